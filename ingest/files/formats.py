"""Which reader a file goes to."""

from collections.abc import Callable, Iterator
from pathlib import Path

from bridge.workbook import is_workbook
from ingest.files.arrays import npy_parts, wav_parts
from ingest.files.delimited import text_parts
from ingest.files.matlab import matlab_parts
from ingest.files.reading import Reading
from ingest.files.sheets import workbook_parts
from ingest.files.table import Table, joined
from ingest.files.waveforms import tdms_parts, uff_parts

BINARY: dict[str, Callable[[Path, Reading], Iterator[Table]]] = {
    ".npy": npy_parts,
    ".wav": wav_parts,
    ".mat": matlab_parts,
    ".tdms": tdms_parts,
    ".uff": uff_parts,
    ".unv": uff_parts,
}
"""By suffix. Any other file but a workbook is read as text."""


def table_parts(path: Path, reading: Reading) -> Iterator[Table]:
    """At least one part, or else an `InputError`."""
    reader = workbook_parts if is_workbook(path) else BINARY.get(path.suffix.casefold(), text_parts)
    return reader(path, reading)


def read_table(path: Path) -> Table:
    return joined(table_parts(path, Reading()))
