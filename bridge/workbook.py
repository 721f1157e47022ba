"""Excel workbooks, as rows of text, so that they are then read like any other table."""

import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from bridge.cells import MOST_COLUMNS
from bridge.errors import InputError
from bridge.text import check_size

MOST_ROWS = 1_048_576
"""Excel's own limit."""
PACKING = 10
"""A sheet unpacks to several times its size. A workbook may take this many times the limit on its file."""


def is_workbook(path: Path) -> bool:
    if path.suffix.casefold() in (".xls", ".xlsb", ".ods"):
        raise InputError(f"{path}: this kind of workbook is not read. Save it as .xlsx or CSV.")
    return path.suffix.casefold() in (".xlsx", ".xlsm")


@contextmanager
def open_sheets(path: Path, largest: int, *, formulas: bool = False) -> Iterator[dict[str, Any]]:
    """The sheets that are not hidden, by name, for `sheet_rows`."""
    import openpyxl  # Slow to import, and most users do without it.

    check_size(path, largest)
    with _complaining(path), warnings.catch_warnings(action="ignore"):
        with ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > PACKING * largest:
                raise InputError(
                    f"{path}: unpacks to more than the limit of {PACKING * largest / 1e6:,.0f} MB."
                )
        book = openpyxl.load_workbook(path, read_only=True, data_only=not formulas)
    with closing(book):
        yield {sheet.title: sheet for sheet in book.worksheets if sheet.sheet_state == "visible"}


def sheet_rows(path: Path, sheet: Any) -> Iterator[list[str]]:
    # Some programs state a wrong size for the sheet, which would cut it short.
    sheet.reset_dimensions()
    with _complaining(path):
        for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
            row = [_text(value) for value in values]
            while row and not row[-1]:
                row.pop()
            if len(row) > MOST_COLUMNS or number > MOST_ROWS:
                raise InputError(
                    f"{path}, row {number}: is past {MOST_COLUMNS:,} columns or {MOST_ROWS:,} rows."
                )
            yield row


def _text(value: Any) -> str:
    if isinstance(value, float):
        # A fourth decimal shows that the point of 4.125 is no thousands separator.
        return repr(value) + "0" * (repr(value)[-4:-3] == "." and "e" not in repr(value))
    if isinstance(value, timedelta):
        return _text(value.total_seconds())
    if isinstance(value, datetime | time):
        return value.isoformat()
    return "" if value is None else " ".join(str(value).split())


@contextmanager
def _complaining(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # The zip, XML and cell parsers each have errors of their own.
        raise InputError(f"{path}: cannot be read as an Excel workbook: {error}") from None
