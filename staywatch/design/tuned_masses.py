"""The proposal of a tuned mass, with a dashpot or an MR element."""

import math
from dataclasses import replace

import numpy as np

from bridge.keys import KILO
from bridge.structure import GRAVITY, Stay
from mechanics.devices import linear_device
from staywatch.design.dashpots import SPECIFICATION, friction_ratio
from staywatch.design.proposal import Part, Proposal, damping_chart, figure, series
from staywatch.design.request import Request
from tuning.criteria import RECOMMENDED
from tuning.design import mr
from tuning.design.goal import Goal, with_modes_at_risk
from tuning.design.slipping import assured_damping
from tuning.design.tuned_mass import (
    DEVICE_DAMPING,
    USUAL_MASS_RATIO,
    Tuned,
    against_tension,
    antinode,
    tune_mass,
    with_mr_element,
)
from tuning.design.valve import Valve, size_valve
from tuning.design.viscous import duty

TENSIONS = np.linspace(0.8, 1.2, 17)
EVERYDAY_TENSION = 0.1
"""The change that a tuned mass should ride out, as a share: what a sound stay may show."""
WIDEST_GAP = 0.003
"""m. The valves that Cai and Wu built have gaps of 0.5 mm or less."""
LONGEST_TRAVEL = 0.5
"""m. Beyond this a spring's droop or a stroke is awkward to house on a stay."""


def propose_tuned_mass(stay: Stay, goal: Goal, request: Request) -> Proposal:
    cable = goal.cable
    position = request.positions_on(stay)[0] or antinode(goal)
    mass_ratio = request.mass_ratio / 100 if request.mass_ratio else USUAL_MASS_RATIO
    tuned = tune_mass(goal, position, mass_ratio, request.tuning)
    damper = tuned.damper
    device = linear_device(damper, damper.damping)
    damping = goal.least([device])
    work = duty(goal, device, goal.top, RECOMMENDED * cable.diameter)
    droop = damper.mass * GRAVITY * math.cos(cable.inclination) / damper.stiffness
    detuned = against_tension(goal, damper, TENSIONS)
    everyday = float(detuned[np.abs(TENSIONS - 1) < EVERYDAY_TENSION + 1e-9].min())

    warnings = []
    if everyday < goal.damping <= damping:
        warnings.append(
            f"A change of {EVERYDAY_TENSION:.0%} in the tension detunes the mass, and leaves {everyday:.2%}."
        )
    if max(droop, work.stroke) > LONGEST_TRAVEL:
        warnings.append(
            f"The mass needs room: it droops {droop:.2f} m on a plain spring, and travels "
            f"±{work.stroke:.2f} m when the stay swings by 1 diameter."
        )
    near = tuned.curve[1] <= 2 * tuned.curve[0].max() + DEVICE_DAMPING[0]
    near[0] = True
    by_device = [
        series("Less damped half", 100 * DEVICE_DAMPING, tuned.curve[0]),
        series("More damped half", 100 * DEVICE_DAMPING[near], tuned.curve[1, near], "dashed"),
        series("This design", 100 * tuned.device_damping, damping, "chosen"),
    ]
    by_tension = [
        series("Less damped half", TENSIONS * cable.tension / KILO, detuned),
        series("This design", cable.tension / KILO, damping, "chosen"),
    ]
    proposal = Proposal(
        "a tuned mass (Cai and Wu 2005)",
        [damper],
        _remedy(goal, tuned, mass_ratio),
        figures=[
            figure("mass_ratio_percent", "Tuned mass over the cable's, %", 100 * mass_ratio),
            figure("frequency_ratio", "Its frequency over the mode's", tuned.frequency_ratio),
            figure("device_damping_percent", "Its own damping, %", 100 * tuned.device_damping),
            figure("detuned_damping_percent", "Least damping within 10 % of the tension, %", 100 * everyday),
            figure("stroke_mm", "Stroke at 1 diameter, ± mm", work.stroke * KILO),
            figure("droop_mm", "Droop under its own weight, mm", droop * KILO),
        ],
        charts=[
            damping_chart(
                goal, "design_curve", "The design curve", "The device's damping, %", by_device, True
            ),
            damping_chart(goal, "tension", "If the tension changes", "Tension, kN", by_tension),
        ],
        warnings=warnings,
    )
    if request.kind == "tmd":
        return proposal
    return _with_valve(proposal, goal, request.amplitude_on(stay), work.velocity)


def _with_valve(proposal: Proposal, goal: Goal, amplitude: float, velocity: float) -> Proposal:
    (passive,) = proposal.dampers
    damper, every = with_mr_element(goal, passive), with_modes_at_risk(goal)
    (setting,) = mr.settings(goal, damper, np.array([passive.damping]), amplitude)
    damper = replace(damper, fallback_current=setting.current)
    valve = size_valve(damper.calibration[-1].friction, velocity)
    warnings = [*proposal.warnings, SPECIFICATION]
    if valve.gap > WIDEST_GAP:
        warnings.append(
            f"The valve's gap of {valve.gap * KILO:.0f} mm is hard to magnetise. The method was made for a "
            "laboratory cable: a thinner fluid, or a linkage that slows the piston, would narrow it."
        )
    return replace(
        proposal,
        method="a tuned mass with an MR element (Cai and Wu 2005)",
        dampers=[damper],
        figures=[*proposal.figures, friction_ratio(damper), *_valve_figures(valve, damper.max_current)],
        warnings=warnings,
        notes=["The charts are of the dashpot that the MR element stands for. The valve is a first sizing."],
        assured=dict(zip(every.numbers, assured_damping(every, damper), strict=True)),
    )


def _valve_figures(valve: Valve, current: float) -> list[Part]:
    return [
        figure("piston_area_mm2", "Piston area, mm²", valve.piston_area * 1e6),
        figure("active_fluid_mm3", "Active fluid, mm³", valve.active_volume * 1e9),
        figure("gap_diameter_mm", "Diameter of the valve's gap, mm", valve.diameter * KILO),
        figure("gap_mm", "Gap, mm", valve.gap * KILO),
        figure("pole_length_mm", "Length of the poles, mm", valve.length * KILO),
        figure("ampere_turns", "Ampere-turns", valve.ampere_turns),
        figure("turns", f"Turns at {current:g} A", valve.turns(current)),
    ]


def _remedy(goal: Goal, tuned: Tuned, mass_ratio: float) -> str:
    # At an antinode the modal mass ratio is twice the plain one.
    if tuned.modal_mass_ratio < mass_ratio:
        return f"The mass is too near a node of mode {goal.top}. Its antinode is at {antinode(goal):g} m."
    return (
        "A tuned mass gives damping as the square root of its mass, and only when it is in tune: "
        "try a larger --mass-ratio, and no --tuning."
    )
