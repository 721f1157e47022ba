"""The store interface. It asks only for what a time-series database can do.

There are two things in a store: blocks of samples, and entries. Both are keyed by name and time, and
writing a key again replaces it, so repeating any write is harmless. There are no transactions or joins.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Protocol

from bridge.records import Block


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
    """Bound to one bridge, so that several can share a database."""

    def write_blocks(self, blocks: Sequence[Block]) -> None:
        """Return only once they are on disk."""

    def read_blocks(self, sensor: str, start: datetime, end: datetime) -> list[Block]:
        """Every block with a sample in [start, end), oldest first."""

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
