"""Irvine's shallow cable: a parabola, whose stretching stiffens the symmetric in-plane modes."""

import math
from typing import TypeVar

from bridge.records import Floats
from bridge.structure import GRAVITY, Cable

Values = TypeVar("Values", float, Floats)


def sag(cable: Cable) -> float:
    """Static sag at midspan, square to the chord, in m."""
    return cable.mass * GRAVITY * math.cos(cable.inclination) * cable.length**2 / (8 * cable.tension)


def sag_parameter(cable: Cable) -> float:
    """Irvine's λ². Zero when the axial stiffness is not known.

    Flexible anchorages act in series with the cable's own stretching (Duan 2019, eq. 8).
    """
    if cable.axial_stiffness is None:
        return 0.0
    ratio = sag(cable) / cable.length
    compliance = cable.length * (1 + 8 * ratio**2) / cable.axial_stiffness
    if cable.anchorage_stiffness is not None:
        compliance += 1 / cable.anchorage_stiffness
    return (8 * ratio) ** 2 * cable.length / (cable.tension * compliance)


def string_frequency(cable: Cable) -> float:
    """First frequency of a taut string of the cable's length, mass and tension, in Hz."""
    return math.sqrt(cable.tension / cable.mass) / (2 * cable.length)


def string_tension(cable: Cable, frequency: Values) -> Values:
    """The tension, in N, that gives such a string this first frequency."""
    return cable.mass * (2 * cable.length * frequency) ** 2
