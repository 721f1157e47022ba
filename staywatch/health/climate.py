"""What explains a sound stay's tension: temperatures, their recent past, and the time of day."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from statistics import fmean

import numpy as np

from bridge.records import Floats

HOUR, DAY = 3600.0, 86400.0
LAGS = (1 * HOUR, 6 * HOUR, 48 * HOUR)
"""A stay follows the air within an hour or so, a steel deck in hours, and a concrete pylon in days."""
MOST_STATIONS = 10
"""Further ones count toward the mean only."""
OFFSET_MEMORY = 7 * DAY
PLAUSIBLE = (-60.0, 90.0)
"""°C. Broken thermometers read outside this."""
LEAP = 10.0
"""°C. A reading this far from one of the last hour is a glitch."""
WARMING, MOST_DOUBT, SETTLING = 1.0 / HOUR, 5.0, 3 * HOUR
"""How fast an unseen temperature may move in °C/s, how far, and how soon the lags recover afterwards."""

THERMAL = slice(1, 2 + len(LAGS))
PRIOR = np.array([1.0, *[5e-4] * (1 + len(LAGS)), *[3e-3] * 4, *[5e-4] * MOST_STATIONS, 5e-4])
"""How large each feature's effect on the log of a tension may be, before any data. Steel that could not
expand would lose 0.35 % of a stay's tension for each °C, and a deck gives way to most of that."""
FEATURES = len(PRIOR)
DRIFT = FEATURES - 1
"""The place of the level's drift in a day. It moves the level, so its own feature is always 0."""


@dataclass
class Climate:
    """The running state. Temperatures are counted from the first one seen."""

    offsets: dict[str, float] = field(default_factory=dict)
    """What each station usually reads above the mean, so that one falling silent moves nothing."""
    last: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Each station's last reading that was believed, and its Unix time."""
    lagged: list[float] = field(default_factory=lambda: [0.0] * (1 + len(LAGS)))
    """The mean temperature, then the same through each lag."""
    measured_at: float | None = None
    doubt: float = 0.0
    """°C by which all this may be wrong, during and after a gap in the readings."""


def features(climate: Climate, time: datetime, temperatures: Mapping[str, float], length: float) -> Floats:
    """Take in a window of `length` seconds that ends at `time`, and give its features."""
    now = time.timestamp()
    believed = {name: value for name, value in temperatures.items() if _believable(climate, name, value, now)}
    unseen = 0.0 if climate.measured_at is None else max(now - climate.measured_at, 0.0)
    # Many stations report only every half hour or hour, which is no gap.
    gap_doubt = min(WARMING * max(unseen - length - HOUR, 0.0), MOST_DOUBT)
    climate.doubt = max(climate.doubt * math.exp(-length / SETTLING), gap_doubt)
    if believed:
        known = [value - climate.offsets[name] for name, value in believed.items() if name in climate.offsets]
        mean = fmean(known) if known else climate.lagged[0]
        for name, value in believed.items():
            offset = climate.offsets.setdefault(name, value - mean)
            climate.offsets[name] += min(unseen / OFFSET_MEMORY, 0.01) * (value - mean - offset)
            climate.last[name] = (value, now)
        pasts = zip(climate.lagged[1:], LAGS, strict=True)
        climate.lagged = [mean, *(mean + (past - mean) * math.exp(-unseen / lag) for past, lag in pasts)]
        climate.measured_at = now

    departures = [0.0] * MOST_STATIONS
    for place, name in enumerate(list(climate.offsets)[:MOST_STATIONS]):
        value, at = climate.last[name]
        if now - at <= HOUR:
            departures[place] = value - climate.offsets[name] - climate.lagged[0]
    day = 2 * math.pi * (now % DAY) / DAY
    daily = [math.cos(day), math.sin(day), math.cos(2 * day), math.sin(2 * day)]
    return np.array([1.0, *climate.lagged, *daily, *departures, 0.0])


def _believable(climate: Climate, name: str, value: float, now: float) -> bool:
    before, at = climate.last.get(name, (value, now))
    return PLAUSIBLE[0] < value < PLAUSIBLE[1] and (abs(value - before) < LEAP or now - at > HOUR)
