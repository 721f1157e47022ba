"""Alarms in the store.

Each change is an entry of its own, and so is each acknowledgement. Nothing is read, changed and written back,
so the cycle and an operator cannot overwrite each other.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime

from bridge.errors import InputError
from bridge.times import EPOCH, TICK, Clock
from staywatch.health.alarms import VERSION, Acknowledgement, Alarm
from storage.store import Entry, Store

log = logging.getLogger(__name__)

ALARM, ACKNOWLEDGEMENT = "alarm", "acknowledgement"
BEGINNING, END = EPOCH, datetime(2200, 1, 1, tzinfo=UTC)
LONGEST_NAME, LONGEST_COMMENT = 120, 2000


def alarm_entries(changes: Iterable[Alarm]) -> list[Entry]:
    bare = (replace(alarm, acknowledgements=()) for alarm in changes)
    return [Entry(ALARM, a.key, a.changed_at, {"version": VERSION, **a.to_dict()}) for a in bare]


def last_alarms(store: Store) -> dict[str, Alarm]:
    """The last alarm under each key, open or cleared, without its acknowledgements."""
    return {key: Alarm.from_dict(entry.document) for key, entry in store.latest_entries(ALARM).items()}


def open_alarms(store: Store) -> list[Alarm]:
    """Worst first: alarms before warnings, then those that nobody has acknowledged, then the newest."""
    alarms = with_acknowledgements(store, [a for a in last_alarms(store).values() if not a.cleared])
    return sorted(
        alarms, key=lambda a: (a.level != "alarm", a.state != "raised", -a.raised_at.timestamp(), a.key)
    )


def alarm_history(store: Store, start: datetime = BEGINNING, end: datetime = END) -> list[Alarm]:
    """Every alarm that was open at some time in [start, end), as it stands now. Newest first."""
    entries = [*store.latest_entries(ALARM, start).values(), *store.read_entries(ALARM, start, END)]
    alarms = {entry.document["id"]: Alarm.from_dict(entry.document) for entry in entries}
    within = [a for a in alarms.values() if a.raised_at < end and not (a.cleared and a.changed_at < start)]
    return sorted(with_acknowledgements(store, within), key=lambda a: (-a.raised_at.timestamp(), a.key))


def with_acknowledgements(store: Store, alarms: list[Alarm]) -> list[Alarm]:
    given = defaultdict(list)
    if alarms:
        for entry in store.read_entries(ACKNOWLEDGEMENT, min(alarm.raised_at for alarm in alarms), END):
            said = entry.document
            given[said["id"]].append(
                Acknowledgement(entry.time, said["operator"], said["comment"], said["level"])
            )
    return [replace(alarm, acknowledgements=tuple(given[alarm.id])) for alarm in alarms]


def acknowledge(store: Store, alarm_id: str, operator: str, comment: str, clock: Clock) -> Alarm:
    """Record who has seen an alarm, when and why. It stays open until its cause has gone.

    An alarm that has cleared meanwhile can still be acknowledged. `send_alarms` tells the others.
    """
    signed = signature(operator, comment)
    wanted = alarm_id.strip().casefold()
    alarm = next((each for each in open_alarms(store) if each.id == wanted), None)
    alarm = alarm or next((each for each in alarm_history(store) if each.id == wanted), None)
    if alarm is None:
        raise InputError(f"There is no alarm {alarm_id[:40]!r}. `staywatch alarms` lists them.")
    time = max(clock(), alarm.raised_at, *(each.time + TICK for each in alarm.acknowledgements))
    document = {"version": VERSION, "id": alarm.id, "level": alarm.level, **signed}
    store.write_entries([Entry(ACKNOWLEDGEMENT, alarm.key, time, document)])
    log.info("%r acknowledged alarm %s on %s: %r", signed["operator"], alarm.id, alarm.key, signed["comment"])
    return with_acknowledgements(store, [alarm])[0]


def signature(operator: str, comment: str) -> dict[str, str]:
    """Who and why, on one line each and free of control characters. Neither may be empty."""
    signed = {}
    for name, text, longest in (("operator", operator, LONGEST_NAME), ("comment", comment, LONGEST_COMMENT)):
        signed[name] = " ".join("".join(c if c.isprintable() else " " for c in text).split())
        if not 0 < len(signed[name]) <= longest:
            raise InputError(f"The {name} must have 1 to {longest} characters, but has {len(signed[name])}.")
    return signed
