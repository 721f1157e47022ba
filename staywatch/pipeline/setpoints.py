"""Setpoints on their way out, and in the store, for whichever process issues them."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from bridge.setpoints import Setpoint
from bridge.structure import Damper
from bridge.times import TICK
from messaging.connection import Connection
from messaging.topics import Topics
from storage.store import Entry, Store

HOLD = "hold"
"""The kind of entry that logs each hold and release, with the setpoint that it gave."""


def kind_of(damper: Damper) -> str:
    return "setpoint" if damper.control == "automatic" else "recommendation"


def topic_of(bridge_id: str, damper: Damper) -> str:
    topics = Topics(bridge_id)
    return topics.setpoint(damper.id) if damper.control == "automatic" else topics.recommendation(damper.id)


def message_of(bridge_id: str, setpoint: Setpoint) -> tuple[str, str]:
    return topic_of(bridge_id, setpoint.tuning.damper), json.dumps(setpoint.to_dict(), allow_nan=False)


def entry_of(setpoint: Setpoint, inputs: Mapping[str, Any], time: datetime) -> Entry:
    damper = setpoint.tuning.damper
    return Entry(kind_of(damper), damper.id, time, {**setpoint.to_dict(), "inputs": dict(inputs)})


def standing_setpoint(store: Store, damper: Damper, now: datetime) -> Setpoint | None:
    """The one that is in force, going by the store. None if there is none, or it has expired."""
    issued, logged = (store.latest_entries(kind, None, damper.id) for kind in (kind_of(damper), HOLD))
    setpoints = [Setpoint.from_dict(entry.document, damper) for entry in issued.values()]
    # The log has the last word on holds: a publisher may not have heard of one, or of its release.
    for entry in logged.values():
        last = Setpoint.from_dict(entry.document["setpoint"], damper)
        setpoints = [*(each for each in setpoints if not last.ends(each)), last]
    standing = None
    for setpoint in setpoints:
        if setpoint.supersedes(standing, now):
            standing = setpoint
    return standing


def issue(
    bridge_id: str, store: Store, connection: Connection, setpoint: Setpoint, inputs: Mapping[str, Any]
) -> None:
    """Publish a setpoint, retained, and store it with its inputs under the time of its issue."""
    damper = setpoint.tuning.damper
    connection.publish(*message_of(bridge_id, setpoint), retain=True)
    store.write_entries(
        [entry_of(setpoint, inputs, after_last(store, kind_of(damper), damper, setpoint.issued_at))]
    )


def after_last(store: Store, kind: str, damper: Damper, time: datetime) -> datetime:
    """The time, or just after the damper's last entry: the newest must come last, though clocks differ."""
    return max([time, *(entry.time + TICK for entry in store.latest_entries(kind, None, damper.id).values())])
