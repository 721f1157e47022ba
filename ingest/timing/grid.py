"""Samples on their own clocks, put onto one even grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bridge.records import Floats
from ingest.timing.steps import Flags

# A Kaiser-windowed sinc of this size is flat to 0.05 % below 0.4 of the rate, and as dead above 0.6.
_HALF_WIDTH = 13
_KAISER_BETA = 7.8
_PHASES = 8192
"""Fractions of a sample for which the kernel is tabulated."""
_ALIGNED = 0.002
"""Samples. A run this close to the grid is copied, not interpolated."""
_CHUNK = 4096


@dataclass(frozen=True, eq=False)
class Run:
    """Evenly spaced samples of one channel, with NaN for those known to be lost. Times are in seconds."""

    samples: Floats
    start: float
    period: float
    uncertainty: float = 0.0

    @property
    def duration(self) -> float:
        return len(self.samples) * self.period


def rate_of(period: float) -> float:
    """The rate, without the arithmetic's last digits, so that 50 Hz does not read 50.00000000000001."""
    return float(f"{1 / period:.11g}")


def spans(flags: Flags) -> list[tuple[int, int]]:
    """The start and stop of each unbroken span of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def on_grid(runs: Sequence[Run], start: float, period: float, count: int, *, keep_phase: bool) -> Floats:
    """One channel at `start + i × period`, NaN where it has no samples.

    Where runs overlap the longer wins, and two runs never touch: at least one NaN parts them. Unless the
    phase must be kept for comparing channels, a run at the grid's rate moves to the nearest point unaltered.
    """
    channel = np.full(count, np.nan)
    taken = np.zeros(count + 2, bool)
    for run in sorted(runs, key=lambda run: (-run.duration, -run.start)):
        offset, ratio = (run.start - start) / period, run.period / period
        same_rate = abs(ratio - 1) * len(run.samples) < _ALIGNED
        copy = same_rate and (not keep_phase or abs(offset - round(offset)) < _ALIGNED)
        if copy:
            offset, ratio = round(offset), 1.0
        for begin, end in spans(np.isfinite(run.samples)):
            first = max(0, int(np.ceil(offset + begin * ratio - _ALIGNED)))
            stop = min(count, int(np.floor(offset + (end - 1) * ratio + _ALIGNED)) + 1)
            if first >= stop:
                continue
            positions = (np.arange(first, stop) - offset) / ratio - begin
            piece = run.samples[begin:end]
            values = piece[positions.astype(int)] if copy else interpolate(piece, positions, min(1.0, ratio))
            np.copyto(channel[first:stop], values, where=~taken[first + 1 : stop + 1])
            taken[first : stop + 2] = True
    return channel


def interpolate(samples: Floats, positions: Floats, bandwidth: float = 1.0) -> Floats:
    """Band-limited values at fractional positions. `bandwidth` is the new rate over the old, up to 1."""
    kernels = _kernels(round(bandwidth, 2) if bandwidth > 0.5 else bandwidth)
    phases, half = len(kernels), kernels.shape[1] // 2
    # Mirrored through its end points, the signal keeps its value and slope there.
    windows = sliding_window_view(np.pad(samples, half, "reflect", reflect_type="odd"), 2 * half)
    ticks = np.rint(np.clip(positions, 0, len(samples) - 1) * phases).astype(np.intp)
    values = np.empty(len(positions))
    for first in range(0, len(positions), _CHUNK):
        whole, phase = np.divmod(ticks[first : first + _CHUNK], phases)
        values[first : first + _CHUNK] = np.einsum("ij,ij->i", windows[whole + 1], kernels[phase])
    return values


@lru_cache(maxsize=16)
def _kernels(bandwidth: float) -> Floats:
    half, phases = int(np.ceil(_HALF_WIDTH / bandwidth)), int(np.ceil(_PHASES * bandwidth))
    distance = np.arange(1 - half, half + 1) - np.arange(phases)[:, None] / phases
    kernels = np.sinc(bandwidth * distance) * np.i0(_KAISER_BETA * np.sqrt(1 - (distance / half) ** 2))
    # Each sums to one exactly, or gravity would come through as noise.
    return np.asarray(kernels / kernels.sum(axis=1, keepdims=True))
