"""Results go to standard output and progress to standard error. Users' text is never read as markup."""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TextIO, TypeVar

if TYPE_CHECKING:
    from rich.console import Console

Item = TypeVar("Item")
Document = Mapping[str, Any]

PIPED_WIDTH = 140
COLOURS = {"good": "green", "meets": "green", "warning": "yellow", "fails": "yellow", "alarm": "bold red"}


def print_json(document: Document) -> None:
    """A value that is an iterator becomes a list, written an item at a time."""
    sys.stdout.write("{")
    for place, (key, value) in enumerate(document.items()):
        sys.stdout.write(f"{', ' * (place > 0)}{json.dumps(key)}: ")
        if isinstance(value, Iterator):
            sys.stdout.write("[")
            for index, item in enumerate(value):
                sys.stdout.write(", " * (index > 0) + json.dumps(item, allow_nan=False))
            sys.stdout.write("]")
        else:
            sys.stdout.write(json.dumps(value, allow_nan=False))
    print("}", flush=True)


def say(text: str = "") -> None:
    _console(sys.stdout).print(text, soft_wrap=True)


def remark(text: str) -> None:
    _console(sys.stderr).print(text, soft_wrap=True)


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A column whose name starts with ">" holds numbers, and is set to the right."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for name in columns:
        numeric = name.startswith(">")
        table.add_column(
            name.lstrip(">"), justify="right" if numeric else "left", no_wrap=numeric, overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(cell, COLOURS.get(cell, "")) for cell in row))
    console = _console(sys.stdout)
    console.print(Text(f"\n{title}", "bold"), table, sep="")


def tracked(items: Iterable[Item], description: str) -> Iterable[Item]:
    """The items, with a progress bar if someone is watching."""
    from rich.progress import track

    return track(
        items, description, console=_console(sys.stderr), transient=True, disable=not sys.stderr.isatty()
    )


def figure(value: float | None, form: str, std: float | None = None, scale: float = 1.0) -> str:
    if value is None:
        return "-"
    return f"{value * scale:{form}}" + ("" if std is None else f" ± {std * scale:{form}}")


def _console(file: TextIO) -> "Console":
    from rich.console import Console

    width = None if file.isatty() else PIPED_WIDTH
    return Console(file=file, markup=False, emoji=False, highlight=False, width=width)
