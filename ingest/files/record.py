"""A record from a file, whole or window by window, with notes on all that was found or assumed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import chain
from pathlib import Path

import numpy as np

from bridge.records import Record
from ingest.files.reading import Reading
from ingest.files.rows import Plan, Rows, open_rows, together
from ingest.files.sampling import Sampled, TooFewTimesError, sample_evenly
from ingest.timing.grid import spans

LONGEST_WHOLE = 6000.0
"""Seconds. Over longer, a stay's tension drifts with the weather by more than its modes are wide."""
MOST_VALUES = 20_000_000
"""Samples times channels that are held at once."""
_CLOCK_ERROR = 0.06
"""A sensor's own oscillator can be this far from its nominal rate. Beyond it, flag or file is wrong."""
_CONTRADICTION = 0.003
"""Relative. A given rate this far from the file's moves a tension by over half a percent."""
_STRAYS = 5
"""So many rows in a row must lie in another window, or it is only their times that are wrong."""


@dataclass(frozen=True, eq=False)
class Piece:
    """A whole record, or one window of a long one."""

    record: Record
    offset: float
    """Seconds from the file's first row."""
    share: float
    """Of the file, read so far."""
    whole: bool
    start: datetime | None
    """As the file has it: without a zone, unless it names one. The record's own start takes that for UTC."""
    time_of_day: float | None
    """Seconds from the midnight before the file's first row, if it has clock times but no certain date."""
    findings: tuple[str, ...]
    """Those of the record's notes that hold for the whole file."""


def read_record(
    path: Path | str,
    rate: float | None = None,
    channels: Sequence[str | int] = (),
    unit: str | None = None,
    scale: float | None = None,
) -> Record:
    """A whole file, however long. Gaps in its times, and empty cells, become NaN. See `Reading`."""
    plan, parts = open_rows(Path(path), Reading(rate, channels, unit, scale))
    return _piece(plan, together(list(parts)), whole=True).record


def read_pieces(path: Path, reading: Reading, window: float = 600.0) -> Iterator[Piece]:
    """One piece, unless the record is long. Then its windows of so many seconds, in the file's order."""
    plan, parts = open_rows(path, reading)
    held: list[Rows] = []
    for part in parts:
        held.append(part)
        if _is_long(held):
            break
    else:
        yield _piece(plan, together(held), whole=True)
        return
    count, lost = 0, []
    for rows in _windows(chain(held, parts), window):
        try:
            piece = _piece(plan, rows, whole=False)
        except TooFewTimesError:
            lost.append(
                f"{len(rows)} rows from {rows.source.place(0)} are too few for a rate, and were left out."
            )
        else:
            count += 1
            yield replace(piece, findings=(*piece.findings, *lost[:3]))
    if not count:
        raise held[0].source.error("no window has enough different times to give a rate.")


def _is_long(held: list[Rows]) -> bool:
    if sum(part.values.size for part in held) > MOST_VALUES:
        return True
    first, last = (part.seconds[np.isfinite(part.seconds)] for part in (held[0], held[-1]))
    span = abs(np.median(last[-_STRAYS:]) - np.median(first[:_STRAYS])) if len(last) else 0.0
    return bool(span > LONGEST_WHOLE)


def _windows(parts: Iterator[Rows], window: float) -> Iterator[Rows]:
    """The rows, cut where their time passes into another window. A short remainder stays with the last."""
    rest: list[Rows] = []
    for part in parts:
        rows = together([*rest, part])
        known = np.flatnonzero(np.isfinite(rows.seconds))
        numbers = np.floor(np.abs(rows.seconds[known]) / window + 1e-9)
        begins = np.flatnonzero(np.diff(numbers, prepend=np.nan) != 0)
        lasting = begins[np.diff(begins, append=len(numbers)) >= _STRAYS]
        cuts = known[lasting[1:][np.diff(numbers[lasting]) != 0]].tolist()
        first, most = 0, MOST_VALUES // 4 // rows.values.shape[1]
        # The last cut waits for the next part, which shows whether a window follows or only a remainder.
        for cut in cuts[:-1]:
            yield rows[first:cut]
            first = cut
        while len(rows) - first > 2 * most:
            cut = min(first + most, *(c for c in (*cuts[-1:], len(rows)) if c > first))
            yield rows[first:cut]
            first = cut
        rest, last = [rows[first:]], cuts[-1] - first if cuts and cuts[-1] > first else 0
    rows = rest[0]
    if (
        last
        and np.nanmax(np.abs(rows.seconds[last:] - np.nanmedian(rows.seconds[:last][-_STRAYS:])))
        > window / 10
    ):
        yield rows[:last]
        rows = rows[last:]
    yield rows


def _piece(plan: Plan, rows: Rows, *, whole: bool) -> Piece:
    sampled, clock_notes = _timed(plan, rows) if plan.times else _untimed(plan, rows)
    start = plan.times.start if plan.times and plan.times.start else rows.source.stated.start
    try:
        start = start and start + timedelta(seconds=sampled.offset)
    except OverflowError:
        raise rows.source.error("the time is past any date.", 0) from None
    findings = (*rows.source.notes, *clock_notes, *plan.notes)
    record = Record(
        sampled.samples,
        sampled.rate,
        channels=tuple(channel.name for channel in plan.channels),
        quantity=plan.units[0].quantity if plan.units[0] else None,
        start=start and start.replace(tzinfo=UTC),
        rate_uncertainty=sampled.uncertainty,
        notes=(*rows.source.notes, *clock_notes, *sampled.notes, *plan.notes, *_gaps(sampled)),
    )
    clock = plan.times.time_of_day if plan.times else None
    time_of_day = None if clock is None else clock + sampled.offset
    return Piece(record, sampled.offset, rows.source.share, whole, start, time_of_day, findings)


def _timed(plan: Plan, rows: Rows) -> tuple[Sampled, list[str]]:
    assert plan.times
    fitted = sample_evenly(rows.source, rows.values, rows.seconds)
    where = [f"The times are in column {plan.time_name}: {plan.times.description}."]
    found = _spelled(fitted.rate, fitted.uncertainty)
    if (rate := plan.reading.rate) is None:
        stated = rows.source.stated.rate
        differs = stated and _mismatch(stated, fitted.rate) > max(_CONTRADICTION, 3 * fitted.uncertainty)
        note = f"They give {found}" + (
            f", which was used, though the file states {stated:g} Hz." if differs else "."
        )
        return replace(fitted, notes=[note, *fitted.notes]), where
    if max(_CONTRADICTION, 3 * fitted.uncertainty) < _mismatch(rate, fitted.rate) <= _CLOCK_ERROR:
        note = (
            f"They give {_spelled(fitted.rate, fitted.uncertainty)}, which was used: the {rate:g} Hz given "
            "was taken as the sensor's nominal rate. Add --ignore-times if the times are what is wrong."
        )
        return replace(fitted, notes=[note, *fitted.notes]), where
    mismatch = _checked(rows, rate, fitted.rate, fitted.uncertainty, "its times give")
    return replace(fitted, rate=rate, uncertainty=mismatch), [*where, f"The rate is {rate:g} Hz, as given."]


def _untimed(plan: Plan, rows: Rows) -> tuple[Sampled, list[str]]:
    rate, stated, uncertainty = plan.reading.rate, rows.source.stated, 0.0
    if rate is None:
        assert stated.rate
        rate, uncertainty = stated.rate, stated.uncertainty
        note = f"The rate is {_spelled(rate, uncertainty)}, from the file."
    elif plan.reading.ignore_times:
        note = f"The rate is {rate:g} Hz, as given. The times were ignored, so missing rows do not show."
    else:
        if stated.rate:
            _checked(rows, rate, stated.rate, stated.uncertainty, "it states")
        note = f"There is no time column. The rate is {rate:g} Hz, as given."
    return Sampled(rows.values, rate, uncertainty, float(rows.seconds[0]), []), [note]


def _checked(rows: Rows, given: float, own: float, uncertainty: float, says: str) -> float:
    """How far a given rate is from the file's own, if the two can both be true."""
    if (mismatch := _mismatch(given, own)) > max(_CONTRADICTION, 3 * uncertainty):
        raise rows.source.error(
            f"--rate is {given:g} Hz, but {says} {_spelled(own, uncertainty)}. "
            "Leave out --rate to trust the file, or add --ignore-times to overrule it."
        )
    return mismatch


def _mismatch(one: float, other: float) -> float:
    return abs(one - other) / max(one, other)


def _spelled(rate: float, uncertainty: float) -> str:
    return f"{rate:.6g} Hz" + (f" ± {uncertainty:.2%}" if uncertainty > 5e-5 else "")


def _gaps(sampled: Sampled) -> list[str]:
    gaps = spans(np.isnan(sampled.samples).sum(axis=1) > 0)
    if not gaps:
        return []
    lengths = [(stop - first) / sampled.rate for first, stop in gaps]
    longest = (
        f"{max(lengths):.3g} s, from {gaps[int(np.argmax(lengths))][0] / sampled.rate:.1f} s into the record"
    )
    if len(gaps) == 1:
        return [f"There is a gap of {longest}."]
    return [f"There are {len(gaps)} gaps, of {sum(lengths):.3g} s in all. The longest is {longest}."]
