"""The current that a damper should carry, and why."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from bridge.structure import Damper
from bridge.times import format_time


@dataclass(frozen=True)
class Tuning:
    """The tuner's answer for one damper. With no target mode, it is the fallback current."""

    damper: Damper
    current: float
    reason: str
    target_mode: int | None = None
    amplitude: float | None = None
    """At the antinode, m, that the current is for."""
    predicted_damping: float | None = None
    """Of the target mode at that amplitude, derated."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "damper": self.damper.id,
            "current_a": self.current,
            "fallback_current_a": self.damper.fallback_current,
            "target_mode": self.target_mode,
            "predicted_damping_ratio": self.predicted_damping,
            "reason": self.reason,
        }


@dataclass(frozen=True)
class Setpoint:
    """A tuning as it is issued to a controller."""

    tuning: Tuning
    issued_at: datetime
    data_until: datetime
    """The end of the window that it rests on. Of two setpoints, the later one here wins."""
    valid_until: datetime
    """After this the controller goes to its fallback current."""
    source: str

    def to_dict(self) -> dict[str, Any]:
        """The payload on MQTT."""
        return {
            **self.tuning.to_dict(),
            "issued_at": format_time(self.issued_at),
            "data_until": format_time(self.data_until),
            "valid_until": format_time(self.valid_until),
            "source": self.source,
        }
