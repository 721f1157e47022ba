"""What every reader returns: a file's columns, before anything is assumed about what they mean."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.errors import InputError

LARGEST_STREAMED = 20_000_000_000
"""Bytes of a file that is read a part at a time: a month of three axes at 100 Hz, as text."""
LARGEST_LOADED = 500_000_000
"""Bytes of a file whose format has to be read whole."""
PART_VALUES = 1_000_000


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    """As in the file, with any unit. Empty if the file gives none."""
    values: NDArray[Any]
    """Numbers with NaN for an empty cell, or else objects: strings, with "" for an empty cell."""
    flaw: tuple[int, str] | None = None
    """The row and text of the first cell that is not a number, in a column of numbers."""

    @property
    def numeric(self) -> bool:
        return self.values.dtype.kind in "iuf"


@dataclass(frozen=True)
class Stated:
    """What a file says of its clock, apart from any column of times."""

    rate: float | None = None
    uncertainty: float = 0.0
    """Relative, from the digits to which the step is written."""
    start: datetime | None = None
    """Without a zone if the file gives none."""


@dataclass(frozen=True, eq=False)
class Table:
    """A file's rows, or one part of a long file's. Every part has the same columns."""

    path: Path
    columns: tuple[Column, ...]
    lines: NDArray[Any] | None = None
    """Each row's line in a text file, counted from 1."""
    notes: tuple[str, ...] = ()
    stated: Stated = Stated()
    first_row: int = 0
    share: float = 1.0
    """Of the file, up to the end of this part."""

    def __len__(self) -> int:
        return len(self.columns[0].values) if self.columns else 0

    def place(self, row: int) -> str:
        return f"row {self.first_row + row}" if self.lines is None else f"line {self.lines[row]}"

    def error(self, cause: str, row: int | None = None) -> InputError:
        return InputError(f"{self.path}{'' if row is None else f', {self.place(row)}'}: {cause}")

    def numbers(self, index: int, complaint: str) -> NDArray[Any]:
        """A column that must hold nothing else."""
        column = self.columns[index]
        if flaw := column.flaw:
            raise self.error(f"{flaw[1][:40]!r} {complaint}.", flaw[0])
        if not column.numeric:
            row = int(np.argmax(column.values != ""))
            raise self.error(f"{column.values[row][:40]!r} {complaint}.", row)
        return column.values


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} ({unit.strip('()[] ')})" if unit and unit.strip("()[] ") else name


def joined(parts: Iterable[Table]) -> Table:
    """A whole file in one table."""
    tables = list(parts)
    starts = np.cumsum([0, *map(len, tables)]).tolist()
    columns = []
    for same in zip(*(table.columns for table in tables), strict=True):
        flaws = ((start + c.flaw[0], c.flaw[1]) for start, c in zip(starts, same, strict=False) if c.flaw)
        columns.append(Column(same[0].name, np.concatenate([c.values for c in same]), next(flaws, None)))
    lines = [table.lines for table in tables if table.lines is not None]
    return replace(tables[0], columns=tuple(columns), lines=np.concatenate(lines) if lines else None)
