"""The damping that friction and MR dampers will give once the stay moves enough to make them slip."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bridge.identified import Identification
from bridge.records import Floats
from bridge.structure import Cable, Damper, Plane, Stay
from mechanics.friction import Balance, DamperCurve, Mount, damper_curves, resistance
from tuning.criteria import HIGHEST_FREQUENCY, PREFERRED, RECOMMENDED, most_modes_at_risk

FRICTION_LOSS = 0.62
"""Friction feeds higher modes, the more so the nearer it is to sticking. Stepped in time, it gave the damping
of harmonic balance times 1 − this × its load, or a little more (`python -m benchmarks.control decay`)."""
CLEAR_OF_LOCK_UP = 0.6
"""The most friction that is set, as a share of what would hold the damper stuck. The motion can then fall by
40 % before it sticks, and time stepping shows no more damping beyond it."""
TUNED_MASS_CLEARANCE = 0.3
"""The same for a tuned mass, which damps so hard that the motion halves before a new current can come."""
GUARDED_BAND = np.linspace(PREFERRED, RECOMMENDED, 3)
"""Amplitudes, in diameters, at which a stay with friction is judged."""
SETTINGS = np.linspace(0, 1, 101) ** 2
"""The currents tried, as shares of the largest. They crowd near zero, where a step counts for most."""


@dataclass(frozen=True)
class Prediction:
    """A mode's least damping over the guarded band."""

    number: int
    damping: float
    """Derated."""
    optimistic_damping: float
    """As harmonic balance gives it."""


def identified_cable(stay: Stay, found: Identification) -> Cable:
    """The stay's cable with the tension and bending stiffness that were identified, where they were."""
    return replace(
        stay.cable,
        tension=found.tension or stay.cable.tension,
        bending_stiffness=found.bending_stiffness or stay.cable.bending_stiffness,
    )


@lru_cache(maxsize=8)
def curves(cable: Cable, dampers: tuple[Damper, ...], plane: Plane, top: int) -> list[DamperCurve]:
    """`damper_curves`, kept for a moment: the assessment and the tuner ask for the same ones."""
    return damper_curves(cable, dampers, plane, top)


def numbers_at_risk(curve: DamperCurve) -> list[int]:
    """The modes under 3 Hz while the damper runs free."""
    return [int(row) + 1 for row in np.flatnonzero(curve.frequencies[:, 0] < HIGHEST_FREQUENCY)]


def settings_of(damper: Damper, intermittent: bool = False) -> Floats:
    """A damper's current at each of `SETTINGS`, up to its continuous rating or else its intermittent one."""
    most = damper.max_current if intermittent and damper.intermittent_time else damper.rated_current
    return np.asarray(np.minimum(np.round(SETTINGS * most, 4), most))


def setting_range(mount: Mount, intermittent: bool = False) -> tuple[Floats, Floats]:
    """Friction and viscous coefficient of a mount at each of `SETTINGS`."""
    friction, viscous = np.zeros((2, len(SETTINGS)))
    for damper in mount:
        rows = [(point.current, point.friction, point.damping) for point in damper.calibration]
        tested = np.array(rows or [(0.0, damper.friction, damper.damping)]).T
        currents = settings_of(damper, intermittent)
        friction += np.interp(currents, tested[0], tested[1])
        viscous += np.interp(currents, tested[0], tested[2])
    return friction, viscous


def derated(curve: DamperCurve, number: int, balance: Balance) -> Floats:
    """The damping of a balance, with friction's part of it cut to what time stepping shows."""
    gain = np.maximum(balance.damping - curve.stuck_damping[number - 1], 0.0)
    return np.asarray(
        balance.damping - FRICTION_LOSS * np.minimum(balance.load, 1) * balance.friction_share * gain
    )


def best_settings(curve: DamperCurve, balance: Balance, damping: Floats) -> NDArray[np.intp]:
    """For each row of [amplitude, setting]: the most damping clear of lock-up, else the least load."""
    clear = balance.load <= (TUNED_MASS_CLEARANCE if curve.mount[0].tuned_mass else CLEAR_OF_LOCK_UP)
    best = np.where(clear, damping, -1).argmax(axis=1)
    return np.asarray(np.where(clear.any(axis=1), best, balance.load.argmin(axis=1)))


def predict(stay: Stay, cable: Cable, plane: Plane, currents: Mapping[str, float]) -> list[Prediction]:
    """For each mode under 3 Hz. Empty if no damper in the plane has friction.

    An automatic damper is taken at the current that the tuner would give it, and any other as it is.
    """
    swept = curves(cable, stay.dampers, plane, most_modes_at_risk(cable))
    if not swept:
        return []
    choices = [_choices(curve.mount, currents) for curve in swept]
    amplitudes = GUARDED_BAND[:, None] * cable.diameter
    predictions = []
    for number in numbers_at_risk(swept[0]):
        # What each mount adds to the stay with all of them stuck.
        stuck = swept[0].stuck_damping[number - 1]
        totals = np.full((2, len(GUARDED_BAND)), stuck)
        for curve, choice in zip(swept, choices, strict=True):
            balance = curve.balance(number, amplitudes, *choice)
            damping = derated(curve, number, balance)
            tuned = damping[np.arange(len(GUARDED_BAND)), best_settings(curve, balance, damping)]
            totals += np.array([tuned, balance.damping.max(axis=1)]) - stuck
        predictions.append(Prediction(number, float(totals[0].min()), float(totals[1].min())))
    return predictions


def _choices(mount: Mount, currents: Mapping[str, float]) -> Sequence[ArrayLike]:
    adjustable = [damper for damper in mount if damper.adjustable]
    if adjustable and all(damper.control == "automatic" for damper in adjustable):
        return setting_range(mount)
    return resistance(mount, currents)
