"""A viscous damper near the anchorage of a sagged stay.

The questions are those of Duan et al. (2019), "Design formulas for vibration control of sagged cables using
passive MR dampers". The answers come from the exact model, with their closed forms beside them.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from bridge.records import Floats
from bridge.structure import Cable, Damper
from mechanics.closed_forms import duan_terms
from mechanics.devices import Device, linear_device
from mechanics.modes import NoConvergenceError
from mechanics.sag import string_frequency
from tuning.design.goal import Goal, local_stiffness, solver
from tuning.design.placing import Placing, lowest_position

SOLVED_A_DECADE = 6
"""Enough for a spline to place each optimum within 0.2 %."""
FINE_POINTS = 4000
BEYOND_OPTIMA = 12.0
"""How far the sweep runs past the closed forms' optima, as a factor."""


@dataclass(frozen=True)
class Mounting:
    """What comes with a damper besides its resistance: N/m, kg that move with the cable, and N/m."""

    stiffness: float = 0.0
    mass: float = 0.0
    support_stiffness: float | None = None

    def damper(self, position: float, coefficient: float = 0.0) -> Damper:
        return Damper(
            "",
            "viscous",
            position,
            damping=coefficient,
            stiffness=self.stiffness,
            mass=self.mass,
            support_stiffness=self.support_stiffness,
        )

    def device(self, position: float, coefficient: float = 0.0) -> Device:
        return linear_device(self.damper(position), coefficient)


@dataclass(frozen=True, eq=False)
class Sweep:
    """The goal's modes against the coefficient (N·s/m) of a damper."""

    coefficients: Floats
    damping: Floats
    """As [mode, coefficient]."""

    @property
    def optima(self) -> Floats:
        """Each mode's best coefficient."""
        return np.asarray(self.coefficients[self.damping.argmax(axis=1)])

    @property
    def attainable(self) -> Floats:
        """Each mode's damping at its own best coefficient."""
        return np.asarray(self.damping.max(axis=1))

    @property
    def single(self) -> tuple[float, float]:
        """The one coefficient that leaves the least damped mode best off, and that mode's damping."""
        least = self.damping.min(axis=0)
        return float(self.coefficients[least.argmax()]), float(least.max())


@dataclass(frozen=True)
class Duty:
    """What a damper goes through while one mode swings: Hz, then zero to peak in N and m."""

    frequency: float
    force: float
    stroke: float

    @property
    def velocity(self) -> float:
        return 2 * math.pi * self.frequency * self.stroke


@lru_cache(maxsize=32)
def sweep(goal: Goal, mounting: Mounting, position: float) -> Sweep:
    cable = goal.cable
    first = 2 * math.pi * string_frequency(cable)
    softest = 1 / (cable.reach(position) / cable.tension + 1 / (mounting.support_stiffness or math.inf))
    stiffest = local_stiffness(cable, position) + mounting.stiffness
    low = softest / (first * goal.top * BEYOND_OPTIMA)
    high = stiffest * BEYOND_OPTIMA / (first * min(goal.numbers))
    solve = solver(goal, [mounting.device(position, math.sqrt(low * high))])
    solved = {}
    for coefficient in np.geomspace(low, high, math.ceil(SOLVED_A_DECADE * math.log10(high / low)) + 1):
        # Two roots can meet at one exact coefficient. The spline bridges it.
        with suppress(NoConvergenceError):
            solved[coefficient] = goal.damping_in(solve([mounting.device(position, coefficient)]))
    exact = np.array(list(solved.values()))
    fine = np.geomspace(low, high, FINE_POINTS)
    smooth = CubicSpline(np.log(list(solved)), np.log(np.maximum(exact, 1e-9)))(np.log(fine))
    # A spline overshoots where modes change places. A true peak is within 10 % of a solved point.
    return Sweep(fine, np.minimum(np.exp(smooth), 1.1 * exact.max(axis=0)).T)


def place_fixed(goal: Goal, mounting: Mounting) -> Placing:
    """The lowest position at which one coefficient serves all the goal's modes."""
    return lowest_position(goal, lambda position: sweep(goal, mounting, position).single[1])


def place_adjustable(goal: Goal, mounting: Mounting) -> Placing:
    """The lowest position at which each mode is served by its own best coefficient."""
    return lowest_position(goal, lambda position: float(sweep(goal, mounting, position).attainable.min()))


def duty(goal: Goal, device: Device, number: int, amplitude: float) -> Duty:
    """At an antinode amplitude in m. Of a split mode, the half that strokes more."""
    modes = replace(goal, numbers=(number,)).modes([device])
    modes = modes.select(np.abs(modes.numbers - number) == np.abs(modes.numbers - number).min())
    strokes = np.abs(modes.strokes[:, 0]) * amplitude
    half = strokes.argmax()
    force = abs(modes.element_forces[half, 0]) * amplitude
    return Duty(float(modes.frequencies[half]), float(force), float(strokes[half]))


def generalised(
    cable: Cable, device: Device, number: int, damping: Floats, at: Floats
) -> tuple[Floats, Floats]:
    """A mode's damping at coefficients, on the axes of Duan's generalised universal curve (eq. 37)."""
    attainable, per_kappa, _, _ = duan_terms(cable, device, number)
    return at / per_kappa, (damping - cable.inherent_damping) / attainable
