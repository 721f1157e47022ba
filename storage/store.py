"""The store interface. It asks only for what a time-series database can do.

There are two things in a store: blocks of samples, and entries. An entry is keyed by kind, subject and
time, and writing a key again replaces it. A block is keyed by sensor, time, sequence and samples, because a
sensor that stamps whole seconds gives several blocks one time. So repeating any write is harmless.
There are no transactions or joins. Times are kept to the microsecond.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Protocol

from bridge.records import Block

FORMAT_VERSION = 1
LONGEST_BLOCK = timedelta(hours=1)
"""How far before a window a store looks for a block that reaches into it."""


class StoreUnavailableError(Exception):
    """The store cannot be reached or written just now. Trying again may help."""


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

    def close(self) -> None: ...
