"""A stay's usual modes, and what they add to a window's tension.

The identified tension carries the doubt of bending stiffness and dampers, which are fitted afresh in each
window. While those have not changed, each frequency keeps its ratio to the root of the tension, and a small
change shows better in the frequencies alone. When a damper does change, the damping gives it away.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bridge.records import Floats
from staywatch.health.climate import DAY, HOUR
from staywatch.health.readings import Readings
from staywatch.health.roster import COLUMNS, MODES, Flags, Roster
from tuning.criteria import PREFERRED

RATIO_MEMORY = 12 * HOUR
DAMPING_MEMORY = 7 * DAY
"""Much the longer, so that the ratios are forgotten before a changed damper is taken as usual."""
FEWEST_WINDOWS, FEWEST_MODES = 6, 3
STRAY = 5e-4
"""Scatter of a log frequency beyond its error bar."""
MOST_SHARPENING = 0.02
"""Past this the ratios no longer hold, because sag and bending weigh differently."""
DAMPING_FLOOR = 0.003
"""Added before damping is compared, so that the wind's share of a bare stay's is no change."""
DAMPER_CHANGE = np.log(1.5)
VAGUE = 3.0
"""Times the usual error bar, beyond which a window's own counts against it."""
SAME_PEAK, SAME_PEAKS, LONGEST_SLIP = 0.008, 0.7, 3 * HOUR
"""How near a frequency is to a usual one, the share of them that marks a slip in the numbering, and the time
after which the usual numbering is doubted instead."""
SHIFTS = np.linspace(-0.03, 0.03, 13)
"""By which traffic or a damper may have moved all the peaks meanwhile."""


@dataclass(eq=False)
class Signature:
    ratio: Floats
    """[stay, mode]: log frequency less half the log tension."""
    ratio_count: Floats
    damping: Floats
    """[stay, mode]: the log of the damping with its floor."""
    damping_count: Floats
    last: Floats
    """[stay, mode]: the frequency when it was last believed, or 0."""
    spread: Floats
    """The log of the tension's relative standard deviation."""
    spread_count: Floats
    misnumbered_for: Floats

    @classmethod
    def blank(cls, stays: int) -> Self:
        return cls(*np.zeros((5, stays, len(COLUMNS))), *np.zeros((3, stays)))


def sharpen(
    usual: Signature, roster: Roster, readings: Readings, expected: Floats, broken: Flags, length: float
) -> tuple[Floats, Floats]:
    """Each stay's log tension, less its scale, and an allowance for what may be wrong with it for hours.

    `expected` is the same as predicted, and `broken` marks dampers known to have failed, which never become
    usual. A window whose modes were misnumbered gives NaN.
    """
    tension = np.log(readings.tension) - roster.scale
    logs = np.log(readings.frequency)
    leapt = np.abs(tension - expected) > roster.limits["sudden_loss_alarm"]
    tension[_misnumbered(usual, logs, expected, leapt, length)] = np.nan
    present = np.isfinite(tension)
    np.copyto(usual.last, readings.frequency, where=present[:, None] & np.isfinite(logs))
    quiet = present & readings.stuck & ~(readings.amplitude > PREFERRED * roster.diameter)

    damping = np.log(readings.damping + DAMPING_FLOOR)
    compared = np.isfinite(damping) & (usual.damping_count >= FEWEST_WINDOWS)
    change = np.where(compared, damping - usual.damping, 0.0).sum(axis=1) / np.maximum(
        compared.sum(axis=1), 1
    )
    as_usual = quiet & (np.abs(change) < DAMPER_CHANGE)
    spread = np.maximum(readings.tension_std / readings.tension, STRAY)
    vague = (usual.spread_count > 0) & (spread > VAGUE * np.exp(usual.spread))

    ratios = logs - tension[:, None] / 2
    shift = 2 * _common_shift(usual, ratios, readings.frequency_std / readings.frequency)
    sharpened = as_usual & (np.abs(shift) < MOST_SHARPENING)
    allowance = np.maximum(np.where(as_usual, 0.0, roster.reach), np.where(vague & ~sharpened, 2 * spread, 0))

    settling = quiet & ~broken
    usual.ratio_count[quiet & ~as_usual] *= np.exp(-length / RATIO_MEMORY)
    _average(usual.ratio, usual.ratio_count, ratios, as_usual[:, None], RATIO_MEMORY / length, 0.01)
    _average(usual.damping, usual.damping_count, damping, settling[:, None], DAMPING_MEMORY / length, 2.0)
    _average(usual.spread, usual.spread_count, np.log(spread), settling, DAMPING_MEMORY / length, 2.0)
    return tension + np.where(sharpened, shift, 0.0), allowance


def _common_shift(usual: Signature, ratios: Floats, stds: Floats) -> Floats:
    """The mean departure of the ratios, with Cauchy's weights against a wrong peak. NaN if too few."""
    usable = np.isfinite(ratios + stds) & (usual.ratio_count >= FEWEST_WINDOWS)
    departures = np.where(usable, ratios - usual.ratio, 0.0)
    variances = np.where(usable, stds**2 + STRAY**2, np.inf)
    weights = 1 / variances
    for _ in range(3):
        shift = (weights * departures).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-30)
        weights = 1 / (variances + (departures - shift[:, None]) ** 2 / 4)
    return np.where(usable.sum(axis=1) >= FEWEST_MODES, shift, np.nan)


def _misnumbered(usual: Signature, logs: Floats, expected: Floats, leapt: Flags, length: float) -> Flags:
    """A tension that has leapt while the peaks stand where others did is the same stay, counted wrongly."""
    slipped = np.zeros(len(leapt), dtype=bool)
    for row in np.flatnonzero(leapt):
        peaks = np.where(
            usual.ratio_count[row] >= FEWEST_WINDOWS, usual.ratio[row] + expected[row] / 2, np.nan
        )
        last = np.where(usual.last[row] > 0, usual.last[row], np.nan)
        slipped[row] = _renumbered(logs[row], peaks) or _renumbered(logs[row], np.log(last))
    usual.misnumbered_for[np.isfinite(logs).any(axis=1) & ~slipped] = 0.0
    usual.misnumbered_for[slipped] += length
    return slipped & (usual.misnumbered_for <= LONGEST_SLIP)


def _renumbered(logs: Floats, peaks: Floats) -> bool:
    """Whether nearly all of these log frequencies are peaks that went by other numbers."""
    seen = np.flatnonzero(logs < np.nanmax(np.append(peaks, -np.inf)) + SAME_PEAK)
    if len(seen) < FEWEST_MODES:
        return False
    apart = np.abs(logs[seen, None] - peaks + SHIFTS[:, None, None])
    other = seen[:, None] % MODES != np.arange(len(peaks)) % MODES
    return bool(((apart < SAME_PEAK) & other).any(axis=2).mean(axis=1).max() >= SAME_PEAKS)


def _average(mean: Floats, count: Floats, values: Floats, where: Flags, memory: float, most: float) -> None:
    """A running mean over `memory` windows. Once under way, no value pulls as if further off than `most`."""
    taken = where & np.isfinite(values)
    pull = np.where(taken, values - mean, 0.0)
    pull = np.where(count >= FEWEST_WINDOWS, np.clip(pull, -most, most), pull)
    np.minimum(count + taken, max(memory, FEWEST_WINDOWS), out=count)
    mean += pull / np.maximum(count, 1)
