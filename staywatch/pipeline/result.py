"""A stay's result, and the document that users get of it. Here SI gives way to units in names."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from bridge.assessed import Assessment, ModeAssessment
from bridge.identified import DecayStep, Identification, Mode
from bridge.structure import Stay

DIGITS = 6
"""More than any measurement here has. Rounding halves what the store keeps for ever."""


@dataclass(frozen=True)
class Result:
    """What one record says of one stay. `to_dict` is the stable form."""

    stay: Stay | None
    identification: Identification
    assessment: Assessment

    def to_dict(self) -> dict[str, Any]:
        """Plain values, fit for JSON. What is not known is None, never NaN."""
        found, judged = self.identification, self.assessment
        document = {
            "stay": (self.stay.id or None) if self.stay else None,
            "status": found.status,
            "reason": found.reason,
            "health": judged.health,
            "findings": [{"kind": f.kind, "level": f.level, "message": f.message} for f in judged.findings],
            "tension_kn": _kilo(found.tension),
            "tension_std_kn": _kilo(found.tension_std),
            "design_tension_kn": _kilo(self.stay.cable.tension) if self.stay else None,
            "tension_change_percent": None if judged.tension_change is None else 100 * judged.tension_change,
            "bending_stiffness_knm2": _kilo(found.bending_stiffness),
            "bending_stiffness_std_knm2": _kilo(found.bending_stiffness_std),
            "required_damping_ratio": judged.required_damping,
            "scruton_verdict": judged.verdict,
            "scruton_basis": judged.basis,
            "amplitude_m": judged.amplitude,
            "amplitude_level": judged.amplitude_level,
            "unnumbered_swing": found.unnumbered
            and {"frequency_hz": found.unnumbered.frequency, "amplitude_m": found.unnumbered.amplitude},
            "modes": [_mode(*pair) for pair in zip(found.modes, judged.modes, strict=True)],
            "other_modes": [
                {
                    "frequency_hz": mode.frequency,
                    "frequency_std_hz": mode.frequency_std,
                    "damping_ratio": mode.damping,
                    "damping_ratio_std": mode.damping_std,
                    "decay": _decay(mode.decay),
                }
                for mode in found.other_modes
            ],
            "tones_hz": found.tones,
            "dampers": [{"damper": damper, "grip": grip} for damper, grip in found.grips],
            "filled": found.filled,
            "gaps": [{"start_s": start, "length_s": length} for start, length in found.gaps],
            "notes": [*found.notes, *judged.notes],
        }
        return dict(plain(document, digits=DIGITS))


def plain(value: Any, not_finite: Callable[[float], Any] = lambda _: None, digits: int | None = None) -> Any:
    """A document with NumPy's scalars as Python's, tuples as lists, and no NaN or infinity."""
    if isinstance(value, float):
        if not math.isfinite(value):
            return not_finite(float(value))
        return float(f"{value:.{digits}g}" if digits else value)
    if isinstance(value, dict):
        return {key: plain(each, not_finite, digits) for key, each in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(each, not_finite, digits) for each in value]
    return plain(value.item(), not_finite, digits) if hasattr(value, "item") else value


def _mode(mode: Mode, judged: ModeAssessment) -> dict[str, Any]:
    return {
        "number": mode.number,
        "plane": mode.plane,
        "frequency_hz": mode.frequency,
        "frequency_std_hz": mode.frequency_std,
        "damping_ratio": mode.damping,
        "damping_ratio_std": mode.damping_std,
        "steady": mode.steady,
        "decay": _decay(mode.decay),
        "amplitude_m": mode.amplitude,
        "amplitude_std_m": mode.amplitude_std,
        "scruton": judged.scruton,
        "scruton_verdict": judged.verdict,
        "scruton_basis": judged.basis,
        "predicted_damping_ratio": judged.predicted_damping,
        "aerodynamic_damping_ratio": judged.aerodynamic_damping,
        "model_frequency_hz": judged.model_frequency,
        "model_damping_ratio": judged.model_damping,
        "design_frequency_hz": judged.design_frequency,
    }


def _decay(steps: Sequence[DecayStep]) -> list[dict[str, Any]]:
    return [
        {
            "share": step.share,
            "amplitude_m": step.amplitude,
            "damping_ratio": step.damping,
            "damping_ratio_std": step.damping_std,
        }
        for step in steps
    ]


def _kilo(value: float | None) -> float | None:
    return None if value is None else value / 1000
