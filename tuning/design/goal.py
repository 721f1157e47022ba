"""What a design must achieve, and what the exact model says of a candidate."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from bridge.records import Floats
from bridge.structure import Cable, Damper
from mechanics.devices import Device, devices_at_rest
from mechanics.friction import FOLLOWING_REACH, FOLLOWING_SAG, modes_by_number
from mechanics.modes import Modes, NoConvergenceError
from mechanics.sag import sag_parameter
from tuning.criteria import HIGHEST_FREQUENCY, most_modes_at_risk

Progress = Callable[[Iterable[int], str], Iterable[int]]
"""Passes the steps of a long search through, and may show how far it has come."""

SEARCH_SPAN = 4.0
"""In natural logarithms, either side of a closed form's value. Bending moves an optimum by far less."""


@dataclass(frozen=True)
class Goal:
    """A damping ratio, the cable's inherent damping included, for some in-plane modes of a cable."""

    cable: Cable
    numbers: tuple[int, ...]
    damping: float
    margin: float = 1.0
    """A design that is free to choose aims this many times higher."""
    kept: tuple[Damper, ...] = ()
    """Dampers that stay on the cable. Any with friction count as stuck."""

    @property
    def aim(self) -> float:
        return self.damping * self.margin

    @property
    def top(self) -> int:
        return max(self.numbers)

    def modes(self, devices: Sequence[Device]) -> Modes:
        """Every mode up to the highest of the goal. The new devices come first among the modes' devices."""
        return modes_by_number(self.cable, (*devices, *devices_at_rest(self.kept)), self.top, "in")

    def least(self, devices: Sequence[Device]) -> float:
        """The damping of the least damped of the goal's modes."""
        return float(self.damping_in(self.modes(devices)).min())

    def damping_in(self, modes: Modes) -> Floats:
        """For each number: the lesser half of a split mode, and 1 for a mode too damped to swing."""
        return np.array([modes.damping[modes.numbers == number].min(initial=1.0) for number in self.numbers])


@lru_cache(maxsize=8)
def modes_at_risk(cable: Cable) -> tuple[int, ...]:
    """The numbers of the bare cable's modes under 3 Hz."""
    modes = modes_by_number(cable, (), most_modes_at_risk(cable), "in")
    return tuple(sorted(int(number) for number in modes.numbers[modes.frequencies < HIGHEST_FREQUENCY]))


def with_modes_at_risk(goal: Goal) -> Goal:
    return replace(goal, numbers=tuple(sorted({*goal.numbers, *modes_at_risk(goal.cable)})))


def local_stiffness(cable: Cable, position: float) -> float:
    """Roughly the spring (N/m) that the cable is to a damper. Every optimum is of this order."""
    short = cable.reach(position)
    cantilever = 3 * cable.bending_stiffness / short**3 if cable.ends == "clamped" else 0.0
    return cable.tension / short + cantilever


def solver(goal: Goal, like: Sequence[Device]) -> Callable[[Sequence[Device]], Modes]:
    """`goal.modes` for devices at the positions of `like`, by following the roots where that is safe."""
    kept = devices_at_rest(goal.kept)
    shift = goal.top * sum(goal.cable.reach(device.position) for device in like) / goal.cable.length
    crowded = sag_parameter(goal.cable) > FOLLOWING_SAG or any(d.tuned_mass or d.mass for d in (*like, *kept))
    if crowded or shift > FOLLOWING_REACH:
        return goal.modes
    start = goal.modes(like)

    def solve(devices: Sequence[Device]) -> Modes:
        try:
            return start.follow(devices=(*devices, *kept))
        except NoConvergenceError:
            return goal.modes(devices)

    return solve


def best_sizes(
    goal: Goal, build: Callable[[Floats], Sequence[Device]], guess: Sequence[float]
) -> tuple[Floats, float]:
    """The sizes that `build` should be given for the most damping in the least damped mode, and that."""
    start = np.array(guess)
    solve = solver(goal, build(start))

    def shortfall(logarithms: Floats | float) -> float:
        try:
            return -float(goal.damping_in(solve(build(start * np.exp(logarithms)))).min())
        except NoConvergenceError:
            return 0.0

    bounds = (-SEARCH_SPAN, SEARCH_SPAN)
    if len(start) == 1:
        line = minimize_scalar(shortfall, bounds=bounds, method="bounded", options={"xatol": 2e-3})
        return start * np.exp(line.x), -float(line.fun)
    simplex = np.vstack([np.zeros(len(start)), 0.4 * np.eye(len(start))])
    found = minimize(
        shortfall,
        simplex[0],
        method="Nelder-Mead",
        bounds=[bounds] * len(start),
        options={"initial_simplex": simplex, "xatol": 0.02, "fatol": 2e-6, "maxfev": 70},
    )
    return start * np.exp(found.x), -float(found.fun)
