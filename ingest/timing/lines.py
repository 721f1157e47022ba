"""Least squares for parallel lines: one slope, and an offset of its own between each two cuts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bridge.records import Floats

Indices = NDArray[np.intp]
_BATCHES = 8
"""Residuals are averaged over so many parts to see their slow errors, which do not average out."""


@dataclass(frozen=True, eq=False)
class Lines:
    slope: float
    edges: Indices
    """Line i covers the points from edges[i] up to edges[i + 1]."""
    offsets: Floats
    centred: Floats
    """Each x, less the mean of its line's."""
    residuals: Floats

    @property
    def slope_std(self) -> float:
        """Infinite if there are too few points to tell."""
        spread = float(self.centred @ self.centred)
        freedom = len(self.residuals) - len(self.offsets) - 1
        if freedom < 1 or not spread:
            return np.inf
        scatter = float(self.residuals @ self.residuals) / freedom
        return float(np.sqrt(max(scatter, self.slow_variance * len(self.residuals) / _BATCHES) / spread))

    @property
    def slow_variance(self) -> float:
        """Of the residuals' means over a few long batches."""
        if len(self.residuals) < 2 * _BATCHES:
            return 0.0
        return float(sum(b.mean() ** 2 for b in np.array_split(self.residuals, _BATCHES)) / (_BATCHES - 2))


def fit_lines(x: Floats, y: Floats, cuts: Indices, default_slope: float) -> Lines:
    """`cuts` are the points that begin a new line. The default serves if no line has a slope."""
    edges = np.concatenate([[0], cuts, [len(x)]]).astype(np.intp)
    sizes = np.diff(edges)
    mean_x, mean_y = (np.add.reduceat(values, edges[:-1]) / sizes for values in (x, y))
    dx, dy = x - np.repeat(mean_x, sizes), y - np.repeat(mean_y, sizes)
    slope = float(dx @ dy / (dx @ dx)) if dx @ dy > 0 else default_slope
    return Lines(slope, edges, mean_y - slope * mean_x, dx, dy - slope * dx)


@dataclass(frozen=True)
class Split:
    """The best place for one more cut, and the sum of squared residuals that it leaves."""

    at: int
    squares: float
    slope_change: float


def best_splits(lines: Lines, shortest: int) -> tuple[Split, Split]:
    """The best further cut with one slope throughout, and the best with a new slope from there on.

    The second leaves at least `shortest` points on each side.
    """
    x, r, count = lines.centred, lines.residuals, len(lines.residuals)
    sizes = np.diff(lines.edges)
    before = (np.arange(count) - np.repeat(lines.edges[:-1], sizes))[1:]
    after = np.repeat(sizes, sizes)[1:] - before
    # Both x and r sum to zero over each line, so a running sum is the sum within the current line.
    sum_x, sum_r = np.cumsum(x)[:-1], np.cumsum(r)[:-1]
    left, right = 1 / np.maximum(before, 1), 1 / after
    xx, xr = np.cumsum(x * x), np.cumsum(x * r)
    xx_left, xx_right = xx[:-1] - sum_x**2 * left, xx[-1] - xx[:-1] - sum_x**2 * right
    xr_left, xr_right = xr[:-1] - sum_x * sum_r * left, xr[-1] - xr[:-1] - sum_x * sum_r * right
    squares = r @ r - sum_r**2 * (left + right)
    tiny = 1e-12 * xx[-1] + 1e-12
    xx_left, xx_right = np.maximum(xx_left, tiny), np.maximum(xx_right, tiny)

    stepped = squares - (xr_left + xr_right) ** 2 / (xx_left + xx_right)
    bent = squares - xr_left**2 / xx_left - xr_right**2 / xx_right
    bent[: shortest - 1] = bent[max(0, count - shortest) :] = np.inf
    step, bend = int(np.argmin(stepped)), int(np.argmin(bent))
    change = xr_right[bend] / xx_right[bend] - xr_left[bend] / xx_left[bend]
    return Split(step + 1, float(stepped[step]), 0.0), Split(bend + 1, float(bent[bend]), float(change))
