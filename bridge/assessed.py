"""What an identification means for a stay: verdicts, findings and health. All values are SI."""

from dataclasses import dataclass
from typing import Literal

from bridge.limits import Level

Verdict = Literal["meets", "fails", "not yet known"]
Basis = Literal["measured", "predicted"]
AmplitudeLevel = Literal["within preferred", "above preferred", "above recommended", "above limit"]
Health = Literal["good", "warning", "alarm", "unknown"]


@dataclass(frozen=True)
class ModeAssessment:
    """One identified mode beside the model and the criteria. None: not known, or it does not apply."""

    model_frequency: float | None = None
    """From the exact model at the identified tension, with the dampers as they were."""
    model_damping: float | None = None
    design_frequency: float | None = None
    """The same at the design tension."""
    aerodynamic_damping: float | None = None
    scruton: float | None = None
    """From the measured damping, less the aerodynamic part."""
    verdict: Verdict | None = None
    """On Irwin's criterion, which covers the modes under 3 Hz."""
    basis: Basis | None = None
    predicted_damping: float | None = None
    """Derated, and the least between 0.5 and 1 diameter of amplitude."""


@dataclass(frozen=True)
class Finding:
    """Something seen that an engineer should know of."""

    kind: Literal["tension", "damping", "amplitude", "acceleration", "sensor", "analysis"]
    level: Level
    message: str


@dataclass(frozen=True)
class Assessment:
    health: Health = "unknown"
    findings: tuple[Finding, ...] = ()
    modes: tuple[ModeAssessment, ...] = ()
    """One for each identified mode, in the same order."""
    tension_change: float | None = None
    """From the design tension, as a share of it."""
    required_damping: float | None = None
    verdict: Verdict | None = None
    """On Irwin's criterion, for the stay as a whole."""
    basis: Basis | None = None
    amplitude: float | None = None
    """Of all modes together, as the root of the sum of their squares, m."""
    amplitude_level: AmplitudeLevel | None = None
    notes: tuple[str, ...] = ()
