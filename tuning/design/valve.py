"""The valve and coil of an MR damper in which the piston drives the fluid through an annular gap.

From Appendix C of Cai and Wu (2005). Between parallel plates of width w, length L and gap g, the pressure
drops by 12ηQL/(g³w) for viscosity and by cτL/g for the yield stress.
"""

import math
from dataclasses import dataclass

DYNAMIC_RANGE = 10.0
"""The force that the field controls over the viscous force, as in their Table C-1."""
PRESSURE = 0.8e6
"""Pa across the piston at the full field, as in their eq. C-7."""
FLOW_CONSTANT = 2.5
"""c above. It runs from 2 to 3 as the yield stress comes to outweigh the viscosity."""
ANNULUS = 1.83
"""The gap's diameter over that of a disc of the piston's working area: 16 mm around 60 mm² in theirs."""
STEEL_ALLOWANCE = 90 / (175 * 0.36)
"""All the ampere-turns over those across the gap. They report 90, but not the steel's share or its curve."""


@dataclass(frozen=True)
class Fluid:
    """The defaults are the MRF-336AG of their Table C-1."""

    yield_stress: float = 45e3
    """Pa, at the field below."""
    viscosity: float = 4.0
    """Pa·s."""
    field: float = 175e3
    """A/m."""


@dataclass(frozen=True)
class Valve:
    piston_area: float
    flow: float
    """m³/s, at the peak of the stroke's velocity."""
    active_volume: float
    diameter: float
    """Of the annular gap."""
    gap: float
    length: float
    ampere_turns: float

    def turns(self, current: float) -> int:
        return math.ceil(self.ampere_turns / current)


def size_valve(
    force: float,
    velocity: float,
    fluid: Fluid = Fluid(),
    pressure: float = PRESSURE,
    dynamic_range: float = DYNAMIC_RANGE,
) -> Valve:
    """For a controllable force (N) at a peak piston velocity (m/s)."""
    area = force / pressure
    flow = area * velocity
    diameter = ANNULUS * math.sqrt(4 * area / math.pi)
    width = math.pi * diameter
    gap = math.sqrt(12 / FLOW_CONSTANT * fluid.viscosity / fluid.yield_stress * dynamic_range * flow / width)
    length = pressure * gap / (FLOW_CONSTANT * fluid.yield_stress)
    return Valve(area, flow, length * width * gap, diameter, gap, length, STEEL_ALLOWANCE * fluid.field * gap)
