"""Whether a deployment is working. "failed" means that the bridge is not being watched as it should be."""

import secrets
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal

from bridge.structure import Bridge
from bridge.times import Clock, format_time, parse_time
from ingest.payloads import parse_json
from messaging.connection import BrokerError, Connection
from messaging.topics import Topics, levels
from staywatch.pipeline.windows import VALID_WINDOWS
from storage.connect import open_store
from storage.store import Entry, Store, StoreRefusedError, StoreUnavailableError

PATIENCE = 10.0
"""Seconds for the broker to answer."""
RETAINED_LULL = 0.5
"""Seconds of silence that end the retained heartbeats, which come straight after the subscription."""
MISSED_BEATS = 4
SILENT_WINDOWS = 1
"""A sensor that is silent for a window misses a cycle."""
NAMED = 8
"""Silent sensors that a message names."""

State = Literal["ok", "warning", "failed"]


@dataclass(frozen=True)
class Check:
    name: str
    state: State
    message: str
    ages: Mapping[str, float | None] | None = None
    """Seconds since each subject's newest data, or None if it never had any."""


def check_all(bridge: Bridge, store_url: str, mqtt: str | None, clock: Clock) -> list[Check]:
    counts = f"{len(bridge.stays)} stays, {len(bridge.sensors)} sensors, {len(bridge.dampers)} dampers"
    checks = [Check("bridge file", "ok", f"{bridge.name}: {counts}.")]
    checks += check_broker(bridge, mqtt, clock) if mqtt else [Check("broker", "warning", "None was given.")]
    try:
        with closing(open_store(store_url, bridge.id)) as store:
            checks += [_round_trip(store, clock()), *_freshness(bridge, store, clock())]
    except (StoreUnavailableError, StoreRefusedError) as error:
        checks.append(Check("store", "failed", str(error)))
    return checks


def check_broker(bridge: Bridge, url: str, clock: Clock, service: str | None = None) -> list[Check]:
    """The broker and every service's heartbeat, or only that of one service, which must then be running."""
    connection, beats = Connection(url, timeout=PATIENCE), {}
    try:
        with connection:
            connection.subscribe(Topics(bridge.id).service(service))
            while (message := connection.receive(RETAINED_LULL)) and message.retained:
                beats[levels(message.topic)[1]] = message.payload
    except BrokerError as error:
        return [Check("broker", "failed", str(error))]
    checks = [Check("broker", "ok", f"{connection.address} took a subscription.")]
    if service and not beats:
        checks.append(Check(f"service {service}", "failed", "It has never sent a heartbeat."))
    stopped: State = "failed" if service else "warning"
    return checks + [_heartbeat(name, beats[name], clock(), stopped) for name in sorted(beats)]


def _heartbeat(service: str, payload: bytes, now: datetime, stopped: State) -> Check:
    name = f"service {service}"
    try:
        beat: dict[str, Any] = parse_json(payload)
        if beat["state"] == "lost":
            return Check(name, "failed", "It vanished without stopping.")
        age = now - parse_time(beat["time"])
        if beat["state"] == "stopped":
            return Check(name, stopped, f"It was stopped {_spoken(age)} ago.")
        if age.total_seconds() > MISSED_BEATS * beat["interval_s"]:
            return Check(name, "failed", f"Its last heartbeat was {_spoken(age)} ago.")
    except (ValueError, KeyError, TypeError):
        return Check(name, stopped, "Its heartbeat is not understood.")
    if beat.get("store_available") is False:
        return Check(name, "failed", "It cannot reach the store, so messages wait with the broker.")
    return Check(name, "ok", "Running.")


def _round_trip(store: Store, now: datetime) -> Check:
    probe = Entry("check", "store", now, {"token": secrets.token_hex(8)})
    store.write_entries([probe])
    if probe in store.read_entries(probe.kind, now, now + timedelta(seconds=1), probe.subject):
        return Check("store", "ok", "What was written was read back.")
    return Check("store", "failed", "What was written was not read back.")


def _freshness(bridge: Bridge, store: Store, now: datetime) -> Iterator[Check]:
    window = timedelta(seconds=bridge.window)
    lasts = {id: time for id, time in store.last_samples().items() if id in bridge.sensors}
    ages = {id: (now - lasts[id]).total_seconds() if id in lasts else None for id in bridge.sensors}
    # Data stamped far ahead misses its cycle just as surely.
    silent = [id for id, age in ages.items() if age is None or abs(age) > SILENT_WINDOWS * bridge.window]
    if not lasts:
        yield Check("sensors", "warning", "None has sent anything yet.", ages)
    elif silent:
        named = ", ".join(f"{id} ({_since(lasts.get(id), now)})" for id in silent[:NAMED])
        message = (
            f"{len(silent)} of {len(ages)} have no current data: {named}{', …' * (len(silent) > NAMED)}."
        )
        yield Check("sensors", "failed" if len(silent) == len(ages) else "warning", message, ages)
    else:
        yield Check(
            "sensors", "ok", f"All are sending. The stalest: {_since(min(lasts.values()), now)}.", ages
        )

    results = store.latest_entries("result", now + window)
    ends = {stay.id: results[stay.id].time for stay in bridge.stays if stay.id in results}
    ages = {s.id: (now - ends[s.id]).total_seconds() if s.id in ends else None for s in bridge.stays}
    deadline = now - VALID_WINDOWS * window
    if not ends:
        due = any(store.read_blocks(id, deadline - window, deadline) for id in list(lasts)[:NAMED])
        yield Check("cycle", "failed" if due else "warning", "None has run yet.", ages)
        return
    last = max(ends.values())
    message = f"The last window ended {_since(last, now)}, at {format_time(last)}."
    if late := [id for id, end in ends.items() if end < deadline]:
        yield Check("cycle", "failed", f"{message} {len(late)} of {len(ages)} stays are overdue.", ages)
    else:
        yield Check("cycle", "ok", message, ages)


def _since(time: datetime | None, now: datetime) -> str:
    if time is None:
        return "never"
    return f"{_spoken(now - time)} ago" if time <= now else f"{_spoken(time - now)} ahead"


def _spoken(age: timedelta) -> str:
    seconds = age.total_seconds()
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.0f} s"
