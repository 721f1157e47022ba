"""What the exact model expects of each identified mode."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bridge.assessed import ModeAssessment
from bridge.identified import Identification, Mode
from bridge.structure import Stay
from mechanics.friction import devices_in_motion, modes_by_number
from mechanics.modes import Modes
from tuning.prediction import identified_cable


def beside_theory(stay: Stay, found: Identification, currents: Mapping[str, float]) -> list[ModeAssessment]:
    """For each mode: frequency and damping at the identified tension, and frequency at the design tension."""
    cable = identified_cable(stay, found)
    slipping = {damper for damper, grip in found.grips if grip == "slipping"}
    expected: dict[Mode, ModeAssessment] = {}
    for plane in {mode.plane for mode in found.modes}:
        modes = [mode for mode in found.modes if mode.plane == plane]
        dominant = max(modes, key=lambda mode: mode.number * (mode.amplitude or 0.0))
        slips = any(damper.id in slipping and damper.acts_in(plane) for damper in stay.dampers)
        amplitude = (dominant.amplitude or 0.0) if slips else 0.0
        devices = devices_in_motion(cable, stay.dampers, plane, currents, dominant.number, amplitude)
        top = max(mode.number for mode in modes)
        model = modes_by_number(cable, devices, top, plane)
        design = None
        if np.isfinite(stay.cable.tension):
            design = modes_by_number(replace(cable, tension=stay.cable.tension), devices, top, plane)
        for mode in modes:
            frequency, damping = _nearest(model, mode)
            designed = None if design is None else _nearest(design, mode)[0]
            expected[mode] = ModeAssessment(frequency, damping, designed)
    return [expected[mode] for mode in found.modes]


def _nearest(model: Modes, mode: Mode) -> tuple[float | None, float | None]:
    """Frequency and damping of the model's mode of the same number: the nearer half, if it is split."""
    same = np.flatnonzero(model.numbers == mode.number)
    if not len(same):
        return None, None
    index = same[np.abs(model.frequencies[same] - mode.frequency).argmin()]
    return float(model.frequencies[index]), float(model.damping[index])
