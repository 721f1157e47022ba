"""Reading the bridge file, and saying in an engineer's words what is wrong with it."""

import re
import tomllib
from os import PathLike
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from bridge.damper_keys import DAMPER_KINDS
from bridge.errors import InputError, suggestion
from bridge.keys import Keys, fold_keys
from bridge.schema import BridgeKeys
from bridge.stays_table import read_stays_table
from bridge.structure import Bridge
from bridge.text import read_text

MOST_MISTAKES_SHOWN = 10
DEEPEST = 20
"""Tables and arrays within each other. A damper's calibration is seven deep."""
# The parser's work grows with the square of a dotted key's length, so that is refused before it starts.
_DOTTED = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{DEEPEST}}}""")


def load_bridge(path: str | PathLike[str]) -> Bridge:
    """The bridge that a TOML file describes. Raises `InputError`, naming the stay and the key at fault."""
    path = Path(path)
    given = _parsed(path)
    source = str(path)
    if isinstance(table := given.get("stays_table"), str):
        given["stays"] = _merged(read_stays_table(path.parent / table), given.get("stays", []))
        source += f" (with {table})"
    return build_bridge(given, source)


def _parsed(path: Path) -> dict[str, Any]:
    text = read_text(path)
    too_deep = InputError(f"{path}: is nested deeper than the limit of {DEEPEST}.")
    if _DOTTED.search(text):
        raise too_deep
    try:
        given = fold_keys(tomllib.loads(text))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_hint(text, str(error))}") from None
    level: list[Any] = [given]
    for _ in range(DEEPEST):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [value for values in inner for value in values if isinstance(value, dict | list)]
    if level:
        raise too_deep
    return given


def _hint(text: str, complaint: str) -> str:
    """What a word processor, or a habit from elsewhere, may have done to the line at fault."""
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1 if place else -1]
    for pattern, hint in (
        (r"=\s*[-+]?\d+,\d", "Write numbers with a decimal point, and no thousands separator."),
        ("[“”„‘’]", "Use straight quotation marks."),
        ("[\u00a0\u2009\u202f]", "It holds a no-break space."),
        (r"=\s*(True|False|TRUE|FALSE)", "Write true and false in lower case."),
        (r'"[^"]*\\', "Write a path with / in place of \\."),
    ):
        if re.search(pattern, line):
            return f". {hint}"
    return ""


def build_bridge(given: dict[str, Any], source: str) -> Bridge:
    """The bridge that a mapping with the bridge file's keys describes. `source` names it in errors."""
    try:
        return BridgeKeys.model_validate(given).build()
    except ValidationError as error:
        # A mistyped key is also a missing one: its suggestion is the better thing to read first.
        mistakes = sorted(error.errors(), key=lambda mistake: mistake["type"] != "extra_forbidden")
        lines = [f"{source}: {_described(mistake, given)}" for mistake in mistakes[:MOST_MISTAKES_SHOWN]]
        if len(mistakes) > len(lines):
            lines.append(f"… and {len(mistakes) - len(lines)} more")
        raise InputError("\n".join(lines)) from None


def _merged(rows: list[dict[str, Any]], stays: Any) -> Any:
    """The table's stays, each with what a [[stays]] of the same id adds to it, then the other [[stays]]."""
    if not isinstance(stays, list):
        return stays
    unmerged = {str(row.get("id")): row for row in rows}
    others = []
    for stay in stays:
        row = unmerged.pop(str(_child(stay, "id")), None)
        if row is None:
            others.append(stay)
        else:
            row.update({key.casefold(): value for key, value in stay.items()})
    return rows + others


def _child(given: Any, step: str | int) -> Any:
    if isinstance(given, dict):
        return next((value for key, value in given.items() if key.strip().casefold() == step), None)
    return given[step] if isinstance(given, list) and isinstance(step, int) and step < len(given) else None


def _keys_under(keys: type[Keys], name: str) -> type[Keys]:
    field = keys.model_fields.get(name)
    options = (field.annotation, *get_args(field.annotation)) if field else ()
    return next((option for option in options if isinstance(option, type) and issubclass(option, Keys)), keys)


def _described(mistake: ErrorDetails, given: Any) -> str:
    """Follow the mistake's location down the file, to name each part by its id."""
    places: list[str] = []
    keys: type[Keys] = BridgeKeys
    owner = keys
    previous: str | int = ""
    for step in mistake["loc"]:
        if isinstance(step, int):
            given = _child(given, step)
            places[-1] = f"{places[-1].removesuffix('s')} {_child(given, 'id') or f'no. {step + 1}'}"
        elif isinstance(previous, int) and step in DAMPER_KINDS:
            keys = DAMPER_KINDS[step]
        else:
            given = _child(given, step)
            owner, keys = keys, _keys_under(keys, step)
            places.append(step)
        previous = step

    kinds = ", ".join(DAMPER_KINDS)
    match mistake["type"]:
        case "extra_forbidden":
            key = places.pop()
            cause = f"unknown key {key!r}. {suggestion(key, owner.model_fields)}"
        case "missing":
            cause = f"{places.pop()} is missing"
        case "union_tag_not_found":
            cause = f"kind is missing. It is one of {kinds}"
        case "union_tag_invalid":
            cause = f"kind is {_child(given, 'kind')!r}, and must be one of {kinds}"
        case _:
            cause = mistake["msg"].removeprefix("Value error, ").replace("Input should", "should")
            if not isinstance(mistake["input"], dict | list):
                cause = f"{cause}, but is {mistake['input']!r:.60}"
    return ": ".join(filter(None, [", ".join(places), cause]))
