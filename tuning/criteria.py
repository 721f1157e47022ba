"""Irwin's criterion and the limits on amplitude. docs/assessment.md gives their sources."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from bridge.assessed import AmplitudeLevel, Verdict
from bridge.records import Floats
from bridge.structure import Cable, Stay
from mechanics.sag import string_frequency
from mechanics.wind import AIR_DENSITY

Values = TypeVar("Values", float, Floats)

HIGHEST_FREQUENCY = 3.0
"""Hz. Rain and wind do not excite the modes above it."""
PREFERRED, RECOMMENDED, LIMIT = 0.5, 1.0, 2.0
"""Amplitudes, in diameters."""

FALSE_PASS = 0.05
"""The chance that a mode just short of the criterion is said to meet it."""
FALSE_FAILURE = 0.001
"""The chance that a stay with every mode just on the criterion is failed in one window. It is so much
smaller because a failure sends a crew, and every stay is tried 144 times a day."""


def scruton_number(cable: Cable, damping: float) -> float:
    """Sc = mζ/(ρD²). The Eurocode's number of the same name is 4π times larger."""
    return cable.mass * damping / (AIR_DENSITY * cable.diameter**2)


def required_scruton(stay: Stay) -> float:
    return 5.0 if stay.surface_treated else 10.0


def required_damping(stay: Stay) -> float:
    """The damping ratio at which a stay meets Irwin's criterion."""
    return required_scruton(stay) / scruton_number(stay.cable, 1.0)


def most_modes_at_risk(cable: Cable) -> int:
    """How many modes can lie under 3 Hz, and at least one. Sag, bending and dampers only raise them."""
    return max(1, int(HIGHEST_FREQUENCY / string_frequency(cable)))


def amplitude_level(cable: Cable, amplitude: float) -> AmplitudeLevel:
    diameters = amplitude / cable.diameter
    if diameters > LIMIT:
        return "above limit"
    if diameters > RECOMMENDED:
        return "above recommended"
    return "above preferred" if diameters > PREFERRED else "within preferred"


def measured_verdict(damping: float, std: float, required: float, aerodynamic: float, tried: int) -> Verdict:
    """The verdict on one of `tried` modes of a stay, from a log-normal estimate of its damping."""
    if not (damping > 0 and 0 < std < math.inf):
        return "not yet known"
    meets, fails = clear_verdicts(damping, std / damping, required, aerodynamic, tried)
    return "meets" if meets else "fails" if fails else "not yet known"


def clear_verdicts(
    damping: Values, scatter: Values, required: Values, aerodynamic: Values, tried: Values
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Whether estimates clearly meet the need, and whether they clearly fail. `scatter` is of the log."""
    meets = np.log(damping / (required + aerodynamic)) > -ndtri(FALSE_PASS) * scatter
    fails = _shortfall(damping, required, aerodynamic) > -ndtri(FALSE_FAILURE / (2 * tried)) * scatter
    return np.asarray(meets), np.asarray(fails)


def fail_together(estimates: Sequence[tuple[float, float, float]], required: float) -> bool:
    """Whether modes, each as damping, its std and its aerodynamic part, fall short on their weighted mean.

    Then at least one fails, though the window may be too short to say which.
    """
    usable = [(zeta, std, air) for zeta, std, air in estimates if zeta > 0 and 0 < std < math.inf]
    weight = sum((zeta / std) ** 2 for zeta, std, _ in usable)
    shortfall = sum((zeta / std) ** 2 * _shortfall(zeta, required, air) for zeta, std, air in usable)
    return bool(shortfall > -ndtri(FALSE_FAILURE / 2) * math.sqrt(weight))


def _shortfall(damping: Values, required: Values, aerodynamic: Values) -> Floats:
    # The wind's direction and the drag crisis can halve the aerodynamic part. A failure must survive that.
    return np.asarray(np.log((required + aerodynamic / 2) / damping))
