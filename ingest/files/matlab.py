"""MATLAB's `.mat` files, up to version 7."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bridge.errors import InputError
from bridge.text import check_size
from ingest.files.arrays import check_width, read_as
from ingest.files.reading import Reading
from ingest.files.table import LARGEST_LOADED, Stated, Table, with_unit
from ingest.files.time_column import is_time_name
from ingest.files.waveforms import Waveform, waveform_parts
from ingest.timing.grid import rate_of

DEEPEST_STRUCT = 20
_RATE = re.compile(r"(?i)(fs|sr|(sampl(e|ing)_?)?rate|sampl(e|ing)_?freq(uency)?)(_?hz)?")
_STEP = re.compile(r"(?i)dt|ts|time_?step")


def matlab_parts(path: Path, reading: Reading) -> Iterator[Table]:
    """A matrix gives a channel for each column, `name:0`, and a struct one for each field, `name.field`."""
    from scipy.io import loadmat, matlab, whosmat

    check_size(path, LARGEST_LOADED)
    with read_as(path, "a MATLAB file"):
        if matlab.matfile_version(str(path), appendmat=False)[0] == 2:
            raise InputError(f"{path}: MATLAB's version 7.3 is not read. Save it with save(name, '-v7').")
        if 8 * sum(math.prod(shape) for _, shape, _ in whosmat(str(path), appendmat=False)) > LARGEST_LOADED:
            raise InputError(f"{path}: unpacks to more than the limit of {LARGEST_LOADED / 1e6:,.0f} MB.")
        variables = dict(_leaves(path, loadmat(str(path), appendmat=False, simplify_cells=True)))
    stated = Stated() if reading.ignore_times else _stated(path, variables)
    units = {v for name, v in variables.items() if isinstance(v, str) and re.search(r"(?i)\bunits?$", name)}
    waveforms = []
    for name, value in variables.items():
        if (
            isinstance(value, np.ndarray)
            and value.dtype.kind in "iuf"
            and value.ndim in (1, 2)
            and value.size
        ):
            rows = np.atleast_2d(value if len(value) < max(value.shape) else value.T)
            check_width(path, len(rows))
            unit = (
                next(iter(units)) if len(units) == 1 and not is_time_name(name.rpartition(".")[2]) else None
            )
            for index, row in enumerate(rows):
                heading = with_unit(f"{name}:{index}" if len(rows) > 1 else name, unit)
                waveforms.append(Waveform(heading, len(row), row.__getitem__, stated))
    return waveform_parts(path, waveforms, reading)


def _leaves(path: Path, struct: dict[str, Any], within: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    if len(within) > DEEPEST_STRUCT:
        raise InputError(f"{path}: its structs are nested deeper than the limit of {DEEPEST_STRUCT}.")
    for name, value in struct.items():
        if isinstance(value, dict | list):
            fields = value if isinstance(value, dict) else {str(n): each for n, each in enumerate(value)}
            yield from _leaves(path, fields, (*within, name))
        elif not name.startswith("__"):
            yield ".".join((*within, name)), value


def _stated(path: Path, variables: dict[str, Any]) -> Stated:
    rates = {}
    for name, value in variables.items():
        field = name.rpartition(".")[2]
        if isinstance(value, int | float | np.integer | np.floating) and 0 < value < math.inf:
            if _RATE.fullmatch(field):
                rates[name] = float(value)
            elif _STEP.fullmatch(field):
                rates[name] = rate_of(float(value))
    if rates and max(rates.values()) > 1.001 * min(rates.values()):
        raise InputError(
            f"{path}: {' and '.join(rates)} give different rates. Give --rate and --ignore-times."
        )
    return Stated(next(iter(rates.values()), None))
