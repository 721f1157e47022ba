"""Past records into the store, and the windows that they cover through the cycle. Nothing is published."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, tzinfo
from pathlib import Path

import numpy as np

from bridge.errors import InputError
from bridge.records import Block
from bridge.structure import Bridge, Stay
from bridge.times import TICK, Clock, format_time
from ingest.files import Reading
from ingest.files.as_sent import acceleration_pieces, checked_blocks
from ingest.files.origin import sensors_of, start_of
from staywatch.health.step import follow_health
from staywatch.pipeline.conditions import stored_share
from staywatch.pipeline.cycle import assess_and_tune, identify_stays, stored_at
from staywatch.pipeline.rollups import roll_up
from staywatch.pipeline.windows import Window
from storage.store import Store

BLOCK_SECONDS = 10.0
MOST_OVERLAP = 0.05
"""Share of a file that others may already cover: a fast clock runs one file into the next."""
LEAST_COVER = 0.02
"""Share of a window. Less is the end of a record that spills over, and holds too few cycles for any stay."""


@dataclass(frozen=True)
class Importing:
    """What the user says of the files."""

    reading: Reading
    sensors: Sequence[str] = ()
    start: datetime | None = None
    zone: tzinfo | None = None
    keep: bool = False
    """Whether the waveforms are exempt from expiry."""


@dataclass(frozen=True)
class Loaded:
    """One file. With an error, none of it is in the store."""

    name: str
    error: str | None = None
    sensors: Sequence[str] = ()
    sensors_from: str | None = None
    start: datetime | None = None
    end: datetime | None = None
    start_from: str | None = None
    rate: float | None = None
    samples: int = 0
    notes: Sequence[str] = ()
    windows: frozenset[Window] = frozenset()


def record_files(folder: Path) -> dict[str, Path]:
    """Every file in and below a folder that is not hidden, by its name from that folder on."""
    if not folder.exists():
        raise InputError(f"{folder}: there is no such folder or file.")
    if not folder.is_dir():
        return {folder.name: folder}
    files = {path.relative_to(folder): path for path in sorted(folder.rglob("*")) if path.is_file()}
    return {
        name.as_posix(): path
        for name, path in files.items()
        if not any(part.startswith((".", "~$")) for part in name.parts)
        and not path.name.casefold().endswith((".tdms_index", ".toml", ".md", ".db", ".db-wal", ".db-shm"))
    }


def load_file(
    bridge: Bridge, store: Store | None, name: str, path: Path, how: Importing, now: datetime
) -> Loaded:
    """Read a file to its end, and only then store it. Without a store, only say what was found."""
    try:
        summary, overlap, count = Loaded(name), 0, 0
        for found, blocks in _pieces(bridge, name, path, how, now):
            summary, count = _extended(summary, found), count + 1
            if store:
                overlap += sum(len(block.samples) for block in _sorted_out(store, blocks)[1])
        if not summary.samples:
            raise InputError(f"{path}: holds no samples.")
        if overlap > MOST_OVERLAP * summary.samples:
            raise InputError(
                f"{path}: the store already holds other samples of {', '.join(summary.sensors)} for "
                f"{overlap / summary.samples:.0%} of its time, and they are never overwritten."
            )
        if store:
            # A long file is read again, so that it is never in memory whole.
            again = (each for _, each in _pieces(bridge, name, path, how, now))
            for each in [blocks] if count == 1 else again:
                _write(store, each, how.keep)
    except InputError as error:
        return Loaded(name, str(error).removeprefix(str(path)).lstrip(":, "))
    if overlap:
        return replace(
            summary, notes=(*summary.notes, f"{overlap} samples overlap others, and were left out.")
        )
    return summary


def _pieces(
    bridge: Bridge, name: str, path: Path, how: Importing, now: datetime
) -> Iterator[tuple[Loaded, list[Block]]]:
    reading = how.reading if how.sensors else replace(how.reading, preferred=list(bridge.sensors))
    stem = name.removesuffix(path.suffix)
    for piece in acceleration_pieces(path, reading):
        record = piece.record
        sensors, sensors_from = sensors_of(bridge, path, stem, record.channels, how.sensors)
        start, start_from = start_of(piece, path, stem, how.start, how.zone)
        end = start + timedelta(seconds=record.duration)
        if end > now + timedelta(seconds=bridge.window):
            raise InputError(
                f"{path}: ends at {format_time(end)}, which is still to come. Does it need --zone?"
            )
        # The stamps are exact, and numbers that began anew with each file would only mislead the joining.
        blocks = [
            replace(b, sequence=None)
            for b in checked_blocks(path, record, sensors, start, BLOCK_SECONDS, now)
        ]
        found = Loaded(
            name,
            sensors=sensors,
            sensors_from=sensors_from,
            start=start,
            end=end,
            start_from=start_from,
            rate=record.rate,
            samples=sum(len(block.samples) for block in blocks),
            notes=record.notes if piece.whole else piece.findings,
            windows=frozenset(_holding(bridge, time) for b in blocks for time in (b.start, b.end - TICK)),
        )
        yield found, blocks


def _holding(bridge: Bridge, time: datetime) -> Window:
    return Window.last_whole(bridge, time + timedelta(seconds=bridge.window))


def _extended(so_far: Loaded, piece: Loaded) -> Loaded:
    return replace(
        piece,
        start=min(filter(None, (so_far.start, piece.start))),
        end=max(filter(None, (so_far.end, piece.end))),
        samples=so_far.samples + piece.samples,
        windows=so_far.windows | piece.windows,
    )


def _sorted_out(store: Store, blocks: Sequence[Block]) -> tuple[list[Block], list[Block]]:
    """Those that are new, and those whose time other samples have taken. The rest are stored already."""
    new: list[Block] = []
    clashing: list[Block] = []
    for sensor in dict.fromkeys(block.sensor for block in blocks):
        own = [block for block in blocks if block.sensor == sensor]
        stored = store.read_blocks(sensor, own[0].start, own[-1].end)
        known = {(block.start, block.samples.tobytes()) for block in stored}
        starts, ends = (np.array([getattr(b, edge).timestamp() for b in stored]) for edge in ("start", "end"))
        for block in own:
            if (block.start, block.samples.tobytes()) not in known:
                first, last = block.start.timestamp(), block.end.timestamp()
                taken = np.clip(np.minimum(ends, last) - np.maximum(starts, first), 0, None).sum()
                (clashing if taken > (last - first) / 2 else new).append(block)
    return new, clashing


def _write(store: Store, blocks: Sequence[Block], keep: bool) -> None:
    if keep:
        for sensor in {block.sensor for block in blocks}:
            store.keep_blocks(sensor, blocks[0].start, max(block.end for block in blocks))
    store.write_blocks(_sorted_out(store, blocks)[0])


def covered_windows(bridge: Bridge, files: Iterable[Loaded]) -> dict[Window, list[Stay]]:
    """Oldest first, which is the order in which health learns."""
    sensors: dict[Window, set[str]] = defaultdict(set)
    for file in files:
        for window in file.windows:
            sensors[window].update(file.sensors)
    return {
        window: [
            stay for stay in bridge.stays if any(sensor.id in sensors[window] for sensor in stay.sensors)
        ]
        for window in sorted(sensors, key=lambda window: window.end)
    }


def analyse_window(
    bridge: Bridge, store: Store, window: Window, stays: Iterable[Stay], clock: Clock
) -> dict[str, str]:
    """The cycle without its publishing. Gives the status of each stay that was analysed."""
    stays = [stay for stay in stays if _covered(store, stay, window)]
    identify_stays(store, stays, window)
    assess_and_tune(store, stays, window, clock)
    # Following a live window would move alarms. That is for the running cycle to do.
    if stays and window.end < (now := clock()) and not window.is_live(now):
        follow_health(bridge, store, window, lambda: now)
    return {
        stay.id: (stored_at(store, "result", stay.id, window) or {}).get("status", "error") for stay in stays
    }


def _covered(store: Store, stay: Stay, window: Window) -> bool:
    """Not for a sliver. Nor if a result stands that saw more, of samples that have since expired."""
    cover = stored_share(store, stay, window)
    before = stored_at(store, "result", stay.id, window)
    return cover >= max(LEAST_COVER, before["filled"] - LEAST_COVER if before else 0)


def roll_up_days(bridge: Bridge, store: Store, windows: Iterable[Window], now: datetime) -> None:
    """The daily work goes back only a month, and leaves today until it has ended."""
    for day in sorted({window.start.date() for window in windows} - {now.date()}):
        roll_up(bridge, store, day)
