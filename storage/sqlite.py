"""The embedded store: one SQLite file, shared by any number of processes and threads."""

import json
import sqlite3
import threading
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from tenacity import retry, retry_if_exception_type, stop_after_delay, wait_random

from bridge.errors import InputError
from bridge.records import Block
from bridge.times import EPOCH
from storage.store import (
    FORMAT_VERSION,
    LONGEST_BLOCK,
    RETENTION,
    SHORT_LIVED,
    Entry,
    StoreUnavailableError,
    check_format,
    kept_until,
    note_kept,
    ticks,
    time_at,
)

APPLICATION_ID = int.from_bytes(b"stay")
BUSY_TIMEOUT = 10.0
"""Seconds to wait for another writer, whose transactions take milliseconds."""

_WORTH_COMPRESSING = 500
"""Characters of JSON."""
_NO_SEQUENCE = -1

# Times are microseconds since 1970. `subjects` lets "the newest of each" cost a seek a subject, not a scan.
_SCHEMA = (
    """CREATE TABLE blocks (
        bridge TEXT, sensor TEXT, start INTEGER, sequence INTEGER, checksum INTEGER,
        stop INTEGER, rate REAL, samples BLOB, UNIQUE (bridge, sensor, start, sequence, checksum))""",
    """CREATE TABLE sensors (
        bridge TEXT, sensor TEXT, stop INTEGER, PRIMARY KEY (bridge, sensor)) WITHOUT ROWID""",
    """CREATE TABLE entries (
        bridge TEXT, kind TEXT, subject TEXT, time INTEGER, document TEXT,
        UNIQUE (bridge, kind, subject, time))""",
    """CREATE TABLE subjects (
        bridge TEXT, kind TEXT, subject TEXT, PRIMARY KEY (bridge, kind, subject)) WITHOUT ROWID""",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)


class SqliteStore:
    """A `Store` in a file, which is created if it is new."""

    def __init__(self, path: Path, bridge_id: str, retention: timedelta | None = None) -> None:
        self._retention = retention or RETENTION
        self._path = path
        self._bridge = bridge_id
        self._lock = threading.Lock()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=BUSY_TIMEOUT, check_same_thread=False)
        except (OSError, sqlite3.Error) as error:
            raise InputError(f"{path}: cannot be opened as a store: {error}.") from None
        try:
            self._prepare()
        except BaseException:
            self._database.close()
            raise

    def write_blocks(self, blocks: Sequence[Block]) -> None:
        rows = []
        stops: dict[str, int] = {}
        for block in blocks:
            samples = block.samples.astype("<f4", copy=False).tobytes()
            sequence = _NO_SEQUENCE if block.sequence is None else block.sequence
            stop = ticks(block.end)
            key = (self._bridge, block.sensor, ticks(block.start), sequence, zlib.crc32(samples))
            rows.append((*key, stop, block.rate, samples))
            stops[block.sensor] = max(stop, stops.get(block.sensor, stop))
        with self._transaction() as database:
            database.executemany("INSERT OR IGNORE INTO blocks VALUES (?, ?, ?, ?, ?, ?, ?, ?)", rows)
            database.executemany(
                "INSERT INTO sensors VALUES (?, ?, ?) "
                "ON CONFLICT (bridge, sensor) DO UPDATE SET stop = max(stop, excluded.stop)",
                [(self._bridge, sensor, stop) for sensor, stop in stops.items()],
            )

    def read_blocks(self, sensor: str, start: datetime, end: datetime) -> list[Block]:
        rows = self._select(
            "SELECT start, rate, samples, sequence FROM blocks WHERE bridge = :bridge AND sensor = :sensor "
            "AND start >= :earliest AND start < :end AND stop > :start ORDER BY start, sequence, rowid",
            sensor=sensor,
            earliest=ticks(max(start, EPOCH) - LONGEST_BLOCK),
            start=ticks(start),
            end=ticks(end),
        )
        return [
            Block(sensor, time_at(at), rate, np.frombuffer(data, "<f4"), None if n == _NO_SEQUENCE else n)
            for at, rate, data, n in rows
        ]

    def keep_blocks(self, sensor: str, start: datetime, end: datetime) -> None:
        note_kept(self, sensor, start, end)

    def last_samples(self) -> dict[str, datetime]:
        rows = self._select("SELECT sensor, stop FROM sensors WHERE bridge = :bridge")
        return {sensor: time_at(stop) for sensor, stop in rows}

    def write_entries(self, entries: Sequence[Entry]) -> None:
        rows = [
            (self._bridge, entry.kind, entry.subject, ticks(entry.time), _pack(entry.document))
            for entry in entries
        ]
        with self._transaction() as database:
            database.executemany("INSERT OR REPLACE INTO entries VALUES (?, ?, ?, ?, ?)", rows)
            database.executemany("INSERT OR IGNORE INTO subjects VALUES (?, ?, ?)", {row[:3] for row in rows})

    def read_entries(
        self, kind: str, start: datetime, end: datetime, subject: str | None = None
    ) -> list[Entry]:
        return self._entries(
            "e.time >= :start AND e.time < :end", kind, subject, start=ticks(start), end=ticks(end)
        )

    def latest_entries(
        self, kind: str, until: datetime | None = None, subject: str | None = None
    ) -> dict[str, Entry]:
        newest = (
            "e.time = (SELECT max(time) FROM entries "
            "WHERE bridge = s.bridge AND kind = s.kind AND subject = s.subject AND time <= :until)"
        )
        entries = self._entries(newest, kind, subject, until=ticks(until) if until else 2**62)
        return {entry.subject: entry for entry in entries}

    def prune(self, now: datetime) -> None:
        # A transaction for each sensor and subject, so that ingest never waits long.
        expiry = now - self._retention
        for sensor in self.last_samples():
            since = EPOCH
            for kept in self.read_entries("kept", EPOCH, expiry, sensor):
                self._drop_blocks(sensor, since, kept.time)
                since = max(since, kept_until(kept))
            self._drop_blocks(sensor, since, expiry)
        for kind, subject in self._select("SELECT kind, subject FROM subjects WHERE bridge = :bridge"):
            if kind in SHORT_LIVED:
                with self._transaction() as database:
                    database.execute(
                        "DELETE FROM entries WHERE bridge = ? AND kind = ? AND subject = ? AND time < ?",
                        (self._bridge, kind, subject, ticks(expiry)),
                    )

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def _drop_blocks(self, sensor: str, start: datetime, end: datetime) -> None:
        """Those that lie wholly between two times."""
        with self._transaction() as database:
            database.execute(
                "DELETE FROM blocks WHERE bridge = ? AND sensor = ? "
                "AND start >= ? AND start < ? AND stop <= ?",
                (self._bridge, sensor, ticks(start), ticks(end), ticks(end)),
            )

    def _entries(self, condition: str, kind: str, subject: str | None, **times: int) -> list[Entry]:
        # CROSS JOIN fixes the order of the loops: subjects outside, an index seek inside.
        rows = self._select(
            "SELECT e.subject, e.time, e.document FROM subjects s CROSS JOIN entries e "
            "USING (bridge, kind, subject) WHERE s.bridge = :bridge AND s.kind = :kind "
            f"AND (:subject IS NULL OR s.subject = :subject) AND {condition} ORDER BY e.time, e.subject",
            kind=kind,
            subject=subject,
            **times,
        )
        return [Entry(kind, name, time_at(at), _unpack(document)) for name, at, document in rows]

    def _select(self, query: str, **values: object) -> list[Any]:
        with self._transaction() as database:
            return database.execute(query, {"bridge": self._bridge, **values}).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._database:
                yield self._database
        except sqlite3.OperationalError as error:
            raise StoreUnavailableError(f"{self._path}: {error}") from error
        except sqlite3.DatabaseError as error:
            if type(error) is not sqlite3.DatabaseError:
                raise
            raise InputError(f"{self._path}: is not a staywatch store, or is damaged: {error}.") from None

    # Changing the journal mode does not wait for other processes that are creating the same file.
    @retry(
        retry=retry_if_exception_type(StoreUnavailableError),
        wait=wait_random(0.01, 0.1),
        stop=stop_after_delay(BUSY_TIMEOUT),
        reraise=True,
    )
    def _prepare(self) -> None:
        with self._transaction() as database:
            if self._is_new():
                database.execute("PRAGMA journal_mode = WAL")
                database.execute("BEGIN IMMEDIATE")
                if self._is_new():
                    for statement in _SCHEMA:
                        database.execute(statement)
                database.commit()
            # WAL's usual setting may lose the last commits in a power cut, and those were acknowledged.
            database.execute("PRAGMA synchronous = FULL")

    def _is_new(self) -> bool:
        """Whether the file is empty. Refuses one that holds anything but a store of this format."""
        tables, application, version = self._database.execute(
            "SELECT (SELECT count(*) FROM sqlite_master), * FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and application != APPLICATION_ID:
            raise InputError(f"{self._path}: is another program's database, not a staywatch store.")
        if tables:
            check_format(self._path, version)
        return not tables


def _pack(document: Mapping[str, Any]) -> str | bytes:
    text = json.dumps(dict(document))
    return zlib.compress(text.encode()) if len(text) > _WORTH_COMPRESSING else text


def _unpack(stored: str | bytes) -> Any:
    return json.loads(zlib.decompress(stored) if isinstance(stored, bytes) else stored)
