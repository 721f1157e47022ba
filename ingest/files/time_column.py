"""Finding a table's time column, and reading it as seconds."""

import re
import warnings
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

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
_CLOCK = (
    r"(?i)^(?P<date>.*?)[ T_,]*(?<![\d:])(?:(?P<h>\d+):)?(?P<m>\d\d?):(?P<s>[0-6]\d)(?:[.,:](?P<part>\d+))?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?$"
)


@dataclass(frozen=True, eq=False)
class Times:
    column: Column
    seconds: Floats
    """After the first. NaN where a row has none."""
    start: datetime | None
    description: str


def words(name: str) -> list[str]:
    """The words of a column's name, however they are joined."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name).casefold())


def named_as_time(column: Column) -> bool:
    found = words(column.name)
    return bool(found) and (
        bool(_TIME_WORD.fullmatch(found[0])) or found[-1] in ("time", "timestamp") or found in (["s"], ["ms"])
    )


def rises(column: Column) -> bool:
    """Whether a column climbs as times and counters do, and vibration does not."""
    values = column.values[np.isfinite(column.values)].astype(float)
    steps = np.diff(values)
    up, down = int(np.sum(steps > 0)), int(np.sum(steps < 0))
    return up >= min(3, len(steps)) > 0 and down <= min(len(steps) / 100, up / 5)


def find_times(table: Table, rate: float | None) -> Times | None:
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
        return _from_text(table, clock, dates)
    if named:
        return _from_numbers(table, named[0], rate)
    for column in table.columns:
        if (
            named_as_time(column)
            and column is table.columns[0]
            and words(column.name) != ["t"]
            and pd.notna(column.values).any()
        ):
            raise table.error(f"column {column.name!r} does not hold times that rise from row to row.")
    if len(numbers) > 1 and rises(numbers[0]):
        return _from_numbers(table, numbers[0], rate)
    return None


def _holds(column: Column, pattern: str) -> bool:
    filled = column.values[column.values != ""][:20]
    return 2 * sum(bool(re.match(pattern, cell)) for cell in filled) > len(filled)


def _from_numbers(table: Table, column: Column, rate: float | None) -> Times:
    if column.flaw:
        raise table.error(f"{column.flaw[1][:40]!r} is not a time.", column.flaw[0])
    values = column.values.astype(np.int64 if column.values.dtype.kind in "iu" else float)
    known = values[np.isfinite(values)]
    first = known[0]
    # Subtracting first keeps the nanoseconds of whole numbers.
    elapsed = np.where(np.isfinite(values), values - first, np.nan)
    steps = np.abs(np.diff(known))
    step = float(np.median(steps) or steps.mean())
    for unit in _DECIMAL_UNITS:
        if _UNIX_SECONDS[0] < first * unit < _UNIX_SECONDS[1] and 1e-5 < step * unit <= 1:
            stated = _stated_unit(column)
            if stated in (None, unit):
                start = datetime.fromtimestamp(first * unit, UTC)
                return Times(column, elapsed * unit, start, f"Unix time in {_unit_name(unit)}")
    if 3e4 < first < 7e4 and step < 2e-5 and _stated_unit(column) in (None, _DAY):
        start = datetime(1899, 12, 30, tzinfo=UTC) + timedelta(days=float(first))
        return Times(column, elapsed * _DAY, start, "a spreadsheet's dates, taken as UTC")
    if stated := _stated_unit(column):
        return Times(column, elapsed * stated, None, f"in {_unit_name(stated)}")
    for unit in _DECIMAL_UNITS:
        if (0.5 < step * unit * rate < 2 and step != 1) if rate else (unit == 1 and step < 0.9):
            return Times(column, elapsed * unit, None, f"taken to be in {_unit_name(unit)}")
    if not rate:
        raise table.error(
            f"the times rise by {step:g} a row, in a unit that is not stated. "
            "Give --rate, or head the column like 'time (ms)'."
        )
    if step < 0.9:
        return Times(column, elapsed, None, "taken to be in s")
    return Times(column, elapsed / step / rate, None, "taken as a count of samples")


def _stated_unit(column: Column) -> float | None:
    return next((_SECONDS[word] for word in reversed(words(column.name)) if word in _SECONDS), None)


def _unit_name(seconds: float) -> str:
    return _SPELLINGS[seconds].split()[0]


def _from_text(table: Table, column: Column, dates: Column | None) -> Times:
    text = pd.Series(column.values, dtype=object)
    parts = text.str.extract(_CLOCK)
    if len(bad := np.flatnonzero(parts["s"].isna() & (text != ""))):
        raise table.error(f"{text[bad[0]][:40]!r} is not a time.", bad[0])
    day = (parts["date"] if dates is None else pd.Series(dates.values)).fillna("").where(text != "", "")
    if parts["h"].isna().all() and parts["part"].isna().all() and (day != "").any():
        raise table.error("the times have no seconds. Save the file again with them, or without the column.")
    hours, minutes, seconds = (parts[key].astype(float).to_numpy() for key in "hms")
    half = parts["half"].fillna("").str.upper().to_numpy()
    hours = np.nan_to_num(np.where(half != "", hours % 12 + 12 * (half == "PM"), hours))
    clock = (
        hours * 3600 + minutes * 60 + seconds + ("0." + parts["part"].fillna("0")).astype(float).to_numpy()
    )
    if (day == "").all():
        clock = _past_midnight(clock, _DAY if parts["h"].notna().any() else 3600.0)
        return Times(column, clock - clock[np.isfinite(clock)][0], None, "clock times without a date")
    zones = parts["zone"].fillna("")
    clock -= zones.map({zone: _offset(zone) for zone in zones.unique()}).to_numpy(float)
    midnights, certain = _midnights(table, day)
    first = int(np.argmax(np.isfinite(clock + midnights)))
    elapsed = (midnights - midnights[first]) + (clock - clock[first])
    if not certain:
        return Times(column, elapsed, None, "dates whose day and month cannot be told apart, so none is used")
    start = (
        datetime.fromtimestamp(0, UTC) + timedelta(seconds=midnights[first]) + timedelta(seconds=clock[first])
    )
    return Times(column, elapsed, start, "dates" if zones.any() else "dates without a zone, taken as UTC")


def _past_midnight(clock: Floats, cycle: float) -> Floats:
    known = np.isfinite(clock)
    clock[known] += cycle * np.cumsum(np.diff(clock[known], prepend=0) < -cycle / 2)
    return clock


def _offset(zone: str) -> float:
    digits = zone[1:].replace(":", "")
    if not digits.isdigit():
        return 0.0
    return (int(digits[:2]) * 3600 + int(digits[2:] or 0) * 60) * (-1 if zone[0] == "-" else 1)


def _midnights(table: Table, days: "pd.Series[str]") -> tuple[Floats, bool]:
    """Each row's date in Unix seconds, and whether it is certain which number is the day."""
    distinct = [day for day in days.unique() if day]
    readings = []
    for day_first in (True, False):
        with warnings.catch_warnings(action="ignore"):
            parsed = [
                pd.to_datetime(day, dayfirst=day_first and not day[:4].isdigit(), errors="coerce", utc=True)
                for day in distinct
            ]
        for day, date in zip(distinct, parsed, strict=True):
            if pd.isna(date) or not 1900 < date.year < 2200:
                raise table.error(f"{day[:40]!r} is not a date.", int(np.argmax(days == day)))
        readings.append([date.timestamp() for date in parsed])
    # A record that passes midnight moves on by a day, not by a month.
    best, other = sorted(readings, key=np.ptp)
    certain = best == other or bool(np.ptp(best) < np.ptp(other))
    return days.map(dict(zip(distinct, best, strict=True))).to_numpy(float), certain
