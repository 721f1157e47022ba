"""How near the anchorage a damper can sit and still do its work."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from tuning.design.goal import Goal

NEAREST, USUAL, FARTHEST = 0.005, 0.05, 0.10
"""Shares of the length. Dampers usually sit within 5 % (Nguyen 2021); the search goes to twice that."""
USUAL_MARGIN = 1.2
"""A built damper gives less than its model. Duan et al. allow about this much."""
ALLOWANCE = 1.003
"""Above the aim, so that rounding the damper's values cannot leave it short."""
CLOSE_ENOUGH = 1.004
"""The search ends when the positions that fail and pass, or the damping and the aim, are in this ratio."""


@dataclass(frozen=True)
class Placing:
    position: float
    """The lowest that reaches the aim, or else the best there is, to the centimetre."""
    reached: bool
    tried: tuple[tuple[float, float], ...]
    """Positions, ascending, each with the damping that it can give."""


def lowest_position(goal: Goal, attainable: Callable[[float], float]) -> Placing:
    """Search for where `attainable`, the best damping at a distance from the anchorage, reaches the aim."""
    nearest, farthest = (_centimetres(share * goal.cable.length) for share in (NEAREST, FARTHEST))
    aim, tried = goal.aim * ALLOWANCE, dict[float, float]()

    @cache
    def passes(position: float) -> bool:
        tried[position] = attainable(position)
        return tried[position] >= aim

    # Damping grows about as the distance does, until the damper nears a node of the highest mode.
    position = nearest
    while not passes(position) and position < farthest:
        position = min(_centimetres(position * np.clip(aim / max(tried[position], 1e-9), 1.2, 3)), farthest)
    if not passes(position):
        any(passes(_centimetres(each)) for each in np.linspace(nearest, farthest, 7)[1:-1])
    reached = max(tried.values()) >= aim
    while reached:
        high = min(each for each in tried if passes(each))
        low = max((each for each in tried if each < high), default=high)
        if high <= max(low * CLOSE_ENOUGH, low + 0.015) or tried[high] < aim * CLOSE_ENOUGH:
            return Placing(high, True, tuple(sorted(tried.items())))
        share = np.clip((aim * math.sqrt(CLOSE_ENOUGH) - tried[low]) / (tried[high] - tried[low]), 0.05, 0.95)
        passes(min(_centimetres(low + share * (high - low)), round(high - 0.01, 2)))
    return Placing(max(tried, key=tried.__getitem__), False, tuple(sorted(tried.items())))


def _centimetres(position: float) -> float:
    return math.ceil(position * 100 - 1e-6) / 100
