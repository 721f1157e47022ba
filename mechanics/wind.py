"""What steady wind does to a stay's damping."""

import math

from bridge.structure import Cable, Plane

AIR_DENSITY = 1.225
"""kg/m³, at sea level and 15 °C."""
DRAG_COEFFICIENT = 1.2
"""Of a smooth cylinder below the critical Reynolds number. It falls to about half above it."""


def aerodynamic_damping(
    cable: Cable, frequency: float, wind_speed: float, plane: Plane = "in", drag: float = DRAG_COEFFICIENT
) -> float:
    """The quasi-steady damping ratio in a wind (m/s) square to the cable's plane, at a frequency in Hz.

    It is ρ·D·C_D·U/4mω for motion across the wind, which is in the plane, and twice that along it.
    """
    across = AIR_DENSITY * cable.diameter * drag * wind_speed / (8 * math.pi * cable.mass * frequency)
    return across if plane == "in" else 2 * across
