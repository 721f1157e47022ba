"""Which sensor made a past record, and when. Only what a file or the user states counts."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path

from bridge.errors import InputError
from bridge.structure import Bridge
from bridge.times import format_time
from ingest.files.channels import is_called
from ingest.files.record import Piece

# Only with the year first can day and month be told apart.
_STAMP = re.compile(
    r"(?<!\d)(20\d\d)([-_.]?)(\d\d)\2(\d\d)"
    r"(?:[ T_-]{0,2}(\d\d)[-_.:h]?(\d\d)(?:[-_.:m]?(\d\d))?(Z|UTC|\+\d{4})?)?(?!\d)"
)


def sensors_of(
    bridge: Bridge, path: Path, name: str, channels: Sequence[str], given: Sequence[str]
) -> tuple[list[str], str]:
    """The sensor of each channel, and how that is known. `name` is the file's, with the folders above it."""
    headed = [_headed(bridge, channel) for channel in channels]
    named = _named_in(name, list(bridge.sensors))
    if given:
        if len(given) != len(channels):
            raise InputError(
                f"{path}: give a --sensor for each channel ({', '.join(channels)}), or choose with --channel."
            )
        others = [own for own, id in zip(headed, given, strict=True) if own and own != id]
        if others := others or ([] if set(named) & set(given) else named):
            raise InputError(f"{path}: names the sensor {others[0]}, but --sensor says otherwise.")
        return list(given), "--sensor"
    if all(headed) and len(set(headed)) == len(headed):
        if named and not set(named) & set(headed):
            raise InputError(
                f"{path}: its name says {named[0]}, but its column says {headed[0]}. Rename one."
            )
        return headed, "the columns"
    stays = _named_in(name, [stay.id for stay in bridge.stays])
    named = named or [sensor.id for id in stays for sensor in bridge.stay(id).sensors]
    if len(named) == len(channels) == 1:
        return named, "the file's name"
    if len(named) == 1:
        raise InputError(f"{path}: which of {', '.join(channels)} is {named[0]}? Choose with --channel.")
    raise InputError(
        f"{path}: the sensor is not known"
        + (f": it could be {' or '.join(named[:5])}. " if named else ". ")
        + "Give --sensor, or put its id in the file's name or the column's heading."
    )


def _headed(bridge: Bridge, channel: str) -> str:
    found = [id for id in bridge.sensors if is_called(channel, id) and not channel.isdigit()]
    return channel if channel in found else found[0] if len(found) == 1 else ""


def _named_in(name: str, ids: list[str]) -> list[str]:
    """The ids that stand in a name as words of their own. Of S1 and S1-z in one place, the longer."""
    name, found = _STAMP.sub("/", name), []
    for id in sorted(ids, key=len, reverse=True):
        # A bare number in a name may count anything.
        if not id.isdigit() and id.casefold() in name.casefold():
            name, count = re.subn(rf"(?<![^\W_]){re.escape(id)}(?![^\W_])", "/", name, flags=re.IGNORECASE)
            found += [id] * bool(count)
    return found


def start_of(
    piece: Piece, path: Path, name: str, given: datetime | None, zone: tzinfo | None
) -> tuple[datetime, str]:
    """When a piece begins, and how that is known. `given` is the time of the record's first sample."""
    if given:
        return given + _elapsed(piece, path), "--start"
    if piece.start:
        return _in_utc(piece.start, piece.record.duration, zone, path, "the file's dates")
    stamps = list(_STAMP.finditer(name))
    stamps = [stamp for stamp in stamps if stamp[5]] or stamps
    if len({stamp[0] for stamp in stamps}) > 1:
        raise InputError(
            f"{path}: its name holds several times. Give --start, or leave only the first sample's."
        )
    if not stamps or not (stamps[0][5] or piece.time_of_day is not None):
        raise InputError(
            f"{path}: the start is not known. Put it in the file's name, like 2026-01-31T14-30-00, or give "
            "--start. For dates such as 01/02/2026, give --dates dmy or mdy."
        )
    year, _, month, day, hour, minute, second, offset = stamps[0].groups("")
    try:
        clock = f"{hour or '00'}:{minute or '00'}:{second or '00'}{offset.replace('UTC', 'Z')}"
        named = datetime.fromisoformat(f"{year}-{month}-{day}T{clock}")
    except ValueError:
        raise InputError(f"{path}: {stamps[0][0]!r} in its name is not a time. Give --start.") from None
    if piece.time_of_day is None:
        start, source = _in_utc(named, 0, zone, path, "the file's name")
        return start + _elapsed(piece, path), source
    start = named.replace(hour=0, minute=0, second=0) + timedelta(seconds=piece.time_of_day)
    first = start - timedelta(seconds=piece.offset)
    if hour and abs(first - named) > timedelta(minutes=1):
        raise InputError(f"{path}: its name says {named:%T}, but its first row {first:%T}. Give --start.")
    return _in_utc(start, piece.record.duration, zone, path, "the file's name and clock times")


def _elapsed(piece: Piece, path: Path) -> timedelta:
    if not piece.whole and piece.offset < -piece.record.duration / 2:
        raise InputError(
            f"{path}: a long record whose newest row is first needs dates. Sort the rows by time."
        )
    return timedelta(seconds=0 if piece.whole else piece.offset)


def _in_utc(
    time: datetime, seconds: float, zone: tzinfo | None, path: Path, source: str
) -> tuple[datetime, str]:
    if time.tzinfo:
        return time.astimezone(UTC), source
    ends = (time, time + timedelta(seconds=max(0.0, seconds - 1)))
    if len({end.replace(tzinfo=zone or UTC, fold=fold).utcoffset() for end in ends for fold in (0, 1)}) > 1:
        near = format_time(time.replace(tzinfo=zone, microsecond=0))
        raise InputError(
            f"{path}: the clocks of {zone} change near {near}. Give --zone as an offset, like +01:00."
        )
    return time.replace(tzinfo=zone or UTC).astimezone(UTC), f"{source}, taken as {zone or 'UTC'}"
