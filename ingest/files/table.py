"""What every reader returns: a file's columns, before anything is assumed about what they mean."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from bridge.errors import InputError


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


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    columns: tuple[Column, ...]
    lines: NDArray[Any] | None = None
    """Each row's line in a text file, counted from 1."""
    notes: tuple[str, ...] = ()

    def place(self, row: int) -> str:
        return f"row {row}" if self.lines is None else f"line {self.lines[row]}"

    def error(self, cause: str, row: int | None = None) -> InputError:
        return InputError(f"{self.path}{'' if row is None else f', {self.place(row)}'}: {cause}")
