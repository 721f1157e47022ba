"""One record in, one result out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bridge.errors import InputError
from bridge.identified import Identification
from bridge.records import Floats, Record
from bridge.structure import Sensor, Stay
from identification.given import GivenFrequency, identify_given
from identification.identify import identify
from staywatch.pipeline.result import Result
from staywatch.pipeline.threads import one_thread
from tuning.assessment import assess
from tuning.currents import check_currents


def analyze(
    samples: ArrayLike,
    rate_hz: float,
    stay: Stay | None = None,
    sensors: Sequence[str | Sensor] | str | Sensor | None = None,
    currents: Mapping[str, float] | None = None,
) -> Result:
    """Identify and assess a stay from accelerations in m/s². NaN marks a missing sample.

    `samples` is one channel, or samples × channels. `sensors` has one for each channel, id or object;
    by default they are the stay's, in order, if it has as many. `currents` are in A, by damper id.
    Without a stay, the modes are numbered and there is no tension. Raises `InputError` on bad arguments;
    a useless signal is no error, but a result whose status says so.
    """
    try:
        array: Floats = np.ma.filled(np.ma.asarray(samples, dtype=float), np.nan)
        rate = float(rate_hz)
    except (TypeError, ValueError) as error:
        raise InputError(f"samples and rate_hz must be numbers: {error}") from None
    if not isinstance(stay, Stay | None):
        raise InputError(f"stay must come from a bridge, as bridge.stay({stay!r:.40}) does")
    if not isinstance(currents, Mapping | None):
        raise InputError("currents must map each damper's id to its current in A")
    if not 0 < rate < math.inf:
        raise InputError(f"rate_hz must be above 0, but is {rate:g}")
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2 or not array.shape[1] or 0 < len(array) < array.shape[1]:
        raise InputError(
            f"samples must be one channel or samples × channels, but have the shape {array.shape}"
        )
    channels = tuple(str(column) for column in range(array.shape[1]))
    record = Record(np.where(np.isfinite(array), array, np.nan), rate, channels)
    return analyze_record(record, stay, [sensors] if isinstance(sensors, str | Sensor) else sensors, currents)


def analyze_record(
    record: Record,
    stay: Stay | None = None,
    sensors: Sequence[str | Sensor] | None = None,
    currents: Mapping[str, float] | None = None,
) -> Result:
    check_currents(stay, currents or {})
    with one_thread():
        found = identify_record(record, stay, _sensors_of(record, stay, sensors), currents)
        return Result(stay, found, assess(stay, found, currents))


def analyze_frequencies(
    given: Sequence[GivenFrequency], stay: Stay, currents: Mapping[str, float] | None = None
) -> Result:
    with one_thread():
        found = identify_given(given, stay, currents)
        return Result(stay, found, assess(stay, found, currents))


def identify_record(
    record: Record, stay: Stay | None, sensors: Sequence[Sensor], currents: Mapping[str, float] | None
) -> Identification:
    """The identification, with what was noted in reading the record first among its notes."""
    found = identify(record, stay, sensors, currents)
    return replace(found, notes=tuple(dict.fromkeys((*record.notes, *found.notes))))


def _sensors_of(record: Record, stay: Stay | None, named: Sequence[str | Sensor] | None) -> Sequence[Sensor]:
    columns = record.samples.shape[1]
    if not named:
        own = {sensor.id: sensor for sensor in (stay.sensors if stay else ())}
        if all(channel in own for channel in record.channels):
            return [own[channel] for channel in record.channels]
        return list(own.values()) if len(own) == columns else []
    if len(named) != columns:
        raise InputError(f"name one sensor for each channel: there are {len(named)} for {columns}")
    return [_sensor(stay, sensor) if isinstance(sensor, str) else sensor for sensor in named]


def _sensor(stay: Stay | None, id: str) -> Sensor:
    if stay is None or not stay.id:
        raise InputError(f"sensor {id!r} can be looked up only on a stay from a bridge file")
    return stay.sensor(id)
