"""A table of stays, in CSV or Excel: a row a stay, the bridge file's keys as columns."""

import csv
import io
import re
import unicodedata
from itertools import zip_longest
from pathlib import Path
from typing import Any

from bridge.cells import MISSING, MOST_COLUMNS, decimal_marks, is_comment, plain_number, reads_two_ways
from bridge.errors import InputError
from bridge.text import LARGEST_DOCUMENT, read_text
from bridge.workbook import is_workbook, open_sheets, sheet_rows

# The columns sensor_id, damper_kind and so on describe one sensor and one damper of the row's stay.
PARTS = {"sensor_": "sensors", "damper_": "dampers"}
TEXT_KEYS = {"id", "damper_id", "pylon", "side", "cable_plane"}
TEXT_KEYS |= {"sensor_id", "sensor_gateway", "sensor_device", "sensor_samples"}
REMARKS = re.compile(r"(remark|note|comment|description)s?")
"""Columns for people. Any other that is not a key is an error, because it may be a key mistyped."""
TOTALS = ("total", "totals", "sum", "mean", "average")

Rows = list[list[str]]


def read_stays_table(path: Path) -> list[dict[str, Any]]:
    """Each row as a [[stays]] entry would give it. Empty rows, titles and comments are passed over."""
    rows = _workbook_rows(path) if is_workbook(path) else _text_rows(path)
    top = _header_row(rows)
    if top is None:
        raise InputError(f"{path}: no row names the columns. One must be called id, and one length_m.")
    header = [_key(cell) for cell in rows[top]]
    if len(header) > MOST_COLUMNS:
        raise InputError(f"{path}: has more than the limit of {MOST_COLUMNS:,} columns.")
    if twice := [key for key in header if key and header.count(key) > 1]:
        raise InputError(f"{path}, row {top + 1}: two columns are called {twice[0]}")

    cells: dict[tuple[int, str], str] = {}
    for number, row in enumerate(rows[top + 1 :], start=top + 2):
        if row == rows[top] or _is_no_stay(dict(zip(header, row, strict=False))):
            continue
        for key, cell in zip_longest(header, row, fillvalue=""):
            if cell and not key:
                raise InputError(f"{path}, row {number}: {cell[:40]!r} stands in a column that has no name")
            if cell and not REMARKS.fullmatch(key) and (key in TEXT_KEYS or cell.casefold() not in MISSING):
                cells[number, key] = cell
    cells |= _numbers({place: cell for place, cell in cells.items() if place[1] not in TEXT_KEYS}, path)

    stays: dict[int, dict[str, Any]] = {}
    for (number, key), cell in cells.items():
        entry = stays.setdefault(number, {})
        if prefix := next(filter(key.startswith, PARTS), None):
            entry, key = entry.setdefault(PARTS[prefix], [{}])[0], key.removeprefix(prefix)
        elif key in PARTS.values():
            raise InputError(f"{path}, row {top + 1}: in place of {key}, use columns like {key[:-1]}_id.")
        entry[key] = cell
    return list(stays.values())


def _is_no_stay(row: dict[str, str]) -> bool:
    """A comment, the totals, or a row of units that are those of the keys."""
    filled = {key: cell for key, cell in row.items() if cell}
    comment = is_comment(next(iter(row.values()), "")) and not any(c[0].isdigit() for c in filled.values())
    units = all(key.endswith(f"_{_key(cell)}") or not _key(cell) for key, cell in filled.items())
    return comment or units or _key(row.get("id", "")) in TOTALS


def _key(cell: str) -> str:
    """`Mass (kg/m)` is mass_kg_per_m."""
    folded = unicodedata.normalize("NFKC", cell).casefold().replace("/", " per ")
    return "_".join(re.findall(r"[^\W_]+", folded))


def _header_row(rows: Rows) -> int | None:
    """A title block may have an id of its own, so a row that also names the length is preferred."""
    named = {n: keys for n, row in enumerate(rows) if len(row) > 1 and "id" in (keys := set(map(_key, row)))}
    return next((n for n, keys in named.items() if "length_m" in keys), next(iter(named), None))


def _text_rows(path: Path) -> Rows:
    text = read_text(path)
    for separator in ",;\t|":
        # Unlike a record's, a cell here may run over several lines.
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            rows = [[cell.strip() for cell in row] for row in reader]
        except csv.Error as error:
            raise InputError(f"{path}: not a readable table: {error}") from None
        if _header_row(rows) is not None:
            break
    return rows


def _workbook_rows(path: Path) -> Rows:
    with open_sheets(path, LARGEST_DOCUMENT) as sheets:
        read = {name: list(sheet_rows(path, sheet)) for name, sheet in sheets.items()}
    names = [name for name, rows in read.items() if _header_row(rows) is not None]
    if len(names) > 1:
        names = [n for n in names if any("length_m" in map(_key, row) for row in read[n])] or names
    if len(names) > 1:
        raise InputError(
            f"{path}: the sheets {names[0]!r} and {names[1]!r} both list stays. Hide all but one."
        )
    if not names:
        return []
    # A formula that no spreadsheet has worked out reads as empty, and would take the default.
    with open_sheets(path, LARGEST_DOCUMENT, formulas=True) as sheets:
        written = sheet_rows(path, sheets[names[0]])
        for number, (values, formulas) in enumerate(zip(read[names[0]], written, strict=False), start=1):
            for value, formula in zip_longest(values, formulas, fillvalue=""):
                if formula and not value and '""' not in formula:
                    raise InputError(
                        f"{path}, row {number}: {formula[:40]!r} has no value. Open the workbook and save it."
                    )
    return read[names[0]]


def _numbers(cells: dict[tuple[int, str], str], path: Path) -> dict[tuple[int, str], str]:
    """The numbers, spelled plainly. One such as 4,130 is refused unless the table shows its meaning."""
    marks, plain = decimal_marks(cells.values()), {}
    for (row, key), cell in cells.items():
        # A cell typed by another hand may have the other mark for decimals, so thousands are never assumed.
        if reads_two_ways(cell) and (marks or ["."]) != ["," if "," in cell else "."]:
            raise InputError(
                f"{path}, row {row}, {key}: in {cell!r} the mark could be for decimals or thousands. "
                "Save the table without thousands separators, and with one decimal mark throughout."
            )
        if number := next(filter(None, (plain_number(cell, mark) for mark in (*marks, "."))), None):
            plain[row, key] = number
    return plain
