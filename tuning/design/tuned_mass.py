"""A tuned mass for one mode, with a dashpot or an MR element.

After Cai and Wu (2005), "Development of an adaptive damper for cable vibration control". The mass splits the
mode in two, and the design answers for the less damped half.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from bridge.records import Floats
from bridge.structure import Damper
from mechanics.devices import devices_at_rest
from mechanics.modes import Modes, NoConvergenceError
from tuning.criteria import PREFERRED, RECOMMENDED
from tuning.design.goal import Goal
from tuning.design.mr import IDLE_FRICTION, calibrated, friction_for
from tuning.design.placing import ALLOWANCE
from tuning.design.slipping import curve_of
from tuning.design.valve import DYNAMIC_RANGE

USUAL_MASS_RATIO = 0.02
"""Of the whole cable's mass: common practice, say Cai and Wu."""
DEVICE_DAMPING = np.geomspace(0.002, 0.6, 41)
"""The device's own damping ratios along the design curve."""


@dataclass(frozen=True, eq=False)
class Tuned:
    damper: Damper
    frequency_ratio: float
    """The device's frequency over that of the mode without it."""
    device_damping: float
    modal_mass_ratio: float
    """The tuned mass, times the square of the mode's shape there, over the modal mass."""
    curve: Floats
    """The less and the more damped half of the mode, as [half, each of `DEVICE_DAMPING`]."""


def antinode(goal: Goal) -> float:
    """The position of the target mode's lowest antinode, to the centimetre."""
    along = np.linspace(0, goal.cable.length, 400 * goal.top + 1)
    shape = np.abs(_target(goal).shapes(along)[0])
    crests = (shape[1:-1] >= shape[2:]) & (shape[1:-1] > 0.9 * shape.max())
    return round(float(along[1:-1][crests][0]), 2)


def tune_mass(goal: Goal, position: float, mass_ratio: float, frequency_ratio: float | None = None) -> Tuned:
    """Den Hartog's tuning and damping, which forgive a change of tension.

    With a `frequency_ratio`, the damping is instead read off the design curve as Cai and Wu do: the least
    that reaches the aim, or else the curve's best.
    """
    cable, mode = goal.cable, _target(goal)
    mass = mass_ratio * cable.mass * cable.length
    mean_square = np.mean(np.abs(mode.shapes(np.linspace(0, cable.length, 100 * goal.top + 1))) ** 2)
    modal = float(mass_ratio * abs(mode.shapes(position)[0, 0]) ** 2 / mean_square)
    ratio = frequency_ratio or 1 / (1 + modal)
    omega = 2 * math.pi * float(mode.frequencies[0]) * ratio

    def damper(zeta: float) -> Damper:
        return Damper(
            "", "tmd", position, mass=mass, stiffness=mass * omega**2, damping=2 * zeta * mass * omega
        )

    def halves(zeta: float) -> tuple[float, float]:
        try:
            modes = goal.modes(devices_at_rest([damper(zeta)]))
        except NoConvergenceError:
            return halves(zeta * 1.01)  # The two halves meet at one exact damping.
        damping = modes.damping[modes.numbers == goal.top]
        return float(damping.min(initial=1.0)), float(damping.max(initial=0.0))

    curve = np.array([halves(zeta) for zeta in DEVICE_DAMPING]).T
    aim = goal.aim * ALLOWANCE
    zeta = max(math.sqrt(3 * modal / (8 * (1 + modal))), DEVICE_DAMPING[0])
    if curve[0].max() < aim:
        zeta = DEVICE_DAMPING[curve[0].argmax()]
    elif frequency_ratio or halves(zeta)[0] < aim:
        first = int((curve[0] >= aim).argmax())
        zeta = DEVICE_DAMPING[first]
        if first:
            zeta = brentq(lambda trial: halves(trial)[0] - aim, DEVICE_DAMPING[first - 1], zeta, rtol=1e-4)
    return Tuned(damper(float(zeta)), ratio, float(zeta), modal, curve)


def against_tension(goal: Goal, damper: Damper, factors: Floats) -> Floats:
    """The mode's damping when the tension is scaled by each factor, and the device is left as it is."""
    cables = [replace(goal.cable, tension=goal.cable.tension * factor) for factor in factors]
    return np.array([replace(goal, cable=cable).least(devices_at_rest([damper])) for cable in cables])


def with_mr_element(goal: Goal, damper: Damper) -> Damper:
    """The tuned mass with an MR element that can stand for its dashpot, up to one diameter of amplitude.

    At that amplitude its friction is `DYNAMIC_RANGE` times its viscous force, as the valve is sized.
    """
    viscous = damper.damping / (1 + 4 * DYNAMIC_RANGE / math.pi)
    blank = replace(damper, kind="tmd-mr", damping=0.0)
    curve = curve_of(goal, calibrated(blank, viscous, 0.0, 1.0))
    friction = friction_for(curve, goal.top, damper.damping, viscous) * goal.cable.diameter
    return calibrated(blank, viscous, IDLE_FRICTION * PREFERRED * friction, RECOMMENDED * friction)


def _target(goal: Goal) -> Modes:
    modes = goal.modes(())
    return modes.select(np.lexsort((modes.damping, np.abs(modes.numbers - goal.top)))[0])
