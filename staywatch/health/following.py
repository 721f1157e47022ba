"""One window's readings into the memory: the arithmetic of health, with no store and no clock."""

from dataclasses import dataclass, replace

import numpy as np

from bridge.records import Floats
from staywatch.health.climate import features
from staywatch.health.memory import Memory
from staywatch.health.pooling import Verdicts, pool_damping
from staywatch.health.readings import Readings, Weather
from staywatch.health.roster import Roster
from staywatch.health.signature import sharpen
from staywatch.health.tension import Trend, follow_tension
from staywatch.pipeline.windows import Window

SEASONS = 0.01
"""The standard deviation that the seasons add to a level when no temperature is measured."""


@dataclass(frozen=True, eq=False)
class Followed:
    """What is known of every stay after a window."""

    roster: Roster
    memory: Memory
    window: Window
    readings: Readings
    weather: Weather
    tension: Floats
    """N, sharpened by the frequencies. NaN if the window gave none, or one that is not believed."""
    trend: Trend
    verdicts: Verdicts


def follow(roster: Roster, memory: Memory, window: Window, readings: Readings, weather: Weather) -> Followed:
    """Advance the memory by a window, which must be later than its last."""
    time, length = window.end.timestamp(), window.length.total_seconds()
    track, climate = memory.track, memory.climate
    elapsed = np.maximum(time - memory.followed, 0.0)
    verdicts = pool_damping(memory.pools, roster, readings, weather, elapsed, length)
    conditions = features(climate, window.end, weather.temperatures, length)
    broken = verdicts.delivery < roster.limits["damper_delivery"]
    expected = track.expected(conditions)
    tension, allowance = sharpen(memory.signature, roster, readings, expected, broken, length)
    allowance += climate.doubt * track.sensitivity()
    trend = follow_tension(track, tension, allowance, conditions, time, length, roster.limits, roster.fans)
    if climate.measured_at is None:
        trend = replace(trend, change_std=np.hypot(trend.change_std, SEASONS))
    memory.began[memory.began == 0] = time
    memory.followed[:] = memory.until = time
    return Followed(
        roster, memory, window, readings, weather, np.exp(tension + roster.scale), trend, verdicts
    )
