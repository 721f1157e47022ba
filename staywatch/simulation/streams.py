"""The simulated bridge's sensors, controllers and weather station, as messages for a broker."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from bridge.records import Record
from ingest.joining import split_record
from ingest.payloads import encode_binary, encode_reading
from messaging.topics import Topics
from staywatch.simulation.signals import accelerations
from staywatch.simulation.truth import RAIN, WIND_SPEED, Truth

RATE = 50.0
BLOCK_SECONDS = 10.0
READING_INTERVAL = 60


def stay_messages(
    topics: Topics, truth: Truth, start: datetime, seconds: float, random: np.random.Generator
) -> Iterator[tuple[str, bytes]]:
    """Topics and payloads of one stay. Its controllers have had no setpoint, and hold their fallback."""
    currents = {damper.id: damper.fallback_current for damper in truth.stay.dampers if damper.adjustable}
    for damper, current in currents.items():
        yield topics.state(damper), encode_reading(start, current_a=current)
    for sensor in truth.stay.sensors:
        samples = accelerations(truth, sensor, currents, seconds, RATE, random)
        record = Record(samples[:, None], RATE, (sensor.id,))
        for block in split_record(record, sensor.id, start, seconds=BLOCK_SECONDS):
            yield topics.acceleration(sensor.id), encode_binary(block)


def weather_messages(
    topics: Topics, start: datetime, seconds: float, random: np.random.Generator
) -> Iterator[tuple[str, bytes]]:
    for second in range(0, int(seconds), READING_INTERVAL):
        reading = encode_reading(
            start + timedelta(seconds=second),
            wind_speed_m_s=random.normal(WIND_SPEED, 0.5),
            wind_direction_deg=random.normal(60, 5),
            rain_mm_h=RAIN,
            temperature_c=12.0,
        )
        yield topics.weather("deck"), reading
