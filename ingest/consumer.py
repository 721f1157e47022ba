"""From the broker into the store. A message is acknowledged only once it, or its rejection, is on disk."""

import logging
import os
import threading
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime

from bridge.errors import InputError
from bridge.records import Block
from bridge.structure import Bridge
from bridge.times import Clock, now
from ingest.mapped import Fault, decode_mapped, gateway_of
from ingest.payloads import decode_block, decode_state, decode_weather
from ingest.rejections import Refusal, Rejections
from messaging.connection import Connection
from messaging.heartbeat import service_connection
from messaging.inbox import Message
from messaging.topics import Topics, escape, levels
from storage.store import Entry, Store, StoreRefusedError, StoreUnavailableError

log = logging.getLogger(__name__)

NAME = "STAYWATCH_INGEST_NAME"
GROUP = "STAYWATCH_INGEST_GROUP"
BATCH_MESSAGES = 1000
BATCH_BYTES = 8_000_000
BATCH_SECONDS = 0.25
LULL = 0.005
"""Seconds of silence that end a batch: the broker may be waiting for acknowledgements."""
LONGEST_RETRY = 5.0
"""Seconds between attempts on a store that stays unavailable."""


@dataclass(frozen=True)
class Counts:
    """What has been dealt with since the start. A message that comes twice counts twice."""

    messages: int = 0
    blocks: int = 0
    samples: int = 0
    readings: int = 0
    rejected: int = 0


class _StoppedError(Exception):
    """Told to stop while waiting for the store."""


class Consumer:
    """One ingest service. Call `run`, in a thread if need be, and `stop` from anywhere.

    `name` is that of its heartbeat and its session, so each process of a bridge needs its own. Those of one
    `group` divide the messages between them. Both default to what the environment says.
    """

    def __init__(
        self,
        bridge: Bridge,
        store: Store,
        url: str,
        *,
        name: str | None = None,
        group: str | None = None,
        clock: Clock = now,
    ) -> None:
        self.ready = threading.Event()
        """Set once it has subscribed. From then on, nothing published is missed."""
        self.counts = Counts()
        self.store_available = True
        self._bridge, self._store, self._url = bridge, store, url
        self._name = name or os.environ.get(NAME) or "ingest"
        self._group = group or os.environ.get(GROUP)
        self._clock = clock
        self._rejections = Rejections(bridge)
        self._stopping = threading.Event()

    def run(self) -> None:
        """Consume until stopped. Raises `BrokerError` if the broker cannot be reached at the start."""
        topics = Topics(self._bridge.id)
        prefix = f"$share/{escape(self._group)}/" if self._group else ""
        with service_connection(
            self._url, self._bridge.id, self._name, keep_session=True, details=self._report, clock=self._clock
        ) as connection:
            filters = [topics.acceleration(), topics.weather(), topics.state()]
            filters += [gateway.filter() for gateway in self._bridge.gateways]
            connection.subscribe(*(prefix + topic for topic in filters), wait=False)
            if self._group:
                # The session may remember a time when this process took every message.
                connection.unsubscribe(*filters)
            while not self._stopping.is_set():
                if connection.is_subscribed():
                    self.ready.set()
                if (batch := _collect(connection)) and self._keep(batch):
                    connection.acknowledge(batch)

    def stop(self) -> None:
        """Make `run` return. What it has not stored stays with the broker."""
        self._stopping.set()

    def _keep(self, batch: list[Message]) -> bool:
        """Store a batch, and say whether that was done before being stopped."""
        arrival = self._clock()
        decoded: list[tuple[Message, Block | Entry]] = []
        refused: list[Refusal] = []
        for message in batch:
            for item in self._decode(message, arrival):
                if isinstance(item, Fault):
                    refused.append(Refusal(message, item.subject, item.reason))
                else:
                    decoded.append((message, item))
        try:
            stored = self._write_or_refuse(decoded, refused)
            try:
                self._write(self._rejections.entries(refused, arrival))
            except StoreRefusedError as error:
                log.error("Could not keep the reasons for %d rejections: %s", len(refused), error)
        except _StoppedError:
            return False
        blocks = [item for item in stored if isinstance(item, Block)]
        self.counts = Counts(
            self.counts.messages + len(batch),
            self.counts.blocks + len(blocks),
            self.counts.samples + sum(len(block.samples) for block in blocks),
            self.counts.readings + len(stored) - len(blocks),
            self.counts.rejected + len({id(refusal.message) for refusal in refused}),
        )
        return True

    def _decode(self, message: Message, arrival: datetime) -> Sequence[Block | Entry | Fault]:
        gateway = gateway_of(self._bridge.gateways, message.topic)
        try:
            if gateway:
                return decode_mapped(gateway, message.topic, message.payload, arrival)
            return [self._decode_native(message, arrival)]
        except InputError as error:
            reason = str(error)
        except Exception as error:
            # Unacknowledged, the message would come back and stop every restart too.
            log.exception("Could not decode a message on %r.", message.topic)
            reason = f"It could not be decoded ({type(error).__name__})."
        return [Fault(gateway.id if gateway else "".join(levels(message.topic)[1:2]), reason)]

    def _decode_native(self, message: Message, arrival: datetime) -> Block | Entry:
        match levels(message.topic):
            case ("sensors", sensor, "acceleration"):
                return decode_block(self._bridge.sensor(sensor).id, message.payload, arrival)
            case ("dampers", damper, "state"):
                return decode_state(self._bridge.damper(damper).id, message.payload, arrival)
            case ("weather", station) if station:
                return decode_weather(station, message.payload, arrival)
        raise InputError("The topic names no sensor, gateway, damper or weather station.")

    def _write_or_refuse(
        self, decoded: list[tuple[Message, Block | Entry]], refused: list[Refusal]
    ) -> list[Block | Entry]:
        """What was stored. The store does not say which message it refuses, so halving finds out."""
        items = [item for _, item in decoded]
        try:
            self._write(items)
        except StoreRefusedError as error:
            if len(decoded) == 1:
                message, item = decoded[0]
                refused.append(
                    Refusal(message, item.sensor if isinstance(item, Block) else item.subject, str(error))
                )
                return []
            halves = decoded[: len(decoded) // 2], decoded[len(decoded) // 2 :]
            return [item for half in halves for item in self._write_or_refuse(half, refused)]
        return items

    def _write(self, items: Sequence[Block | Entry]) -> None:
        """Wait out a store that is unavailable."""
        blocks = [item for item in items if isinstance(item, Block)]
        entries = [item for item in items if isinstance(item, Entry)]
        pause = 0.05
        while blocks or entries:
            try:
                if blocks:
                    self._store.write_blocks(blocks)
                    blocks = []
                if entries:
                    self._store.write_entries(entries)
            except StoreUnavailableError as error:
                if self.store_available:
                    log.warning("The store is unavailable, so messages wait with the broker: %s", error)
                self.store_available = False
                if self._stopping.wait(pause):
                    raise _StoppedError from None
                pause = min(2 * pause, LONGEST_RETRY)
            else:
                if not self.store_available:
                    log.warning("The store is available again.")
                self.store_available = True
                return

    def _report(self) -> dict[str, object]:
        return {**asdict(self.counts), "store_available": self.store_available}


def _collect(connection: Connection) -> list[Message]:
    batch: list[Message] = []
    message = connection.receive(timeout=0.1)
    size, deadline = 0, time.monotonic() + BATCH_SECONDS
    while message is not None:
        batch.append(message)
        size += message.size
        if len(batch) >= BATCH_MESSAGES or size >= BATCH_BYTES or time.monotonic() >= deadline:
            break
        message = connection.receive(LULL)
    return batch
