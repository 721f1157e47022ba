"""The simulated bridge in real time: its controllers obey their setpoints, and its stays respond."""

import json
import logging
import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np

from bridge.records import Block, Floats
from bridge.setpoints import Setpoint
from bridge.structure import GRAVITY, Damper
from bridge.times import Clock, now
from ingest.payloads import encode_binary, encode_reading
from mechanics.stepping import advance, build_model
from mechanics.wind import aerodynamic_damping
from messaging.connection import BrokerError, Connection
from messaging.inbox import Message
from messaging.topics import Topics, levels
from staywatch.pipeline.threads import one_thread
from staywatch.simulation.gusts import Gusts
from staywatch.simulation.layout import simulated_bridge
from staywatch.simulation.signals import BUFFETING, DRAG, PASS_BAND, SENSOR_NOISE
from staywatch.simulation.streams import RATE, READING_INTERVAL, weather_messages
from staywatch.simulation.truth import STORM_MODE, WIND_SPEED, Truth, draw_truth
from tuning.criteria import required_damping

log = logging.getLogger(__name__)

SECOND = timedelta(seconds=1)
REPORT_INTERVAL = 10
WARM_UP = 300.0
"""s stepped before the start, so that the stays are already swaying."""
STORM_PERIOD, STORM_LENGTH = 2400, 1500
"""s. Rivulets form at the start, and come and go from then on."""
STORM_GUSTS = 60.0
"""Times the usual force on the mode that the rivulets drive. It keeps a tuned damper slipping."""
SATURATION = 3.0
"""Diameters."""
LONGEST_CATCH_UP = timedelta(seconds=30)


class LiveStay:
    """One stay in its plane, with its sensors."""

    def __init__(self, truth: Truth, random: np.random.Generator) -> None:
        self.truth, self._random = truth, random
        cable = truth.cable
        self._model = model = build_model(cable, truth.stay.dampers, interval=1 / RATE)
        frequencies = model.basis.frequencies
        self._air = np.array([aerodynamic_damping(cable, f, WIND_SPEED, "in", DRAG) for f in frequencies])
        sway = BUFFETING * frequencies[0] ** (-1 / 3) / (2 * np.pi * frequencies[0]) ** 2
        self._gusts = Gusts(model, sway, 0.005, random)
        # The sensors' anti-aliasing filter, taken as ideal.
        passed = frequencies[:, None] < PASS_BAND * RATE
        self._shapes = passed * model.basis.shapes([sensor.position for sensor in truth.stay.sensors])
        self.state = model.at_rest()
        self.rms = 0.0
        """Of the displacement along the span in the last step, m."""
        self.step(WARM_UP, {}, False)

    def step(self, seconds: float, currents: Mapping[str, float], storm: bool) -> Floats:
        """What the sensors read meanwhile, as [sample, sensor] in m/s²."""
        cable, loads, rain_wind = self.truth.cable, self._gusts.next(seconds).copy(), {}
        if storm and self.truth.fault == "rain-wind vibration":
            rain_wind = {STORM_MODE: required_damping(self.truth.stay) + self._air[STORM_MODE - 1]}
            loads[:, STORM_MODE - 1] *= STORM_GUSTS
        motion = advance(
            self._model,
            self.state,
            seconds,
            loads=loads,
            currents=currents,
            air_damping=self._air,
            rain_wind=rain_wind,
            saturation=SATURATION * cable.diameter,
        )
        self.state, self.rms = motion.end, math.sqrt(motion.mean_square().mean())
        readings = motion.acceleration(self._shapes)
        readings += self._random.normal(0, SENSOR_NOISE * math.sqrt(RATE / 2), readings.shape)
        return GRAVITY * math.cos(cable.inclination) + readings * (self.truth.fault != "dead sensor")


class LiveBridge:
    """The stays with their controllers and a weather station, a second at a time."""

    def __init__(self, bridge_id: str, truths: Sequence[Truth], random: np.random.Generator) -> None:
        self.stays = [LiveStay(truth, random) for truth in truths]
        self._topics, self._random = Topics(bridge_id), random
        self._dampers: dict[str, Damper] = {d.id: d for t in truths for d in t.stay.dampers if d.adjustable}
        self._setpoints: dict[str, Setpoint] = {}
        self.currents: dict[str, float] = {}
        self._seconds = 0

    def subscribe(self, connection: Connection) -> None:
        connection.subscribe(*map(self._topics.setpoint, self._dampers))

    def step(self, connection: Connection, start: datetime) -> None:
        """Obey the setpoints that have come, live through the second from `start`, and publish it."""
        while message := connection.receive(0):
            with suppress(ValueError, TypeError, LookupError, AttributeError):
                self._obey(message, start)
        connection.publish_all(list(self._messages(start)))

    def _obey(self, message: Message, time: datetime) -> None:
        id = levels(message.topic)[1]
        setpoint = Setpoint.from_dict(json.loads(message.payload), self._dampers[id])
        within = 0 <= setpoint.tuning.current <= self._dampers[id].max_current
        if within and (message.retained or setpoint.supersedes(self._setpoints.get(id), time)):
            self._setpoints[id] = setpoint

    def _messages(self, start: datetime) -> Iterator[tuple[str, bytes]]:
        second, self._seconds = self._seconds, self._seconds + 1
        for id, damper in self._dampers.items():
            setpoint = self._setpoints.get(id)
            current = (
                setpoint.tuning.current
                if setpoint and setpoint.valid_until > start
                else damper.fallback_current
            )
            if current != self.currents.get(id) or second % REPORT_INTERVAL == 0:
                yield self._topics.state(id), encode_reading(start, current_a=current, temperature_c=14.0)
            self.currents[id] = current
        if second % READING_INTERVAL == 0:
            yield from weather_messages(self._topics, start, 1, self._random)
        for stay in self.stays:
            readings = stay.step(1.0, self.currents, second % STORM_PERIOD < STORM_LENGTH)
            for sensor, samples in zip(stay.truth.stay.sensors, readings.T, strict=True):
                block = Block(sensor.id, start, RATE, samples.astype(np.float32), second)
                yield self._topics.acceleration(sensor.id), encode_binary(block)


def run_live_bridge(mqtt_url: str, stop_event: threading.Event, seed: int = 0, clock: Clock = now) -> None:
    """Until the event is set. Raises `BrokerError` if the broker cannot be reached at the start."""
    bridge, random = simulated_bridge(), np.random.default_rng(seed)
    with Connection(mqtt_url) as connection, one_thread():
        live = LiveBridge(bridge.id, draw_truth(bridge, random), random)
        live.subscribe(connection)
        start = clock().replace(microsecond=0)
        while not stop_event.wait(min(max((start + SECOND - clock()).total_seconds(), 0.0), 1.0)):
            if abs(clock() - start) > LONGEST_CATCH_UP:
                start = clock().replace(microsecond=0)
            try:
                live.step(connection, start)
            except BrokerError as error:
                log.warning("A second of the simulated bridge was lost: %s", error)
            start += SECOND
