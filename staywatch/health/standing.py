"""How every stay stands now, from three reads of the store whatever the length of its history."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from bridge.assessed import Basis, Health, Verdict
from bridge.structure import Bridge, Plane, Stay
from bridge.times import Clock, format_time, parse_time
from staywatch.health.alarm_log import open_alarms
from staywatch.health.alarms import Alarm
from staywatch.health.documents import STANDING
from storage.store import Store

State = Health | Literal["stale"]


@dataclass(frozen=True)
class PooledMode:
    plane: Plane
    number: int
    frequency_hz: float
    damping_ratio: float
    """Less the aerodynamic part, where the wind was known."""
    damping_ratio_std: float
    scruton: float
    windows: int
    verdict: Verdict | None
    """None from 3 Hz up."""


@dataclass(frozen=True)
class Standing:
    """One stay after its last window. None is "not known"."""

    stay: Stay
    state: State
    """The level of its worst open alarm. With none, it is "good" only if it was seen lately."""
    reason: str
    stale: bool
    """Its last window is too old. An open alarm still sets `state`."""
    alarms: tuple[Alarm, ...] = ()
    """Open on the stay, its sensors or its dampers, worst first."""
    time: datetime | None = None
    seen_at: datetime | None = None
    """The end of the last window that gave a tension."""
    status: str | None = None
    tension_kn: float | None = None
    tension_std_kn: float | None = None
    corrected_kn: float | None = None
    residual_kn: float | None = None
    level_kn: float | None = None
    """The corrected tension, smoothed over about two days."""
    level_std_kn: float | None = None
    baseline_kn: float | None = None
    baseline_days: float = 0.0
    """Of data in the baseline. It is still growing while this is under the stay's limit."""
    temperature_corrected: bool = False
    amplitude_m: float | None = None
    acceleration_m_s2: float | None = None
    scruton_verdict: Verdict | None = None
    scruton_basis: Basis | None = None
    damper_delivery: float | None = None
    """The share of the theory's added damping that was measured. With friction, of half of it."""
    modes: tuple[PooledMode, ...] = ()


def standings(bridge: Bridge, store: Store, clock: Clock) -> dict[str, Standing]:
    """For every stay of the bridge file, in its order."""
    alarms = defaultdict(list)
    for alarm in open_alarms(store):
        alarms[alarm.stay].append(alarm)
    documents = {id: entry.document for id, entry in store.latest_entries(STANDING).items()}
    fresh_from = clock() - timedelta(seconds=bridge.limits.stalled_windows * bridge.window)
    return {
        stay.id: _standing(stay, documents.get(stay.id), alarms[stay.id], fresh_from) for stay in bridge.stays
    }


def _standing(
    stay: Stay, document: Mapping[str, Any] | None, alarms: Sequence[Alarm], fresh_from: datetime
) -> Standing:
    if document is None and alarms:
        return Standing(stay, alarms[0].level, alarms[0].message, True, tuple(alarms))
    if document is None:
        return Standing(stay, "unknown", "No window has been analysed yet.", True, tuple(alarms))
    time = parse_time(document["time"])
    state, reason = _state(document, alarms, time < fresh_from)
    values = {field.name: document[field.name] for field in fields(Standing) if field.name in document}
    values |= {
        "reason": reason,
        "time": time,
        "seen_at": document["seen_at"] and datetime.fromtimestamp(document["seen_at"], UTC),
        "modes": tuple(PooledMode(**mode) for mode in document["modes"]),
    }
    return Standing(stay, state, stale=time < fresh_from, alarms=tuple(alarms), **values)


def _state(document: Mapping[str, Any], alarms: Sequence[Alarm], stale: bool) -> tuple[State, str]:
    if alarms:
        return alarms[0].level, alarms[0].message
    if stale:
        return "stale", f"The last window ended at {format_time(parse_time(document['time']))}."
    if document["doubt"]:
        return "unknown", document["doubt"]
    return "good", "Nothing was found."
