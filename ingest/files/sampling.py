"""From a table's rows and their times to evenly spaced samples."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bridge.errors import InputError
from bridge.records import Floats
from ingest.files.table import Table
from ingest.timing.clock import Stretch, fit_clock
from ingest.timing.grid import Run, on_grid, rate_of
from ingest.timing.lines import Indices, fit_lines
from ingest.timing.steps import NoHeadwayError, Stamps, resolution

MOST_MISSING = 20_000_000
"""Samples of gap that a record may hold: two days at 100 Hz. More is a wrong time, or two records."""
_BUNCHED = 0.3
"""If this share of rows is stamped along with the row before, the stamps are those of bunches."""
_NOTABLE_RATE_CHANGE = 0.001
_NO_RATE = "the times do not give a rate. Give --rate and --ignore-times."


class TooFewTimesError(InputError):
    """The rows give no rate. In one window of a long record, that is no fault of the file."""


@dataclass(frozen=True, eq=False)
class Sampled:
    samples: Floats
    rate: float
    uncertainty: float
    offset: float
    """Of the first sample from the first stamp, s."""
    notes: list[str]


def sample_evenly(table: Table, values: Floats, seconds: Floats) -> Sampled:
    """Rows keep their order and values. Only a part at another rate than the rest is interpolated."""
    rows = np.flatnonzero(np.isfinite(seconds) | np.isfinite(values).any(axis=1))
    notes = []
    steps = np.diff(seconds[np.isfinite(seconds)])
    if np.sum(steps < 0) > 10 * np.sum(steps > 0):
        rows = rows[::-1]
        notes.append("The newest row is first, so the rows were read from the end.")
    repeats = (np.diff(seconds[rows]) == 0) & (values[rows[1:]] == values[rows[:-1]]).all(axis=1)
    if repeats.any() and np.mean(steps == 0) < _BUNCHED and repeats.sum() == np.sum(steps == 0):
        notes.append(f"{repeats.sum()} rows repeat the row before, time and all, and were left out.")
        rows = rows[np.append(True, ~repeats)]
    values, seconds = values[rows], seconds[rows]
    stamps = _stamps(table, seconds)
    try:
        stretches = fit_clock(stamps)
    except NoHeadwayError:
        raise table.error(_NO_RATE) from None
    if stamps.smallest_step and len({stretch.period for stretch in stretches}) == 1:
        stretches, shortfalls = _without_shortfalls(stamps, stretches)
        notes += shortfalls
    edges = [0, *(int(stamps.counts[stretch.first]) for stretch in stretches[1:]), len(rows)]
    main = max(stretches, key=lambda stretch: stretch.stop - stretch.first)
    if not 1e-7 < main.period < 1e4:
        raise table.error(_NO_RATE)
    runs, remarks = _runs(table, rows, stretches, edges, main)
    origin = runs[0].start
    count = round((runs[-1].start + runs[-1].duration - origin) / main.period)
    if count - len(rows) > MOST_MISSING / values.shape[1]:
        widest = int(np.argmax([b.start - a.start - a.duration for a, b in pairwise(runs)] or [0]))
        raise table.error(
            "the time jumps too far for one record. Split the file here.", rows[edges[widest + 1] % len(rows)]
        )
    channels = []
    for channel in values.T:
        filled = [
            replace(run, samples=channel[a:b]) for run, (a, b) in zip(runs, pairwise(edges), strict=True)
        ]
        channels.append(on_grid(filled, origin, main.period, count, keep_phase=False))
    return Sampled(np.column_stack(channels), rate_of(main.period), main.uncertainty, origin, notes + remarks)


def _without_shortfalls(stamps: Stamps, stretches: list[Stretch]) -> tuple[list[Stretch], list[str]]:
    """The rate from the ticks that are full. A loss of less than a tick shows only in its count of rows.

    Where in its tick it fell is not known, so it does not become a gap. But left in, it would lower the rate.
    """
    intervals, sizes, fitted = np.diff(stamps.times), np.diff(stamps.counts), stretches[0]
    within = np.ones(len(sizes), bool)
    within[[stretch.first - 1 for stretch in stretches[1:]]] = False
    ticks = within & (np.abs(intervals / np.median(intervals) - 1) < 1e-3)
    if ticks.sum() < max(8, 0.8 * within.sum()):
        return stretches, []
    low, high = np.quantile(sizes[ticks], (0.25, 0.9))
    usual, spread = sizes[ticks & (sizes >= low - 1) & (sizes <= high + 1)].mean(), high - low + 1.5
    lacking = np.where(ticks, usual - sizes, 0.0)
    # Rows that were only late come with the next tick.
    short = (lacking > spread) & (np.convolve(lacking, np.ones(5), "same") > spread)
    apart = np.diff(np.flatnonzero(short))
    # A buffer that beats against the tick leaves one short at even intervals, and loses nothing.
    if not short.any() or (len(apart) > 1 and np.ptp(apart) <= 1 and apart.sum() > len(sizes) / 2):
        return stretches, []
    cuts = np.flatnonzero(~within | (np.convolve(short, np.ones(3), "same") > 0)) + 1
    lines = fit_lines(stamps.counts, stamps.times, cuts, fitted.period)
    # That they are losses is likely and not proved, so the plain fit stays within two deviations.
    doubt = float(np.hypot(lines.slope_std, (fitted.period - lines.slope) / 2) / lines.slope)
    if not np.isfinite(doubt):
        return stretches, []
    origins = stamps.times - lines.slope * stamps.counts
    note = (
        f"Rows are lacking in {short.sum()} of the clock's ticks, "
        f"about {lacking[short].sum() * lines.slope:.2g} s in all. The rate is that of the full ticks."
    )
    return [
        replace(s, origin=float(origins[s.first]), period=lines.slope, uncertainty=doubt) for s in stretches
    ], [note]


def _runs(
    table: Table, rows: Indices, stretches: list[Stretch], edges: list[int], main: Stretch
) -> tuple[list[Run], list[str]]:
    """Where each stretch goes: at its own time, but always after the one before and apart from it."""
    runs: list[Run] = []
    shift, backward, changed = 0.0, [], []
    for stretch, (first, stop) in zip(stretches, pairwise(edges), strict=True):
        start = stretch.origin + stretch.period * first + shift
        if runs:
            end = runs[-1].start + runs[-1].duration
            if abs(stretch.period / runs[-1].period - 1) > _NOTABLE_RATE_CHANGE:
                changed.append(rows[first])
            elif start < end:
                backward.append(rows[first])
            shift += max(0.0, end + main.period - start)
            start = max(start, end + main.period)
        runs.append(Run(np.empty(stop - first), start, stretch.period))
    if len(backward) > max(3, len(rows) / 200):
        raise table.error("the time goes back, here and often after. Sort the rows by time.", backward[0])
    notes = [f"The time goes back at {table.place(row)}, which was taken as a gap." for row in backward[:3]]
    notes += [f"The rate changes at {table.place(row)}. All was brought to one rate." for row in changed[:3]]
    return runs, notes


def _too_few(table: Table) -> TooFewTimesError:
    return TooFewTimesError(
        table.error("there are too few different times for a rate. Give --rate and --ignore-times.")
    )


def _stamps(table: Table, seconds: Floats) -> Stamps:
    rows = np.flatnonzero(np.isfinite(seconds))
    times = seconds[rows]
    if len(rows) < 2 or times.max() == times.min():
        raise _too_few(table)
    steps = np.diff(times)
    lag = max(1, min(256, len(times) // 8))
    if np.mean(steps == 0) > _BUNCHED:
        opens = steps != 0
    else:
        usual = np.median(times[lag:] - times[:-lag]) / lag
        opens = (
            np.abs(steps) > usual
            if np.mean(np.abs(steps) < usual / 4) > 2 * _BUNCHED
            else np.ones(len(steps), bool)
        )
    if opens.all():
        size = resolution(times)
        return Stamps(rows.astype(float), times, np.zeros(len(rows), bool), resolution=size)
    # Rows stamped in bunches, by the second or as a buffer arrived: only the first of each tells the time.
    firsts = np.flatnonzero(np.append(True, opens))
    if len(firsts) < 4:
        raise _too_few(table)
    counts, times = rows[firsts].astype(float), times[firsts]
    intervals, sizes = np.diff(times), np.diff(counts)
    tick, size = float(np.median(intervals)), float(np.median(sizes))
    # The first bunch, and one after a gap, began somewhere within its tick: count back from the next.
    partial = np.flatnonzero(np.append(True, intervals[:-1] > 1.5 * tick) & (np.abs(intervals) < 1.5 * tick))
    times[partial] = times[partial + 1] - sizes[partial] * tick / size
    smallest = max(tick / 2, 1.5 * tick / size)
    return Stamps(counts, times, np.zeros(len(counts), bool), smallest_step=smallest)
