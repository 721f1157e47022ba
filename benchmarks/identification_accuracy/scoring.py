"""Holding what was found against the truth."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from benchmarks.identification_accuracy.records import RATE, Case, Truth
from bridge.records import Floats

SCORED_MODES = 12
HIGHEST = 0.4 * RATE
MEDIAN_OF_NORMAL = 0.6745  # The median of |error| over its standard deviation.


def scored(truth: Truth) -> list[int]:
    return [index for index, frequency in enumerate(truth.frequencies[:SCORED_MODES]) if frequency < HIGHEST]


def tolerance(truth: Truth, index: int) -> float:
    """A pole within 1 % is the mode; or within its half-power band, if that is wider."""
    return float(max(0.01, truth.damping[index]))


def errors(case: Case, index: int, frequency: float, damping: float) -> dict[str, float]:
    """Over the least possible scatter: √(ζ/2πN) for frequency and 1/√(2πζN) for damping, in N cycles."""
    assert case.truth
    true_frequency, true_damping = case.truth.frequencies[index], case.truth.damping[index]
    radians = 2 * np.pi * true_frequency * case.record.duration
    return {
        "frequency": abs(frequency / true_frequency - 1) / np.sqrt(true_damping / radians) / MEDIAN_OF_NORMAL,
        "damping": abs(damping / true_damping - 1) * np.sqrt(true_damping * radians) / MEDIAN_OF_NORMAL,
    }


def score_poles(case: Case, poles: Floats) -> dict[int, dict[str, float]]:
    """A peer numbers nothing, so its largest cluster near each mode is counted for that mode."""
    assert case.truth
    found = {}
    for index in scored(case.truth) if poles.size else ():
        apart = np.abs(poles[0] / case.truth.frequencies[index] - 1)
        if (near := apart < tolerance(case.truth, index)).any():
            found[index] = errors(case, index, *poles[:2, (near * (poles[2] - apart)).argmax()])
    return found


def score_result(case: Case, result: Mapping[str, Any]) -> dict[int, dict[str, float]]:
    """A mode counts only under its right number, and only in a result that has a tension."""
    truth = case.truth
    assert truth
    by_number = {mode["number"]: mode for mode in result["modes"] if mode["plane"] == "in"}
    found = {}
    for index in scored(truth) if result["tension_kn"] else ():
        mode = by_number.get(truth.numbers[index])
        if mode and abs(mode["frequency_hz"] / truth.frequencies[index] - 1) < tolerance(truth, index):
            found[index] = errors(case, index, mode["frequency_hz"], mode["damping_ratio"]) | {
                "frequency_z": abs(mode["frequency_hz"] - truth.frequencies[index])
                / mode["frequency_std_hz"],
                "damping_z": abs(mode["damping_ratio"] - truth.damping[index]) / mode["damping_ratio_std"],
            }
    return found
