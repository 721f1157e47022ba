"""A store as it stood at one time, for reading."""

from datetime import datetime
from typing import cast

from bridge.times import TICK
from storage.store import Entry, Store


class _Snapshot:
    def __init__(self, store: Store, until: datetime | None) -> None:
        self._store, self._until = store, until
        self._latest: dict[tuple[str, datetime | None], dict[str, Entry]] = {}

    def read_entries(
        self, kind: str, start: datetime, end: datetime, subject: str | None = None
    ) -> list[Entry]:
        return self._store.read_entries(
            kind, start, min(end, self._until + TICK) if self._until else end, subject
        )

    def latest_entries(
        self, kind: str, until: datetime | None = None, subject: str | None = None
    ) -> dict[str, Entry]:
        key = kind, min(filter(None, (until, self._until)), default=None)
        if key not in self._latest:
            self._latest[key] = self._store.latest_entries(*key)
        return {name: entry for name, entry in self._latest[key].items() if subject in (None, name)}


def snapshot(store: Store, until: datetime | None = None) -> Store:
    """Its entries up to a time, and no more of a store than that.

    The newest of a kind are fetched once for all subjects, so asking of each damper in turn costs one query.
    """
    return cast(Store, _Snapshot(store, until))
