"""The cycle's health step: results → trends, pooled damping and alarms."""

import logging
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from bridge.structure import Bridge
from bridge.times import TICK, Clock
from staywatch.health.alarm_log import alarm_entries, last_alarms
from staywatch.health.alarms import Alarm
from staywatch.health.baseline import BASELINE
from staywatch.health.deciding import decide
from staywatch.health.documents import TREND, standing_entries, trend_entries, vibration_entries
from staywatch.health.following import follow
from staywatch.health.memory import load_memory, memory_entries
from staywatch.health.readings import Readings, Weather, read_results
from staywatch.health.roster import Roster
from staywatch.health.sending import send_alarms
from staywatch.health.watchdog import watch_pipeline
from staywatch.pipeline.windows import Window
from storage.store import Entry, Store

__all__ = ["follow_health", "send_alarms", "watch_pipeline"]

log = logging.getLogger(__name__)

WINDOWS_KEPT = {"sudden-loss": 24, "amplitude": 3, "acceleration": 3}
"""The windows of samples kept up to an alarm, where one is not enough. A step is proved hours after it."""


def follow_health(bridge: Bridge, store: Store, window: Window, clock: Clock) -> list[Alarm]:
    """Follow a window whose results are stored. Returns the alarms that it raised, escalated or cleared.

    Only a window later than all before it is learnt from, and only one that is also live moves an alarm.
    Any other just adds its raw values to the trends.
    """
    roster, now = Roster.of(bridge), clock()
    result_of = partial(_document, store, "result", window)
    if not any(map(result_of, roster.rows)):
        return []
    readings = read_results(roster, result_of, _currents(store, bridge, window))
    weather = Weather.of(store.read_entries("weather", window.start, window.end))
    vibrations = vibration_entries(roster, window, readings, weather)
    memory, live = load_memory(store, roster), window.is_live(now)
    if window.end.timestamp() <= memory.until or (window.end > now and not live):
        store.write_entries([*_late_trends(store, roster, window, readings, weather), *vibrations])
        return []

    for id, reset in store.latest_entries(BASELINE, window.start).items():
        if id in roster.rows and reset.time.timestamp() > memory.reset[roster.rows[id]]:
            memory.reset_baseline(roster.rows[id], reset.time.timestamp())
    followed = follow(roster, memory, window, readings, weather)
    changes = decide(followed, last_alarms(store)) if live else []
    # Alarms first and the memory last: if this is cut short, running it again finishes the same work.
    store.write_entries(alarm_entries(changes))
    _keep_samples(bridge, store, window, changes)
    trends = trend_entries(roster, window, readings, weather, followed)
    store.write_entries([*trends, *vibrations, *standing_entries(followed, trends)])
    store.write_entries(memory_entries(roster, memory, window.end))
    return changes


def _at(store: Store, kind: str, window: Window, subject: str | None = None) -> list[Entry]:
    return store.read_entries(kind, window.end, window.end + TICK, subject)


def _document(store: Store, kind: str, window: Window, subject: str) -> Mapping[str, Any] | None:
    """Results and identifications are bulky, so they are read one at a time."""
    return next((entry.document for entry in _at(store, kind, window, subject)), None)


def _currents(store: Store, bridge: Bridge, window: Window) -> dict[str, float]:
    tuned = (stay.id for stay in bridge.stays if any(damper.adjustable for damper in stay.dampers))
    observed = ((_document(store, "identification", window, id) or {}).get("currents") or {} for id in tuned)
    return {damper: current for currents in observed for damper, current in currents.items()}


def _late_trends(
    store: Store, roster: Roster, window: Window, readings: Readings, weather: Weather
) -> list[Entry]:
    """A trend that already has this tension is left alone, with its correction."""
    had = {entry.subject: entry.document.get("tension_kn", 0) for entry in _at(store, TREND, window)}
    trends = trend_entries(roster, window, readings, weather)
    return [entry for entry in trends if had.get(entry.subject) != entry.document.get("tension_kn", 0)]


def _keep_samples(bridge: Bridge, store: Store, window: Window, changes: Iterable[Alarm]) -> None:
    for alarm in changes:
        if alarm.stay and not alarm.cleared:
            start = window.end - WINDOWS_KEPT.get(alarm.kind, 1) * window.length
            for sensor in bridge.stay(alarm.stay).sensors:
                try:
                    store.keep_blocks(sensor.id, start, window.end)
                except Exception:
                    log.exception("The samples of sensor %s could not be kept for an alarm.", sensor.id)
