"""A sensor's true clock, fitted to its stamps.

Stamps lie on a straight line against the count of samples, and its slope is the true period. Lost samples and
a clock being set both step the line without changing its slope, so one slope is fitted to all the pieces.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bridge.records import Floats
from ingest.timing.lines import Indices, Lines, best_splits, fit_lines
from ingest.timing.steps import LARGEST_CORRECTION, Flags, Noise, Stamps, find_steps, hidden_steps

UNCHECKED_RATE = 0.02
"""Relative uncertainty of a stated rate that too few stamps cannot check: clocks are off by a few percent."""
_SMALLEST_RATE_CHANGE = 0.003
"""Relative. Less is wander, which goes into the uncertainty."""
_SHORTEST_RATE = 10
"""Stamps needed on each side of a change of rate."""


@dataclass(frozen=True)
class Stretch:
    """Stamps `first` up to `stop`, whose samples were taken at `origin + count × period`."""

    first: int
    stop: int
    origin: float
    period: float
    uncertainty: float
    """Standard deviation of the period, relative to it."""


def fit_clock(stamps: Stamps, breaks: Flags | None = None) -> list[Stretch]:
    """The stretches between which something unknown happened. `breaks` marks stamps known to begin one."""
    count = len(stamps.times)
    if count == 1:
        assert stamps.stated_period
        origin = stamps.times[0] - stamps.counts[0] * stamps.stated_period
        return [Stretch(0, 1, float(origin), stamps.stated_period, UNCHECKED_RATE)]
    breaks = np.append(False, breaks[1:]) if breaks is not None else np.zeros(count, bool)
    cut, stray, noise = find_steps(stamps, breaks)
    kept, steady = np.flatnonzero(~stray), stamps[~stray]
    lines = fit_lines(steady.counts, steady.times, np.flatnonzero(cut[kept]), noise.period)
    if (change := _change_of_rate(lines, noise)) is not None:
        at = int(kept[change])
        later = fit_clock(stamps[at:], breaks[at:])
        return fit_clock(stamps[:at], breaks[:at]) + [
            Stretch(s.first + at, s.stop + at, s.origin, s.period, s.uncertainty) for s in later
        ]
    lines = hidden_steps(steady, lines, noise)
    period, uncertainty = _period(steady, lines, noise)
    sizes = np.diff(lines.edges)
    origins = np.add.reduceat(steady.times - period * steady.counts, lines.edges[:-1]) / sizes
    edges = np.append(kept, count)[lines.edges]
    unbroken = _unbroken(np.diff(origins), sizes, stamps.numbered[edges[1:-1]], noise) & ~breaks[edges[1:-1]]
    groups = [0, *(np.flatnonzero(~unbroken) + 1), len(sizes)]
    # Across a clock step, the time is that of the side with more stamps.
    return [
        Stretch(int(edges[a]), int(edges[b]), float(origins[a + np.argmax(sizes[a:b])]), period, uncertainty)
        for a, b in pairwise(groups)
    ]


def _change_of_rate(lines: Lines, noise: Noise) -> int | None:
    if len(lines.residuals) < 2 * _SHORTEST_RATE or np.ptp(lines.residuals) < 2 * max(
        noise.floor, noise.rounding
    ):
        return None
    step, bend = best_splits(lines, _SHORTEST_RATE)
    changed = bend.squares < step.squares / 2 and abs(bend.slope_change) > _SMALLEST_RATE_CHANGE * lines.slope
    return bend.at if changed else None


def _period(stamps: Stamps, lines: Lines, noise: Noise) -> tuple[float, float]:
    period, uncertainty = lines.slope, lines.slope_std / lines.slope
    longest = period * np.max(stamps.counts[lines.edges[1:] - 1] - stamps.counts[lines.edges[:-1]])
    if longest:
        # Rounded stamps can hide a drift of up to one unit over their whole span.
        uncertainty = max(uncertainty, noise.rounding / np.sqrt(12) / longest)
    if not (stated := stamps.stated_period):
        return period, min(uncertainty, UNCHECKED_RATE)
    if longest and abs(period / stated - 1) * longest < 2e-6:
        period, uncertainty = stated, uncertainty if noise.rounding or len(lines.offsets) > 1 else 0.0
    elif uncertainty > UNCHECKED_RATE:
        return stated, max(UNCHECKED_RATE, abs(period / stated - 1))
    # One or two lone seconds missing from round stamps may equally be a slightly slow clock.
    lone = int(np.sum(np.abs(np.diff(lines.offsets) - 1) < 1e-6))
    if lone <= 2 and not stamps.numbered.any() and noise.spacing < 1.5:
        uncertainty = max(uncertainty, lone / 2 / np.ptp(stamps.times))
    return period, float(min(uncertainty, UNCHECKED_RATE))


def _unbroken(steps: Floats, sizes: Indices, numbered: Flags, noise: Noise) -> Flags:
    """Which steps are only the clock being set, with no sample lost."""
    # Set back by more than a block, unnumbered blocks interleave and can no longer be put in order.
    back = np.pad(steps < -noise.floor, 1)
    interleaved = (back[:-2] & (sizes[:-1] < 3)) | (back[2:] & (sizes[1:] < 3))
    slight = (steps > -0.9 * noise.spacing) & (steps < noise.floor) & ~interleaved
    return np.asarray(slight | (numbered & (steps <= LARGEST_CORRECTION)))
