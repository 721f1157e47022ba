"""Blocks into records on a fitted clock, and records back into blocks."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta

import numpy as np

from bridge.records import Block, Floats, Record
from ingest.timing.clock import fit_clock
from ingest.timing.grid import Run, on_grid, rate_of, spans
from ingest.timing.lines import Indices
from ingest.timing.order import in_order
from ingest.timing.steps import Flags, Stamps, resolution
from storage.store import Store

MARGIN = timedelta(seconds=10)
"""Read beyond a window, because a block's stamp and stated rate only roughly say what it covers."""
_NEW_RATE = 0.05
"""A stated rate that moves by less is a gateway's running estimate, not a new setting."""
_NOTABLE_DRIFT = 0.001


def read_window(store: Store, sensors: Sequence[str], start: datetime, end: datetime) -> Record:
    """What the store holds of some sensors in [start, end), as `join_blocks` gives it."""
    return join_blocks(
        {id: store.read_blocks(id, start - MARGIN, end + MARGIN) for id in sensors}, start, end
    )


def join_blocks(blocks: Mapping[str, Sequence[Block]], start: datetime, end: datetime) -> Record:
    """A record of the whole window, a column a sensor, NaN where there are no samples.

    Its rate is the true one of the slowest sensor, whose samples are not altered, so its start can be up to a
    sample after the window's. With no samples at all, its rate is 1 Hz and means nothing.
    """
    length = (end - start).total_seconds()
    runs = {id: [r for r in _runs(own, start) if _overlap(r, length) > 0] for id, own in blocks.items()}
    leading = {id: _leading(own, length) for id, own in runs.items() if own}
    grid = max(leading.values(), key=lambda run: run.period, default=Run(np.empty(0), 0.0, 1.0))
    first = float(grid.start - np.floor(grid.start / grid.period + 1e-3) * grid.period)
    count = max(0, int(np.ceil((length - first) / grid.period - 1e-3)))
    samples = np.empty((count, len(runs)))
    notes = []
    for column, (id, own) in enumerate(runs.items()):
        samples[:, column] = on_grid(own, first, grid.period, count, keep_phase=len(leading) > 1)
        notes += _notes(id, blocks[id], leading.get(id), samples[:, column], grid.period)
    return Record(
        samples,
        rate=rate_of(grid.period),
        channels=tuple(runs),
        start=start + timedelta(seconds=max(0.0, first)),
        rate_uncertainty=max((_uncertainty(runs[id], length) for id in leading), default=0.0),
        notes=tuple(notes),
    )


def stored_samples(store: Store, sensor: str, start: datetime, end: datetime) -> tuple[Floats, Floats]:
    """The unaltered samples in [start, end): seconds after `start` on the fitted clock, and values."""
    runs = _runs(store.read_blocks(sensor, start - MARGIN, end + MARGIN), start)
    times = np.concatenate([[], *(run.start + run.period * np.arange(len(run.samples)) for run in runs)])
    values = np.concatenate([[], *(run.samples for run in runs)])
    times = np.round(times, 6) + 0.0
    inside = np.flatnonzero(np.isfinite(values) & (times >= 0) & (times < (end - start).total_seconds()))
    inside = inside[np.argsort(times[inside], kind="stable")]
    return times[inside], values[inside]


def split_record(
    record: Record, sensor: str, start: datetime, *, column: int = 0, seconds: float = 1.0
) -> Iterator[Block]:
    """One channel, which must be in m/s², as a sensor would have sent it.

    No block crosses a gap, and the sequence skips a number at each.
    """
    samples = record.samples[:, column]
    size = max(1, round(seconds * record.rate))
    sequence = 0
    for begin, end in spans(np.isfinite(samples)):
        for first in range(begin, end, size):
            values = samples[first : min(first + size, end)].astype(np.float32)
            yield Block(sensor, start + timedelta(seconds=first / record.rate), record.rate, values, sequence)
            sequence += 1
        sequence += 1


def _runs(blocks: Sequence[Block], origin: datetime) -> list[Run]:
    settings: list[list[tuple[Block, int | None]]] = []
    for block, lost in in_order(blocks):
        if not settings or abs(block.rate / settings[-1][0][0].rate - 1) > _NEW_RATE:
            settings.append([])
        settings[-1].append((block, lost))
    return [run for setting in settings for run in _runs_at_one_rate(setting, origin)]


def _runs_at_one_rate(ordered: list[tuple[Block, int | None]], origin: datetime) -> Iterator[Run]:
    blocks = [block for block, _ in ordered]
    lost = np.array([0, *(lost or 0 for _, lost in ordered[1:])])
    sizes = np.array([len(block.samples) for block in blocks])
    times = np.array([(block.start - origin).total_seconds() for block in blocks])
    numbered = np.array([lost is not None for _, lost in ordered])
    missing = _lost_samples(times, sizes, lost, numbered)
    counts = np.cumsum(sizes + missing) - sizes
    stamps = Stamps(
        counts.astype(float),
        times,
        numbered,
        stated_period=1 / float(np.median([block.rate for block in blocks])),
        resolution=resolution(np.array([block.start.microsecond / 1e6 for block in blocks])),
    )
    for stretch in fit_clock(stamps, breaks=(lost > 0) & (missing == 0)):
        part = slice(stretch.first, stretch.stop)
        places = counts[part] - counts[stretch.first]
        samples = np.full(places[-1] + sizes[part][-1], np.nan)
        for place, block in zip(places.tolist(), blocks[part], strict=True):
            samples[place : place + len(block.samples)] = block.samples
        start = stretch.origin + stretch.period * float(counts[stretch.first])
        yield Run(samples, start, stretch.period, stretch.uncertainty)


def _lost_samples(times: Floats, sizes: Indices, lost: Indices, numbered: Flags) -> Indices:
    """Before each block, the samples in lost blocks of the usual size; zero unless the stamps agree."""
    intact, intervals = numbered[1:] & (lost[1:] == 0), np.diff(times)
    if not intact.any() or not lost.any():
        return np.zeros_like(lost)
    periods = intervals[intact] / sizes[:-1][intact]
    missing = lost * int(np.median(sizes))
    excess = np.abs(intervals - np.median(periods) * (sizes[:-1] + missing[1:]))
    allowed = max(np.median(periods) / 2, 3 * np.quantile(excess[intact], 0.99))
    return np.where(np.append(False, excess <= allowed), missing, 0)


def _overlap(run: Run, length: float) -> float:
    return min(run.start + run.duration, length) - max(run.start, 0)


def _leading(runs: list[Run], length: float) -> Run:
    """The longest run at the rate that covers most of the window."""
    covered: dict[float, float] = {}
    for run in runs:
        covered[run.period] = covered.get(run.period, 0) + _overlap(run, length)
    return max(runs, key=lambda run: (covered[run.period], _overlap(run, length)))


def _uncertainty(runs: list[Run], length: float) -> float:
    return float(np.average([run.uncertainty for run in runs], weights=[_overlap(r, length) for r in runs]))


def _notes(id: str, blocks: Sequence[Block], run: Run | None, samples: Floats, period: float) -> list[str]:
    if run is None:
        return [f"{id} sent no samples in this window."]
    notes = []
    stated = min({block.rate for block in blocks}, key=lambda rate: abs(rate * run.period - 1))
    if abs(stated * run.period - 1) > max(_NOTABLE_DRIFT, 3 * run.uncertainty):
        notes.append(f"{id} states {stated:.6g} Hz, but its timestamps show {1 / run.period:.6g} Hz.")
    if gaps := spans(np.isnan(samples)):
        missing = sum(stop - first for first, stop in gaps) * period
        notes.append(f"{id} lacks {missing:.4g} s, in {len(gaps)} {'gap' if len(gaps) == 1 else 'gaps'}.")
    return notes
