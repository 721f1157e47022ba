"""Alarms to MQTT and the webhook. Each has its own record of what it has taken."""

import json
import logging
import time
from collections.abc import Iterator
from datetime import datetime, timedelta

from bridge.structure import Bridge
from bridge.times import TICK, Clock
from messaging.connection import Connection
from messaging.topics import Topics
from staywatch.health import webhook
from staywatch.health.alarm_log import ALARM, BEGINNING, END, last_alarms, with_acknowledgements
from staywatch.health.alarms import Alarm
from storage.store import Entry, Store

log = logging.getLogger(__name__)

CHANNEL = "alarm_channel"
FIRST_REACH = timedelta(days=1)
"""A channel that is new gets what is open, and what cleared within so long. The rest is history."""
WEBHOOK_SECONDS = 5.0
"""After so long in one call, the rest waits for the next."""


def send_alarms(bridge: Bridge, store: Store, connection: Connection | None, clock: Clock) -> int:
    """Send each change that has not been sent, and return how many went by MQTT.

    Delivery is at least once, and in order for each alarm. What fails is tried again by the next call.
    Raises `BrokerError` if the broker fails, after the webhook has had its turn. The webhook never raises.
    """
    sent = 0
    try:
        if connection is not None:
            for changes in _unsent(store, "mqtt", clock()):
                for alarm, receipt in changes:
                    publish_alarm(bridge, connection, alarm)
                    store.write_entries([receipt])
                    sent += 1
    finally:
        if url := webhook.address():
            _post_unsent(bridge, store, url, clock())
    return sent


def publish_alarm(bridge: Bridge, connection: Connection, alarm: Alarm) -> None:
    topic = Topics(bridge.id).alarm(alarm.subject, alarm.kind)
    connection.publish(topic, json.dumps(alarm.to_dict()), retain=True)


def post_now(bridge: Bridge, alarm: Alarm) -> None:
    """One try at the webhook, for when there is no store to keep the alarm in."""
    if url := webhook.address():
        try:
            webhook.post(url, {"bridge": bridge.id, **alarm.to_dict()})
        except webhook.WebhookError as error:
            log.warning("%s", error)


def _post_unsent(bridge: Bridge, store: Store, url: str, now: datetime) -> None:
    deadline = time.monotonic() + WEBHOOK_SECONDS
    for changes in _unsent(store, "webhook", now):
        try:
            for alarm, receipt in changes:
                webhook.post(url, {"bridge": bridge.id, **alarm.to_dict()})
                store.write_entries([receipt])
                if time.monotonic() > deadline:
                    return
        except webhook.WebhookError as error:
            log.warning("%s The alarm will be sent again.", error)
            if not error.answered or time.monotonic() > deadline:
                return


def _unsent(store: Store, channel: str, now: datetime) -> Iterator[list[tuple[Alarm, Entry]]]:
    """For each key, the worst first: its changes in order, each with the entry that marks it as sent."""
    opened = store.latest_entries(CHANNEL, subject=channel).get(channel)
    if opened is None:
        store.write_entries([opened := Entry(CHANNEL, channel, now, {"version": 1})])
    horizon = opened.time - FIRST_REACH
    changes_kind, seen_kind = f"sent_{channel}", f"sent_{channel}_acknowledgement"
    changes_sent, seen_sent = store.latest_entries(changes_kind), store.latest_entries(seen_kind)
    last = last_alarms(store)
    standing = {a.key: a for a in with_acknowledgements(store, [a for a in last.values() if not a.cleared])}

    for key, alarm in sorted(last.items(), key=lambda item: (item[1].cleared, item[1].level != "alarm")):
        due = []
        after = changes_sent[key].time if key in changes_sent else BEGINNING
        if alarm.changed_at > after and not (alarm.cleared and alarm.changed_at < horizon):
            changes = [Alarm.from_dict(e.document) for e in store.read_entries(ALARM, after + TICK, END, key)]
            history = {change.id for change in changes if change.cleared and change.changed_at < horizon}
            due = [(c, changes_kind, c.changed_at) for c in changes if c.id not in history]
        # An acknowledgement that a later change has overtaken would leave the wrong state retained.
        current = not due or due[-1][2] == alarm.changed_at
        seen = standing[key].acknowledgement if key in standing and current else None
        if seen and (key not in seen_sent or seen.time > seen_sent[key].time):
            due.append((standing[key], seen_kind, seen.time))
        if due:
            yield [(change, Entry(kind, key, at, {"id": change.id})) for change, kind, at in due]
