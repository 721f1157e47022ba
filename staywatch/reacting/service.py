"""The fast loop between a broker and a store."""

import json
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime, timedelta
from typing import Any

from bridge.errors import InputError
from bridge.records import Block
from bridge.setpoints import Setpoint
from bridge.structure import Bridge, Damper
from bridge.times import Clock, now
from ingest.mapped import decode_mapped, gateway_of
from ingest.payloads import decode_block, decode_state, parse_json
from messaging.connection import BrokerError, Connection
from messaging.heartbeat import service_connection
from messaging.inbox import Message
from messaging.topics import Topics, levels
from staywatch.health.step import watch_pipeline
from staywatch.pipeline.setpoints import entry_of, message_of, topic_of
from staywatch.pipeline.windows import VALID_WINDOWS
from staywatch.reacting.keeper import Keeper
from staywatch.reacting.reactor import LIVE, Issued, Reactor
from storage.store import Store, StoreUnavailableError

log = logging.getLogger(__name__)

TICK = 0.2
"""s between turns of the loop."""
ECHO = timedelta(seconds=2)
"""How long a setpoint may take to come back from the broker before the retained one counts as wrong."""
WRITING, HOLDS, IDENTIFICATIONS, WATCHDOG = 0.5, 5.0, 60.0, 60.0
"""s between the turns of each chore."""


class Service:
    """Call `run`, in a thread if need be, and `stop` from anywhere. Run one for a bridge."""

    def __init__(
        self, bridge: Bridge, store: Store, url: str, clock: Clock = now, tick: float = TICK
    ) -> None:
        self.ready = threading.Event()
        """Set once it has subscribed."""
        self.counts = {"blocks": 0, "setpoints": 0, "repairs": 0}
        self._bridge, self._store, self._url, self._clock, self._tick = bridge, store, url, clock, tick
        self._reactor = Reactor(bridge.dampers.values(), timedelta(seconds=VALID_WINDOWS * bridge.window))
        self._keeper = Keeper(bridge, store, clock)
        self._retained: dict[str, Setpoint | None] = {}
        self._sent_at: dict[str, datetime] = {}
        self._inputs: dict[str, Issued] = {}
        self._stopping = threading.Event()

    def run(self) -> None:
        """Until stopped. Raises `BrokerError` if the broker cannot be reached at the start."""
        bridge, keeper, coils = self._bridge, self._keeper, self._reactor.coils
        with ExitStack() as running:
            connection = running.enter_context(
                service_connection(self._url, bridge.id, "react", details=self._report, clock=self._clock)
            )
            for id, began in keeper.recall().items():
                coils[id].spell_began = began
            self._take_in()
            self._subscribe(connection)
            running.callback(_attempt, keeper.write)
            for seconds, chore in (
                (WRITING, keeper.write),
                (HOLDS, keeper.read_holds),
                (min(IDENTIFICATIONS, bridge.window), keeper.read_identifications),
                (WATCHDOG, lambda: watch_pipeline(bridge, self._store, connection, self._clock)),
            ):
                running.enter_context(_every(seconds, chore))
            self._sent_at = dict.fromkeys(coils, self._clock())
            self.ready.set()
            while not self._stopping.wait(self._tick):
                self._turn(connection)

    def stop(self) -> None:
        self._stopping.set()

    def _subscribe(self, connection: Connection) -> None:
        topics, dampers = Topics(self._bridge.id), [coil.damper for coil in self._reactor.coils.values()]
        # One by one: a broker may cut short the retained messages that a wildcard is due.
        filters = [topic_of(self._bridge.id, damper) for damper in dampers]
        watched = set(self._reactor.sensors)
        filters += [topics.acceleration(sensor) for sensor in watched]
        filters += {
            gateway.filter(channel.device)
            for gateway in self._bridge.gateways
            for channel in gateway.channels
            if channel.sensor in watched
        }
        connection.subscribe(topics.state(), *filters)

    def _turn(self, connection: Connection) -> None:
        deadline, arrival = time.monotonic() + 1.0, self._clock()
        while time.monotonic() < deadline and (message := connection.receive(0)):
            # Ingest records what is wrong with a message.
            with suppress(InputError):
                self._read(message, arrival)
        self._take_in()
        moment = self._clock()
        issued = self._reactor.step(moment)
        self._inputs.update((each[0].tuning.damper.id, each) for each in issued)
        self._sent_at.update((setpoint.tuning.damper.id, moment) for setpoint, _ in issued)
        repairs = list(self._repairs(moment))
        if not connection.connected or not (issued or repairs):
            return
        try:
            messages = [message_of(self._bridge.id, setpoint) for setpoint, _ in (*issued, *repairs)]
            connection.publish_all(messages, retain=True)
        except BrokerError as error:
            log.warning("Setpoints could not be published, and will be tried again: %s", error)
            return
        self._keeper.unwritten.extend(entry_of(*each, moment) for each in (*issued, *repairs))
        self.counts["setpoints"] += len(issued)
        self.counts["repairs"] += len(repairs)

    def _take_in(self) -> None:
        while self._keeper.charts:
            self._reactor.adopt(self._keeper.charts.popleft())
        while self._keeper.setpoints:
            self._reactor.learn(self._keeper.setpoints.popleft(), self._clock())

    def _read(self, message: Message, arrival: datetime) -> None:
        coils = self._reactor.coils
        if gateway := gateway_of(self._bridge.gateways, message.topic):
            for block in decode_mapped(gateway, message.topic, message.payload, arrival):
                if isinstance(block, Block):
                    self._hear(block, arrival)
        match levels(message.topic):
            case ("sensors", sensor, "acceleration"):
                self._hear(decode_block(sensor, message.payload, arrival), arrival)
            case ("dampers", id, "state") if id in coils:
                state = decode_state(id, message.payload, arrival)
                coils[id].report = (state.time, state.document["current_a"])
            case ("dampers", id, "setpoint" | "recommendation"):
                self._retained[id] = setpoint = _decoded(message.payload, coils[id].damper, arrival)
                if setpoint:
                    self._reactor.learn(setpoint, arrival)

    def _hear(self, block: Block, arrival: datetime) -> None:
        self._reactor.hear(block, arrival)
        self.counts["blocks"] += 1

    def _repairs(self, moment: datetime) -> Iterator[Issued]:
        """The setpoints in force that the broker does not hold: another won a race, or they were lost."""
        for id, coil in self._reactor.coils.items():
            standing, retained = coil.standing, self._retained.get(id)
            if not standing or standing.valid_until <= moment or abs(moment - self._sent_at[id]) < ECHO:
                continue
            if not retained or _mark(retained) != _mark(standing):
                self._sent_at[id] = moment
                own, inputs = self._inputs.get(id, (standing, {}))
                replaced = {"replaces": retained and retained.source}
                yield standing, {**(inputs if _mark(own) == _mark(standing) else {}), **replaced}

    def _report(self) -> dict[str, object]:
        return {**self.counts, "moving_stays": self._reactor.moving}


def _mark(setpoint: Setpoint) -> tuple[Any, ...]:
    return setpoint.source, setpoint.issued_at, setpoint.data_until, setpoint.tuning.current


def _decoded(payload: bytes, damper: Damper, arrival: datetime) -> Setpoint | None:
    """None for what no publisher of ours could have sent. It is then replaced, as one that lost would be."""
    try:
        setpoint = Setpoint.from_dict(parse_json(payload), damper)
        json.dumps(setpoint.to_dict(), allow_nan=False)
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
        return None
    possible = 0 <= setpoint.tuning.current <= damper.max_current and setpoint.data_until <= arrival + LIVE
    return setpoint if possible and isinstance(setpoint.source, str) else None


def _attempt(chore: Callable[[], object]) -> None:
    try:
        chore()
    except (StoreUnavailableError, BrokerError) as error:
        log.warning("A chore of react must wait: %s", error)
    except Exception:
        log.exception("A chore of react failed.")


@contextmanager
def _every(seconds: float, chore: Callable[[], object]) -> Iterator[None]:
    done = threading.Event()

    def repeat() -> None:
        _attempt(chore)
        while not done.wait(seconds):
            _attempt(chore)

    thread = threading.Thread(target=repeat, name="chore of react", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
