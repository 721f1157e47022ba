"""A damper's force-displacement test, from a text table, a `.npy` file or a MATLAB file."""

import re
from pathlib import Path

import numpy as np

from bridge.calibration import DamperTest
from bridge.errors import InputError, suggestion
from bridge.records import Floats
from ingest.files.formats import read_table
from ingest.files.table import Column, Table
from ingest.files.time_column import find_times, words

UNITS = {
    "displacement": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "in": 0.0254},
    "force": {"n": 1.0, "dan": 10.0, "kn": 1e3, "kgf": 9.80665, "lbf": 4.448222, "kip": 4448.222},
}
HEADINGS = {
    "displacement": re.compile(r"disp|displ|displacement|dist|distance|stroke|position|travel|x"),
    "force": re.compile(r"forc|force|load|f"),
}
FEWEST_ROWS = 40


def read_damper_test(
    path: Path,
    rate: float | None = None,
    displacement: str | None = None,
    force: str | None = None,
    displacement_unit: str | None = None,
    force_unit: str | None = None,
) -> DamperTest:
    """Columns are chosen by name or index, or else by their headings. Units given overrule the headings'."""
    if rate is not None and not 0 < rate < np.inf:
        raise InputError(f"--rate must be a positive number of hertz, not {rate:g}.")
    table = read_table(path)
    if not table.columns or len(table.columns[0].values) < FEWEST_ROWS:
        raise table.error(f"holds fewer than {FEWEST_ROWS} rows.")
    times = find_times(table, rate)
    if times is None and rate is None:
        raise table.error("has no column of times. Give --rate.")
    columns = [c for c in table.columns if c.numeric and (times is None or c is not times.column)]
    travel = _values(table, columns, "displacement", displacement, displacement_unit)
    forces = _values(table, columns, "force", force, force_unit)
    seconds = times.seconds if times and rate is None else np.arange(len(travel)) / (rate or 1.0)
    whole = np.isfinite(seconds + travel + forces)
    if whole.sum() < FEWEST_ROWS:
        raise table.error(f"fewer than {FEWEST_ROWS} rows have a time, a displacement and a force.")
    if len(stalls := np.flatnonzero(np.diff(seconds[whole]) <= 0)):
        raise table.error("the time does not rise. Give --rate.", int(np.flatnonzero(whole)[stalls[0] + 1]))
    return DamperTest(str(path), seconds[whole], travel[whole], forces[whole])


def _values(table: Table, columns: list[Column], quantity: str, key: str | None, unit: str | None) -> Floats:
    column = _column(table, columns, quantity, key)
    if column.flaw:
        raise table.error(f"{column.flaw[1][:40]!r} is not a {quantity}.", column.flaw[0])
    known = UNITS[quantity]
    if unit is not None and unit.casefold() not in known:
        raise InputError(f"--{quantity}-unit {unit!r} is not known. {suggestion(unit, known)}")
    # Only the last word, so that "stroke in µm" is not read as inches; with its prefix, as in "force k N".
    ending = re.search(r"[\W_]((?:(?:k|da|m|c|u|µ)[ _.-])?[^\W\d_]+)\W*$", column.name, re.IGNORECASE)
    stated = re.sub(r"[ _.-]", "", ending[1]).casefold() if ending else None
    if unit is None and stated not in known:
        raise table.error(f"the unit of the {quantity} is not in its heading. Give --{quantity}-unit.")
    return np.asarray(column.values.astype(float) * known[(unit or stated or "").casefold()])


def _column(table: Table, columns: list[Column], quantity: str, key: str | None) -> Column:
    if key is None:
        found = [c for c in columns if any(map(HEADINGS[quantity].fullmatch, words(c.name)[:2]))]
    else:
        bare = [c for c in columns if re.split(r"\s*[(\[]", c.name)[0].casefold() == key.casefold()]
        found = [c for c in columns if c.name == key] or bare
        if not found and re.fullmatch(r"[0-9]{1,4}", key):
            found = columns[int(key) : int(key) + 1]
    if len(found) != 1:
        listed = ", ".join(f"{index} {column.name!r}" for index, column in enumerate(columns[:20]))
        raise table.error(f"choose the {quantity} with --{quantity} NAME_OR_INDEX, from: {listed}.")
    return found[0]
