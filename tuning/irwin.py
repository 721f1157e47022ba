"""Irwin's criterion for a stay: on measured damping where that is the structure's, else on predicted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from bridge.assessed import Basis, Finding, ModeAssessment, Verdict
from bridge.identified import Identification, Mode
from bridge.structure import Plane, Stay
from mechanics.friction import mounts, resistance
from mechanics.wind import aerodynamic_damping
from tuning.criteria import (
    HIGHEST_FREQUENCY,
    PREFERRED,
    fail_together,
    measured_verdict,
    required_damping,
    required_scruton,
    scruton_number,
)
from tuning.prediction import Prediction, identified_cable, predict

PREDICTED_FAILURE = "Too little damping predicted"
"""How such a finding starts. The alarms tell it by this from a measured failure, which they pool."""


@dataclass(frozen=True)
class Judgement:
    modes: tuple[ModeAssessment, ...]
    verdict: Verdict | None
    """None if the stay has no mode under 3 Hz."""
    basis: Basis | None
    findings: tuple[Finding, ...]


def judge_damping(
    stay: Stay,
    found: Identification,
    theory: Sequence[ModeAssessment],
    currents: Mapping[str, float],
    wind_speed: float | None,
) -> Judgement:
    """Add Scruton numbers and verdicts to `theory`, and judge the planes in which modes were found."""
    cable, required = identified_cable(stay, found), required_damping(stay)
    planes = sorted({mode.plane for mode in found.modes})
    predictions = {
        (plane, prediction.number): prediction
        for plane in planes
        if any(resistance(mount, currents)[0] > 0 for mount in mounts(stay.dampers, plane))
        for prediction in predict(stay, cable, plane, currents)
    }
    tried = sum(mode.frequency < HIGHEST_FREQUENCY for mode in found.modes)
    modes = [
        _judged(stay, found, mode, expected, predictions.get((mode.plane, mode.number)), wind_speed, tried)
        for mode, expected in zip(found.modes, theory, strict=True)
    ]
    pairs = list(zip(found.modes, modes, strict=True))
    measured = [(mode, judged) for mode, judged in pairs if judged.basis == "measured"]
    # A prediction also covers the modes that the sensors did not show.
    for mode, _ in measured:
        predictions.pop((mode.plane, mode.number), None)

    findings = _measured_failure(stay, measured) + _predicted_failure(stay, predictions)
    verdicts = [judged.verdict for _, judged in measured]
    verdicts += [_predicted_verdict(prediction, required) for prediction in predictions.values()]
    covered = {(mode.plane, mode.number) for mode in found.modes} | predictions.keys()
    if any(key not in covered for plane in planes for key in _at_risk(found, plane)):
        verdicts.append("not yet known")
    if not verdicts:
        return Judgement(tuple(modes), None, None, ())
    verdict: Verdict = "fails" if findings else "meets" if set(verdicts) == {"meets"} else "not yet known"
    return Judgement(tuple(modes), verdict, "predicted" if predictions else "measured", findings)


def _judged(
    stay: Stay,
    found: Identification,
    mode: Mode,
    expected: ModeAssessment,
    prediction: Prediction | None,
    wind_speed: float | None,
    tried: int,
) -> ModeAssessment:
    required = required_damping(stay)
    air = aerodynamic_damping(stay.cable, mode.frequency, wind_speed or 0.0, mode.plane)
    judged = replace(
        expected,
        aerodynamic_damping=None if wind_speed is None else air,
        scruton=scruton_number(stay.cable, max(mode.damping - air, 0.0)),
        predicted_damping=prediction.damping if prediction else None,
    )
    if mode.frequency >= HIGHEST_FREQUENCY:
        return judged
    verdict: Verdict = "not yet known"
    if not mode.steady:
        verdict = measured_verdict(mode.damping, mode.damping_std, required, air, tried)
    if prediction is None:
        return replace(judged, verdict=verdict, basis="measured")
    # Friction's damping belongs to one amplitude. Small motion says nothing of the motion that does harm.
    grips = dict(found.grips)
    slips = all(grips.get(mount[0].id) == "slipping" for mount in mounts(stay.dampers, mode.plane))
    if slips and verdict != "not yet known" and (mode.amplitude or 0.0) >= PREFERRED * stay.cable.diameter:
        return replace(judged, verdict=verdict, basis="measured")
    return replace(judged, verdict=_predicted_verdict(prediction, required), basis="predicted")


def _predicted_verdict(prediction: Prediction, required: float) -> Verdict:
    if prediction.damping >= required:
        return "meets"
    return "fails" if prediction.optimistic_damping < required else "not yet known"


def _at_risk(found: Identification, plane: Plane) -> list[tuple[Plane, int]]:
    """The modes under 3 Hz, seen or not, going by the spacing of the one seen nearest to that."""
    modes = [mode for mode in found.modes if mode.plane == plane]
    nearest = min(modes, key=lambda mode: abs(mode.frequency - HIGHEST_FREQUENCY))
    return [(plane, n + 1) for n in range(int(HIGHEST_FREQUENCY * nearest.number / nearest.frequency))]


def _measured_failure(stay: Stay, measured: Sequence[tuple[Mode, ModeAssessment]]) -> tuple[Finding, ...]:
    free = [(mode, judged) for mode, judged in measured if not mode.steady]
    failed = [(mode, judged) for mode, judged in free if judged.verdict == "fails"]
    estimates = [(mode.damping, mode.damping_std, judged.aerodynamic_damping or 0.0) for mode, judged in free]
    if not failed and not fail_together(estimates, required_damping(stay)):
        return ()
    least = min(judged.scruton or 0.0 for _, judged in failed or free)
    named = named_modes([(mode.plane, mode.number) for mode, _ in failed or free])
    message = (
        f"Too little damping in {named}{'' if failed else ' taken together'}: the measured Scruton number is "
        f"as low as {least:.1f}, and {required_scruton(stay):g} is needed."
    )
    return (Finding("damping", "warning", message),)


def _predicted_failure(
    stay: Stay, predictions: Mapping[tuple[Plane, int], Prediction]
) -> tuple[Finding, ...]:
    required = required_damping(stay)
    failed = {key: p.damping for key, p in predictions.items() if _predicted_verdict(p, required) == "fails"}
    if not failed:
        return ()
    least = scruton_number(stay.cable, min(failed.values()))
    message = (
        f"{PREDICTED_FAILURE} in {named_modes(list(failed))} between 0.5 and 1 diameter of amplitude: "
        f"the Scruton number would be as low as {least:.1f}, and {required_scruton(stay):g} is needed."
    )
    if any(damper.adjustable and damper.control == "advisory" for damper in stay.dampers):
        message += " An advisory damper is judged at the current that it has."
    return (Finding("damping", "warning", message),)


def named_modes(modes: Sequence[tuple[Plane, int]]) -> str:
    parts = []
    for plane, suffix in (("in", ""), ("out", " out of plane")):
        if numbers := sorted({number for each, number in modes if each == plane}):
            parts.append(f"mode{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}{suffix}")
    return " and ".join(parts)
