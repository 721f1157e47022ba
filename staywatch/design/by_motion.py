"""The proposal of the smallest viscous, elastomeric or friction damper that holds the amplitude in wind."""

from dataclasses import replace
from typing import cast

import numpy as np

from bridge.keys import KILO
from bridge.structure import Stay
from mechanics.turbulence import Site
from staywatch.design.proposal import (
    Part,
    Proposal,
    chart,
    figure,
    placing_remedy,
    series,
    table,
)
from staywatch.design.request import LEVELS, Request
from tuning.design import motion
from tuning.design.buffeting import DURATION, HISTORIES, make_storm, respond
from tuning.design.goal import Goal, Progress, with_modes_at_risk
from tuning.design.motion import Candidate, MotionDesign
from tuning.design.slipping import assured_damping
from tuning.design.viscous import place_fixed

PAPER_POSITION = 0.03
"""Of the length: where Naranjo-Pérez et al. put the damper, and the lowest that is chosen here."""
ROOM = 1.1
"""A position is chosen with this much damping to spare, so that the search has a range to choose from."""
AIR_COUNTS = "The damping that the wind adds counts for the amplitude, but not for the Scruton number."
FRONT_ROWS = 12


def propose_for_motion(stay: Stay, goal: Goal, request: Request, progress: Progress) -> Proposal:
    motion.require_optimiser()
    cable, mounting, kind = goal.cable, request.mounting, cast(motion.Kind, request.kind)
    usual = round(PAPER_POSITION * cable.length, 2)
    sprung = mounting.stiffness or (0.0 if kind == "viscous" else motion.least_stiffness(goal, usual))
    roomy = replace(goal, margin=goal.margin * ROOM)
    placing = place_fixed(roomy, replace(mounting, stiffness=sprung))
    position = request.positions_on(stay)[0] or max(usual, placing.position)

    given = {
        "basic_speed": request.wind_speed,
        "terrain": request.terrain,
        "deck_height": request.deck_height,
    }
    site = replace(Site(), **{name: value for name, value in given.items() if value is not None})  # type: ignore[arg-type]
    histories, limit = request.histories or HISTORIES, LEVELS[request.level] * cable.diameter
    storm = make_storm(cable, site, histories, request.seed)
    if request.no_air_damping:
        storm = storm.without_air_damping()
    generations = request.generations or motion.GENERATIONS
    found = motion.design_for_motion(
        goal, kind, mounting, position, storm, limit, generations, request.seed, progress
    )
    damper, response, without = found.chosen.damper, found.response, respond(storm, goal.kept)

    failure = None
    if response.amplitude > limit:
        failure = (
            f"The best amplitude found at {position:g} m is {response.amplitude:.3f} m, above the "
            f"{limit:g} m allowed. Try a --position further from the anchorage, or another --level."
        )
    wind = (
        f"a basic speed of {site.basic_speed:g} m/s over terrain {site.terrain}, "
        f"with the lower anchorage {site.deck_height:g} m up"
    )
    every = with_modes_at_risk(goal)
    assured = assured_damping(every, damper) if damper.friction else ()
    seconds = np.arange(response.trace.shape[1]) * storm.interval
    shown = np.abs(np.arange(len(seconds)) - np.hypot(*response.trace).argmax()) < 400
    traces = [
        series("Out of plane", seconds[shown], response.trace[1, shown]),
        series("In plane", seconds[shown], response.trace[0, shown]),
        series("Limit", seconds[shown][[0, -1]], [limit] * 2, "limit"),
    ]
    return Proposal(
        f"the smallest {kind} damper for turbulent wind (Naranjo-Pérez et al. 2018)",
        [damper],
        placing_remedy(placing, "Try fewer modes, a stiffer support, or --kind viscous-rubber or tmd."),
        figures=[
            figure("amplitude_limit_m", f"Amplitude allowed ({request.level}), m", limit),
            figure("amplitude_m", "Largest amplitude, m", response.amplitude),
            figure("amplitude_without_m", "The same without this damper, m", without.amplitude),
            figure("sway_m", "Largest motion with the slow drift in gusts, m", response.sway),
            figure("mean_deflection_m", "Steady deflection downwind, besides, m", storm.mean_deflection),
            figure("mean_wind_speed_m_s", "Mean wind at midspan, m/s", storm.mean_speed),
            figure("force_kn", "Largest force in the wind, kN", response.force / KILO),
            figure("stroke_mm", "Largest stroke in the wind, ± mm", response.stroke * KILO),
            figure("dampers_tried", "Dampers tried", found.tried),
        ],
        tables=[_front_table(found)] if found.front else [],
        charts=[
            *(_front_charts(found, limit, without.amplitude) if found.front else ()),
            chart("history", "The vibration around its largest", "Time, s", "Displacement, m", traces),
        ],
        warnings=[]
        if request.wind_speed
        else [f"The wind is assumed: {wind}. Give the site's with --wind-speed."],
        notes=[
            f"Simulated: {histories} histories of {DURATION:g} s from seed {request.seed}, at {wind}. "
            + ("The wind adds no damping." if request.no_air_damping else AIR_COUNTS)
        ],
        assured=dict(zip(every.numbers, assured, strict=False)),
        failure=failure,
    )


def _front_table(found: MotionDesign) -> Part:
    """The front's lower edge: each row is the smallest damper that is stiller than the one before."""
    edge: list[Candidate] = []
    for candidate in found.front:
        if not edge or candidate.amplitude < edge[-1].amplitude:
            edge.append(candidate)
    picks = np.unique(np.linspace(0, len(edge) - 1, FRONT_ROWS).round().astype(int))
    columns = {
        "damping_kns_per_m": "c, kN·s/m",
        "stiffness_kn_per_m": "k, kN/m",
        "friction_kn": "Friction, kN",
        "amplitude_m": "Amplitude, m",
        "damping_ratio": "Least damping, %",
    }
    rows = [
        (c.damper.damping / KILO, c.damper.stiffness / KILO, c.damper.friction / KILO, c.amplitude, c.damping)
        for c in (edge[pick] for pick in picks)
    ]
    return table(
        "front", "Along the Pareto front, from the smallest damper to the stillest stay", columns, rows
    )


def _front_charts(found: MotionDesign, limit: float, without: float) -> list[Part]:
    labels = {"damping": "Coefficient, kN·s/m", "stiffness": "Stiffness, kN/m", "friction": "Friction, kN"}
    charts = []
    for name, label in labels.items():
        x = [getattr(candidate.damper, name) / KILO for candidate in found.front]
        if name == "damping" or min(x) < max(x):
            lines = [
                series("Pareto front", x, [candidate.amplitude for candidate in found.front], "points"),
                series(
                    "This design",
                    getattr(found.chosen.damper, name) / KILO,
                    found.response.amplitude,
                    "chosen",
                ),
                series("Without the damper", [min(x), max(x)], [without] * 2, "dashed"),
                series("Limit", [min(x), max(x)], [limit] * 2, "limit"),
            ]
            charts.append(chart(f"front_{name}", "The Pareto front", label, "Amplitude, m", lines))
    return charts
