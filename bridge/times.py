"""Times at the edges. Inside, every time is an aware `datetime` in UTC, and the clock is passed in."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from bridge.errors import InputError

Clock = Callable[[], datetime]

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
TICK = timedelta(microseconds=1)
"""The least by which two times differ, here and in a store."""


def now() -> datetime:
    return datetime.now(UTC)


def parse_time(value: str | float) -> datetime:
    """An ISO 8601 time or Unix seconds. A time without a zone is UTC."""
    try:
        if not isinstance(value, str) or value.strip().replace(".", "", 1).isdigit():
            return datetime.fromtimestamp(float(value), UTC)
        time = datetime.fromisoformat(value.strip().upper())
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"{str(value)[:40]!r} is not a time. Write it like 2026-01-01T00:00:00Z, or as Unix seconds."
        ) from None


def format_time(time: datetime) -> str:
    return time.astimezone(UTC).isoformat().replace("+00:00", "Z")


def format_second(time: datetime) -> str:
    """For a sentence, where a fraction of a second says nothing."""
    return format_time(time.replace(microsecond=0))
