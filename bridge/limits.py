"""The limits at which a stay is no longer well. All values are SI, or shares."""

from dataclasses import dataclass
from typing import Literal

Level = Literal["warning", "alarm"]
AlarmKind = Literal[
    "tension",
    "sudden-loss",
    "slow-loss",
    "damping",
    "amplitude",
    "acceleration",
    "damper",
    "sensor",
    "analysis",
    "controller",
    "no-data",
    "stalled",
]


@dataclass(frozen=True)
class Limits:
    tension_warning: float = 0.10
    """Departure from the design tension. Traffic and temperature move a sound stay by several percent."""
    tension_alarm: float = 0.20
    sudden_loss_warning: float = 0.01
    """A step that lasts. One strand of fifty is twice this."""
    sudden_loss_alarm: float = 0.10
    """A gross loss, which is believed on one window."""
    slow_loss_warning: float = 0.03
    """From the baseline, with temperature taken out. Creep and relaxation can account for less."""
    slow_loss_alarm: float = 0.06
    baseline: float = 7 * 86400.0
    """Seconds of data that make a baseline. A week holds each day's traffic once."""
    amplitude_warning: float = 0.5
    """In diameters."""
    amplitude_alarm: float = 1.0
    acceleration_warning: float = 10.0
    """At the antinode. It catches the high modes, which fatigue an anchorage at a few millimetres."""
    acceleration_alarm: float = 30.0
    damper_delivery: float = 0.35
    """Of the damping that theory gives. A sound damper on a real support may reach only half."""
    sensor_fault: float = 1800.0
    """Seconds for which a sensor may be silent or faulty."""
    analysis_fault: float = 3 * 3600.0
    """Seconds for which sound sensors may show no cable, as they can in a dead calm."""
    controller_tolerance: float = 0.10
    """Of the damper's largest current."""
    controller_delay: float = 300.0
    stalled_windows: float = 3.0
    """Setpoints expire after as many."""
    levels: tuple[tuple[AlarmKind, Level | Literal["off"]], ...] = ()
    """Kinds whose level the bridge file fixes."""

    def level(self, kind: AlarmKind, usual: Level) -> Level | None:
        """The level at which an alarm of a kind is raised. None if it is switched off."""
        chosen = dict(self.levels).get(kind, usual)
        return None if chosen == "off" else chosen
