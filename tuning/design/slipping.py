"""What a damper with friction can be trusted to give, judged as the monitor will judge it."""

from dataclasses import replace

import numpy as np

from bridge.records import Floats
from bridge.structure import Damper
from mechanics.devices import linear_device
from mechanics.friction import DamperCurve, damper_curves
from tuning.design.goal import Goal
from tuning.prediction import GUARDED_BAND, derated, setting_range


def curve_of(goal: Goal, damper: Damper) -> DamperCurve:
    return damper_curves(goal.cable, (damper, *goal.kept), "in", goal.top)[0]


def exact_damping(goal: Goal, damper: Damper, number: int, coefficient: float) -> float:
    """Of one mode, with a dashpot standing for the damper's friction and viscosity. Infinity is stuck."""
    stuck = bool(np.isinf(coefficient))
    device = linear_device(damper, 0.0 if stuck else coefficient, stuck)
    return replace(goal, numbers=(number,)).least([device])


def assured_damping(goal: Goal, damper: Damper) -> Floats:
    """For each of the goal's modes: derated, and the least between 0.5 and 1 diameter of amplitude.

    An MR damper's current is taken to follow the amplitude.
    """
    curve, amplitudes = curve_of(goal, damper), GUARDED_BAND[:, None] * goal.cable.diameter
    choices = setting_range((damper,)) if damper.adjustable else (damper.friction, damper.damping)
    assured = []
    for number in goal.numbers:
        balance = curve.balance(number, amplitudes, *choices)
        damping = derated(curve, number, balance)
        worst = damping.max(axis=1).argmin()
        at = worst, damping[worst].argmax()
        # The curve is interpolated to a few percent, and a design that just passes has none to spare.
        error = max(balance.damping[at] - exact_damping(goal, damper, number, balance.coefficient[at]), 0.0)
        assured.append(max(damping[at] - error, goal.cable.inherent_damping))
    return np.array(assured)
