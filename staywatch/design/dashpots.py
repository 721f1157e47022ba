"""The proposals of a viscous damper and of an MR damper."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bridge.keys import KILO
from bridge.structure import Damper, Stay
from mechanics.closed_forms import duan_optimum, duan_terms, sag_coefficients, universal_curve
from mechanics.sag import sag_parameter
from staywatch.design.proposal import (
    Part,
    Proposal,
    chart,
    damping_chart,
    figure,
    height,
    lowest,
    placing_chart,
    placing_remedy,
    series,
    table,
)
from staywatch.design.request import Request
from tuning.criteria import LIMIT
from tuning.design import mr
from tuning.design.goal import Goal, with_modes_at_risk
from tuning.design.placing import Placing
from tuning.design.slipping import assured_damping
from tuning.design.viscous import Mounting, duty, generalised, place_adjustable, place_fixed, sweep

PLOTTED = slice(None, None, 50)
NAMED_MODES = 3
"""In a chart, besides the highest. More would crowd the legend."""
SPECIFICATION = (
    "The calibration is a specification, not a measurement. Replace it with the built damper's before "
    "the damper is commanded."
)


def propose_viscous(stay: Stay, goal: Goal, request: Request) -> Proposal:
    mounting = request.mounting
    placings = {"One coefficient": place_fixed(goal, mounting)}
    if len(goal.numbers) > 1:
        placings["Each mode at its best"] = place_adjustable(goal, mounting)
    fixed = placings["One coefficient"]
    position = request.positions_on(stay)[0] or fixed.position
    coefficient, damping = sweep(goal, mounting, position).single
    duties = [duty(goal, mounting.device(position, coefficient), n, _limit(goal)) for n in goal.numbers]
    return Proposal(
        "a viscous damper on a sagged stay (Duan et al. 2019)",
        [mounting.damper(position, coefficient)],
        placing_remedy(fixed, "Try fewer modes, a stiffer support, or --kind viscous-rubber or tmd."),
        figures=[
            *_placing_figures(goal, position, fixed),
            figure("force_kn", "Largest force at 2 diameters, kN", max(d.force for d in duties) / KILO),
            figure("stroke_mm", "Largest stroke at 2 diameters, ± mm", max(d.stroke for d in duties) * KILO),
            figure("velocity_m_s", "Largest velocity at 2 diameters, m/s", max(d.velocity for d in duties)),
            *_sag_figures(goal),
        ],
        tables=[_optima(goal, mounting, position)],
        charts=[*_charts(goal, mounting, position), placing_chart(goal, placings, position, damping)],
    )


def propose_mr(stay: Stay, goal: Goal, request: Request) -> Proposal:
    mounting, every = request.mounting, with_modes_at_risk(goal)
    derated, ideal = mr.place_derated(goal, mounting), place_adjustable(goal, mounting)
    placings = {"With friction derated": derated, "As an adjustable dashpot": ideal}
    placing = ideal if derated.reached and ideal.reached and ideal.position > derated.position else derated
    position = request.positions_on(stay)[0] or placing.position
    amplitude = request.amplitude_on(stay)
    damper = mr.specify(goal, mounting, position)
    settings = mr.settings(every, damper, sweep(every, mounting, position).optima, amplitude)
    fallback = settings[every.numbers.index(goal.top)].current
    if len(goal.numbers) > 1:
        fallback = mr.single_current(goal, damper, amplitude)
    damper = replace(damper, fallback_current=fallback)
    assured = dict(zip(every.numbers, assured_damping(every, damper), strict=True))
    optima = _optima(every, mounting, position)
    covered = {key: [row[key] for row in optima["rows"]] for key in optima["rows"][0]}
    coefficients = covered["damping_kns_per_m"]
    single = sweep(goal, mounting, position).single[0]
    return Proposal(
        "an MR damper on a sagged stay (Duan et al. 2019)",
        [damper],
        placing_remedy(placing, "Try a stiffer support, or --kind viscous-rubber or tmd."),
        figures=[
            *_placing_figures(goal, position, placing),
            figure("lowest_ideal_position_m", "The same, as an adjustable dashpot, m", lowest(ideal)),
            figure("least_damping_kns_per_m", "Coefficient to cover, from, kN·s/m", min(coefficients)),
            figure("most_damping_kns_per_m", "Coefficient to cover, to, kN·s/m", max(coefficients)),
            figure("single_damping_kns_per_m", "Best single coefficient, kN·s/m", single / KILO),
            figure("force_kn", "Force to cover at 2 diameters, kN", max(covered["force_kn"])),
            figure("stroke_mm", "Stroke to cover at 2 diameters, ± mm", max(covered["stroke_mm"])),
            friction_ratio(damper),
            *_sag_figures(goal),
        ],
        tables=[optima, _settings_table(settings, amplitude)],
        charts=[
            *_charts(goal, mounting, position),
            placing_chart(goal, placings, position, min(assured[number] for number in goal.numbers)),
        ],
        warnings=[SPECIFICATION],
        notes=[
            f"The fallback current is the best single setting at {amplitude:g} m. "
            "The verdict is for a current that follows the mode and the amplitude."
        ],
        assured=assured,
    )


def friction_ratio(damper: Damper) -> Part:
    idle, full = damper.calibration
    return figure(
        "friction_ratio", "Friction at full current over that at none", full.friction / idle.friction
    )


def _settings_table(settings: Sequence[mr.Setting], amplitude: float) -> Part:
    return table(
        "settings",
        f"The best current for each mode at {amplitude:g} m",
        {"number": "Mode", "current_a": "Current, A", "damping_ratio": "Damping, %"},
        [(setting.number, setting.current, setting.damping) for setting in settings],
    )


def _limit(goal: Goal) -> float:
    return LIMIT * goal.cable.diameter


def _placing_figures(goal: Goal, position: float, placing: Placing) -> list[Part]:
    least = lowest(placing)
    return [
        figure("height_m", "Height above the lower anchorage, m", height(goal.cable, position)),
        figure("lowest_height_m", "Lowest height with the margin, m", least and height(goal.cable, least)),
        figure("lowest_position_m", "Lowest position with the margin, m", least),
    ]


def _sag_figures(goal: Goal) -> list[Part]:
    lambda2 = sag_parameter(goal.cable)
    w_xi, w_eta = sag_coefficients(lambda2, 1)
    return [
        figure("sag_parameter", "Sag parameter λ²", lambda2),
        figure("w_xi", "Sag divides mode 1's damping by", w_xi),
        figure("w_eta", "Sag divides mode 1's best coefficient by", w_eta),
    ]


def _optima(goal: Goal, mounting: Mounting, position: float) -> Part:
    swept, cable = sweep(goal, mounting, position), goal.cable
    rows = []
    for number, coefficient, damping in zip(goal.numbers, swept.optima, swept.attainable, strict=True):
        work = duty(goal, mounting.device(position, coefficient), number, _limit(goal))
        closed, added = duan_optimum(cable, mounting.device(position), number)
        exact = coefficient / KILO, damping, work.force / KILO, work.stroke * KILO
        rows.append((number, *exact, closed / KILO, added + cable.inherent_damping))
    columns = {
        "number": "Mode",
        "damping_kns_per_m": "Best c, kN·s/m",
        "damping_ratio": "Damping, %",
        "force_kn": "Force, kN",
        "stroke_mm": "Stroke, ± mm",
        "duan_damping_kns_per_m": "Duan's c",
        "duan_damping_ratio": "Duan's damping, %",
    }
    return table(
        "optima", "Each mode at its own best coefficient, with force and stroke at 2 diameters", columns, rows
    )


def _charts(goal: Goal, mounting: Mounting, position: float) -> list[Part]:
    swept, device = sweep(goal, mounting, position), mounting.device(position)
    at = swept.coefficients[PLOTTED]
    lines, points = [], []
    for index, (number, damping) in enumerate(zip(goal.numbers, swept.damping[:, PLOTTED], strict=True)):
        if index < NAMED_MODES or number == goal.top:
            lines.append(series(f"Mode {number}", at / KILO, damping))
            kappa, scaled = generalised(goal.cable, device, number, damping[::3], at[::3])
            points.append(series(f"Mode {number}, exact", kappa, scaled, "points"))
        else:
            lines.append(series(None, at / KILO, damping, "faint"))
    lines.append(series("Best single setting", swept.single[0] / KILO, swept.single[1], "chosen"))
    kappa = np.geomspace(min(p["x"][0] for p in points), max(p["x"][-1] for p in points), 120)
    *_, u, v = duan_terms(goal.cable, device, goal.numbers[0])
    points.append(series("Closed form", kappa, [universal_curve(each, u, v) for each in kappa], "dashed"))
    title = f"The damper at {position:g} m"
    return [
        damping_chart(goal, "coefficient", title, "Coefficient, kN·s/m", lines, x_log=True),
        chart("universal", "The generalised universal curve", "κ*", "ζ·W_ξ / (a/L)", points, x_log=True),
    ]
