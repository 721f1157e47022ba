"""A tension or a motion against a stay's limits. One window's findings and the alarms both come from here."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from bridge.assessed import Finding
from bridge.limits import Level
from bridge.structure import Stay

TENSION_DEVIATIONS = 2.0
"""Standard deviations by which a tension must be past a limit."""


@dataclass(frozen=True)
class Swing:
    """One mode's motion at its antinode, zero to peak."""

    number: int | None
    """None if it could not be numbered. The amplitude is then the least that it can be."""
    frequency: float
    amplitude: float
    amplitude_std: float | None = None
    steady: bool = False

    @property
    def name(self) -> str:
        if self.number is None:
            return f"at {self.frequency:.2f} Hz. That motion could not be numbered, so this is an estimate"
        return f"in mode {self.number} at {self.frequency:.2f} Hz"

    @property
    def acceleration(self) -> float:
        return self.amplitude * (2 * math.pi * self.frequency) ** 2


@dataclass(frozen=True)
class Motion:
    """All modes together, as the root of the sum of their squares."""

    amplitude: float
    acceleration: float
    widest: Swing
    hardest: Swing
    """The mode with the largest acceleration."""


def motion_of(swings: Iterable[Swing]) -> Motion | None:
    if not (swings := list(swings)):
        return None
    return Motion(
        math.hypot(*(swing.amplitude for swing in swings)),
        math.hypot(*(swing.acceleration for swing in swings)),
        max(swings, key=lambda swing: swing.amplitude),
        max(swings, key=lambda swing: swing.acceleration),
    )


def level_of(value: float, warning: float, alarm: float) -> Level | None:
    return "alarm" if value > alarm else "warning" if value > warning else None


def tension_finding(stay: Stay, tension: float, std: float) -> Finding | None:
    design = stay.cable.tension
    surely = (abs(tension - design) - TENSION_DEVIATIONS * std) / design
    if not (level := level_of(surely, stay.limits.tension_warning, stay.limits.tension_alarm)):
        return None
    message = (
        f"The tension is {tension / 1000:.0f} ± {std / 1000:.0f} kN, {abs(tension / design - 1):.0%} "
        f"{'below' if tension < design else 'above'} the design value of {design / 1000:.0f} kN."
    )
    return Finding("tension", level, message)


def amplitude_finding(stay: Stay, motion: Motion) -> Finding | None:
    diameters, limits, mode = motion.amplitude / stay.cable.diameter, stay.limits, motion.widest
    if not (level := level_of(diameters, limits.amplitude_warning, limits.amplitude_alarm)):
        return None
    passed = limits.amplitude_alarm if level == "alarm" else limits.amplitude_warning
    spread = f" ± {mode.amplitude_std * 1000:.0f}" if mode.amplitude_std else ""
    message = (
        f"The stay swung {motion.amplitude * 1000:.0f}{spread} mm ({diameters:.1f} D), above the {level} "
        f"limit of {passed:g} D, mostly {mode.name}."
    )
    return Finding("amplitude", level, message)


def acceleration_finding(stay: Stay, motion: Motion) -> Finding | None:
    limits, mode = stay.limits, motion.hardest
    if not (level := level_of(motion.acceleration, limits.acceleration_warning, limits.acceleration_alarm)):
        return None
    passed = limits.acceleration_alarm if level == "alarm" else limits.acceleration_warning
    message = (
        f"The stay reached {motion.acceleration:.1f} m/s² at the antinode, above the {level} limit of "
        f"{passed:g} m/s², mostly {mode.name}."
    )
    return Finding("acceleration", level, message)
