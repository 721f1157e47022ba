"""Resetting a stay's baseline. The request is an entry of its own, which the next whole window acts on."""

from dataclasses import dataclass
from datetime import datetime

from bridge.structure import Bridge
from bridge.times import Clock
from staywatch.health.alarm_log import BEGINNING, END, signature
from storage.store import Entry, Store

BASELINE = "baseline"


@dataclass(frozen=True)
class Reset:
    stay: str
    time: datetime
    operator: str
    comment: str


def reset_baseline(
    bridge: Bridge, store: Store, stay_id: str, operator: str, comment: str, clock: Clock
) -> Reset:
    """Take the stay as it is from now on for sound, as after restressing or work on its dampers."""
    reset = Reset(bridge.stay(stay_id).id, clock(), **(signed := signature(operator, comment)))
    store.write_entries([Entry(BASELINE, reset.stay, reset.time, {"version": 1, **signed})])
    return reset


def baseline_resets(store: Store, stay_id: str | None = None) -> list[Reset]:
    """Oldest first."""
    entries = store.read_entries(BASELINE, BEGINNING, END, stay_id)
    return [Reset(e.subject, e.time, e.document["operator"], e.document["comment"]) for e in entries]
