"""Files that are one array: NumPy's `.npy`, and WAV. Also what the readers of all binary formats share."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bridge.cells import MOST_COLUMNS
from bridge.errors import InputError
from bridge.text import check_size
from ingest.files.reading import Reading
from ingest.files.table import LARGEST_LOADED, LARGEST_STREAMED, PART_VALUES, Column, Stated, Table

Array = NDArray[Any]


@contextmanager
def read_as(path: Path, kind: str) -> Iterator[None]:
    """A damaged file can make another's parser raise anything."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error)[:200] or type(error).__name__
        raise InputError(f"{path}: cannot be read as {kind}: {cause}") from None


def in_parts(
    model: Table, names: Sequence[str], length: int, read: Callable[[slice], Sequence[Array]]
) -> Iterator[Table]:
    """Tables like the model, of the columns that `read` gives for some rows."""
    check_width(model.path, len(names))
    step = PART_VALUES // max(1, len(names))
    for first in range(0, max(1, length), step):
        columns = tuple(map(Column, names, map(np.array, read(slice(first, first + step)))))
        yield replace(
            model, columns=columns, first_row=first, share=min(1.0, (first + step) / max(1, length))
        )


def check_width(path: Path, width: int) -> None:
    if width > MOST_COLUMNS:
        raise InputError(f"{path}: has {width:,} columns, and the limit is {MOST_COLUMNS:,}.")


def npy_parts(path: Path, reading: Reading) -> Iterator[Table]:
    """A vector, a matrix whose longer side is time, or an array with named fields."""

    def mapped() -> Array:
        # Mapping checks the header's size against the file's, and never unpickles. It is done anew for each
        # part, because the pages of a map stay in memory for as long as it lives.
        with read_as(path, "a whole NumPy array of numbers"):
            return np.asarray(np.lib.format.open_memmap(path, mode="r"))

    def columns(array: Array) -> list[Array]:
        if array.dtype.names:
            return [array[name] for name in array.dtype.names]
        return list(array if wide else array.T) if array.ndim == 2 and array.size else [array]

    check_size(path, LARGEST_STREAMED)
    array = mapped()
    wide = array.ndim == 2 and array.shape[0] < array.shape[1]
    check_width(path, min(array.shape) if array.ndim == 2 else 1)
    found = columns(array)
    if any(values.ndim != 1 or values.dtype.kind not in "iuf" for values in found):
        raise InputError(f"{path}: holds {array.dtype} of shape {array.shape}, not columns of real numbers.")
    notes = ("The array is wider than it is long, so each row was taken as a channel.",) * wide
    names = array.dtype.names or [""] * len(found)
    model = Table(path, (), notes=notes)
    return in_parts(model, names, len(found[0]), lambda rows: [c[rows] for c in columns(mapped())])


def wav_parts(path: Path, reading: Reading) -> Iterator[Table]:
    """Whole numbers become shares of full scale, so that --scale does not depend on the depth in bits."""
    from scipy.io import wavfile

    def part(rows: slice) -> list[Array]:
        with warnings.catch_warnings(action="ignore"):
            values = (wavfile.read(path, mmap=True)[1] if isinstance(data, np.memmap) else data)[rows]
        if values.dtype.kind in "iu":
            values = values / 2 ** (8 * values.itemsize - 1) - (values.dtype.kind == "u")
        return list(np.atleast_2d(values.T))

    check_size(path, LARGEST_STREAMED)
    with read_as(path, "a WAV file"), warnings.catch_warnings(record=True, action="always") as remarks:
        try:
            rate, data = wavfile.read(path, mmap=True)
        except ValueError:
            # Neither 24 bits nor a file that was cut short can be mapped.
            check_size(path, LARGEST_LOADED)
            rate, data = wavfile.read(path)
    notes = ["The values are shares of full scale."] * (data.dtype.kind in "iu")
    notes += ["The file is shorter than its header says."] * any(
        "EOF" in str(r.message) for r in remarks or ()
    )
    model = Table(path, (), notes=tuple(notes), stated=Stated(float(rate) or None))
    return in_parts(model, [""] * (data.shape[1] if data.ndim == 2 else 1), len(data), part)
