"""All that is carried from one window to the next, and its form in the store.

It is keyed by the day, so each window overwrites the last and a day leaves one copy behind.
"""

import base64
import logging
import zlib
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Self

import numpy as np

from bridge.records import Floats
from staywatch.health.climate import Climate
from staywatch.health.pooling import Pools
from staywatch.health.roster import Roster
from staywatch.health.signature import Signature
from staywatch.health.tension import Track
from storage.store import Entry, Store

log = logging.getLogger(__name__)

VERSION = 1
"""Raise it with any change to the order, shape or meaning of the arrays."""
STAY_KIND, BRIDGE_KIND, BRIDGE = "health_memory", "health_progress", "bridge"


@dataclass
class Timers:
    """By an alarm's key: the seconds for which its symptom has been there, or has been gone."""

    ill: dict[str, float] = field(default_factory=dict)
    well: dict[str, float] = field(default_factory=dict)


@dataclass(eq=False)
class Memory:
    """Times are Unix seconds, and 0 is never."""

    signature: Signature
    track: Track
    pools: Pools
    began: Floats
    followed: Floats
    """The end of each stay's last window."""
    reset: Floats
    climate: Climate = field(default_factory=Climate)
    timers: Timers = field(default_factory=Timers)
    until: float = 0.0
    live_until: float = 0.0
    """The end of the last window that was followed in time to raise alarms."""

    @classmethod
    def blank(cls, stays: int) -> Self:
        return cls(Signature.blank(stays), Track.blank(stays), Pools.blank(stays), *np.zeros((3, stays)))

    def arrays(self) -> list[Floats]:
        parts = (self.signature, self.track, self.pools)
        return [self.began, self.followed, self.reset, *(a for part in parts for a in vars(part).values())]

    def reset_baseline(self, row: int, time: float) -> None:
        """After work on a stay, neither its tension nor its dampers are what they were."""
        self.track.restart(row)
        for values in (*vars(self.signature).values(), *vars(self.pools).values()):
            values[row] = 0.0
        self.reset[row] = time


def day_of(time: datetime) -> datetime:
    return time.replace(hour=0, minute=0, second=0, microsecond=0)


def memory_entries(roster: Roster, memory: Memory, time: datetime) -> list[Entry]:
    """The bridge's entry comes last, since it marks the window as done."""
    arrays, entries = memory.arrays(), []
    for id, row in roster.rows.items():
        values = np.concatenate([np.ravel(array[row]) for array in arrays]).astype("<f8")
        packed = base64.b64encode(zlib.compress(values.tobytes(), 1)).decode()
        entries.append(Entry(STAY_KIND, id, day_of(time), {"version": VERSION, "values": packed}))
    progress = {
        "version": VERSION,
        "until": memory.until,
        "live_until": memory.live_until,
        "climate": asdict(memory.climate),
        "stations": list(memory.climate.offsets),
        "timers": asdict(memory.timers),
    }
    return [*entries, Entry(BRIDGE_KIND, BRIDGE, day_of(time), progress)]


def load_memory(store: Store, roster: Roster, only: str | None = None) -> Memory:
    """A stay that is new, or whose memory cannot be read, starts afresh. `only` spares reading the rest."""
    memory = Memory.blank(len(roster.rows))
    arrays = memory.arrays()
    edges = np.cumsum([array[0].size for array in arrays])
    for id, entry in store.latest_entries(STAY_KIND, subject=only).items():
        if id not in roster.rows:
            continue
        try:
            values = np.frombuffer(zlib.decompress(base64.b64decode(entry.document["values"])), "<f8")
            if entry.document["version"] != VERSION or len(values) != edges[-1]:
                raise ValueError(f"it is of version {entry.document['version']}, and this is {VERSION}")
            if not np.isfinite(values).all():
                raise ValueError("it holds values that are not numbers")
        except (KeyError, TypeError, ValueError, zlib.error) as error:
            log.warning("The trend of stay %s starts afresh. Its memory cannot be read: %s", id, error)
            continue
        for array, part in zip(arrays, np.split(values, edges[:-1]), strict=True):
            array[roster.rows[id]] = part.reshape(array.shape[1:])
    progress = store.latest_entries(BRIDGE_KIND).get(BRIDGE)
    if progress and (document := progress.document).get("version") == VERSION:
        memory.until, memory.live_until = document["until"], document["live_until"]
        memory.climate, memory.timers = Climate(**document["climate"]), Timers(**document["timers"])
        # The order of the stations is that of the features, and a store need not keep a mapping's.
        memory.climate.offsets = {name: memory.climate.offsets[name] for name in document["stations"]}
    return memory
