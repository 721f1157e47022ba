"""A viscous damper on a flexible support, together with a rubber damper.

After Nguyen, Chau and Phan (2024), "Damping effects of a stay cable attached with a viscous damper and a
high damping rubber damper considering cable bending stiffness and damper support flexibility".
"""

import math
from dataclasses import dataclass, replace

from bridge.records import Floats
from bridge.structure import Damper
from mechanics.devices import devices_at_rest
from mechanics.sag import string_frequency
from tuning.design.goal import Goal, best_sizes, local_stiffness
from tuning.design.rubber import Rubber
from tuning.design.viscous import Mounting

SAME_END = 2 / 3
"""Where the rubber sits when it shares the viscous damper's end, as a share of that damper's distance."""


@dataclass(frozen=True)
class Pair:
    viscous: Damper
    rubber: Damper
    damping: float
    """Of the least damped mode."""


def best_pair(goal: Goal, mounting: Mounting, rubber: Rubber, positions: tuple[float, float]) -> Pair:
    """The joint optimum of the coefficient at the first position and the stiffness at the second."""

    def dampers(sizes: Floats) -> tuple[Damper, Damper]:
        return mounting.damper(positions[0], float(sizes[0])), rubber.damper(positions[1], float(sizes[1]))

    guess = _coefficient(goal, mounting, positions[0]), rubber.guess(goal.cable, positions[1])
    sizes, damping = best_sizes(goal, lambda sizes: devices_at_rest(dampers(sizes)), guess)
    return Pair(*dampers(sizes), damping)


def best_beside(
    goal: Goal, mounting: Mounting, position: float, rubber: Damper | None
) -> tuple[float, float]:
    """The best coefficient beside a given rubber damper, or alone, and the damping that it leaves."""
    fixed = devices_at_rest([rubber] if rubber else [])
    (coefficient,), damping = best_sizes(
        goal,
        lambda sizes: (mounting.device(position, sizes[0]), *fixed),
        [_coefficient(goal, mounting, position)],
    )
    return float(coefficient), damping


def on_support(goal: Goal, mounting: Mounting, pair: Pair, support_stiffness: float | None) -> float:
    """The damping with another support under the viscous damper, whose coefficient is chosen anew."""
    mounted = replace(mounting, support_stiffness=support_stiffness)
    return best_beside(goal, mounted, pair.viscous.position, pair.rubber)[1]


def one_end_and_both(goal: Goal, mounting: Mounting, position: float, rubber: Damper) -> tuple[float, float]:
    """The damping with the same rubber at the viscous damper's end, and mirrored at the other."""
    length = goal.cable.length
    anchorage = 0.0 if position <= length / 2 else length
    one, both = (
        best_beside(goal, mounting, position, replace(rubber, position=at))[1]
        for at in (anchorage + SAME_END * (position - anchorage), length - position)
    )
    return one, both


def _coefficient(goal: Goal, mounting: Mounting, position: float) -> float:
    spring = 1 / (1 / local_stiffness(goal.cable, position) + 1 / (mounting.support_stiffness or math.inf))
    omega = 2 * math.pi * string_frequency(goal.cable) * math.sqrt(min(goal.numbers) * goal.top)
    return (spring + mounting.stiffness) / omega
