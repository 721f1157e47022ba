"""NumPy's `.npy` files."""

from pathlib import Path
from tokenize import TokenError

import numpy as np

from bridge.errors import InputError
from ingest.files.table import Column, Table


def read_npy(path: Path) -> Table:
    """A vector, a matrix whose longer side is time, or an array with named fields."""
    try:
        # Mapping checks the header's size against the file's, and never unpickles.
        array = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except (ValueError, SyntaxError, TokenError) as error:
        raise InputError(f"{path}: is not a whole NumPy array of numbers: {error}") from None
    notes: tuple[str, ...] = ()
    if array.dtype.names:
        named = [(name, array[name]) for name in array.dtype.names]
    elif array.ndim == 2:
        if array.shape[0] < array.shape[1]:
            notes = ("The array is wider than it is long, so each row was taken as a channel.",)
        named = [("", values) for values in (array if notes else array.T)] if array.size else []
    else:
        named = [("", array)]
    if any(values.ndim != 1 or values.dtype.kind not in "iuf" for _, values in named):
        raise InputError(f"{path}: holds {array.dtype} of shape {array.shape}, not columns of real numbers.")
    return Table(path, tuple(Column(name, np.array(values)) for name, values in named), notes=notes)
