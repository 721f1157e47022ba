"""A file's rows as values in SI and seconds, with all that was decided on its first part."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from bridge.records import Floats
from ingest.files.channels import Channel, choose_channels, listed
from ingest.files.formats import table_parts
from ingest.files.reading import Reading
from ingest.files.table import Table
from ingest.files.time_column import Times, find_times, named_as_time, rises
from ingest.units import UNITS, Unit, find_unit


@dataclass(frozen=True, eq=False)
class Plan:
    """What a file's columns mean."""

    reading: Reading
    times: Times | None
    time_name: str
    channels: list[Channel]
    units: Sequence[Unit | None]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Rows:
    source: Table
    """Without its columns: it names places, and carries the reader's notes."""
    values: Floats
    seconds: Floats
    """After the file's first row. NaN where a row has no time."""

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, part: slice) -> "Rows":
        lines = None if self.source.lines is None else self.source.lines[part]
        source = replace(self.source, lines=lines, first_row=self.source.first_row + (part.start or 0))
        return Rows(source, self.values[part], self.seconds[part])


def together(parts: Sequence[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    lines = [part.source.lines for part in parts if part.source.lines is not None]
    notes = tuple(dict.fromkeys(note for part in parts for note in part.source.notes))
    source = replace(
        parts[0].source,
        lines=np.concatenate(lines) if lines else None,
        notes=notes,
        share=parts[-1].source.share,
    )
    return Rows(source, np.concatenate([p.values for p in parts]), np.concatenate([p.seconds for p in parts]))


def open_rows(path: Path, reading: Reading) -> tuple[Plan, Iterator[Rows]]:
    tables = table_parts(path, reading)
    first = next(tables)
    if len(first) < 2:
        raise first.error("holds fewer than two rows of samples.")
    if reading.ignore_times:
        times, time = None, next((c for c in first.columns if c.numeric and named_as_time(c)), None)
        unnamed = len(first.columns) > 1 and first.columns[0].numeric and rises(first.columns[0])
        time = time or (first.columns[0] if unnamed and not first.columns[0].name else None)
    else:
        times = find_times(first, reading.rate or first.stated.rate, reading.dates)
        time = times.column if times else None
    if not (times or reading.rate or first.stated.rate):
        raise first.error("there is no time column, so the rate is not known. Give --rate.")
    chosen, choice = choose_channels(first, time, reading.channels, reading.preferred)
    units, unit_note = _units(first, chosen, reading)
    time_name = "" if time is None else repr(time.name) if time.name else str(first.columns.index(time) + 1)
    plan = Plan(reading, times, time_name, chosen, units, (choice, unit_note))
    return plan, _rows(plan, chain([first], tables))


def _rows(plan: Plan, tables: Iterator[Table]) -> Iterator[Rows]:
    count, last = 0, 0.0
    for table in tables:
        values = np.column_stack([_values(table, channel) for channel in plan.channels])
        with np.errstate(over="ignore", invalid="ignore"):
            values *= [(plan.reading.scale or 1.0) * (unit.in_si if unit else 1.0) for unit in plan.units]
        values[np.isinf(values)] = np.nan
        if plan.times:
            seconds = plan.times.later(table, last) if count else plan.times.seconds
            last = float(np.append(last, seconds[np.isfinite(seconds)])[-1])
        else:
            seconds = (count + np.arange(len(table))) / (plan.reading.rate or table.stated.rate or 1.0)
        count += len(table)
        yield Rows(replace(table, columns=()), values, seconds)


def _values(table: Table, channel: Channel) -> Floats:
    values = table.numbers(channel.index, f"in channel {channel.name!r} is not a number").astype(float)
    if channel.validity is not None:
        values[table.columns[channel.validity].values == 0] = np.nan
    return values


def _units(table: Table, chosen: list[Channel], reading: Reading) -> tuple[Sequence[Unit | None], str]:
    stated = [channel.unit for channel in chosen]
    names = ", ".join(dict.fromkeys(unit.name for unit in stated if unit))
    scaled = "" if reading.scale is None else f" The values were multiplied by {reading.scale:g}."
    if given := find_unit(reading.unit or ""):
        overruled = f", though the file says {names}" if names not in ("", given.name) else ""
        return [given] * len(chosen), f"The unit is {given.name}, as given{overruled}.{scaled}"
    if len({unit.quantity if unit else None for unit in stated}) > 1:
        raise table.error(
            f"{listed(chosen)} do not all state a unit of one quantity. Choose fewer, or give --unit."
        )
    if "," in names:
        return stated, f"The units are {names}, from the file. Each channel was converted by its own.{scaled}"
    if names:
        return stated, f"The unit is {names}, from the file.{scaled}"
    if scaled:
        return [UNITS["m/s2"]] * len(chosen), f"The unit is m/s2, the default with --scale.{scaled}"
    return stated, "The unit is not known, so amplitudes are not either. Give --unit, or --scale to m/s2."
