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
    period, uncertainty = lines.slope, min(lines.slope_std / lines.slope, UNCHECKED_RATE)
    if not (stated := stamps.stated_period):
        return period, uncertainty
    # As many stamps in one piece would have to span this long to fix the slope as well.
    span = period * np.sqrt(12 * np.mean(lines.centred**2))
    if not span or abs(period / stated - 1) * span < 1e-6:
        period = stated
    elif uncertainty == UNCHECKED_RATE and np.isfinite(lines.slope_std):
        return stated, UNCHECKED_RATE
    # Round stamps can hide a drift of up to one unit over their span.
    hidden = stamps.resolution / np.sqrt(12) / span if span else UNCHECKED_RATE
    uncertainty = max(uncertainty, min(hidden, UNCHECKED_RATE), _uncounted_loss(stamps, lines, noise))
    return period, float(uncertainty)


def _uncounted_loss(stamps: Stamps, lines: Lines, noise: Noise) -> float:
    """The share of blocks that may be miscounted, where stamps are too coarse to show the loss of one."""
    if stamps.numbered.any() or max(stamps.resolution, 5 * noise.jitter) < 0.7 * noise.spacing:
        return 0.0
    # A lone missing tick may equally be a slow clock.
    lone = np.sum(np.abs(np.diff(lines.offsets)) < 1.5 * stamps.resolution)
    # Losses at random make a staircase, whose variance about its own line is a fifteenth of their number.
    unseen = 15 * lines.slow_variance * (1 + lone) / noise.spacing**2
    return float((lone + unseen) / len(stamps.times))


def _unbroken(steps: Floats, sizes: Indices, numbered: Flags, noise: Noise) -> Flags:
    """Which steps are only the clock being set, with no sample lost."""
    # Set back by more than a block, unnumbered blocks interleave and can no longer be put in order.
    back = np.pad(steps < -noise.floor, 1)
    interleaved = (back[:-2] & (sizes[:-1] < 3)) | (back[2:] & (sizes[1:] < 3))
    slight = (steps > -0.9 * noise.spacing) & (steps < noise.floor) & ~interleaved
    return np.asarray(slight | (numbered & (steps <= LARGEST_CORRECTION)))
