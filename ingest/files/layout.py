"""How a text table is laid out: its separator, its decimal mark, its header and where its data begins."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from pathlib import Path

from bridge.cells import MISSING, MOST_COLUMNS, SPACES, cells, decimal_marks, is_number, reads_two_ways
from bridge.errors import InputError
from ingest.files.table import with_unit
from ingest.units import find_unit

_SPOILT = re.compile(r"(?i)\W?[-+]?\d*[.,]\d+\S*|err(or)?|over(flow|load|range)?|ovf|#[A-Z/0]+[!?]|#{3,}|\?+")
"""What stands in the place of a number, and is no column's name."""
_MOMENT = re.compile(
    r"(?:[\w ,./-]*\d[ T_,]+)?\d+:\d\d(?::\d\d)?(?:[.,:]\d+)? ?(?:[AP]M|Z|UTC|[-+][\d:]+)?", re.I
)
_DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}")
_SAMPLED = 200
"""Lines, spread over the later part of the file, from which the shape of its data is learnt."""


@dataclass(frozen=True)
class Layout:
    separator: str
    decimal: str
    names: list[str]
    """One for each column, empty if there is no header."""
    first: int
    """The index of the first line of data."""


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a time."""
    return len(cell) < 60 and bool(is_number(cell) or _MOMENT.fullmatch(cell) or _DATE.fullmatch(cell))


def find_layout(path: Path, lines: list[str], decimal: str | None, separator: str | None) -> Layout:
    """The decimal mark and the separator are found, unless they are given."""
    later = lines[len(lines) // 3 :]
    sample = [line for line in later[:: len(later) // _SAMPLED | 1] if re.search(r"\d", line)]
    sample = sample or [line for line in lines if re.search(r"\d", line)][-_SAMPLED:]
    if not sample:
        raise InputError(f"{path}: holds no numbers.")
    separator = separator or _separator(path, lines, sample, decimal)
    rows = [cells(line, separator) for line in sample]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width > MOST_COLUMNS:
        raise InputError(
            f"{path}: has {width:,} columns, and the limit is {MOST_COLUMNS:,}. A row is a sample."
        )
    worded = [2 * sum(map(_is_word, column)) > len(rows) for column in zip_longest(*rows, fillvalue="")]
    first = _first_data(path, lines, separator, worded[:width])
    names = _names(path, lines, first, separator, width)
    if (
        not names
        and cells(lines[first], separator)[-2:] == [str(width - 2), str(width - 1)]
        and _has_decimals(rows)
    ):
        # pandas heads unnamed columns 0, 1, 2…
        first += [c for c in cells(lines[first], separator) if c] in (_count(width), _count(width - 1))
    decimal = decimal or _decimal(path, [cell for row in rows for cell in row], separator)
    return Layout(separator, decimal, names + [""] * (width - len(names)), first)


def _decimal(path: Path, found: list[str], separator: str) -> str:
    if marks := decimal_marks(found):
        return marks[0]
    doubtful = [cell for cell in found if "," in cell and reads_two_ways(cell)]
    # Semicolons are what a spreadsheet takes when its commas are decimal.
    if doubtful and separator != ";":
        raise InputError(
            f"{path}: in {doubtful[0]!r} the comma could be for decimals or thousands. "
            "Give --decimal , or --decimal . for the mark that is decimal."
        )
    return "," if doubtful else "."


def _count(columns: int) -> list[str]:
    return [str(number) for number in range(columns)]


def _has_decimals(rows: list[list[str]]) -> bool:
    return all(not cell.lstrip("-").isdigit() for row in rows[1:] for cell in row[-1:])


def _is_word(cell: str) -> bool:
    return cell.casefold() not in MISSING and not is_value(cell)


def _separator(path: Path, lines: list[str], sample: list[str], decimal: str | None) -> str:
    def share_of_values(separator: str) -> float:
        found = [cell for line in sample for cell in cells(line, separator) if cell]
        return sum(map(is_value, found)) / max(1, len(found))

    for separator in ";\t|":
        if 2 * sum(separator in line for line in sample) > len(sample) and share_of_values(separator):
            return separator
    if all(re.fullmatch(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*", line) for line in sample[:-1] or sample):
        return "," if (decimal == "." if decimal else _two_columns(path, lines)) else ";"
    commas = 2 * sum("," in line for line in sample) > len(sample)
    return (
        "," if commas and share_of_values(",") >= share_of_values(SPACES) - 1e-9 else _spaces_or_one(sample)
    )


def _spaces_or_one(sample: list[str]) -> str:
    return SPACES if 2 * sum(len(line.split()) > 1 for line in sample) > len(sample) else ";"


def _two_columns(path: Path, lines: list[str]) -> bool:
    """Whether lines like `12,345` are two whole numbers, or one with a decimal comma."""
    pairs = [line.strip().split(",") for line in lines[:1000] if re.fullmatch(r"\s*[-+]?\d+,\S+\s*", line)]
    if not pairs or any(whole == "-0" or re.match(r"0\d|.*[eE]", part) for whole, part in pairs):
        return False
    heads = [line for line in lines[:100] if re.match(r"\W*[^\W\d]", line)]
    if heads:
        return len(cells(heads[-1], ",")) == 2
    if all(int(a[0]) < int(b[0]) for a, b in pairwise(pairs)):
        return True
    raise InputError(
        f"{path}: {','.join(pairs[0])!r} may be two columns or one with a decimal comma. "
        "Give --decimal . for two, or --decimal , for one."
    )


def _first_data(path: Path, lines: list[str], separator: str, worded: list[bool]) -> int:
    """The first of three lines in a row that have words only where the data has, and enough values."""
    run: list[int] = []
    for index, line in enumerate(lines):
        if not (row := cells(line, separator)) or (run and line.lstrip().startswith("#")):
            continue
        numbers = [cell for cell, words in zip(row, worded, strict=False) if not words]
        if not any(map(_is_word, numbers)) and any(map(is_value, numbers)):
            # A date or a serial number alone on its line is a title.
            if run or len(worded) == 1 or len(row) > 1 or separator in line.strip():
                run.append(index)
        elif run and len(row) == len(worded) and is_value(row[0]):
            run.append(index)
        else:
            run = []
        if len(run) == 3:
            break
    if not run:
        raise InputError(f"{path}: holds no table of numbers.")
    first = run[0]
    while first and _is_flawed_data(lines, first - 1, separator, len(worded)):
        first -= 1
    return first


def _is_flawed_data(lines: list[str], index: int, separator: str, width: int) -> bool:
    """Whether a line with a word in it is a row of data all the same, which must not pass for the header."""
    row, above = (cells(lines[i], separator) if i >= 0 else [] for i in (index, index - 1))
    under_a_header = len(above) == width and all(map(_is_word, above))
    measured = any(is_value(cell) and not cell.isdigit() for cell in row)
    # What follows a row of measurements is no header, whatever it says.
    after_data = len(above) == width and all(map(is_number, above)) and not all(map(str.isdigit, above))
    if width == 1:
        cell = unicodedata.normalize("NFKC", " ".join(row))
        worded = under_a_header and re.search(r"\s[-+]?\d*[.,]\d+$", cell)
        return bool(
            cell
            and (after_data or worded or cell.casefold() in MISSING - {"-", "--"} or _SPOILT.fullmatch(cell))
        )
    return (bool(row) and after_data) or (
        len(row) == width and (is_value(row[0]) or (measured and under_a_header))
    )


def _names(path: Path, lines: list[str], first: int, separator: str, width: int) -> list[str]:
    if lines[0].lstrip('"').startswith("TOA5") and first > 2:
        return _with_units(cells(lines[1], separator), cells(lines[2], separator))
    above = [(i, _header_cells(lines[i], separator, width)) for i in range(max(0, first - 20), first)]
    above = [(i, row) for i, row in above if any(_is_word(cell) and cell.strip("-=_ ") for cell in row)]
    if not above:
        return []
    index, names = above[-1]
    if len(above) > 1 and len(above[-2][1]) >= width and _are_units(names):
        return _with_units(above[-2][1], names)
    if 1 < len(names) < width and separator != SPACES and not lines[index].rstrip().endswith(separator):
        raise InputError(
            f"{path}, line {index + 1}: the header names {len(names)} columns, but the rows have {width}. "
            "If the numbers have decimal commas, separate the columns with semicolons."
        )
    return names if len(names) == width or (separator != SPACES and len(names) > 1) else []


def _header_cells(line: str, separator: str, width: int) -> list[str]:
    line = re.sub(r"^\s*(#|%|//) *", "", line)
    row = cells(line, separator)
    if separator == SPACES and len(row) != width:
        for pattern in (r"\s{2,}|\t", r"\s+(?![(\[\s])", r"(?<=[)\]])\s+", r",\s*"):
            if len(other := re.split(pattern, line.strip())) == width:
                return other
    return row


def _are_units(row: list[str]) -> bool:
    return any(
        find_unit(cell.strip("()[]")) or re.fullmatch(r"[(\[].*[)\]]|m?s|sec|m?V", cell) for cell in row
    )


def _with_units(names: list[str], units: list[str]) -> list[str]:
    pairs = zip_longest(names, units, fillvalue="")
    return [with_unit(name, unit) for name, unit in pairs]
