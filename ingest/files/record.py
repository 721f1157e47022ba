"""A record from a file, with notes on all that was found or assumed."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np

from bridge.errors import InputError, suggestion
from bridge.records import Floats, Record
from ingest.files.channels import Channel, choose_channels
from ingest.files.delimited import read_delimited
from ingest.files.npy import read_npy
from ingest.files.sampling import Sampled, sample_evenly
from ingest.files.table import Table
from ingest.files.time_column import Times, find_times
from ingest.timing.grid import spans
from ingest.units import UNITS, Unit, find_unit

READERS: dict[str, Callable[[Path], Table]] = {".npy": read_npy}
"""By suffix. Any other file is read as text."""
_CONTRADICTION = 0.003
"""Relative. A given rate this far from the fitted one moves a tension by over half a percent."""


def read_record(
    path: Path | str,
    rate: float | None = None,
    channels: Sequence[str | int] = (),
    unit: str | None = None,
    scale: float = 1.0,
) -> Record:
    """Read a CSV, text or `.npy` file. Gaps in its times, and empty cells, become NaN.

    `rate` (Hz) and `unit` overrule the file. Values are multiplied by `scale`, and are then in that unit.
    A channel is chosen by its name, with or without its unit and in any case, or by its index. The index
    counts the columns of numbers from 0, leaving out the time column: in `time,x,y`, `x` is 0.
    """
    if rate is not None and not 0 < rate < np.inf:
        raise InputError(f"--rate must be a positive number of hertz, not {rate:g}.")
    if not 0 < abs(scale) < np.inf:
        raise InputError(f"--scale must be a finite number other than zero, not {scale:g}.")
    if unit is not None and not find_unit(unit):
        raise InputError(f"--unit {unit!r} is not a unit of motion. {suggestion(unit, UNITS)}")
    table = READERS.get(Path(path).suffix.lower(), read_delimited)(Path(path))
    if not table.columns or len(table.columns[0].values) < 2:
        raise table.error("holds fewer than two rows of samples.")
    times = find_times(table, rate)
    chosen, others = choose_channels(table, times.column if times else None, channels)
    units, unit_note = _units(table, chosen, find_unit(unit) if unit else None)
    values = np.column_stack([channel.column.values.astype(float) for channel in chosen])
    with np.errstate(over="ignore"):
        values *= [scale * (unit.in_si if unit else 1.0) for unit in units]
    values[np.isinf(values)] = np.nan
    sampled = _timed(table, values, times, rate) if times else _untimed(table, values, rate)
    left_out = f" Left out: {_listed(others)}." if others and not channels else ""
    return Record(
        sampled.samples,
        sampled.rate,
        channels=tuple(channel.name for channel in chosen),
        quantity=units[0].quantity if units[0] else None,
        start=times.start + timedelta(seconds=sampled.offset) if times and times.start else None,
        rate_uncertainty=sampled.uncertainty,
        notes=(
            *table.notes,
            *sampled.notes,
            f"Channels: {_listed(chosen)}.{left_out}",
            unit_note,
            *_gaps(sampled),
        ),
    )


def _units(table: Table, chosen: list[Channel], given: Unit | None) -> tuple[list[Unit | None], str]:
    stated = [channel.unit for channel in chosen]
    names = ", ".join(dict.fromkeys(unit.name for unit in stated if unit))
    if given:
        overruled = f", though the file says {names}" if names not in ("", given.name) else ""
        return [given] * len(chosen), f"The unit is {given.name}, as given{overruled}."
    if len({unit.quantity if unit else None for unit in stated}) > 1:
        raise table.error(
            f"{_listed(chosen)} do not all state a unit of one quantity. Choose fewer, or give --unit."
        )
    if not names:
        return stated, "The unit is not known, so amplitudes are not either. Give --unit and --scale."
    return stated, f"The unit is {names}, from the header."


def _timed(table: Table, values: Floats, times: Times, rate: float | None) -> Sampled:
    fitted = sample_evenly(table, values, times.seconds)
    column = (
        f"column {times.column.name!r}"
        if times.column.name
        else f"column {table.columns.index(times.column) + 1}"
    )
    notes = [f"The times are in {column}: {times.description}.", *fitted.notes]
    found = f"{fitted.rate:.6g} Hz" + (f" ± {fitted.uncertainty:.2%}" if fitted.uncertainty > 5e-5 else "")
    if rate is None:
        return Sampled(
            fitted.samples, fitted.rate, fitted.uncertainty, fitted.offset, [*notes, f"They give {found}."]
        )
    mismatch = abs(fitted.rate - rate) / max(fitted.rate, rate)
    if mismatch <= max(_CONTRADICTION, 3 * fitted.uncertainty):
        return Sampled(
            fitted.samples, rate, 0.0, fitted.offset, [*notes, f"The rate is {rate:g} Hz, as given."]
        )
    notes.append(f"The given rate of {rate:g} Hz was used, but the times contradict it: they give {found}.")
    return Sampled(fitted.samples, rate, mismatch, fitted.offset, notes)


def _untimed(table: Table, values: Floats, rate: float | None) -> Sampled:
    if rate is None:
        raise table.error("there is no time column, so the rate is not known. Give --rate.")
    if table.lines is not None and np.isnan(values[1::2]).all():
        # A double-spaced file, not one that lacks every second sample.
        values = values[::2]
    return Sampled(values, rate, 0.0, 0.0, [f"There is no time column. The rate is {rate:g} Hz, as given."])


def _gaps(sampled: Sampled) -> list[str]:
    gaps = spans(np.isnan(sampled.samples.sum(axis=1)))
    if not gaps:
        return []
    lengths = [(stop - first) / sampled.rate for first, stop in gaps]
    longest = (
        f"{max(lengths):.3g} s, from {gaps[int(np.argmax(lengths))][0] / sampled.rate:.1f} s into the record"
    )
    if len(gaps) == 1:
        return [f"There is a gap of {longest}."]
    return [f"There are {len(gaps)} gaps, of {sum(lengths):.3g} s in all. The longest is {longest}."]


def _listed(channels: list[Channel]) -> str:
    return ", ".join(repr(channel.name) for channel in channels[:12]) + (", …" if len(channels) > 12 else "")
