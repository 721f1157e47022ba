"""A table of stays, in CSV or Excel: a row a stay, the bridge file's keys as columns."""

import csv
import io
import re
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

from bridge.errors import InputError
from bridge.text import read_text

# The columns sensor_id, damper_kind and so on describe one sensor and one damper of the row's stay.
PARTS = {"sensor_": "sensors", "damper_": "dampers"}
TEXT_KEYS = {"id", "pylon", "side", "cable_plane"}
DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")
COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_stays_table(path: Path) -> list[dict[str, Any]]:
    """Each row as a [[stays]] entry would give it. Empty rows and titles are passed over."""
    rows = _sheet_rows(path) if path.suffix.casefold() == ".xlsx" else _text_rows(path)
    top = _header_row(rows)
    if top is None:
        raise InputError(f"{path}: no row names the columns. One must be called id, and one length_m.")
    header = [_key(cell) for cell in rows[top]]
    if twice := [key for key in header if key and header.count(key) > 1]:
        raise InputError(f"{path}, row {top + 1}: two columns are called {twice[0]}")

    cells: dict[tuple[int, str], Any] = {}
    for number, row in enumerate(rows[top + 1 :], start=top + 2):
        for column, cell in enumerate(row):
            if cell is None or not str(cell).strip():
                continue
            if column >= len(header) or not header[column]:
                raise InputError(f"{path}, row {number}: {cell!r} stands in a column that has no name")
            cells[number, header[column]] = cell.strip() if isinstance(cell, str) else cell
    _settle_decimal_marks(cells, path)

    stays: dict[int, dict[str, Any]] = {}
    for (number, key), cell in cells.items():
        entry = stays.setdefault(number, {})
        for prefix, part in PARTS.items():
            if key.startswith(prefix):
                entry, key = entry.setdefault(part, [{}])[0], key.removeprefix(prefix)
        entry[key] = cell
    return list(stays.values())


def _key(cell: Any) -> str:
    return "_".join(str(cell or "").casefold().split())


def _header_row(rows: list[list[Any]]) -> int | None:
    return next((n for n, row in enumerate(rows) if len(row) > 1 and "id" in map(_key, row)), None)


def _text_rows(path: Path) -> list[list[Any]]:
    text = read_text(path)
    for separator in ",;\t|":
        try:
            rows = list(
                csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
            )
        except csv.Error as error:
            raise InputError(f"{path}: not a readable table: {error}") from None
        if _header_row(rows) is not None:
            break
    return rows


def _sheet_rows(path: Path) -> list[list[Any]]:
    import openpyxl  # Slow to import, and most bridges do without it.

    try:
        book = openpyxl.load_workbook(path, data_only=True)
    except (OSError, BadZipFile, KeyError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as an Excel workbook: {error}") from None
    sheets = ([list(row) for row in sheet.iter_rows(values_only=True)] for sheet in book.worksheets)
    return next((rows for rows in sheets if _header_row(rows) is not None), [])


def _settle_decimal_marks(cells: dict[tuple[int, str], Any], path: Path) -> None:
    """Read decimal commas. Refuse a number such as 4,130 unless the table shows what it means."""
    numbers = {
        place: cell
        for place, cell in cells.items()
        if isinstance(cell, str) and place[1].removeprefix("sensor_").removeprefix("damper_") not in TEXT_KEYS
    }
    commas = {place: cell for place, cell in numbers.items() if DECIMAL_COMMA.fullmatch(cell)}
    decimal_comma = any(not COULD_BE_THOUSANDS.fullmatch(cell) for cell in commas.values())
    doubtful_mark = "." if decimal_comma else ","
    for (row, key), cell in numbers.items():
        if doubtful_mark in cell and COULD_BE_THOUSANDS.fullmatch(cell):
            raise InputError(
                f"{path}, row {row}, {key}: in {cell!r} the mark could be for decimals or thousands. "
                "Save the table without thousands separators, and with one decimal mark throughout."
            )
    cells.update({place: cell.replace(",", ".") for place, cell in commas.items()})
