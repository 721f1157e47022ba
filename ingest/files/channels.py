"""Which of a table's columns are channels of motion, and in what unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bridge.errors import suggestion
from ingest.files.table import Column, Table
from ingest.files.time_column import named_as_time, rises, words
from ingest.units import Unit, find_unit

# A vector's magnitude is among them because it is rectified: it shows every frequency doubled.
_NOT_MOTION = re.compile(r"temp|temperature|humidity|batt|battery|wind|valid|status|absolute|magnitude")
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    column: Column
    unit: Unit | None


def choose_channels(
    table: Table, time: Column | None, wanted: Sequence[str | int]
) -> tuple[list[Channel], list[Channel]]:
    """The channels asked for, or else all that look like one kind of motion; and those left out."""
    columns = [column for column in table.columns if column.numeric and column is not time]
    channels = [Channel(c.name or str(index), c, unit_in(c.name)) for index, c in enumerate(columns)]
    chosen = list(dict.fromkeys(_find(table, channels, key) for key in wanted)) or _likely(channels)
    if not chosen:
        raise table.error("there is no column of samples.")
    for channel in chosen:
        if flaw := channel.column.flaw:
            raise table.error(f"{flaw[1][:40]!r} in channel {channel.name!r} is not a number.", flaw[0])
    return chosen, [channel for channel in channels if channel not in chosen]


def unit_in(name: str) -> Unit | None:
    """The unit in a heading such as `Z (m/s²)`, `az [g]` or `displacement_mm`."""
    name = unicodedata.normalize("NFKC", name)
    endings = [name[match.end() :] for match in re.finditer(r"[_ ,]", name)]
    for text in (*_BRACKETS.findall(name), *endings):
        # On a stay, "in" is more often the plane than the inch.
        if (unit := find_unit(text)) and (unit.name != "in" or "disp" in name.casefold()):
            return unit
    return None


def _likely(channels: list[Channel]) -> list[Channel]:
    filled = [channel for channel in channels if np.isfinite(channel.column.values).any()]
    moving = [
        channel
        for channel in filled
        if not any(map(_NOT_MOTION.fullmatch, words(channel.name)))
        and not (named_as_time(channel.column) and not channel.unit)
        and not rises(channel.column)
    ] or filled
    for quantity in ("acceleration", "velocity", "displacement"):
        if same := [channel for channel in moving if channel.unit and channel.unit.quantity == quantity]:
            return same
    return moving


def _find(table: Table, channels: list[Channel], key: str | int) -> Channel:
    if isinstance(key, str):
        for spelling in (str, _folded, _without_unit):
            found = [channel for channel in channels if spelling(channel.name) == spelling(key)]
            if len(found) == 1:
                return found[0]
            if found:
                numbers = " or ".join(str(channels.index(channel)) for channel in found)
                raise table.error(f"several channels are called {key!r}. Choose by number: {numbers}.")
    if not re.fullmatch(r"-?[0-9]{1,9}", str(key)):
        hint = suggestion(str(key), (channel.name for channel in channels))
        raise table.error(f"there is no channel {key!r}. {hint}")
    if not 0 <= int(key) < len(channels):
        known = ", ".join(f"{index} is {channel.name!r}" for index, channel in enumerate(channels[:12]))
        raise table.error(f"there is no channel {key}. They count from 0, without the time column: {known}.")
    return channels[int(key)]


def _folded(name: str) -> str:
    return "".join(name.casefold().split())


def _without_unit(name: str) -> str:
    for match in re.finditer(r"[_ ,]", name):
        if find_unit(name[match.end() :]):
            return _folded(name[: match.start()])
    return _folded(_BRACKETS.sub("", name))
