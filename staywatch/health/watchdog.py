"""The alarms that the cycle cannot raise: that it has stalled, and that a controller does not follow."""

import logging
from datetime import UTC, datetime, timedelta

from bridge.limits import AlarmKind, Level, Limits
from bridge.structure import Bridge, Damper, Stay
from bridge.times import Clock, format_second, parse_time
from messaging.connection import Connection
from staywatch.health.actions import action
from staywatch.health.alarm_log import alarm_entries, last_alarms
from staywatch.health.alarms import PIPELINE, Alarm, Symptom, alarm_key, cleared, raised
from staywatch.health.memory import BRIDGE, BRIDGE_KIND
from staywatch.health.sending import post_now, publish_alarm, send_alarms
from storage.store import Entry, Store, StoreUnavailableError

log = logging.getLogger(__name__)

WATCHED = "watched"
RECOVERED = 0.5
"""The share of its tolerance that a controller must be back within."""
CLOCK_SKEW = timedelta(minutes=1)

_outages: dict[str, tuple[datetime, Alarm | None]] = {}
"""By bridge: since when its store has been away, and the alarm for that, which no store can keep."""


def watch_pipeline(bridge: Bridge, store: Store, connection: Connection | None, clock: Clock) -> list[Alarm]:
    """Raise and clear these alarms, send all that is unsent, and return the changes. Call it each minute."""
    now = clock()
    try:
        last = last_alarms(store)
        _, unstored = _outages.get(bridge.id, (now, None))
        if unstored and (before := last.get(unstored.key)) and not before.cleared:
            unstored = None
        last |= {unstored.key: unstored} if unstored else {}
        changes = [*_pipeline(bridge, store, last, now), *_controllers(bridge, store, last, now)]
        store.write_entries(alarm_entries([unstored, *changes] if unstored else changes))
        _outages.pop(bridge.id, None)
        send_alarms(bridge, store, connection, clock)
    except StoreUnavailableError as error:
        log.warning("The pipeline cannot be watched: %s", error)
        return _store_away(bridge, connection, now)
    return changes


def _symptom(
    limits: Limits, subject: str, kind: AlarmKind, usual: Level, message: str, stay: str | None = None
) -> Symptom | None:
    level = limits.level(kind, usual)
    return Symptom(subject, kind, level, message, action(kind, level), stay) if level else None


def _changes(symptom: Symptom | None, well: bool, last: Alarm | None, now: datetime) -> list[Alarm]:
    if symptom:
        return [alarm] if (alarm := raised(symptom, last, now)) else []
    return [cleared(last, now)] if well and last and not last.cleared else []


def _patience(bridge: Bridge) -> timedelta:
    return timedelta(seconds=bridge.limits.stalled_windows * bridge.window)


def _pipeline(bridge: Bridge, store: Store, last: dict[str, Alarm], now: datetime) -> list[Alarm]:
    progress = store.latest_entries(BRIDGE_KIND).get(BRIDGE)
    if progress and (until := progress.document.get("live_until")):
        since = datetime.fromtimestamp(until, UTC)
        message = f"No window has been analysed in time since the one that ended at {format_second(since)}."
    else:
        first = store.latest_entries(WATCHED).get(PIPELINE)
        if first is None:
            store.write_entries([first := Entry(WATCHED, PIPELINE, now, {"version": 1})])
        since = first.time
        message = f"No window has been analysed in time since watching began at {format_second(since)}."
    symptom = None
    if now - since > _patience(bridge):
        symptom = _symptom(bridge.limits, PIPELINE, "stalled", "alarm", message)
    return _changes(symptom, True, last.get(alarm_key(PIPELINE, "stalled")), now)


def _store_away(bridge: Bridge, connection: Connection | None, now: datetime) -> list[Alarm]:
    """The alarm goes straight out, and into the store when that is back."""
    since, alarm = _outages.setdefault(bridge.id, (now, None))
    message = f"The store has been out of reach since {format_second(since)}."
    symptom = _symptom(bridge.limits, PIPELINE, "stalled", "alarm", message)
    if alarm or not symptom or now - since <= _patience(bridge):
        return []
    changes = _changes(symptom, False, None, since + _patience(bridge))
    for alarm in changes:
        post_now(bridge, alarm)
        if connection is not None:
            publish_alarm(bridge, connection, alarm)
        _outages[bridge.id] = (since, alarm)
    return changes


def _controllers(bridge: Bridge, store: Store, last: dict[str, Alarm], now: datetime) -> list[Alarm]:
    commanded = store.latest_entries("setpoint", now + CLOCK_SKEW)
    reported = store.latest_entries("state", now + CLOCK_SKEW)
    changes, watched = [], set()
    for stay in bridge.stays:
        for damper in (each for each in stay.dampers if each.control == "automatic" and each.id in commanded):
            if not stay.limits.level("controller", "warning"):
                continue
            watched.add(key := alarm_key(damper.id, "controller"))
            setpoint, state = commanded[damper.id], reported.get(damper.id)
            try:
                message, well = _following(store, stay, damper, setpoint, state, now)
            except (KeyError, TypeError, ValueError):
                log.exception("The controller of damper %s cannot be checked.", damper.id)
                continue
            symptom = None
            if message:
                symptom = _symptom(stay.limits, damper.id, "controller", "warning", message, stay.id)
            changes += _changes(symptom, well, last.get(key), now)
    for key, alarm in last.items():
        if alarm.kind == "controller" and key not in watched:
            changes += _changes(None, True, alarm, now)
    return changes


def _following(
    store: Store, stay: Stay, damper: Damper, setpoint: Entry, state: Entry | None, now: datetime
) -> tuple[str | None, bool]:
    """What is wrong, if anything, and whether the controller is clearly following.

    It is wrong if nothing that it reported over the delay matches anything that it was told in that time.
    A controller may report only changes, so an old report stands.
    """
    delay = timedelta(seconds=stay.limits.controller_delay)
    tolerance = stay.limits.controller_tolerance * damper.max_current
    due = _due(setpoint, damper, now)
    if state and (error := abs(state.document["current_a"] - due)) <= tolerance:
        return None, error <= RECOVERED * tolerance
    start = now - delay
    if not (earlier := store.latest_entries("setpoint", start, damper.id).get(damper.id)):
        return None, False
    told = [_due(earlier, damper, start), due]
    told += [_due(each, damper, each.time) for each in store.read_entries("setpoint", start, now, damper.id)]
    if state is None:
        return f"Damper {damper.id} should carry {due:.2f} A, and its controller has never reported.", False
    states = [*store.latest_entries("state", start, damper.id).values(), state]
    states += store.read_entries("state", start, now, damper.id)
    if any(abs(each.document["current_a"] - current) <= tolerance for each in states for current in told):
        return None, False
    return (
        f"Damper {damper.id} should carry {due:.2f} A, but its controller last reported "
        f"{state.document['current_a']:.2f} A, at {format_second(state.time)}."
    ), False


def _due(setpoint: Entry, damper: Damper, time: datetime) -> float:
    valid = parse_time(setpoint.document["valid_until"]) > time
    return float(setpoint.document["current_a"]) if valid else damper.fallback_current
