"""What an MR damper must be able to do, and the current for each mode.

Duan et al. (2019) size it as an adjustable dashpot. Only its friction follows the current, so here the
viscosity gives the smallest coefficient needed, and friction makes up each larger one at a given amplitude.
"""

from dataclasses import dataclass, replace

import numpy as np

from bridge.records import Floats
from bridge.structure import CalibrationPoint, Damper
from mechanics.friction import DamperCurve
from tuning.criteria import LIMIT, PREFERRED
from tuning.design.goal import Goal, with_modes_at_risk
from tuning.design.placing import Placing, lowest_position
from tuning.design.slipping import assured_damping, curve_of, exact_damping
from tuning.design.viscous import Mounting, sweep
from tuning.prediction import setting_range, settings_of

MAX_CURRENT = 2.0
"""A. Only a scale for the calibration, until a manufacturer's replaces it."""
MOST_VISCOUS_SHARE = 0.5
"""Of the largest coefficient needed, so that the current has a range even for a single mode."""
IDLE_FRICTION = 0.25
"""Friction at no current, as a share of what suits the first mode at half a diameter. More would lock it."""


@dataclass(frozen=True)
class Setting:
    """The current for one mode at one amplitude, and its damping by harmonic balance."""

    number: int
    current: float
    damping: float


def specify(goal: Goal, mounting: Mounting, position: float) -> Damper:
    """An MR damper that can give every mode at risk its best coefficient, up to two diameters."""
    every = with_modes_at_risk(goal)
    optima = sweep(every, mounting, position).optima
    viscous = min(optima.min(), MOST_VISCOUS_SHARE * optima.max())
    blank = replace(mounting.damper(position), kind="mr")
    curve = curve_of(every, calibrated(blank, viscous, 0.0, 1.0))
    frictions = [friction_for(curve, *pair, viscous) for pair in zip(every.numbers, optima, strict=True)]
    diameter = goal.cable.diameter
    idle = IDLE_FRICTION * frictions[optima.argmax()] * PREFERRED * diameter
    return calibrated(blank, viscous, idle, max(frictions) * LIMIT * diameter)


def calibrated(damper: Damper, viscous: float, idle: float, most: float) -> Damper:
    """The damper with friction (N) that grows evenly with the current."""
    points = CalibrationPoint(0.0, idle, viscous), CalibrationPoint(MAX_CURRENT, most, viscous)
    return replace(damper, calibration=points, max_current=MAX_CURRENT, control="automatic")


def friction_for(curve: DamperCurve, number: int, coefficient: float, viscous: float) -> float:
    """The friction that makes `viscous` up to `coefficient`, in N for each metre of amplitude."""
    return max(float(np.interp(coefficient, curve.coefficients, curve.frictions(number, viscous))), 0.0)


def settings(goal: Goal, damper: Damper, coefficients: Floats, amplitude: float) -> list[Setting]:
    """For each of the goal's modes, the current that comes nearest to its coefficient."""
    curve, (idle, full) = curve_of(goal, damper), damper.calibration
    found = []
    for number, coefficient in zip(goal.numbers, coefficients, strict=True):
        wanted = friction_for(curve, number, coefficient, idle.damping) * amplitude
        friction = min(max(wanted, idle.friction), full.friction)
        given = float(curve.balance(number, amplitude, friction, idle.damping).coefficient)
        current = damper.max_current * (friction - idle.friction) / (full.friction - idle.friction)
        found.append(Setting(number, current, exact_damping(goal, damper, number, given)))
    return found


def single_current(goal: Goal, damper: Damper, amplitude: float) -> float:
    """The one current that leaves the least damped mode best off."""
    curve, choices = curve_of(goal, damper), setting_range((damper,))
    least = np.min([curve.balance(number, amplitude, *choices).damping for number in goal.numbers], axis=0)
    return float(settings_of(damper)[least.argmax()])


def place_derated(goal: Goal, mounting: Mounting) -> Placing:
    """The lowest position at which the assured damping meets the goal. The derating is its margin."""
    return lowest_position(
        replace(goal, margin=1.0),
        lambda position: float(assured_damping(goal, specify(goal, mounting, position)).min()),
    )
