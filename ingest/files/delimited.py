"""CSV and other text tables."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd

from bridge.errors import InputError
from bridge.text import read_text
from ingest.files.layout import MISSING, SPACES, Layout, cells, find_layout, is_value
from ingest.files.table import Column, Table


def read_delimited(path: Path) -> Table:
    lines = read_text(path).rstrip().split("\n")
    layout = find_layout(path, lines)
    stop = len(lines)
    while stop > layout.first + 1 and _is_footer(lines[stop - 1], lines[layout.first], layout.separator):
        stop -= 1
    notes = []
    if any(cells(line, layout.separator) for line in lines[stop:]):
        notes.append(f"The text from line {stop + 1} on is not data, and was left out.")
    if layout.decimal == ",":
        notes.append("Commas were read as decimal marks.")
    # Loggers write their header again when they restart.
    heading = {line for line in lines[: layout.first] if re.search(r"\w", line)}
    kept = [i for i in range(layout.first, stop) if lines[i] not in heading and not _is_comment(lines[i])]
    if not kept:
        raise InputError(f"{path}: holds only comments.")
    frame = _parse(path, [lines[i] for i in kept], layout)
    if len(frame) != len(kept):
        raise InputError(f"{path}: a quotation mark is not closed on the line where it opens.")
    names = layout.names + [""] * (frame.shape[1] - len(layout.names))
    columns = [_column(name, frame[number], layout.decimal) for number, name in enumerate(names)]
    table = Table(path, tuple(columns[: len(layout.names)]), np.array(kept) + 1, tuple(notes))
    for extra in columns[len(layout.names) :]:
        if extra.numeric and len(rows := np.flatnonzero(np.isfinite(extra.values))):
            raise table.error(f"there are more than the {len(layout.names)} values of other rows.", rows[0])
    return table


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "%", "//")) and not line.startswith(
        ("#N/A", "#DIV", "#VALUE", "#NUM", "#REF")
    )


def _is_footer(line: str, model: str, separator: str) -> bool:
    """Whether a line is empty, or begins with a word where the data does not: "Total", "End of file"."""
    row, first = cells(line, separator), cells(model, separator)[0]
    if not row or not any(map(is_value, row)):
        return not row or any(cell.casefold() not in MISSING for cell in row)
    return is_value(first) and not is_value(row[0]) and row[0].casefold() not in MISSING


def _parse(path: Path, lines: list[str], layout: Layout) -> pd.DataFrame:
    spaced = layout.separator == SPACES
    width = max(len(line.split()) if spaced else line.count(layout.separator) + 1 for line in lines)
    try:
        return pd.read_csv(
            io.BytesIO("\n".join([*lines, ""]).encode()),
            sep=r"\s+" if spaced else layout.separator,
            decimal=layout.decimal if layout.separator != "," else ".",
            names=range(max(width, len(layout.names))),
            index_col=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        raise InputError(f"{path}: is not a regular table. Is a quotation mark left open? {error}") from None


def _column(name: str, cells: "pd.Series[str]", decimal: str) -> Column:
    if cells.dtype.kind in "iuf":
        return Column(name, cells.to_numpy())
    text = cells.astype(object).fillna("").astype(str).str.strip()
    text = text.mask(text.str.casefold().isin(MISSING), "")
    grouping = "[,'’ \u00a0\u2009\u202f]".replace(",", "," if decimal == "." else ".")
    grouped = text.str.fullmatch(rf"[-+−]?[1-9]\d{{0,2}}({grouping}\d{{3}})+({re.escape(decimal)}\d*)?")
    plain = text.mask(grouped, text.str.replace(grouping, "", regex=True))
    numbers = pd.to_numeric(plain.str.replace(decimal, ".").str.replace("−", "-"), errors="coerce")
    flawed = np.flatnonzero(numbers.isna() & (text != ""))
    if len(flawed) > numbers.notna().sum():
        return Column(name, text.to_numpy(object))
    flaw = (int(flawed[0]), text.iloc[flawed[0]]) if len(flawed) else None
    return Column(name, numbers.to_numpy(float), flaw)
