"""A `Store` in two databases: NAME for what lasts, and NAME_recent for what InfluxDB lets expire."""

import itertools
import secrets
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from tenacity import retry, retry_if_exception_type, stop_after_attempt, wait_fixed

from bridge.errors import InputError
from bridge.records import Block
from bridge.times import EPOCH, now
from storage.influx import points
from storage.influx.points import BLOCKS, name, nanoseconds, tag, text_of
from storage.influx.provision import FOR_EVER, Buckets, Databases
from storage.influx.server import Row, Server
from storage.store import (
    FORMAT_VERSION,
    LONGEST_BLOCK,
    RETENTION,
    SHORT_LIVED,
    Entry,
    check_format,
    kept_until,
    note_kept,
    ticks,
    time_at,
)

SHORT_BLOCK = timedelta(seconds=30)
"""Longer blocks are tagged, so that only they are sought a whole `LONGEST_BLOCK` before a window."""
LOOKBACKS = (timedelta(hours=1), timedelta(days=2), timedelta(days=40), None)
"""The newest point is sought ever further back. Asked for it outright, InfluxDB reads from every shard."""
EXPIRY_MARGIN = timedelta(hours=1)
"""For the difference between our clock and InfluxDB's, which refuses a point that has already expired."""
_DOCUMENT = "/^document/"
_BLOCK = f"/^(samples|{'|'.join(points.BLOCK_NUMBERS)})/"
_OVERDUE = ",overdue=yes"
_until_whole = retry(
    retry=retry_if_exception_type(points.HalfWrittenError),
    wait=wait_fixed(0.05),
    stop=stop_after_attempt(10),
    reraise=True,
)

BlockKey = tuple[int, int, bytes]


class InfluxStore:
    """Creates its databases if they are new.

    What has expired before it is written, such as a replayed record, goes among the lasting data with the tag
    `overdue`, and stays until the next `prune`.

    Points with equal tags and time overwrite each other, but blocks with one stamp may differ. So no block is
    ever overwritten: the tag `writer` is this object's own, and the nanoseconds count its writes of a sensor.
    A block that was written twice is dropped on reading.
    """

    def __init__(
        self, url: str, database: str, organisation: str | None, bridge_id: str, retention: timedelta | None
    ) -> None:
        self._server = server = Server(url)
        self._places = Buckets(server, organisation) if server.buckets else Databases(server)
        self._lasting, self._recent = database, f"{database}_recent"
        self._bridge_tag, self._ours = f"bridge={tag(bridge_id)}", f"bridge = '{name(bridge_id)}'"
        self._writer = secrets.token_hex(6)
        self._written: dict[str, Iterator[int]] = {}
        self._wanted = retention
        try:
            self._retention = self._prepare()
        except BaseException:
            server.close()
            raise

    def write_blocks(self, blocks: Sequence[Block]) -> None:
        expiry, lines = self._expiry(), defaultdict(list)
        # A block takes more than a microsecond to write, so these cannot run into the next batch's.
        arrivals = itertools.count(time.time_ns() // 1000)
        for block, fields in zip(blocks, points.block_fields(blocks), strict=True):
            database, extra = (self._lasting, _OVERDUE) if block.start < expiry else (self._recent, "")
            lines[database].append(self._block_line(block, extra, fields, next(arrivals)))
        for database, batch in lines.items():
            self._server.write(database, batch)

    def read_blocks(self, sensor: str, start: datetime, end: datetime) -> list[Block]:
        found = self._blocks((self._lasting, self._recent), sensor, start, end)
        return [found[key][1] for key in sorted(found, key=lambda key: (*key[:2], found[key][0]))]

    def keep_blocks(self, sensor: str, start: datetime, end: datetime) -> None:
        note_kept(self, sensor, start, end)
        self._copy_to_lasting(sensor, start, end)

    def last_samples(self) -> dict[str, datetime]:
        rows = [
            *self._newest(self._lasting, BLOCKS, "stop", "sensor"),
            *self._newest(self._recent, BLOCKS, "stop", "sensor"),
        ]
        return {text_of(row["sensor"]): time_at(row["stop"]) for row in sorted(rows, key=lambda r: r["stop"])}

    def write_entries(self, entries: Sequence[Entry]) -> None:
        expiry, lines = self._expiry(), defaultdict(list)
        for entry in entries:
            database, extra = self._lasting, ""
            if entry.kind in SHORT_LIVED:
                database, extra = (self._lasting, _OVERDUE) if entry.time < expiry else (self._recent, "")
            series = f"{tag(entry.kind)},{self._bridge_tag}{extra},subject={tag(entry.subject)}"
            lines[database].append(f"{series} {points.entry_fields(entry)} {1000 * ticks(entry.time)}")
        for database, batch in lines.items():
            self._server.write(database, batch)

    @_until_whole
    def read_entries(
        self, kind: str, start: datetime, end: datetime, subject: str | None = None
    ) -> list[Entry]:
        whose = "" if subject is None else f" AND subject = '{name(subject)}'"
        query = (
            f'SELECT {_DOCUMENT} FROM "{name(kind)}" WHERE {self._ours}{whose} '
            f"AND time >= {nanoseconds(start)} AND time < {nanoseconds(end)} GROUP BY subject"
        )
        rows = (row for database in self._homes(kind) for row in self._server.query(database, query))
        entries = {(e.time, e.subject): e for e in (points.entry_of(kind, row) for row in rows)}
        return [entries[key] for key in sorted(entries)]

    @_until_whole
    def latest_entries(
        self, kind: str, until: datetime | None = None, subject: str | None = None
    ) -> dict[str, Entry]:
        rows = [
            row
            for database in self._homes(kind)
            for row in self._newest(database, name(kind), _DOCUMENT, "subject", until, subject)
        ]
        entries = (points.entry_of(kind, row) for row in sorted(rows, key=lambda row: row["time"]))
        return {entry.subject: entry for entry in entries}

    def prune(self, now: datetime) -> None:
        """InfluxDB expires the recent data by its own clock. This does the rest."""
        overdue = f"{self._ours} AND overdue = 'yes'"
        replayed = self._tag_values(self._lasting, BLOCKS, "sensor", overdue)
        for kept in self.read_entries("kept", EPOCH, now):
            # Blocks may have come since the stretch was first copied.
            if name(kept.subject) in replayed or not self._retention or kept_until(kept) > self._expiry():
                self._copy_to_lasting(kept.subject, kept.time, kept_until(kept))
        if self._wanted and self._wanted != self._retention:
            self._places.change(self._recent, self._wanted)
            self._retention = self._wanted
        for measurement in (BLOCKS, *SHORT_LIVED):
            # Deleting halts compaction in every shard, so it is worth asking first.
            if self._tag_values(self._lasting, measurement, "overdue", overdue):
                self._server.query(self._lasting, f'DELETE FROM "{measurement}" WHERE {overdue}')

    def close(self) -> None:
        self._server.close()

    def _prepare(self) -> timedelta:
        """Create what is missing, check the format, and return the retention in force."""
        if (lasting := self._places.retention(self._lasting)) is None:
            self._places.create(self._lasting, FOR_EVER)
        elif lasting != FOR_EVER:
            raise InputError(
                f"InfluxDB at {self._server.url} keeps {self._lasting!r} for only {lasting}, and results are "
                "to be kept for ever. Lift its retention, or name a new database."
            )
        marks = self._server.query(self._lasting, "SELECT format FROM staywatch")
        if marks:
            check_format(f"{self._server.url}/{self._lasting}", marks[-1]["format"])
        else:
            self._server.write(self._lasting, [f"staywatch format={FORMAT_VERSION}i 0"])
        if (retention := self._places.retention(self._recent)) is None:
            self._places.create(self._recent, retention := self._wanted or RETENTION)
        return retention

    def _expiry(self) -> datetime:
        return now() - self._retention + EXPIRY_MARGIN if self._retention else EPOCH

    def _homes(self, kind: str) -> tuple[str, ...]:
        """Where a kind's entries are. Of two with one key, the overdue one was written later, and is last."""
        return (self._recent, self._lasting) if kind in SHORT_LIVED else (self._lasting,)

    def _block_line(self, block: Block, extra_tags: str, fields: str, arrival: int) -> str:
        slot = next(self._written.setdefault(block.sensor, itertools.count())) % 1000
        span = "long" if len(block.samples) / block.rate > SHORT_BLOCK.total_seconds() else "short"
        return (
            f"{BLOCKS},{self._bridge_tag}{extra_tags},sensor={tag(block.sensor)},span={span},"
            f"writer={self._writer} arrival={arrival}i,{fields} {1000 * ticks(block.start) + slot}"
        )

    def _blocks(
        self, databases: Sequence[str], sensor: str, start: datetime, end: datetime, condition: str = ""
    ) -> dict[BlockKey, tuple[int, Block]]:
        """Each distinct block that overlaps, and when it first arrived."""
        queries = [
            f"SELECT {_BLOCK} FROM {BLOCKS} WHERE {self._ours} AND sensor = '{name(sensor)}'{condition} "
            f"AND span = '{span}' AND time >= {nanoseconds(max(start, EPOCH) - longest)} "
            f"AND time < {nanoseconds(end)}"
            for span, longest in (("short", SHORT_BLOCK), ("long", LONGEST_BLOCK))
        ]
        rows = [row for database in databases for row in self._server.query(database, *queries)]
        found: dict[BlockKey, tuple[int, Block]] = {}
        for row in sorted(rows, key=lambda row: row.get("arrival") or 0):
            if (block := points.block_of(sensor, row)) and block.end > start:
                key = (row["time"] // 1000, row["sequence"], block.samples.tobytes())
                found.setdefault(key, (row["arrival"], block))
        return found

    def _copy_to_lasting(self, sensor: str, start: datetime, end: datetime) -> None:
        """A day at a time, to bound the memory. No block is stamped more than a day ahead."""
        day = timedelta(days=1)
        start, end = max(start, EPOCH), min(end, now() + day)
        while start < end:
            stretch = (sensor, start, min(start + day, end))
            safe = self._blocks([self._lasting], *stretch, " AND overdue = ''")
            found = self._blocks([self._lasting, self._recent], *stretch)
            missing = [pair for key, pair in found.items() if key not in safe]
            copies = zip(missing, points.block_fields([block for _, block in missing]), strict=True)
            lines = (self._block_line(block, "", fields, arrival) for (arrival, block), fields in copies)
            self._server.write(self._lasting, lines)
            start += day

    def _newest(
        self,
        database: str,
        measurement: str,
        fields: str,
        key: str,
        until: datetime | None = None,
        only: str | None = None,
    ) -> list[Row]:
        """The newest point for each value of the tag `key`, or for only one."""
        sought = self._tag_values(database, measurement, key, self._ours) if only is None else {name(only)}
        rows: list[Row] = []
        for lookback in LOOKBACKS:
            if not sought:
                break
            conditions = [self._ours]
            if rows or only is not None:
                conditions.append("(" + " OR ".join(f"{key} = '{value}'" for value in sought) + ")")
            if lookback:
                conditions.append(f"time >= {nanoseconds(max(EPOCH, min(until or now(), now())) - lookback)}")
            if until:
                conditions.append(f"time <= {nanoseconds(until)}")
            rows += self._server.query(
                database,
                f'SELECT {fields} FROM "{measurement}" WHERE {" AND ".join(conditions)} '
                f"GROUP BY {key} ORDER BY time DESC LIMIT 1",
            )
            sought -= {row[key] for row in rows}
            if sought and only is not None and lookback == LOOKBACKS[0]:
                # Most often there has never been one, which the index knows.
                sought = self._tag_values(database, measurement, key, " AND ".join(conditions[:2]))
        return rows

    def _tag_values(self, database: str, measurement: str, key: str, condition: str) -> set[str]:
        query = f'SHOW TAG VALUES FROM "{measurement}" WITH KEY = {key} WHERE {condition}'
        return {row["value"] for row in self._server.query(database, query)}
