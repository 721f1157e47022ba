"""The cells of a text table: how a line is split, and how a number is spelled. All tables share it."""

import csv
import re
from collections import Counter
from collections.abc import Iterable

MOST_COLUMNS = 1000
SPACES = " "
"""As a separator, any run of blanks."""
MISSING = frozenset(
    {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "–", "—", "inf", "-inf", "+inf"}
)
_GROUPING = "'’ \u00a0\u2009\u202f"
_NUMBERS = {
    mark: re.compile(
        rf"[-+−]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}{_GROUPING}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+−]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_PLAIN = {
    mark: str.maketrans({mark: ".", "−": "-"} | dict.fromkeys(other + _GROUPING))
    for mark, other in (".,", ",.")
}


def cells(line: str, separator: str) -> list[str]:
    """A line's cells, without the empty ones at its end."""
    line = " ".join(line.split()) if separator == SPACES else line
    row = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    while row and not row[-1]:
        row.pop()
    return row


def is_comment(line: str) -> bool:
    """A spreadsheet's error values begin like a comment, and are not one."""
    return line.startswith(("#", "%", "//")) and not re.match(r"#(N/A|DIV/|VALUE|NUM!|REF!|NAME|###)", line)


def plain_number(cell: str, mark: str) -> str | None:
    """The cell as Python spells a number, if with this decimal mark it is one."""
    return cell.translate(_PLAIN[mark]) if _NUMBERS[mark].fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return any(form.fullmatch(cell) for form in _NUMBERS.values())


def reads_two_ways(cell: str) -> bool:
    """Whether its mark could be for decimals or for thousands, as in 4,130."""
    point, comma = plain_number(cell, "."), plain_number(cell, ",")
    return None not in (point, comma) and point != comma


def decimal_marks(found: Iterable[str]) -> list[str]:
    """The marks that some cell can only have as its decimal mark, the commoner first."""
    fitting = ([mark for mark, form in _NUMBERS.items() if form.fullmatch(cell)] for cell in found)
    return [mark for mark, _ in Counter(marks[0] for marks in fitting if len(marks) == 1).most_common()]
