"""Telling a lasting step in a sensor's stamps from their jitter, rounding and passing delays."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from bridge.records import Floats
from ingest.timing.lines import Indices, Lines, best_splits, fit_lines

Flags = NDArray[np.bool_]

LARGEST_DRIFT = 0.25
"""No clock is further than this from its stated rate. Stamps that say so have gaps or overlaps."""
LARGEST_CORRECTION = 2.0
"""Seconds. Between blocks numbered in a row, a step up to this is the clock being set; more is a pause."""
_SIGNIFICANT = 5.0
"""Standard deviations. A window has thousands of places at which to see a step by chance."""
_NEARBY = 16
"""Stamps averaged on each side of a step: enough to quarter the jitter, too few to feel drift."""
_LONGEST_DELAY = 10.0
"""Seconds, or `_NEARBY` stamps if that is more, within which delayed stamps catch up."""
_MOST_HIDDEN_STEPS = 100


class NoHeadwayError(ValueError):
    """The stamps go back as much as forward, and no rate is stated to fall back on."""


@dataclass(frozen=True, eq=False)
class Stamps:
    """Times that a sensor gave for some of its samples, in the order in which it took them."""

    counts: Floats
    """The number of each stamped sample. Samples that are known to be lost are counted too."""
    times: Floats
    """Seconds, from an origin near enough to keep microseconds."""
    numbered: Flags
    """Whether sequence numbers vouch for the count since the stamp before."""
    stated_period: float | None = None
    smallest_step: float = 0.0
    """Seconds. A step below this is never a gap."""
    resolution: float = 0.0
    """Seconds, of which every stamp is a multiple. Zero if they are finer than matters."""

    def __getitem__(self, part: slice | Flags) -> "Stamps":
        return replace(self, counts=self.counts[part], times=self.times[part], numbered=self.numbered[part])


@dataclass(frozen=True)
class Noise:
    """What the stamps are like where nothing happens. All in seconds."""

    period: float
    spacing: float
    """Between stamps."""
    jitter: float
    rounding: float
    floor: float
    """The smallest step that can be believed."""


def find_steps(stamps: Stamps, forced: Flags) -> tuple[Flags, Flags, Noise]:
    """Which stamps follow a step, which are strays to leave out of a fit, and the noise of the rest."""
    cut, noise = _jumps(stamps)
    cut |= forced
    stray = _delays(stamps, cut, forced, noise)
    kept = np.flatnonzero(~stray)
    cuts = _lasting(stamps[~stray], np.flatnonzero(cut[kept]), forced[kept], noise)
    cut[:] = False
    cut[kept[cuts]] = True
    return cut, stray, noise


def hidden_steps(stamps: Stamps, lines: Lines, noise: Noise) -> Lines:
    """Add the losses of whole blocks that no one pair of stamps shows, but the fit as a whole does."""
    x, t = stamps.counts, stamps.times
    # A fit closer than rounding allows has taken the rounding's own saw teeth for steps.
    least = len(x) * noise.rounding**2 / 12
    for _ in range(_MOST_HIDDEN_STEPS):
        squares = float(lines.residuals @ lines.residuals)
        if len(x) < _NEARBY or np.ptp(lines.residuals) < max(noise.floor, noise.spacing / 2):
            break
        split, _bend = best_splits(lines, 1)
        if (
            split.at in lines.edges
            or squares - max(split.squares, least) < (_SIGNIFICANT * noise.jitter) ** 2
        ):
            break
        cuts = np.union1d(lines.edges[1:-1], [split.at])
        trial = fit_lines(x, t, cuts, noise.period)
        place = int(np.searchsorted(cuts, split.at))
        step = trial.offsets[place + 1] - trial.offsets[place]
        close_by = _local_steps(t - trial.slope * x, cuts, 4)[0][place]
        needed = max(noise.floor, noise.spacing / 2, 1.5 * noise.rounding * stamps.numbered[split.at])
        # Slow wander also improves with a cut, but shows nothing close by.
        if abs(step) < needed or close_by / step < 0.4:
            break
        lines = trial
    return lines


def resolution(times: Floats) -> float:
    """The largest power of ten, up to a second, of which every time is a multiple."""
    for size in (1.0, 0.1, 0.01, 0.001):
        units = times / size
        if np.abs(units - np.rint(units)).max() * size < 5e-7:
            return size
    return 0.0


def _jumps(stamps: Stamps) -> tuple[Flags, Noise]:
    """Every interval that looks too long or too short. Many will prove to be nothing."""
    samples, intervals = np.diff(stamps.counts), np.diff(stamps.times)
    rounding = _rounding(stamps)
    # A running median, so that a change of rate is not a step at every stamp after it.
    periods = median_filter(intervals / samples, min(2 * _NEARBY + 1, len(samples) | 1), mode="mirror")
    unevenness = float(np.median(np.abs(intervals - periods * samples)))
    if stated := stamps.stated_period:
        vouched = stamps.numbered[1:] & (np.abs(periods - stated) * samples <= LARGEST_CORRECTION)
        believable = (np.abs(stated - periods) <= LARGEST_DRIFT * periods) | (vouched & (periods > 0))
        periods = np.where(believable & (rounding < stated * np.median(samples) / 2), periods, stated)
    elif rounding or periods.min() <= 0:
        # Neither a gap nor a clock that starts again may enter the mean.
        usual = np.abs(intervals) <= np.quantile(intervals, 0.9) + 1e-6
        periods[:] = intervals[usual].mean() / samples.mean() if usual.any() else 0.0
    if (period := float(np.median(periods))) <= 0:
        raise NoHeadwayError
    spacing = period * float(np.median(samples))
    excess = np.abs(intervals - periods * samples)
    # Two or three intervals cannot tell jitter from a gap, so they are given no benefit of the doubt.
    scatter = 1.4826 * min(unevenness, float(np.median(excess))) if len(excess) > 3 else 0.0
    jitter = max(scatter / np.sqrt(2), rounding / np.sqrt(12))
    floor = max(0.75 * period, stamps.smallest_step, min(2.5 * jitter, max(0.6 * spacing, 1.5 * jitter)))
    limit = max(floor, min(4 * scatter, max(0.6 * spacing, 2.5 * scatter)), 1.5 * rounding)
    return np.append(False, excess > limit), Noise(period, spacing, jitter, rounding, floor)


def _rounding(stamps: Stamps) -> float:
    """What the stamps were rounded to, or zero if they are exact though round.

    Blocks of a second with stamps of whole seconds now and then skip a second. If the skips are evenly spaced
    it is a slow clock, and otherwise blocks were lost.
    """
    if not (size := stamps.resolution):
        return 0.0
    samples, intervals = np.diff(stamps.counts), np.diff(stamps.times)
    period = float(np.quantile(intervals / samples, 0.5, method="lower"))
    stated = stamps.stated_period
    if stated and abs(stated - period) > LARGEST_DRIFT * period:
        period = stated
    excess = (intervals - period * samples) / size
    skips = np.flatnonzero((np.abs(excess) > 0.01) & (np.abs(excess) < 1.01))
    if not len(skips):
        return 0.0
    if stamps.numbered.any() or np.abs(excess[skips] - 1).max() > 0.01 or np.median(intervals) > 1.5 * size:
        return size
    apart = np.diff(stamps.times[skips]) / size
    if len(skips) < 3 or (usual := np.median(apart)) * (len(skips) + 1) < 0.7 * len(samples):
        return 0.0
    # A chance match grows likelier as skips get closer, so allow no more than a true clock needs.
    return size if np.mean(np.abs(apart - usual) <= 1.01) >= (0.6 if usual > 15 else 0.85) else 0.0


def _local_steps(lateness: Floats, cuts: Indices, reach: int = _NEARBY) -> tuple[Floats, Floats]:
    """The step at each cut, and its standard deviation in units of the jitter."""
    before, after, left, right = _levels(lateness, cuts, reach)
    return after - before, np.sqrt(1 / left + 1 / right)


def _levels(lateness: Floats, cuts: Indices, reach: int) -> tuple[Floats, Floats, Indices, Indices]:
    """The mean on each side of each cut, and how many stamps are in it."""
    sizes = np.minimum(np.diff(cuts, prepend=0, append=len(lateness)), reach)
    left, right = sizes[:-1], sizes[1:]
    total = np.append(0, np.cumsum(lateness))
    return (total[cuts] - total[cuts - left]) / left, (total[cuts + right] - total[cuts]) / right, left, right


def _lateness(stamps: Stamps, cuts: Indices, noise: Noise) -> Floats:
    return stamps.times - fit_lines(stamps.counts, stamps.times, cuts, noise.period).slope * stamps.counts


def _delays(stamps: Stamps, cut: Flags, forced: Flags, noise: Noise) -> Flags:
    """Stamps that stray and come back, whose cuts are cleared. After a real gap they never come back."""
    stray = np.zeros(len(cut), bool)
    cuts = np.flatnonzero(cut)
    before, after, left, right = _levels(_lateness(stamps, cuts, noise), cuts, _NEARBY)
    reach = np.searchsorted(cuts, cuts + max(_NEARBY, _LONGEST_DELAY / noise.spacing), side="right")
    first = 0
    while first < len(cuts):
        later = slice(first + 1, min(reach[first], first + 1000))
        allowed = np.maximum(noise.floor, 3 * noise.jitter * np.sqrt(1 / left[first] + 1 / right[later]))
        allowed = np.minimum(allowed, abs(after[first] - before[first]) / 2)
        back = np.flatnonzero(np.abs(after[later] - before[first]) < allowed)
        if len(back) and not forced[cuts[first] : cuts[(last := first + 1 + int(back[0]))] + 1].any():
            stray[cuts[first] : cuts[last]] = True
            cut[cuts[first] : cuts[last] + 1] = False
            first = last
        first += 1
    return stray


def _lasting(stamps: Stamps, cuts: Indices, forced: Flags, noise: Noise) -> Indices:
    """Drop the weakest cuts until every one left is significant."""
    while len(cuts):
        steps, spread = _local_steps(_lateness(stamps, cuts, noise), cuts)
        needed = np.maximum(noise.floor, _SIGNIFICANT * noise.jitter * spread)
        # The loss of a whole block is to be expected, so it takes less evidence.
        needed = np.where(steps > 0.7 * noise.spacing, np.maximum(noise.floor, 0.7 * needed), needed)
        strength = np.where(forced[cuts], np.inf, np.abs(steps) / needed)
        padded = np.pad(strength, 1, constant_values=np.inf)
        weakest = (strength < 1) & (strength <= padded[:-2]) & (strength < padded[2:])
        if not weakest.any():
            break
        cuts = cuts[~weakest]
    return cuts
