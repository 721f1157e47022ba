"""Files of named waveforms, each with its own length and step: TDMS and Universal File Format."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from bridge.errors import InputError
from bridge.text import check_size
from ingest.files.arrays import Array, in_parts, read_as
from ingest.files.channels import is_called, unit_in
from ingest.files.reading import Reading
from ingest.files.stated import rate_from_step
from ingest.files.table import LARGEST_LOADED, LARGEST_STREAMED, Stated, Table, with_unit
from ingest.timing.grid import rate_of

_TIME_RESPONSE, _TIME_AXIS = 1, 17
"""Codes of dataset 58."""
_UFF_DIRECTIONS = {1: "X", 2: "Y", 3: "Z"}


@dataclass(frozen=True, eq=False)
class Waveform:
    name: str
    length: int
    read: Callable[[slice], Array]
    stated: Stated


def waveform_parts(path: Path, waveforms: Sequence[Waveform], reading: Reading) -> Iterator[Table]:
    """Those that were sampled together: with the channel asked for, else with motion, else the longest."""

    def merit(group: list[Waveform]) -> tuple[bool, bool, int]:
        keys = [key for key in (*reading.channels, *reading.preferred) if isinstance(key, str)]
        asked = any(is_called(each.name, key) for each in group for key in keys)
        return asked, any(unit_in(each.name) for each in group), group[0].length

    groups = defaultdict(list)
    for each in waveforms:
        if each.length > 1:
            groups[each.length, each.stated.rate].append(each)
    if not groups:
        raise InputError(f"{path}: holds no series of real numbers in time.")
    chosen = max(groups.values(), key=merit)
    stated, notes = chosen[0].stated, []
    if others := [repr(each.name) for group in groups.values() if group is not chosen for each in group]:
        notes.append(f"Of another length or rate, and read only by --channel NAME: {', '.join(others[:12])}.")
    starts = [each.stated.start for each in chosen if each.stated.start]
    if starts and max(starts) - min(starts) > timedelta(seconds=1):
        notes.append("The channels began at different times, so no start is known.")
        stated = replace(stated, start=None)
    model = Table(path, (), notes=tuple(notes), stated=stated)
    names = [each.name for each in chosen]
    return in_parts(model, names, chosen[0].length, lambda rows: [each.read(rows) for each in chosen])


def tdms_parts(path: Path, reading: Reading) -> Iterator[Table]:
    library = _library(path, "nptdms")
    check_size(path, LARGEST_STREAMED)
    with read_as(path, "a TDMS file"), library.TdmsFile.open(path) as file:
        channels = [channel for group in file.groups() for channel in group.channels()]
        several = len({channel.group_name for channel in channels}) > 1
        waveforms = [_tdms_waveform(c, several) for c in channels if len(c) and c.dtype.kind in "iufM"]
        yield from waveform_parts(path, waveforms, reading)


def _tdms_waveform(channel: Any, with_group: bool) -> Waveform:
    if channel.dtype.kind == "M":

        def times(rows: slice) -> Array:
            return np.array(np.datetime_as_string(channel[rows], timezone="UTC"), object)

        return Waveform("time", len(channel), times, Stated())
    about = channel.properties
    name = f"{channel.group_name}/{channel.name}" if with_group else channel.name
    step, start = float(about.get("wf_increment", 0)), about.get("wf_start_time")
    # LabVIEW writes a step of 1 and the year 1904 for data that has no clock.
    rate = rate_of(step) if 0 < step < np.inf and step != 1 else None
    began = None
    if isinstance(start, np.datetime64) and start > np.datetime64("1971"):
        began = start.astype("M8[us]").item().replace(tzinfo=UTC)
        began += timedelta(seconds=float(about.get("wf_start_offset", 0)))
    unit = about.get("unit_string") or about.get("NI_UnitDescription")
    return Waveform(with_unit(name, unit), len(channel), channel.__getitem__, Stated(rate, start=began))


def uff_parts(path: Path, reading: Reading) -> Iterator[Table]:
    """The time responses among its datasets 58 and 58b. Spectra are passed over."""
    library = _library(path, "pyuff")
    check_size(path, LARGEST_LOADED)
    with read_as(path, "a Universal File Format file"):
        file = library.UFF(str(path))
        sets = [file.read_sets(int(n)) for n in np.flatnonzero(np.asarray(file.get_set_types()) == 58)]
        waveforms = [
            _uff_waveform(path, each)
            for each in sets
            if np.isrealobj(each["data"])
            and (
                each["func_type"] == _TIME_RESPONSE
                or (not each["func_type"] and each["abscissa_spec_data_type"] == _TIME_AXIS)
            )
        ]
    return waveform_parts(path, waveforms, reading)


def _uff_waveform(path: Path, dataset: dict[str, Any]) -> Waveform:
    def label(key: str) -> str:
        return re.sub(r"(?i)^none$", "", str(dataset[key]).strip())

    place = f"{dataset['rsp_node']}{_UFF_DIRECTIONS.get(abs(dataset['rsp_dir']), '')}"
    name, values = label("id1") or f"{label('rsp_ent_name')} {place}".strip(), dataset["data"]
    if len(values) < dataset["num_pts"]:
        raise InputError(f"{path}: {name!r} has {len(values)} of its {dataset['num_pts']} values.")
    step = dataset["abscissa_inc"]
    if not dataset["abscissa_spacing"]:
        step = np.ptp(dataset["x"]) / (len(values) - 1)
        if np.abs(np.diff(dataset["x"]) - step).max() > step / 2:
            raise InputError(f"{path}: the times of {name!r} are uneven. Export it as CSV, with its times.")
    if label("abscissa_axis_units_lab").casefold() == "ms":
        step /= 1000
    stated = rate_from_step(f"{step:.5e}")
    with suppress(ValueError):
        stated = replace(stated, start=datetime.strptime(label("id3"), "%d-%b-%y %H:%M:%S"))  # noqa: DTZ007
    return Waveform(
        with_unit(name, label("ordinate_axis_units_lab")), len(values), values.__getitem__, stated
    )


def _library(path: Path, name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"{path}: needs {name}, from the extra 'formats': pip install 'staywatch[formats]'"
        ) from None
