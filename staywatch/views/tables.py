"""A table of values, which becomes HTML for people and CSV for spreadsheets."""

import csv
import io
import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from html import escape

from bridge.times import format_time
from staywatch.health.standing import State
from staywatch.views.wording import LOOKS, moment, number

FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Badge:
    state: State
    word: str = ""
    """In place of the state's own."""

    def __str__(self) -> str:
        return self.word or LOOKS[self.state].word

    def html(self) -> str:
        sign = LOOKS[self.state].sign
        return f'<span class="sw-badge sw-{self.state}"><i>{sign}</i>{escape(str(self))}</span>'


Cell = str | float | datetime | Badge | None


@dataclass(frozen=True)
class Table:
    name: str
    """Of its CSV file."""
    columns: dict[str, str]
    """Each heading, with its unit, and the format of its numbers. Other columns have an empty format."""
    rows: Sequence[Sequence[Cell]]
    empty: str = "None."

    def html(self, zone: tzinfo, most: int | None = None) -> str:
        if not self.rows:
            return f'<p class="sw-note">{escape(self.empty)}</p>'
        forms = list(self.columns.values())
        head = "".join(
            f'<th scope="col" class="{"sw-number" if form else ""}">{escape(label)}</th>'
            for label, form in self.columns.items()
        )
        body = "".join(
            f"<tr>{''.join(_html(cell, form, zone) for cell, form in zip(row, forms, strict=True))}</tr>"
            for row in self.rows[:most]
        )
        table = (
            f'<div class="sw-table"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
        )
        if most and len(self.rows) > most:
            table += f'<p class="sw-note">The first {most} of {len(self.rows):,} rows. The CSV has all.</p>'
        return table

    def csv(self) -> bytes:
        """Times are in UTC. Without the byte-order mark, Excel misreads anything but ASCII."""
        text = io.StringIO()
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows([_csv(cell) for cell in row] for row in (list(self.columns), *self.rows))
        return text.getvalue().encode("utf-8-sig", errors="replace")


def _html(cell: Cell, form: str, zone: tzinfo) -> str:
    if isinstance(cell, Badge):
        return f"<td>{cell.html()}</td>"
    if isinstance(cell, datetime):
        return f'<td class="sw-short">{moment(cell, zone)}</td>'
    if isinstance(cell, str):
        return f'<td class="{"sw-short" if len(cell) < 24 else "sw-long"}">{escape(cell)}</td>'
    text = number(cell, form) if cell is not None and math.isfinite(cell) else "–"
    return f'<td class="{"sw-number" if form else ""}">{text}</td>'


def _csv(cell: Cell) -> str | float:
    if isinstance(cell, datetime):
        return format_time(cell)
    if isinstance(cell, str | Badge):
        text = str(cell)
        formula = unicodedata.normalize("NFKC", text).lstrip().startswith(FORMULA_STARTS)
        return f"'{text}" if formula or text.startswith(("\t", "\r")) else text
    if cell is None or not math.isfinite(cell):
        return ""
    return cell if isinstance(cell, int) else float(f"{cell:.8g}")
