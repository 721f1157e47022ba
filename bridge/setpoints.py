"""The current that a damper should carry, why, and which of two setpoints prevails."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, Self

from bridge.structure import Damper
from bridge.times import format_time, parse_time

Regime = Literal["motion", "standby", "fallback", "hold"]


@dataclass(frozen=True)
class Tuning:
    """The answer for one damper. By default it is the fallback current, which has no target mode."""

    damper: Damper
    current: float
    reason: str
    target_mode: int | None = None
    amplitude: float | None = None
    """At the antinode, m, that the current is for."""
    predicted_damping: float | None = None
    """Of the target mode at that amplitude, derated."""
    regime: Regime = "fallback"
    band: tuple[float, float] | None = None
    """The amplitudes, m, between which this current meets Irwin's criterion: in the target mode, or on
    standby in every mode under 3 Hz. None if there are none, or if nothing was predicted."""
    table: Mapping[str, Any] | None = None
    """From mode and amplitude to current, as it is published."""

    def to_dict(self) -> dict[str, Any]:
        return {
            "damper": self.damper.id,
            "current_a": self.current,
            "fallback_current_a": self.damper.fallback_current,
            "target_mode": self.target_mode,
            "predicted_damping_ratio": self.predicted_damping,
            "reason": self.reason,
            "regime": self.regime,
            "amplitude_m": self.amplitude,
            "irwin_band_m": self.band and list(self.band),
            "table": self.table,
        }

    @classmethod
    def from_dict(cls, document: Mapping[str, Any], damper: Damper) -> Self:
        band = document.get("irwin_band_m")
        return cls(
            damper,
            float(document["current_a"]),
            document.get("reason", ""),
            document.get("target_mode"),
            document.get("amplitude_m"),
            document.get("predicted_damping_ratio"),
            document.get("regime", "motion" if document.get("target_mode") else "fallback"),
            (band[0], band[1]) if band else None,
            document.get("table"),
        )


@dataclass(frozen=True)
class Setpoint:
    """A tuning as it is issued to a controller."""

    tuning: Tuning
    issued_at: datetime
    data_until: datetime
    """The end of the data that it rests on."""
    valid_until: datetime
    """After this the controller goes to its fallback current."""
    source: str
    """What issued it: "cycle", "react", an operator's "hold", or the "release" of one."""

    def to_dict(self) -> dict[str, Any]:
        """The payload on MQTT."""
        return {
            **self.tuning.to_dict(),
            "issued_at": format_time(self.issued_at),
            "data_until": format_time(self.data_until),
            "valid_until": format_time(self.valid_until),
            "source": self.source,
        }

    @classmethod
    def from_dict(cls, document: Mapping[str, Any], damper: Damper) -> Self:
        issued, data, valid = (parse_time(document[k]) for k in ("issued_at", "data_until", "valid_until"))
        return cls(Tuning.from_dict(document, damper), issued, data, valid, document["source"])

    def ends(self, other: "Setpoint | None") -> bool:
        """Whether this is a later hold or release than the other's hold, which then never comes back."""
        if other is None or other.source != "hold":
            return False
        return self.source in ("hold", "release") and self.issued_at > other.issued_at

    def supersedes(self, other: "Setpoint | None", now: datetime) -> bool:
        """An operator's hold beats the tuner until it ends or is released. Otherwise the later data wins."""
        if self.valid_until <= now:
            return False
        if other is None or other.valid_until <= now:
            return True
        sources = {self.source, other.source}
        if "hold" not in sources:
            return (self.data_until, self.issued_at) >= (other.data_until, other.issued_at)
        if sources <= {"hold", "release"}:
            return self.issued_at >= other.issued_at
        return self.source == "hold"
