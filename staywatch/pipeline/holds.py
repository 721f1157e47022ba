"""An operator's hold: a current that beats the tuner until a stated time."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Self

from bridge.errors import InputError
from bridge.setpoints import Setpoint, Tuning
from bridge.structure import Bridge, Damper
from bridge.times import TICK, Clock, format_time, parse_time
from messaging.connection import Connection
from staywatch.pipeline.setpoints import HOLD, after_last, issue
from staywatch.pipeline.windows import LIVE_WINDOWS, Window
from storage.store import Entry, Store

LONGEST_HOLD = timedelta(days=30)
"""A hold that is forgotten leaves a stay without its tuner, so it must be renewed."""
LONGEST_TEXT = 500


@dataclass(frozen=True)
class Hold:
    damper: str
    current: float
    since: datetime
    until: datetime
    operator: str
    reason: str

    def to_dict(self) -> dict[str, Any]:
        return {
            "damper": self.damper,
            "current_a": self.current,
            "since": format_time(self.since),
            "until": format_time(self.until),
            "operator": self.operator,
            "reason": self.reason,
        }

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        since, until = parse_time(document["since"]), parse_time(document["until"])
        return cls(
            document["damper"], document["current_a"], since, until, document["operator"], document["reason"]
        )


def set_hold(
    bridge: Bridge,
    store: Store,
    connection: Connection,
    damper_id: str,
    current: float,
    until: datetime,
    operator: str,
    reason: str,
    clock: Clock,
) -> Hold:
    """Log a hold at a current (A) and publish it. It replaces any earlier hold on the damper."""
    damper, now = _commanded(bridge, damper_id), clock()
    if not 0 <= current <= damper.rated_current:
        raise InputError(
            f"damper {damper.id} can be held at 0 to {damper.rated_current:g} A, not {current:g} A"
        )
    if until.tzinfo is None or not now < until <= now + LONGEST_HOLD:
        raise InputError(f"a hold must end in the next {LONGEST_HOLD.days} days, at a time with a zone")
    now = after_last(store, HOLD, damper, now)
    hold = Hold(damper.id, float(current), now, until, *_signed(operator, reason))
    tuning = Tuning(damper, hold.current, f"Held by {hold.operator}: {hold.reason}", regime="hold")
    _log_and_issue(bridge, store, connection, Setpoint(tuning, now, now, until, "hold"), hold.to_dict())
    return hold


def release_hold(
    bridge: Bridge,
    store: Store,
    connection: Connection,
    damper_id: str,
    operator: str,
    reason: str,
    clock: Clock,
) -> Setpoint:
    """End a hold early. The damper gets the last cycle's current if that is recent, else its fallback."""
    damper, (operator, reason) = _commanded(bridge, damper_id), _signed(operator, reason)
    if damper.id not in active_holds(bridge, store, clock):
        raise InputError(f"damper {damper.id} is not held")
    now = after_last(store, HOLD, damper, clock())
    released = f"Released by {operator}: {reason.rstrip('.')}."
    tuned = store.latest_entries("tuning", now, damper.id).get(damper.id)
    if tuned and (window := Window.ending(bridge, tuned.time)).is_live(now):
        current = min(tuned.document["current_a"], damper.rated_current)
        changes = {"current_a": current, "reason": f"{released} {tuned.document['reason']}"}
        tuning = Tuning.from_dict({**tuned.document, **changes}, damper)
    else:
        # It rests on no data, so it is dated to give way to any cycle that may still publish.
        window = Window.ending(bridge, now - timedelta(seconds=LIVE_WINDOWS * bridge.window) - TICK)
        tuning = Tuning(
            damper, damper.fallback_current, f"{released} Fallback current until the next tuning."
        )
    setpoint = Setpoint(tuning, now, window.end, window.valid_until, "release")
    _log_and_issue(
        bridge, store, connection, setpoint, {"damper": damper.id, "operator": operator, "reason": reason}
    )
    return setpoint


def active_holds(bridge: Bridge, store: Store, clock: Clock) -> dict[str, Hold]:
    """By damper."""
    now, logged = clock(), store.latest_entries(HOLD).values()
    holds = (Hold.from_dict(entry.document) for entry in logged if entry.document["action"] == "hold")
    return {hold.damper: hold for hold in holds if hold.until > now and hold.damper in bridge.dampers}


def hold_log(
    store: Store, start: datetime, end: datetime, damper_id: str | None = None
) -> list[dict[str, Any]]:
    """Each hold and release, oldest first: its `time`, `action`, `damper`, `operator` and `reason`."""
    return [
        {key: value for key, value in entry.document.items() if key != "setpoint"}
        for entry in store.read_entries(HOLD, start, end, damper_id)
    ]


def _commanded(bridge: Bridge, damper_id: str) -> Damper:
    damper = bridge.damper(damper_id)
    if not damper.adjustable:
        raise InputError(f"damper {damper.id} is of kind {damper.kind}, which takes no current")
    if damper.control != "automatic":
        raise InputError(f'damper {damper.id} is advisory, and is never commanded. Set control = "automatic"')
    return damper


def _signed(operator: str, reason: str) -> tuple[str, str]:
    operator, reason = " ".join(operator.split()), " ".join(reason.split())
    for name, text in (("operator", operator), ("reason", reason)):
        if not (0 < len(text) <= LONGEST_TEXT and text.isprintable()):
            raise InputError(f"the {name} must be given, in at most {LONGEST_TEXT} printable characters")
    return operator, reason


def _log_and_issue(
    bridge: Bridge, store: Store, connection: Connection, setpoint: Setpoint, details: Mapping[str, Any]
) -> None:
    # The log comes first: from then on no cycle publishes over it, and `react` sends it if this cannot.
    time = setpoint.issued_at
    document = {
        **details,
        "time": format_time(time),
        "action": setpoint.source,
        "setpoint": setpoint.to_dict(),
    }
    store.write_entries([Entry(HOLD, setpoint.tuning.damper.id, time, document)])
    issue(bridge.id, store, connection, setpoint, {key: details[key] for key in ("operator", "reason")})
