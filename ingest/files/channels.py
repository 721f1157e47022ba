"""Which of a table's columns are channels of motion, and in what unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bridge.cells import is_number
from bridge.errors import suggestion
from bridge.records import Floats
from ingest.files.table import Column, Table
from ingest.files.time_column import named_as_time, rises, words
from ingest.units import Unit, find_unit

# A vector's magnitude is rectified: it shows every frequency doubled.
_DERIVED = re.compile("abs|absolute|magnitude|norm|resultant|total|rms|valid|status|flags?|quality")
_NOT_MOTION = re.compile(
    "temp|temperatur[ea]?|humidity|batt|battery|wind|pressure|force?|load|strain|gyro?|gyroscope|mag|"
    "magnetometer|rssi|lat|lon|latitude|longitude|altitude|counter|index|seq|sequence|record|id"
)
_OTHER_UNIT = re.compile(
    r"(?i)°[cf]?|deg ?[cf]?|k?n|lbf|[khm]?pa|m?bar|%|(rad|deg|°)/s|dps|[uμ]t|[uμ]ε|dbm?|rn"
)
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_LOOKED_AT = 5000


@dataclass(frozen=True, eq=False)
class Channel:
    name: str
    index: int
    """Among all the table's columns."""
    unit: Unit | None
    validity: int | None
    """The column whose zeros mark this one's bad samples."""


def choose_channels(
    table: Table, time: Column | None, wanted: Sequence[str | int], preferred: Sequence[str] = ()
) -> tuple[list[Channel], str]:
    """The channels asked for, or else all that look like one kind of motion; and a note of the choice."""
    numeric = {n: c for n, c in enumerate(table.columns) if c.numeric and c is not time and not _is_unused(c)}
    flags = {m[1]: n for n, c in numeric.items() if (m := re.fullmatch(r"(.+)[:_ ]valid", c.name.casefold()))}
    channels = [
        Channel(c.name or str(number), n, unit_in(c.name), flags.get(c.name.casefold()))
        for number, (n, c) in enumerate(numeric.items())
    ]
    if wanted:
        chosen = list(dict.fromkeys(_find(table, channels, key) for key in wanted))
        return chosen, f"Channels: {listed(chosen)}."
    for column in table.columns:
        if not column.numeric and unit_in(column.name) and not named_as_time(column):
            odd = (row for row, cell in enumerate(column.values) if cell and not is_number(cell))
            row = next(odd, 0)
            raise table.error(f"{column.values[row][:40]!r} in channel {column.name!r} is not a number.", row)
    filled = [channel for channel in channels if np.isfinite(table.columns[channel.index].values).any()]
    if not filled:
        raise table.error("there is no column of samples.")
    names = set(map(_folded, preferred))
    chosen = [
        c for c in filled if table.columns[c.index].name and names & {_folded(c.name), _without_unit(c.name)}
    ]
    chosen = chosen or _likely(table, filled)
    doubt = "" if chosen else " None of them looks like motion."
    chosen = chosen or filled
    others = [channel for channel in channels if channel not in chosen]
    return chosen, f"Channels: {listed(chosen)}.{doubt}" + (f" Left out: {listed(others)}." if others else "")


def _is_unused(column: Column) -> bool:
    """LabVIEW writes these headings whether or not it has anything to put under them."""
    return (named_as_time(column) or column.name == "Comment") and not np.isfinite(column.values).any()


def listed(channels: Sequence[Channel]) -> str:
    return ", ".join(repr(channel.name) for channel in channels[:12]) + (", …" if len(channels) > 12 else "")


def is_called(name: str, key: str) -> bool:
    """Whether a heading is this, but for letter case, blanks and its unit."""
    return _folded(key) in (_folded(name), _without_unit(name))


def unit_in(name: str) -> Unit | None:
    """The unit in a heading such as `Z (m/s²)`, `az [g]` or `displacement_mm`."""
    for text in _endings(name):
        # On a stay, "in" is more often the plane than the inch.
        if (unit := find_unit(text)) and (unit.name != "in" or "disp" in name.casefold()):
            return unit
    return None


def _endings(name: str) -> list[str]:
    name = unicodedata.normalize("NFKC", name)
    return [*_BRACKETS.findall(name), *(name[match.end() :] for match in re.finditer(r"[_ ,]", name))]


def _likely(table: Table, channels: list[Channel]) -> list[Channel]:
    lettered = any(_without_unit(channel.name) == "e" for channel in channels)
    moving = [
        c
        for c in channels
        if not _named_otherwise(table, c, lettered) and _swings(table.columns[c.index], c.unit)
    ]
    for quantity in ("acceleration", "velocity", "displacement"):
        if same := [channel for channel in moving if channel.unit and channel.unit.quantity == quantity]:
            moving = same
            break
    values = [table.columns[channel.index].values[:_LOOKED_AT].astype(float) for channel in moving]
    return [channel for n, channel in enumerate(moving) if not _is_magnitude(values, n)]


def _named_otherwise(table: Table, channel: Channel, lettered: bool) -> bool:
    found = words(channel.name)
    # F is a force even where its unit was left at the logger's default, unless the columns go by letters.
    if any(map(_DERIVED.fullmatch, found)) or (_without_unit(channel.name) == "f" and not lettered):
        return True
    if channel.unit:
        return channel.unit.quantity != "acceleration" and any(map(_NOT_MOTION.fullmatch, found))
    in_brackets = _BRACKETS.findall(unicodedata.normalize("NFKC", channel.name))
    return (
        any(map(_NOT_MOTION.fullmatch, found))
        or any(map(_OTHER_UNIT.fullmatch, in_brackets))
        or named_as_time(table.columns[channel.index])
    )


def _swings(column: Column, unit: Unit | None) -> bool:
    """Not a flag, a serial number or a counter, even one that wraps round. A dead sensor does count."""
    values = column.values[np.isfinite(column.values)][:_LOOKED_AT].astype(float)
    if not unit and len(values) > 20 and values.any() and (values == np.rint(values)).all():
        flag = np.isin(values, (0, 1)).all() or np.isin(values, (0, -1)).all()
        if flag or not np.ptp(values) or np.mean(np.diff(values) == 1) > 0.7:
            return False
    return not rises(column)


def _is_magnitude(values: list[Floats], index: int) -> bool:
    """Whether a column is the length of the vector in the three before it, or the three after."""
    for axes in (values[max(0, index - 3) : index], values[index + 1 : index + 4]):
        if len(axes) == 3:
            with np.errstate(all="ignore"):
                own, length = values[index], np.linalg.norm(axes, axis=0)
                known = np.isfinite(own + length)
                # Under gravity the vertical axis is nearly that length too, but never so closely.
                error = np.abs(own - length)[known]
                rival = min(np.abs(np.abs(axis) - length)[known].sum() for axis in axes)
                if known.sum() > 20 and error.sum() < rival / 2 and error.mean() < 0.01 * own[known].std():
                    return bool(np.mean(own[known] >= length[known]) > 0.1)
    return False


def _find(table: Table, channels: list[Channel], key: str | int) -> Channel:
    if isinstance(key, str):
        for own, asked in ((str, key), (_folded, _folded(key)), (_without_unit, _folded(key))):
            found = [channel for channel in channels if own(channel.name) == asked]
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
    # Only the last brackets, because a logger may number its channels in the first: temp(1) (degC).
    return _folded(re.sub(rf"{_BRACKETS.pattern}\s*$", "", name))
