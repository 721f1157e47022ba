"""What the simulated stays are really like, faults included."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bridge.structure import Bridge, Cable, Stay

Fault = Literal["lost tension", "underdamped", "rain-wind vibration", "dead sensor"]

PLANTED: dict[str, Fault] = {
    "M05": "lost tension",
    "B04": "underdamped",
    "M08": "rain-wind vibration",
    "B10": "dead sensor",
}
TENSION_LEFT = 0.72
STORM_MODE, STORM_DIAMETERS = 3, 1.13
"""Above the alarm for amplitude, and even in its swells below the warning for acceleration."""
WIND_SPEED, RAIN = 9.0, 4.0
"""m/s and mm/h: the moderate wind and light rain in which rivulets form."""


@dataclass(frozen=True)
class Truth:
    stay: Stay
    """As the bridge file has it."""
    cable: Cable
    """As it is."""
    fault: Fault | None = None


def draw_truth(bridge: Bridge, random: np.random.Generator) -> list[Truth]:
    """Every stay a little off its drawings, as built ones are, and four of them faulty."""
    truths = []
    for stay in bridge.stays:
        fault = PLANTED.get(stay.id)
        share = TENSION_LEFT if fault == "lost tension" else random.uniform(0.96, 1.04)
        cable = replace(
            stay.cable,
            tension=share * stay.cable.tension,
            bending_stiffness=random.uniform(0.8, 1.25) * stay.cable.bending_stiffness,
            inherent_damping=random.uniform(*((3e-4, 6e-4) if fault == "underdamped" else (7e-4, 2e-3))),
        )
        truths.append(Truth(stay, cable, fault))
    return truths
