"""The limits at which a stay is no longer well. All values are SI, or shares."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Limits:
    tension_warning: float = 0.10
    """Departure from the design tension. Traffic and temperature move a sound stay by several percent."""
    tension_alarm: float = 0.20
