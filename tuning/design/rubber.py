"""Rubber dampers, usually one near each anchorage.

After Nguyen, Vo and Haque (2021), "Theoretical investigation on the impact of two HDR dampers on first modal
damping ratio of stay cable". Bending stiffness enters exactly, where the paper approximates it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bridge.records import Floats
from bridge.structure import Cable, Damper
from mechanics.devices import Device, devices_at_rest
from tuning.design.goal import Goal, best_sizes, local_stiffness, solver

USUAL_LOSS_FACTOR = 0.4
"""What Nguyen et al. take for high-damping rubber when they check their models."""
HIGHEST_REAL_LOSS_FACTOR = 0.7
"""Our own line: 35 % of equivalent damping, which is beyond high-damping rubber as it is sold."""


@dataclass(frozen=True)
class Rubber:
    loss_factor: float = USUAL_LOSS_FACTOR
    support_stiffness: float | None = None

    def damper(self, position: float, stiffness: float) -> Damper:
        return Damper(
            "",
            "rubber",
            position,
            stiffness=stiffness,
            loss_factor=self.loss_factor,
            support_stiffness=self.support_stiffness,
        )

    def guess(self, cable: Cable, position: float) -> float:
        """On a string, rubber does best when the size of its complex stiffness is T/a."""
        spring = 1 / (1 / local_stiffness(cable, position) + 1 / (self.support_stiffness or math.inf))
        return spring / math.hypot(1, self.loss_factor)


def best_rubber(goal: Goal, rubber: Rubber, positions: Sequence[float]) -> tuple[list[Damper], float]:
    """Dampers at the positions with their best stiffnesses, and the least damping that they leave."""
    guesses = np.array([rubber.guess(goal.cable, position) for position in positions])
    alike = not goal.kept and math.isclose(sum(positions), goal.cable.length)

    def dampers(factors: Floats) -> list[Damper]:
        return list(map(rubber.damper, positions, (factors * guesses).tolist()))

    factors, damping = best_sizes(
        goal, lambda sizes: devices_at_rest(dampers(sizes)), [1.0] * (1 if alike else len(positions))
    )
    return dampers(factors), damping


def against_stiffness(goal: Goal, dampers: Sequence[Damper], factors: Floats) -> Floats:
    """The least damping when all the stiffnesses are scaled by each factor."""
    devices = devices_at_rest(dampers)
    solve = solver(goal, devices)

    def scaled(factor: float) -> list[Device]:
        return [replace(device, stiffness=device.stiffness * factor) for device in devices]

    return np.array([goal.damping_in(solve(scaled(factor))).min() for factor in factors])
