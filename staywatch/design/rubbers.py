"""The proposals of rubber dampers, alone or with a viscous one."""

from dataclasses import replace

import numpy as np

from bridge.keys import KILO
from bridge.structure import Stay
from mechanics.devices import devices_at_rest
from staywatch.design.proposal import (
    Proposal,
    damping_chart,
    figure,
    lowest,
    placing_chart,
    placing_remedy,
    series,
    table,
)
from staywatch.design.request import Request
from tuning.design.combined import best_beside, best_pair, on_support, one_end_and_both
from tuning.design.goal import Goal, local_stiffness
from tuning.design.placing import lowest_position
from tuning.design.rubber import HIGHEST_REAL_LOSS_FACTOR, against_stiffness, best_rubber
from tuning.design.viscous import sweep

STIFFNESS_FACTORS = np.geomspace(0.05, 20, 25)
LOSS_FACTORS = (0.1, 0.25, 0.4, 0.55, HIGHEST_REAL_LOSS_FACTOR)
SUPPORT_FACTORS = np.geomspace(0.3, 100, 6)
"""Times the cable's own stiffness at the damper."""


def propose_rubber(stay: Stay, goal: Goal, request: Request) -> Proposal:
    rubber, length = request.rubber, goal.cable.length

    def mirrored(position: float) -> list[float]:
        return [position] if request.single else [position, length - position]

    placing = lowest_position(goal, lambda position: best_rubber(goal, rubber, mirrored(position))[1])
    first, second = request.positions_on(stay)
    positions = [first, second] if first and second else mirrored(first or placing.position)
    dampers, damping = best_rubber(goal, rubber, positions)
    stiffness = dampers[0].stiffness / KILO
    by_stiffness = [
        series(
            "Least damped mode",
            stiffness * STIFFNESS_FACTORS,
            against_stiffness(goal, dampers, STIFFNESS_FACTORS),
        ),
        series("This design", stiffness, damping, "chosen"),
    ]
    others = [best_rubber(goal, replace(rubber, loss_factor=loss), positions)[1] for loss in LOSS_FACTORS]
    by_loss = [
        series("Real rubber", LOSS_FACTORS, others),
        series("This design", rubber.loss_factor, damping, "chosen"),
    ]
    spring_factor = dampers[0].stiffness * length / (np.pi * goal.cable.tension)
    return Proposal(
        f"{'a rubber damper' if request.single else 'two rubber dampers'} (Nguyen et al. 2021)",
        dampers,
        placing_remedy(placing, "Rubber gives a fraction of a dashpot's damping: try --kind viscous."),
        figures=[
            figure(
                "lowest_position_m", "Least distance from the anchorage with the margin, m", lowest(placing)
            ),
            figure("spring_factor", "Spring factor Φ = KL/πT", spring_factor),
        ],
        charts=[
            damping_chart(goal, "stiffness", "The rubber's stiffness", "Stiffness, kN/m", by_stiffness, True),
            damping_chart(goal, "loss_factor", "Each rubber at its best stiffness", "Loss factor", by_loss),
            placing_chart(goal, {"At the best stiffness": placing}, positions[0], damping),
        ],
        warnings=_unreal(request),
    )


def propose_pair(stay: Stay, goal: Goal, request: Request) -> Proposal:
    mounting, rubber, length = request.mounting, request.rubber, goal.cable.length
    placing = lowest_position(goal, lambda at: best_pair(goal, mounting, rubber, (at, length - at)).damping)
    first, second = request.positions_on(stay)
    position = first or placing.position
    pair = best_pair(goal, mounting, rubber, (position, second or length - position))
    rigid = on_support(goal, mounting, pair, None) if mounting.support_stiffness else pair.damping
    one_end, both_ends = one_end_and_both(goal, mounting, position, pair.rubber)
    arrangements = [
        ("This design", pair.damping),
        ("The same on a rigid support", rigid),
        ("The viscous damper alone", best_beside(goal, mounting, position, None)[1]),
        ("The rubber damper alone", goal.least(devices_at_rest([pair.rubber]))),
        ("One at each end", both_ends),
        ("Both at one end", one_end),
    ]
    supports = local_stiffness(goal.cable, position) * SUPPORT_FACTORS
    by_support = [
        series(
            "At the best coefficient",
            supports / KILO,
            [on_support(goal, mounting, pair, s) for s in supports],
        ),
        series("Rigid", supports[[0, -1]] / KILO, [rigid] * 2, "dashed"),
    ]
    if mounting.support_stiffness:
        by_support.append(series("This design", mounting.support_stiffness / KILO, pair.damping, "chosen"))
    by_coefficient = []
    for label, beside in (("With the rubber", (pair.rubber,)), ("Without it", ())):
        swept = sweep(replace(goal, kept=(*goal.kept, *beside)), mounting, position)
        by_coefficient.append(series(label, swept.coefficients[::16] / KILO, swept.damping.min(axis=0)[::16]))
    by_coefficient.append(series("This design", pair.viscous.damping / KILO, pair.damping, "chosen"))
    return Proposal(
        "a viscous damper with a rubber damper (Nguyen et al. 2024)",
        [pair.viscous, pair.rubber],
        placing_remedy(placing, "Try fewer modes, a stiffer support, or --kind tmd."),
        figures=[
            figure(
                "lowest_position_m", "Least distance from the anchorages with the margin, m", lowest(placing)
            ),
            figure(
                "support_cost_percent", "Damping lost to the support, %", 100 * (1 - pair.damping / rigid)
            ),
            figure("one_end_percent", "One end against both, %", 100 * one_end / both_ends),
        ],
        tables=[
            table(
                "arrangements",
                "The least damped mode, with the coefficient chosen anew each time",
                {"arrangement": "Arrangement", "damping_ratio": "Damping, %"},
                arrangements,
            )
        ],
        charts=[
            damping_chart(
                goal, "coefficient", "The least damped mode", "Coefficient, kN·s/m", by_coefficient, True
            ),
            damping_chart(goal, "support", "What a soft support costs", "Support, kN/m", by_support, True),
            placing_chart(goal, {"One at each end": placing}, position, pair.damping),
        ],
        warnings=_unreal(request),
    )


def _unreal(request: Request) -> list[str]:
    if request.loss_factor <= HIGHEST_REAL_LOSS_FACTOR:
        return []
    return [
        f"No real rubber has a loss factor of {request.loss_factor:g}: expect {HIGHEST_REAL_LOSS_FACTOR:g} "
        "at the very most. This damping would take a viscous damper."
    ]
