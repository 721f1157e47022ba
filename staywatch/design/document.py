"""One stay's design as a document. Its promises are worked out from the rounded keys that it prints."""

import shlex
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from bridge.errors import InputError
from bridge.keys import KILO
from bridge.structure import Stay
from mechanics.closed_forms import sag_coefficients
from mechanics.friction import FOLLOWING_SAG, mounts
from mechanics.modes import NoConvergenceError
from mechanics.sag import sag_parameter
from staywatch.design.dashpots import propose_mr, propose_viscous
from staywatch.design.lines import as_read, fresh_ids, keys_of, lines_to_paste
from staywatch.design.proposal import Part, Proposal
from staywatch.design.request import Request
from staywatch.design.rubbers import propose_pair, propose_rubber
from staywatch.design.tension import Tension, design_tension
from staywatch.design.tuned_masses import propose_tuned_mass
from staywatch.pipeline.model import model_modes
from staywatch.pipeline.result import plain
from staywatch.pipeline.threads import one_thread
from tuning.criteria import required_damping, required_scruton, scruton_number
from tuning.design.goal import Goal, Progress, modes_at_risk, with_modes_at_risk
from tuning.design.placing import USUAL, USUAL_MARGIN
from tuning.prediction import predict

MODEL_MODES = 6
"""As many as `staywatch model` prints unless told otherwise."""
HEAVY_SAG = 3.0
"""The factor by which sag divides the first mode's damping, from which it is named as a cause."""
ALREADY_DAMPED = (
    "By the model, the stay has this damping as it is. If less was measured, "
    "inspect what is fitted before ordering more."
)
METHODS = {
    "viscous": propose_viscous,
    "mr": propose_mr,
    "rubber": propose_rubber,
    "viscous-rubber": propose_pair,
    "tmd": propose_tuned_mass,
    "tmd-mr": propose_tuned_mass,
}


def design_stay(
    stay: Stay,
    request: Request,
    tension: Tension | None = None,
    taken_ids: Collection[str] = (),
    progress: Progress = lambda steps, _: steps,
) -> dict[str, Any]:
    """What to install on a stay, as plain values. docs/design.md lists the fields.

    `taken_ids` are those of the bridge's other dampers. `progress` is given the generations of a search.
    """
    tension = tension or design_tension(stay)
    now = replace(stay, cable=tension.cable)
    try:
        with one_thread():
            goal = _goal(now, request)
            if request.by_motion:
                # Only this method needs Numba, which takes a second to load.
                from staywatch.design.by_motion import propose_for_motion

                proposal = propose_for_motion(now, goal, request, progress)
            else:
                proposal = METHODS[request.kind](now, goal, request)
            return dict(plain(_document(stay, tension, request, goal, proposal, taken_ids)))
    except NoConvergenceError as error:
        raise InputError(
            f"stay {stay.id}: the model has no answer for this damper ({error}). Try another --position."
        ) from None


def _goal(stay: Stay, request: Request) -> Goal:
    tuned = request.kind.startswith("tmd")
    numbers = tuple(sorted(set(request.mode))) or (() if tuned else modes_at_risk(stay.cable)) or (1,)
    margin = request.margin or (1.0 if request.target or request.by_motion else USUAL_MARGIN)
    kept = tuple(damper for damper in stay.dampers if request.keep or not damper.acts_in("in"))
    for damper in kept:
        if damper.acts_in("in") and damper.position in request.positions_on(stay):
            raise InputError(f"stay {stay.id}: --keep leaves {damper.id} at {damper.position:g} m already.")
    required = request.target / 100 if request.target else required_damping(stay)
    return Goal(stay.cable, numbers, required, margin, kept)


def _document(
    stay: Stay, tension: Tension, request: Request, goal: Goal, proposal: Proposal, taken: Collection[str]
) -> dict[str, Any]:
    ids = fresh_ids(stay.id, {*taken, *(damper.id for damper in stay.dampers)}, len(proposal.dampers))
    keys = list(map(keys_of, proposal.dampers, ids))
    fitted = replace(stay, cable=goal.cable, dampers=(*goal.kept, *map(as_read, keys)))
    replaced = [damper.id for damper in stay.dampers if damper not in goal.kept]
    amplitude = request.amplitude_on(stay) if proposal.assured else None

    every, at_risk = with_modes_at_risk(goal), modes_at_risk(goal.cable)
    count = _count(fitted, every.top)
    rows = model_modes(fitted, count, {}, amplitude)
    # `modes` keeps to the count of `model`, so that the two can be compared as they come.
    shown = _count(fitted, max(request.mode, default=1))
    modes = rows if shown == count else model_modes(fitted, shown, {}, amplitude)
    checked = [_checked(row, goal, stay, proposal) for row in rows if row["number"] in every.numbers]
    attained = min((row["assured_damping_ratio"] for row in checked if row["target"]), default=1.0)
    irwin = required_damping(stay)
    short = sorted(
        {r["number"] for r in checked if r["number"] in at_risk and r["assured_damping_ratio"] < irwin}
    )
    reasons = [proposal.failure] if proposal.failure else []
    if attained < goal.damping:
        reasons.insert(
            0, f"The best attainable is {attained:.2%}, and {goal.damping:.2%} is required. {proposal.remedy}"
        )
    present = _present(replace(stay, cable=goal.cable), goal)
    warnings = [*proposal.warnings, *_warnings(stay, goal, proposal, attained, short)]
    if present >= goal.damping:
        warnings.insert(0, ALREADY_DAMPED)
    changed = _changed_keys(stay, goal)
    command = ["staywatch", "model", "--stay", stay.id, "--modes", str(count)]

    return {
        "stay": stay.id,
        "kind": request.kind,
        "method": proposal.method,
        "tension_kn": goal.cable.tension / KILO,
        "tension_source": tension.source,
        "target_modes": goal.numbers,
        "required_damping_ratio": goal.damping,
        "margin": goal.margin,
        "present_damping_ratio": present,
        "attained_damping_ratio": attained,
        "meets": not reasons,
        "reason": " ".join(reasons) or None,
        "meets_irwin": not short,
        "dampers": keys,
        "replaces": replaced,
        "joins": [damper.id for damper in goal.kept],
        "amplitude_m": amplitude,
        "modes": modes,
        "checked_modes": checked,
        "figures": proposal.figures,
        "tables": proposal.tables,
        "charts": proposal.charts,
        "warnings": warnings,
        "notes": [*filter(None, [tension.note]), *proposal.notes, *_notes(goal, at_risk, amplitude)],
        "toml": lines_to_paste(stay.id, keys, replaced),
        "confirm": {
            "command": shlex.join(command + (["--amplitude", repr(amplitude)] if amplitude else [])),
            "stay_keys": changed,
        },
    }


def _count(stay: Stay, top: int) -> int:
    """How many modes reach number `top`. A tuned mass adds one, and sag can lift one past the next."""
    tuned = sum(damper.tuned_mass for damper in stay.dampers)
    return max(MODEL_MODES, top + tuned + (top % 2 if sag_parameter(stay.cable) > FOLLOWING_SAG else 0))


def _checked(row: Part, goal: Goal, stay: Stay, proposal: Proposal) -> Part:
    assured = proposal.assured.get(row["number"], row["damping_ratio"])
    target = row["number"] in goal.numbers
    return {
        **row,
        "assured_damping_ratio": assured,
        "assured_scruton": scruton_number(goal.cable, assured),
        "target": target,
        "meets": assured >= (goal.damping if target else required_damping(stay)),
    }


def _present(stay: Stay, goal: Goal) -> float:
    """The least damped target mode with the dampers that the stay has, judged as the monitor would."""
    at_rest = replace(goal, kept=stay.dampers)
    predicted = {each.number: each.damping for each in predict(stay, stay.cable, "in", {})}
    modelled = at_rest.damping_in(at_rest.modes(()))
    return min(predicted.get(n, float(each)) for n, each in zip(goal.numbers, modelled, strict=True))


def _changed_keys(stay: Stay, goal: Goal) -> dict[str, float]:
    """What a copy of the bridge file must say, for `model` to work on the cable that the design did."""
    pairs = {
        "design_tension_kn": (goal.cable.tension, stay.cable.tension),
        "bending_stiffness_knm2": (goal.cable.bending_stiffness, stay.cable.bending_stiffness),
    }
    return {key: used / KILO for key, (used, filed) in pairs.items() if used != filed}


def _warnings(stay: Stay, goal: Goal, proposal: Proposal, attained: float, short: Sequence[int]) -> list[str]:
    warnings = []
    if others := [n for n in short if n not in goal.numbers or attained >= goal.damping]:
        warnings.append(
            f"Irwin's criterion (Sc ≥ {required_scruton(stay):g} under 3 Hz) is not met in "
            f"mode{'s' * (len(others) > 1)} {', '.join(map(str, others))}."
        )
    if goal.damping <= attained < goal.aim and not proposal.assured:
        warnings.append(f"The margin is {attained / goal.damping:.2f}, short of the {goal.margin:g} wanted.")
    share = (
        max(goal.cable.reach(d.position) * (not d.tuned_mass) for d in proposal.dampers) / goal.cable.length
    )
    if share > USUAL + 1e-9:
        warnings.append(
            f"The damper is at {share:.1%} of the length. Beyond {USUAL:.0%} it is hard to support."
        )
    if (
        any(d.plane == "both" and d not in goal.kept for d in stay.dampers)
        and proposal.dampers[0].plane == "in"
    ):
        warnings.append('What is replaced also acts out of plane. Add plane = "both" if the new damper will.')
    if mounts(goal.kept, "in"):
        warnings.append("A damper with friction is kept. The new one is sized with it stuck.")
    if abs(goal.cable.tension / stay.cable.tension - 1) > stay.limits.tension_warning:
        warnings.append(
            f"The tension is {goal.cable.tension / stay.cable.tension - 1:+.0%} from the design tension. "
            "If the stay is to be retensioned, design for the tension that it will have."
        )
    if (
        attained < goal.damping
        and 1 in goal.numbers
        and sag_coefficients(sag_parameter(goal.cable), 1)[0] > HEAVY_SAG
    ):
        warnings.append(
            f"With λ² = {sag_parameter(goal.cable):.3g}, sag keeps mode 1 nearly still near the anchorages. "
            "Only a damper far along the stay, such as a tuned mass, reaches it well."
        )
    if goal.cable.axial_stiffness is None:
        warnings.append("There is no sag correction, which lowers mode 1's damping: give axial_stiffness_kn.")
    return warnings


def _notes(goal: Goal, at_risk: Sequence[int], amplitude: float | None) -> list[str]:
    notes = []
    if not at_risk:
        notes.append("The stay has no mode under 3 Hz, so Irwin's criterion does not ask for a damper.")
    if amplitude:
        notes.append(
            f"The modes are by harmonic balance at {amplitude:g} m, which overrates friction. What is judged "
            "is the assured damping: derated, and the least between 0.5 and 1 diameter."
        )
    if goal.cable.inherent_damping:
        notes.append(f"Damping includes the cable's own {goal.cable.inherent_damping:.2%}.")
    return notes
