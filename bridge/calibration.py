"""An MR damper's calibration: a test that it comes from, and its rows at a temperature."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bridge.records import Floats
from bridge.structure import CalibrationPoint, Damper, Stay

ROOM_TEMPERATURE = 20.0
"""°C, taken when neither the controller nor a weather station gives one."""


@dataclass(frozen=True, eq=False)
class DamperTest:
    """A damper driven to and fro in a rig, at one current: s, m and N."""

    name: str
    seconds: Floats
    displacement: Floats
    force: Floats


def at_temperature(damper: Damper, temperature: float) -> Damper:
    """Interpolated between the tested temperatures (°C). Beyond them, the nearest holds."""
    if not damper.calibrations:
        return damper
    temperatures = [tested for tested, _ in damper.calibrations]
    weights = [np.interp(temperature, temperatures, row) for row in np.eye(len(temperatures))]
    currents = sorted({point.current for _, points in damper.calibrations for point in points})
    friction, damping = np.zeros((2, len(currents)))
    for weight, (_, points) in zip(weights, damper.calibrations, strict=True):
        tested = [point.current for point in points]
        friction += weight * np.interp(currents, tested, [point.friction for point in points])
        damping += weight * np.interp(currents, tested, [point.damping for point in points])
    calibration = tuple(map(CalibrationPoint, currents, friction.tolist(), damping.tolist()))
    return replace(damper, calibration=calibration, temperature=temperature)


def at_temperatures(stay: Stay, temperatures: Mapping[str, float]) -> Stay:
    """The stay with each damper that is named at its temperature."""
    dampers = (at_temperature(d, temperatures[d.id]) if d.id in temperatures else d for d in stay.dampers)
    return replace(stay, dampers=tuple(dampers))
