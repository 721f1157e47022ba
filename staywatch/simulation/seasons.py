"""Weeks of simulated weather and traffic, and what they do to each stay's tension.

The station measures only the air. The sun on the stays, and the traffic, are never reported.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from bridge.records import Floats
from bridge.structure import Bridge

HOUR, DAY, YEAR = 3600.0, 86400.0, 365.25 * 86400.0
SUN_ON_STAY, SUN_ON_DECK = 6.0, 3.0
"""°C above the air, at noon on a clear day."""
THERMAL = (5e-4, 2e-3)
"""The share of its tension that a stay loses for each °C of its own."""
TRAFFIC = (0.003, 0.012)
"""The share that a weekday's rush hour adds."""
JAM, JAM_EVERY = 2.0, 3 * DAY
"""A jam on one side of a pylon, in rush hours."""


@dataclass(frozen=True, eq=False)
class Seasons:
    """Arrays are [window], but for the last."""

    air: Floats
    wind: Floats
    rain: Floats
    effect: Floats
    """[window, stay]: on the log of the tension."""


def draw_seasons(bridge: Bridge, times: Floats, random: np.random.Generator) -> Seasons:
    """For windows that end at these Unix times."""
    step, count, stays = bridge.window, len(times), len(bridge.stays)

    def wander(seconds: float, *shape: int) -> Floats:
        keep = np.exp(-step / seconds)
        draws = random.standard_normal((count, *shape))
        draws[1:] *= np.sqrt(1 - keep**2)
        return np.asarray(lfilter([1.0], [1.0, -keep], draws, axis=0))

    def lagging(values: Floats, seconds: float) -> Floats:
        keep = np.exp(-step / seconds)
        return np.asarray(values[0] + lfilter([1 - keep], [1.0, -keep], values - values[0]))

    hour, day = times % DAY / HOUR, (times // DAY).astype(int)
    clear = np.clip(0.55 + 0.45 * wander(DAY), 0.05, 1.0)
    sun = clear * np.maximum(np.cos(2 * np.pi * (hour - 12) / 24), 0.0)
    air = 12 - 10 * np.cos(2 * np.pi * (times / YEAR - 0.05)) + 3.5 * lagging(wander(3 * DAY), 3 * HOUR)
    air += 14 * (lagging(sun, 3 * HOUR) - 0.17)

    holiday = random.random(day[-1] - day[0] + 1)[day - day[0]] < 1 / 30
    rush = np.exp(-(((hour - 8) / 2) ** 2)) + np.exp(-(((hour - 17) / 2.5) ** 2))
    traffic = (0.5 * (np.abs(hour - 13) < 8) + 0.5 * rush) * np.where(((day + 3) % 7 > 4) | holiday, 0.3, 1.0)
    fans = {(stay.placement.pylon, stay.placement.side): None for stay in bridge.stays}
    loads = {fan: traffic + JAM * (episodes(count, step, JAM_EVERY, (0.5, 3.0), random) > 0) for fan in fans}

    effect = 8e-4 * wander(HOUR, stays)
    for row, stay in enumerate(bridge.stays):
        own = lagging(air + SUN_ON_STAY * sun, random.uniform(0.5, 2.5) * HOUR)
        deck = lagging(air + SUN_ON_DECK * sun, random.uniform(4, 30) * HOUR)
        effect[:, row] += random.uniform(*THERMAL) * (random.uniform(0.4, 1.3) * deck - own)
        effect[:, row] += random.uniform(*TRAFFIC) * loads[stay.placement.pylon, stay.placement.side]
    wind = 4.5 * np.exp(0.5 * wander(8 * HOUR))
    return Seasons(air, wind, 4 * np.maximum(wander(4 * HOUR) - 1.3, 0.0), effect)


def episodes(
    count: int, step: float, every: float, hours: tuple[float, float], random: np.random.Generator
) -> Floats:
    """For each window: 0, or a uniform draw that lasts an episode. One starts `every` so many seconds."""
    drawn = np.zeros(count)
    for start in np.flatnonzero(random.random(count) < step / every):
        drawn[start : start + round(random.uniform(*hours) * HOUR / step)] = random.uniform(1e-9, 1)
    return drawn
