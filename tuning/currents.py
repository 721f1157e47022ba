"""The current for each MR damper of a stay."""

from collections.abc import Iterator, Mapping

import numpy as np

from bridge.errors import InputError, suggestion
from bridge.identified import Identification, Mode
from bridge.setpoints import Tuning
from bridge.structure import Cable, Plane, Stay
from mechanics.friction import DamperCurve
from tuning.criteria import most_modes_at_risk
from tuning.prediction import (
    GUARDED_BAND,
    SETTINGS,
    curves,
    derated,
    identified_cable,
    numbers_at_risk,
    setting_range,
)

CALM = 0.25
"""Mode number times amplitude, in diameters, below which a stay is calm. That product sets the force at a
damper, and this is half of what the first mode gives at the preferred amplitude."""
DOUBTFUL_TENSION = 0.05
"""Relative standard deviation beyond which the fit is not trusted to have numbered the modes."""


def tune(stay: Stay, found: Identification) -> list[Tuning]:
    """For the motion at the end of a record; if there is little, for standby; if in doubt, the fallback."""
    if not any(damper.adjustable for damper in stay.dampers):
        return []
    if doubt := _doubt(found):
        return fall_back(stay, doubt)
    cable = identified_cable(stay, found)
    tunings: dict[str, Tuning] = {}
    # A damper that acts in both planes serves the livelier one.
    for mode in sorted(moving_modes(stay, found), key=_vigour, reverse=True):
        for tuning in tune_for_mode(stay, cable, mode.number, _amplitude(mode), mode.plane):
            tunings.setdefault(tuning.damper.id, tuning)
    adjustable = [damper for damper in stay.dampers if damper.adjustable]
    for plane in ("in", "out"):
        if any(damper.acts_in(plane) and damper.id not in tunings for damper in adjustable):
            for tuning in tune_for_standby(stay, cable, plane):
                tunings.setdefault(tuning.damper.id, tuning)
    return [tunings[damper.id] for damper in adjustable]


def moving_modes(stay: Stay, found: Identification) -> list[Mode]:
    """The dominant mode of each plane that is not calm at the end of the record."""
    planes = [[mode for mode in found.modes if mode.plane == plane] for plane in ("in", "out")]
    dominant = [max(modes, key=_vigour) for modes in planes if modes]
    return [mode for mode in dominant if _vigour(mode) >= CALM * stay.cable.diameter]


def fall_back(stay: Stay, why: str) -> list[Tuning]:
    reason = f"Fallback current. {why}"
    return [Tuning(damper, damper.fallback_current, reason) for damper in stay.dampers if damper.adjustable]


def tune_for_mode(
    stay: Stay, cable: Cable, number: int, amplitude: float, plane: Plane = "in"
) -> list[Tuning]:
    """The currents that damp one mode most at an amplitude (m, at the antinode), for a plane's dampers."""
    tunings: list[Tuning] = []
    for curve in curves(cable, stay.dampers, plane, max(number, most_modes_at_risk(cable))):
        friction, viscous = setting_range(curve.mount)
        balance = curve.balance(number, amplitude, friction, viscous)
        best = int(friction.argmin() if balance.stuck.all() else balance.damping.argmax())
        reason = f"Tuned to mode {number} at {amplitude * 1000:.0f} mm ({amplitude / cable.diameter:.2f} D)."
        if balance.stuck.all():
            reason += " So little motion cannot make the damper slip at any current."
        elif best == len(SETTINGS) - 1:
            reason += " The damper is at its largest current, and more force would damp more."
        elif best == 0:
            reason += " The damper is at no current, and less force would damp more."
        damping = float(derated(curve, number, balance)[best])
        tunings += _set(curve, best, reason, number, amplitude, damping)
    return tunings


def tune_for_standby(stay: Stay, cable: Cable, plane: Plane = "in") -> list[Tuning]:
    """The currents that leave the worst mode under 3 Hz best damped, between 0.5 and 1 diameter."""
    tunings: list[Tuning] = []
    amplitudes = GUARDED_BAND * cable.diameter
    for curve in curves(cable, stay.dampers, plane, most_modes_at_risk(cable)):
        numbers = numbers_at_risk(curve) or [1]
        forces = setting_range(curve.mount)
        damping = np.array(
            [derated(curve, n, curve.balance(n, amplitudes[:, None], *forces)) for n in numbers]
        )
        # The mean decides where the worst mode is one that the damper cannot reach.
        best = int((damping.min(axis=(0, 1)) + 0.01 * damping.mean(axis=(0, 1))).argmax())
        row, column = np.unravel_index(damping[..., best].argmin(), damping.shape[:2])
        covered = f"modes 1 to {numbers[-1]}" if len(numbers) > 1 else f"mode {numbers[0]}"
        reason = (
            f"Standby: the stay is calm. Best for {covered} from 0.5 to 1 D; mode {numbers[row]} governs."
        )
        tunings += _set(
            curve, best, reason, numbers[row], float(amplitudes[column]), float(damping[row, column, best])
        )
    return tunings


def check_currents(stay: Stay | None, currents: Mapping[str, float]) -> None:
    dampers = {damper.id: damper for damper in (stay.dampers if stay else ()) if damper.adjustable}
    for id, current in currents.items():
        if id not in dampers:
            raise InputError(f"the stay has no MR damper {id!r}. {suggestion(str(id), dampers)}")
        if not 0 <= current <= dampers[id].max_current:
            raise InputError(f"damper {id} takes 0 to {dampers[id].max_current:g} A, not {current:g} A")


def _set(
    curve: DamperCurve, setting: int, reason: str, number: int, amplitude: float, damping: float
) -> Iterator[Tuning]:
    for damper in curve.mount:
        if damper.adjustable:
            current = min(round(float(SETTINGS[setting]) * damper.max_current, 4), damper.max_current)
            yield Tuning(damper, current, reason, number, amplitude, damping)


def _doubt(found: Identification) -> str | None:
    if found.status != "ok":
        return found.reason or "The stay was not identified."
    if not found.tension or found.tension_std is None:
        return "The tension is not known."
    if not found.tension_std <= DOUBTFUL_TENSION * found.tension:
        return f"The tension is uncertain by {found.tension_std / found.tension:.0%}."
    if all(mode.amplitude is None for mode in found.modes):
        return "The amplitude is not known."
    return None


def _amplitude(mode: Mode) -> float:
    return (mode.amplitude or 0.0) if mode.final_amplitude is None else mode.final_amplitude


def _vigour(mode: Mode) -> float:
    return mode.number * _amplitude(mode)
