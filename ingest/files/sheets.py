"""A record in an Excel workbook."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from bridge.cells import is_number
from bridge.errors import InputError, suggestion
from bridge.text import Passage
from bridge.workbook import MOST_ROWS, open_sheets, sheet_rows
from ingest.files.delimited import passage_parts
from ingest.files.reading import Reading
from ingest.files.table import Table

LARGEST_WORKBOOK = 100_000_000
_ROWS_AT_ONCE = 20_000
_ROWS_OF_A_RECORD = 100
"""A sheet with fewer rows of numbers is a cover or a summary."""


def workbook_parts(path: Path, reading: Reading) -> Iterator[Table]:
    with open_sheets(path, LARGEST_WORKBOOK) as sheets:
        name = _chosen(path, sheets, reading.sheet)
        notes = (f"The sheet is {name!r}.",) * (len(sheets) > 1)
        yield from passage_parts(path, _passages(path, sheets[name]), reading, "\t", notes)


def _chosen(path: Path, sheets: dict[str, Any], wanted: str | None) -> str:
    if wanted is not None or not sheets:
        if name := next((name for name in sheets if name.casefold() == (wanted or "").casefold()), None):
            return name
        raise InputError(f"{path}: there is no sheet {wanted or ''!r}. {suggestion(wanted or '', sheets)}")
    filled = {
        name: sum(any(map(is_number, row)) for row in islice(sheet_rows(path, sheet), 5 * _ROWS_OF_A_RECORD))
        for name, sheet in sheets.items()
    }
    if len(records := [repr(name) for name, rows in filled.items() if rows >= _ROWS_OF_A_RECORD]) > 1:
        raise InputError(f"{path}: the sheets {', '.join(records[:12])} all hold data. Choose with --sheet.")
    return max(filled, key=lambda name: filled[name])


def _passages(path: Path, sheet: Any) -> Iterator[Passage]:
    total, done, rows = sheet.max_row or MOST_ROWS, 0, sheet_rows(path, sheet)
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        done += len(batch)
        text = "".join("\t".join(row).replace('"', "") + "\n" for row in batch)
        yield Passage(text, done / max(done, total), guessed=False)
