"""From what was identified in one window to a stay's health."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from bridge.assessed import Assessment, Finding, Health, ModeAssessment
from bridge.identified import Identification
from bridge.structure import Stay
from tuning.criteria import HIGHEST_FREQUENCY, amplitude_level, required_damping
from tuning.findings import Swing, acceleration_finding, amplitude_finding, motion_of, tension_finding
from tuning.irwin import judge_damping
from tuning.theory import beside_theory

STRAY = 0.05
"""How far bending and dampers can move a mode from an evenly spaced series, as a share of its frequency."""


def assess(
    stay: Stay | None,
    found: Identification,
    currents: Mapping[str, float] | None = None,
    wind_speed: float | None = None,
    sensor_faults: Sequence[str] = (),
) -> Assessment:
    """Judge a stay on one record. `currents` are in A by damper, and `wind_speed` is the mean in m/s.

    `sensor_faults` are sentences on what is wrong with its sensors, if anything is known to be.
    """
    faults = tuple(Finding("sensor", "warning", fault) for fault in sensor_faults)
    swings = [
        Swing(m.number, m.frequency, m.amplitude, m.amplitude_std)
        for m in found.modes
        if m.amplitude is not None
    ]
    if found.unnumbered:
        swings.append(Swing(None, found.unnumbered.frequency, found.unnumbered.amplitude))
    motion = motion_of(swings)
    moving = (amplitude_finding(stay, motion), acceleration_finding(stay, motion)) if stay and motion else ()
    if found.status != "ok":
        of_sensor = found.status in ("no_data", "bad_signal")
        finding = Finding("sensor" if of_sensor else "analysis", "warning", found.reason or found.status)
        if stay and motion and (large := _at_levels(stay, moving)):
            return Assessment(_health(large), (*large, finding, *faults), amplitude=motion.amplitude)
        return Assessment(findings=faults if faults and found.status == "no_data" else (finding, *faults))
    if stay is None or found.tension is None:
        return Assessment(findings=faults, modes=(ModeAssessment(),) * len(found.modes))
    theory = beside_theory(stay, found, currents or {})
    if math.isnan(stay.cable.diameter):
        note = "Health is not judged: that needs the stay's diameter and design tension, from a bridge file."
        frequencies = tuple(ModeAssessment(mode.model_frequency) for mode in theory)
        return Assessment(findings=faults, modes=frequencies, notes=(note,))

    damping = judge_damping(stay, found, theory, currents or {}, wind_speed)
    amplitude = motion.amplitude if motion else None
    change = found.tension / stay.cable.tension - 1
    tension = tension_finding(stay, found.tension, found.tension_std or 0.0)
    findings = _at_levels(stay, (tension, *moving, *damping.findings, *faults))
    notes = []
    if damping.basis == "predicted":
        notes.append(
            "The damping verdict is predicted from the damper's data, at amplitudes of 0.5 to 1 diameter. "
            "Friction holds a damper still in small motion, so low measured damping is no fault."
        )
    if damping.basis == "measured" and wind_speed is None:
        notes.append("The wind is not known, so the measured damping may include an aerodynamic part.")
    if motion is None:
        notes.append("The motion is not judged: that needs the record's unit and its sensors' positions.")
    health = _health(findings)
    if health == "good" and abs(change) > stay.limits.tension_warning:
        health = "unknown"
        notes.append(f"The tension is {change:+.0%} from design, but too uncertain to call that a fault.")
    if health == "good" and (tone := _tone_in_place_of_a_mode(found)):
        health, amplitude = "unknown", None
        notes.append(f"A steady line at {tone:.2f} Hz lies where a mode should be. The stay may be swinging.")
    return Assessment(
        health=health,
        findings=findings,
        modes=damping.modes,
        tension_change=change,
        required_damping=required_damping(stay),
        verdict=damping.verdict,
        basis=damping.basis,
        amplitude=amplitude,
        amplitude_level=None if amplitude is None else amplitude_level(stay.cable, amplitude),
        notes=tuple(notes),
    )


def _at_levels(stay: Stay, seen: Sequence[Finding | None]) -> tuple[Finding, ...]:
    """Switching an alarm off silences it. What was seen is still said."""
    return tuple(replace(f, level=stay.limits.level(f.kind, f.level) or f.level) for f in seen if f)


def _health(findings: Sequence[Finding]) -> Health:
    if any(finding.level == "alarm" for finding in findings):
        return "alarm"
    return "warning" if findings else "good"


def _tone_in_place_of_a_mode(found: Identification) -> float | None:
    """Rain-wind vibration is as steady as a machine. If it was taken for one, it is in no amplitude."""
    lowest = found.modes[0]
    for tone in found.tones:
        place = tone * lowest.number / lowest.frequency
        unseen = all(mode.number != round(place) for mode in found.modes)
        if tone < HIGHEST_FREQUENCY and unseen and abs(place - round(place)) < STRAY * place:
            return tone
    return None
