"""The store interface. It asks only for what a time-series database can do.

There are two things in a store: blocks of samples, and entries. An entry is keyed by kind, subject and
time, and writing a key again replaces it. A block is keyed by sensor, time, sequence and samples, because a
sensor that stamps whole seconds gives several blocks one time. So repeating any write is harmless.
There are no transactions or joins. Times are kept to the microsecond.

Blocks, and entries of the `SHORT_LIVED` kinds, expire. Everything else is kept for ever.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Protocol

from bridge.errors import InputError
from bridge.records import Block
from bridge.times import EPOCH, TICK, format_time, parse_time

FORMAT_VERSION = 1
LONGEST_BLOCK = timedelta(hours=1)
"""How far before a window a store looks for a block that reaches into it."""
RETENTION = timedelta(days=30)
"""How long blocks and short-lived entries are kept, unless the store's address says otherwise."""
SHORT_LIVED = frozenset({"check", "evidence", "identification", "rejected", "tuning"})
"""Kinds of entry that are bulky, or only a step's working state."""


class StoreUnavailableError(Exception):
    """The store cannot be reached or written just now. Trying again may help."""


class StoreRefusedError(InputError):
    """The store will never take part of a write, so trying again cannot help. It may have taken the rest."""


@dataclass(frozen=True)
class Entry:
    """A JSON document about one subject at one time: a stay's result, a setpoint, a weather reading."""

    kind: str
    subject: str
    time: datetime
    document: Mapping[str, Any]


class Store(Protocol):
    """Bound to one bridge, so that several can share a database. Threads may share a store."""

    def write_blocks(self, blocks: Sequence[Block]) -> None:
        """Return only once they are on disk."""

    def read_blocks(self, sensor: str, start: datetime, end: datetime) -> list[Block]:
        """Every block that overlaps [start, end), by time, then sequence, then order of first writing."""

    def keep_blocks(self, sensor: str, start: datetime, end: datetime) -> None:
        """Keep for ever the blocks that overlap [start, end), and those that are yet to arrive there."""

    def last_samples(self) -> dict[str, datetime]:
        """For each sensor that has data, when its newest block ends."""

    def write_entries(self, entries: Sequence[Entry]) -> None:
        """Return only once they are on disk."""

    def read_entries(
        self, kind: str, start: datetime, end: datetime, subject: str | None = None
    ) -> list[Entry]:
        """The entries of a kind in [start, end), oldest first."""

    def latest_entries(
        self, kind: str, until: datetime | None = None, subject: str | None = None
    ) -> dict[str, Entry]:
        """Each subject's newest entry of a kind, at or before `until`."""

    def prune(self, now: datetime) -> None:
        """Let go of what has expired. Call it at least daily. It costs little when there is little to do."""

    def close(self) -> None: ...


def check_format(place: object, version: int) -> None:
    if version != FORMAT_VERSION:
        raise InputError(
            f"{place}: is a store of format {version}, and this staywatch reads format "
            f"{FORMAT_VERSION}. Use the version of staywatch that wrote it, or a newer one."
        )


def note_kept(store: Store, sensor: str, start: datetime, end: datetime) -> None:
    """Record a stretch to keep, as an entry of kind "kept". It never shortens one with the same start."""
    same = store.read_entries("kept", start, start + TICK, sensor)
    longest = max([end, *(kept_until(entry) for entry in same)])
    store.write_entries([Entry("kept", sensor, start, {"end": format_time(longest)})])


def kept_until(entry: Entry) -> datetime:
    return parse_time(entry.document["end"])


def ticks(time: datetime) -> int:
    """Microseconds since 1970."""
    return (time - EPOCH) // TICK


def time_at(ticks: int) -> datetime:
    return EPOCH + timedelta(microseconds=ticks)
