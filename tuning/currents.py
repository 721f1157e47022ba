"""The current for each MR damper of a stay."""

from collections.abc import Mapping

from bridge.errors import InputError, suggestion
from bridge.identified import Identification, Mode
from bridge.setpoints import Tuning
from bridge.structure import PLANES, Cable, Plane, Stay
from tuning.criteria import most_modes_at_risk
from tuning.prediction import curves, identified_cable
from tuning.tuner import Tuner

CALM = 0.25
"""Mode number times amplitude, in diameters, below which a stay is calm. That product sets the force at a
damper, and this is half of what the first mode gives at the preferred amplitude. A current for less
motion would be too weak to leave standing for a whole window."""
DOUBTFUL_TENSION = 0.25
"""Relative standard deviation beyond which the tension is no ground for a current. The best friction is in
proportion to the tension, and the optimum is flat: a quarter too much or too little costs about 5 %."""


def tune(stay: Stay, found: Identification) -> list[Tuning]:
    """For the motion at the end of a record; if there is little, for standby; if in doubt, the fallback."""
    if not any(damper.adjustable for damper in stay.dampers):
        return []
    if doubt := doubt_of(found):
        return fall_back(stay, doubt)
    cable = identified_cable(stay, found)
    tunings: dict[str, Tuning] = {}
    # A damper that acts in both planes serves the livelier one.
    for mode in sorted(moving_modes(stay, found), key=_vigour, reverse=True):
        for tuning in tune_for_mode(stay, cable, mode.number, _amplitude(mode), mode.plane):
            tunings.setdefault(tuning.damper.id, tuning)
    adjustable = [damper for damper in stay.dampers if damper.adjustable]
    for plane in PLANES:
        if any(damper.acts_in(plane) and damper.id not in tunings for damper in adjustable):
            for tuning in tune_for_standby(stay, cable, plane):
                tunings.setdefault(tuning.damper.id, tuning)
    return [tunings[damper.id] for damper in adjustable]


def moving_modes(stay: Stay, found: Identification) -> list[Mode]:
    """The dominant mode of each plane that is not calm at the end of the record."""
    planes = [[mode for mode in found.modes if mode.plane == plane] for plane in PLANES]
    dominant = [max(modes, key=_vigour) for modes in planes if modes]
    return [mode for mode in dominant if _vigour(mode) >= CALM * stay.cable.diameter]


def fall_back(stay: Stay, why: str) -> list[Tuning]:
    reason = f"Fallback current. {why}"
    return [Tuning(damper, damper.fallback_current, reason) for damper in stay.dampers if damper.adjustable]


def tuners(stay: Stay, cable: Cable, plane: Plane, top: int = 1) -> list[Tuner]:
    """One for each mount of a plane, for the modes under 3 Hz and at least up to `top`."""
    swept = curves(cable, stay.dampers, plane, max(top, most_modes_at_risk(cable)))
    return [Tuner(stay, curve) for curve in swept]


def tune_for_mode(
    stay: Stay, cable: Cable, number: int, amplitude: float, plane: Plane = "in", intermittent: bool = False
) -> list[Tuning]:
    """The currents that damp one mode most at an amplitude (m, at the antinode), for a plane's dampers."""
    every = tuners(stay, cable, plane, number)
    return [tuning for tuner in every for tuning in tuner.for_motion(number, amplitude, intermittent)]


def tune_for_standby(stay: Stay, cable: Cable, plane: Plane = "in") -> list[Tuning]:
    return [tuning for tuner in tuners(stay, cable, plane) for tuning in tuner.standby]


def check_currents(stay: Stay | None, currents: Mapping[str, float]) -> None:
    dampers = {damper.id: damper for damper in (stay.dampers if stay else ()) if damper.adjustable}
    for id, current in currents.items():
        if id not in dampers:
            raise InputError(f"the stay has no MR damper {id!r}. {suggestion(str(id), dampers)}")
        if not 0 <= current <= dampers[id].max_current:
            raise InputError(f"damper {id} takes 0 to {dampers[id].max_current:g} A, not {current:g} A")


def doubt_of(found: Identification) -> str | None:
    """Why an identification is no ground for a current, if it is not."""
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
