"""CSV and other text tables, a part at a time."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from bridge.cells import (
    MISSING,
    SPACES,
    cells,
    decimal_marks,
    is_comment,
    is_number,
    plain_number,
    reads_two_ways,
)
from bridge.errors import InputError
from bridge.text import GUESSED, Passage, passages
from ingest.files.arrays import check_width
from ingest.files.channels import unit_in
from ingest.files.layout import Layout, find_layout, is_value
from ingest.files.reading import Reading
from ingest.files.stated import LABVIEW_KEYS, from_titles, is_labview
from ingest.files.table import LARGEST_STREAMED, Column, Table, with_unit
from ingest.files.time_column import is_time_name

_LONGEST_FOOTER = 100
"""Lines that are held back from each part until it is known whether they are the last."""
_SAMPLED = 200


def text_parts(path: Path, reading: Reading) -> Iterator[Table]:
    return passage_parts(path, passages(path, LARGEST_STREAMED), reading)


def passage_parts(
    path: Path,
    source: Iterator[Passage],
    reading: Reading,
    separator: str | None = None,
    notes: tuple[str, ...] = (),
) -> Iterator[Table]:
    """The first passage shows the layout of them all."""
    passage = next(source, Passage("", 1.0, guessed=False))
    lines = passage.text.removesuffix("\n").split("\n")
    layout = find_layout(path, lines, reading.decimal, separator)
    model, layout = _model(path, lines[: layout.first], layout)
    model = replace(model, notes=(*notes, *model.notes, *[GUESSED] * passage.guessed))
    # Loggers write their header again when they restart.
    heading = {line for line in lines[: layout.first] if re.search(r"\w", line) and not is_number(line)}
    openings = LABVIEW_KEYS if is_labview(lines) else ()
    first_line, lines, number = lines[layout.first], lines[layout.first :], layout.first + 1
    empty = True
    for following in chain(source, [None]):
        remarks = []
        stop = max(0, len(lines) - _LONGEST_FOOTER) if following else len(lines)
        while not following and stop > empty and _is_footer(lines[stop - 1], first_line, layout.separator):
            stop -= 1
        if not following and any(cells(line, layout.separator) for line in lines[stop:]):
            remarks.append(f"The text from line {number + stop} on is not data, and was left out.")
        filled = [n for n, line in enumerate(lines[:stop]) if line.strip(" ")]
        if len(filled) < stop:
            remarks.append("Empty lines were passed over. To mark a missing sample, write NaN.")
        kept = [n for n in filled if lines[n] not in heading and not is_comment(lines[n])]
        if openings:
            kept = [n for n in kept if lines[n].strip("\t,") and not lines[n].startswith(openings)]
            if len(kept) < len(filled):
                remarks.append("The file has several segments, which were taken to follow each other.")
        if kept:
            table = replace(model, lines=np.array(kept) + number, share=passage.share)
            yield _filled(replace(table, notes=(*model.notes, *remarks)), [lines[n] for n in kept], layout)
            empty = False
        if following:
            lines, number = lines[stop:] + following.text.removesuffix("\n").split("\n"), number + stop
            passage = following
    if empty:
        raise InputError(f"{path}: holds only comments.")


def _model(path: Path, titles: list[str], layout: Layout) -> tuple[Table, Layout]:
    """What is known before the rows are read."""
    stated, names, unit = from_titles(titles, layout.names, layout.separator)
    if unit:
        names = [
            name if unit_in(name) or is_time_name(name) else with_unit(name, unit).strip() for name in names
        ]
    notes = [f"The data begins on line {layout.first + 1}."] * (layout.first > any(layout.names))
    notes += ["Commas were read as decimal marks."] * (layout.decimal == ",")
    return Table(path, (), notes=tuple(notes), stated=stated), replace(layout, names=names)


def _filled(table: Table, lines: list[str], layout: Layout) -> Table:
    spaced, width = layout.separator == SPACES, len(layout.names)
    counts = np.array([len(line.split()) if spaced else line.count(layout.separator) + 1 for line in lines])
    check_width(table.path, int(counts.max()))
    # Between blanks, nothing shows which value of a row is the one that is missing.
    if spaced and len(short := np.flatnonzero(counts[:-1] < np.median(counts))):
        raise table.error(f"there are fewer than the {width} values of other rows.", short[0])
    try:
        frame = pd.read_csv(
            io.BytesIO("\n".join([*lines, ""]).encode()),
            sep=r"\s+" if spaced else layout.separator,
            decimal=layout.decimal if layout.separator != "," else ".",
            names=range(max(counts.max(), width)),
            index_col=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            # The parser cannot have one mark for both.
            dtype=str if layout.separator == layout.decimal else None,
        )
    except pd.errors.ParserError as error:
        raise table.error(f"is not a regular table. Is a quotation mark left open? {error}") from None
    if len(frame) != len(lines):
        raise table.error("a quotation mark is not closed on the line where it opens.")
    names = layout.names + [""] * (frame.shape[1] - width)
    columns, notes = zip(
        *(_column(name, frame[n], layout.decimal) for n, name in enumerate(names)), strict=True
    )
    for extra in columns[width:]:
        if extra.numeric and len(rows := np.flatnonzero(np.isfinite(extra.values))):
            raise table.error(f"there are more than the {width} values of other rows.", rows[0])
    return replace(table, columns=columns[:width], notes=(*table.notes, *filter(None, notes)))


def _is_footer(line: str, model: str, separator: str) -> bool:
    """Whether a line is empty, or begins with a word where the data does not: "Total", "End of file"."""
    row, first = cells(line, separator), cells(model, separator)[0]
    if not row or not any(map(is_value, row)):
        return not row or any(cell.casefold() not in MISSING for cell in row)
    return is_value(first) and not is_value(row[0]) and row[0].casefold() not in MISSING


def _column(name: str, read: "pd.Series[str]", decimal: str) -> tuple[Column, str | None]:
    """The column, and a note if it rests on the decimal mark of the others."""
    if read.dtype.kind in "iuf":
        return Column(name, read.to_numpy()), None
    text = [cell.strip() for cell in map(str, read.to_numpy(object, na_value=""))]
    text = ["" if cell.casefold() in MISSING else cell for cell in text]
    filled = list(filter(None, text))
    sample = filled[:: len(filled) // _SAMPLED + 1]
    if 2 * sum(map(is_number, sample)) < len(sample):
        return Column(name, np.array(text, object)), None
    # Two programs may have written one table, so a column's own mark comes before the file's.
    own = decimal_marks(sample)
    mark, note = (*own, decimal)[0], None
    if not own and any(reads_two_ways(cell) and mark not in cell for cell in sample):
        note = f"The marks in column {name!r} were taken for thousands. If they are not, give --decimal."
    plain = [plain_number(cell, mark) if cell else "nan" for cell in text]
    flaw = (row := plain.index(None), text[row]) if None in plain else None
    return Column(name, np.array([float(number or "nan") for number in plain]), flaw), note
