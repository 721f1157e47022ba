"""Finding a table's time column, and reading it as seconds."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bridge.records import Floats
from ingest.files.table import Column, Table

_TIME_WORD = re.compile(
    "t|times?|timestamp|datetime|date|elapsed|epoch|unix|utc|secs?|(milli|micro)?seconds|millis|micros"
    "|zeit|temps|tiempo|tempo|tijd|tid|czas|时间|時間"
)
_SPELLINGS = {
    1.0: "s sec secs second seconds",
    1e-3: "ms msec millis millisecond milliseconds",
    1e-6: "us μs usec micros microseconds",
    1e-9: "ns nanos nanoseconds",
    60.0: "min minutes",
    3600.0: "h hours",
    86400.0: "d days",
}
_SECONDS = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}
_DECIMAL_UNITS = (1.0, 1e-3, 1e-6, 1e-9)
_UNIX_SECONDS = (6e8, 4e9)
"""1989 to 2096."""
_DAY = 86400.0
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)  # noqa: DTZ001
_SECONDS_APART = re.compile(r"([^:]{0,60}(?::\d\d?)?):([0-6]\d)(?:[.,:](\d+))?((?:[ A-Za-z+-].{0,20})?)")
_MINUTE = re.compile(r"(?P<date>.*?)[ T_,]*(?<![\d:])(?:(?P<h>\d{1,6}):)?(?P<m>\d\d?)", re.I)
_ENDING = re.compile(r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?", re.I)

Texts = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Times:
    column: Column
    seconds: Floats
    """After the first. NaN where a row has none."""
    later: Callable[[Table, float], Floats]
    """The same for a later part of the file, given the last time before it."""
    description: str
    start: datetime | None = None
    """Without a zone if the file gives none."""
    time_of_day: float | None = None
    """Seconds after midnight, where there are clock times but no certain date."""


def words(name: str) -> list[str]:
    """The words of a column's name, however they are joined."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold())


def named_as_time(column: Column) -> bool:
    return is_time_name(column.name)


def is_time_name(name: str) -> bool:
    found = words(name)
    return bool(found) and (
        bool(_TIME_WORD.fullmatch(found[0])) or found[-1] in ("time", "timestamp") or found in (["s"], ["ms"])
    )


def rises(column: Column) -> bool:
    """Whether a column climbs as times and counters do, and vibration does not."""
    values = column.values[np.isfinite(column.values)].astype(float)
    steps = np.diff(values)
    up, down = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    return up >= min(3, len(steps)) > 0 and down <= min(len(steps) / 100, up / 5)


def find_times(table: Table, rate: float | None, order: str | None = None) -> Times | None:
    """Dates or clock times if there are any, else a column named as time, else a first column that rises."""
    texts = [column for column in table.columns if not column.numeric]
    numbers = [column for column in table.columns if column.numeric and np.isfinite(column.values).any()]
    clock = next((column for column in texts if _holds(column, r".*\d:\d\d")), None)
    named = [
        c for c in numbers if named_as_time(c) and (rises(c) or rises(replace(c, values=-1.0 * c.values)))
    ]
    # Of two, the one that tells more rows apart.
    if clock and not (named and len(set(named[0].values)) > 2 * len(set(clock.values))):
        dates = next((c for c in texts if _holds(c, r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}$")), None)
        return _from_text(table, clock, dates, order)
    if named:
        return _from_numbers(table, named[0], rate)
    for column in table.columns:
        if (
            named_as_time(column)
            and column is table.columns[0]
            and words(column.name) != ["t"]
            and pd.notna(column.values).any()
        ):
            raise table.error(
                f"column {column.name!r} does not hold times that rise from row to row. "
                "Sort the rows, or give --rate and --ignore-times."
            )
    if len(numbers) > 1 and rises(numbers[0]) and not (table.stated.rate and numbers[0].name == ""):
        return _from_numbers(table, numbers[0], rate)
    return None


def _holds(column: Column, pattern: str) -> bool:
    filled = column.values[column.values != ""][:20]
    return 2 * sum(bool(re.match(pattern, cell)) for cell in filled) > len(filled)


def _from_numbers(table: Table, column: Column, rate: float | None) -> Times:
    index = table.columns.index(column)

    def numbers(part: Table) -> Floats:
        values = part.numbers(index, "is not a time")
        return values.astype(np.int64 if values.dtype.kind in "iu" else float)

    def seconds(part: Table, _last: float = 0.0) -> Floats:
        # Subtracting first keeps the nanoseconds of whole numbers.
        values = numbers(part)
        return np.where(np.isfinite(values), values - known[0], np.nan) * unit

    known = numbers(table)[np.isfinite(column.values)]
    steps = np.abs(np.diff(known))
    step = float(np.median(steps) or steps.mean())
    unit, description, start = _meaning(table, _stated_unit(column), float(known[0]), step, rate)
    return Times(column, seconds(table), seconds, description, start)


def _meaning(
    table: Table, stated: float | None, first: float, step: float, rate: float | None
) -> tuple[float, str, datetime | None]:
    """The seconds in one unit of a column of numbers, that in words, and the date of its first."""
    for unit in _DECIMAL_UNITS:
        if (
            _UNIX_SECONDS[0] < first * unit < _UNIX_SECONDS[1]
            and 1e-5 < step * unit <= 1
            and stated in (None, unit)
        ):
            return unit, f"Unix time in {_unit_name(unit)}", datetime.fromtimestamp(first * unit, UTC)
    if 3e4 < first < 7e4 and step < 2e-5 and stated in (None, _DAY):
        return _DAY, "a spreadsheet's dates, without a zone", _SPREADSHEET_EPOCH + timedelta(days=first)
    if 7e5 < first < 8e5 and step < 2e-5 and stated in (None, _DAY):
        return _DAY, "MATLAB's dates, without a zone", _SPREADSHEET_EPOCH + timedelta(days=first - 693_960)
    if stated:
        return stated, f"in {_unit_name(stated)}", None
    for unit in _DECIMAL_UNITS:
        if (0.5 < step * unit * rate < 2 and step != 1) if rate else (unit == 1 and step < 0.9):
            return unit, f"taken to be in {_unit_name(unit)}", None
    if not rate:
        raise table.error(
            f"the times rise by {step:g} a row, in a unit that is not stated. "
            "Give --rate, or head the column like 'time (ms)'."
        )
    return (
        (1.0, "taken to be in s", None)
        if step < 0.9
        else (1 / step / rate, "taken as a count of samples", None)
    )


def _stated_unit(column: Column) -> float | None:
    return next((_SECONDS[word] for word in reversed(words(column.name)) if word in _SECONDS), None)


def _unit_name(seconds: float) -> str:
    return _SPELLINGS[seconds].split()[0]


def _from_text(table: Table, column: Column, dates: Column | None, order: str | None) -> Times:
    indices = table.columns.index(column), table.columns.index(dates) if dates else None
    clock, days, cycle, zoned = _clock_times(table, *indices)
    dated = (days != "").any()
    first = int(np.argmax(np.isfinite(clock) & ((days != "") | ~dated)))
    origin, first_day = float(clock[first]), str(days[first])

    def elapsed(part: Table, clock: Floats, days: Texts, last: float) -> Floats:
        if dated:
            midnights, midnight, _ = _midnights(part, days, first_day, order)
            return (midnights - midnight) + (clock - origin)
        known = np.isfinite(clock)
        passed = -np.rint(np.diff(clock[known] - origin, prepend=last) / cycle)
        clock[known] += cycle * np.cumsum(passed)
        return clock - origin

    def later(part: Table, last: float) -> Floats:
        return elapsed(part, *_clock_times(part, *indices)[:2], last)

    seconds = elapsed(table, clock, days, 0.0)
    if not dated:
        return Times(
            column, seconds, later, "clock times without a date", None, origin if cycle == _DAY else None
        )
    _, midnight, certain = _midnights(table, days, first_day, order)
    if not certain:
        return Times(column, seconds, later, "dates whose day and month cannot be told apart", None, origin)
    start = datetime.fromtimestamp(0, UTC) + timedelta(seconds=midnight) + timedelta(seconds=origin)
    if zoned:
        return Times(column, seconds, later, "dates", start)
    return Times(column, seconds, later, "dates without a zone", start.replace(tzinfo=None))


def _clock_times(table: Table, index: int, dates: int | None) -> tuple[Floats, Texts, float, bool]:
    """Seconds after midnight, less any offset; the dates; when the clock wraps; whether it is zoned."""
    clock, days = np.full(len(table), np.nan), np.full(len(table), "", object)
    hourly = zoned = False
    # All the rows of one minute differ only in their seconds, so the rest is parsed once.
    minutes: dict[tuple[str, str], tuple[float, str]] = {}
    for row, cell in enumerate(_texts(table.columns[index])):
        if not cell:
            continue
        if not (split := _SECONDS_APART.fullmatch(cell)):
            raise table.error(f"{cell[:40]!r} is not a time.", row)
        before, second, part, after = split.groups()
        if (minute := minutes.get((before, after))) is None:
            if not (match := _MINUTE.fullmatch(before)) or not (ending := _ENDING.fullmatch(after)):
                raise table.error(f"{cell[:40]!r} is not a time.", row)
            if not match["h"] and not part and (match["date"] or dates is not None):
                raise table.error(
                    "the times have no seconds. Save them, or give --rate and --ignore-times.", row
                )
            hour, half = int(match["h"] or 0), (ending["half"] or "").upper()
            hour = hour % 12 + 12 * (half == "PM") if half else hour
            minute = hour * 3600 + int(match["m"]) * 60 - _offset(ending["zone"] or ""), match["date"]
            minutes[before, after] = minute
            hourly, zoned = hourly or bool(match["h"]), zoned or bool(ending["zone"])
        clock[row], days[row] = minute[0] + float(f"{second}.{part or 0}"), minute[1]
    if dates is not None:
        days = np.where(np.isfinite(clock), _texts(table.columns[dates]), "")
    return clock, days, _DAY if hourly else 3600.0, zoned


def _texts(column: Column) -> Texts:
    """A part in which a column of text has none comes as numbers."""
    if column.numeric:
        return np.array([str(value) if np.isfinite(value) else "" for value in column.values], object)
    return column.values


def _offset(zone: str) -> float:
    digits = zone[1:].replace(":", "")
    if not digits.isdigit():
        return 0.0
    return (int(digits[:2]) * 3600 + int(digits[2:] or 0) * 60) * (-1 if zone[0] == "-" else 1)


def _midnights(table: Table, days: Texts, first: str, order: str | None) -> tuple[Floats, float, bool]:
    """Each row's date and the file's first, in Unix seconds, and whether it is certain which is the day."""
    distinct = [day for day in dict.fromkeys((first, *days)) if day]
    readings = []
    for day_first in (order == "dmy",) if order else (True, False):
        with warnings.catch_warnings(action="ignore"):
            parsed = [
                pd.to_datetime(day, dayfirst=day_first and not day[:4].isdigit(), errors="coerce", utc=True)
                for day in distinct
            ]
        for day, date in zip(distinct, parsed, strict=True):
            if pd.isna(date) or not 1900 < date.year < 2200:
                raise table.error(f"{day[:40]!r} is not a date.", int(np.argmax(days == day)))
        readings.append([date.value / 1e9 for date in parsed])
    # A record that passes midnight moves on by a day, not by a month.
    best, other = min(readings, key=np.ptp), max(reversed(readings), key=np.ptp)
    certain = best == other or bool(np.ptp(best) < np.ptp(other))
    return pd.Series(days).map(dict(zip(distinct, best, strict=True))).to_numpy(float), best[0], certain
