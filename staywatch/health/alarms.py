"""An alarm, and its life: raised once, perhaps escalated and acknowledged, and cleared."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Literal, Self

from bridge.limits import AlarmKind, Level
from bridge.times import TICK, format_time, parse_time

State = Literal["raised", "acknowledged", "cleared"]

VERSION = 1
PIPELINE = "pipeline"


def alarm_key(subject: str, kind: str) -> str:
    """At most one alarm is open under a key."""
    return f"{subject}/{kind}"


@dataclass(frozen=True)
class Symptom:
    """Something that is wrong now."""

    subject: str
    """A stay, a sensor, a damper or the pipeline."""
    kind: AlarmKind
    level: Level
    message: str
    action: str
    stay: str | None = None
    patience: float = 0.0
    """Seconds for which it must last to raise an alarm."""

    @property
    def key(self) -> str:
        return alarm_key(self.subject, self.kind)


@dataclass(frozen=True)
class Acknowledgement:
    time: datetime
    operator: str
    comment: str
    level: Level
    """That the operator saw. An alarm that escalates past it needs acknowledging again."""


@dataclass(frozen=True)
class Alarm:
    id: str
    subject: str
    kind: AlarmKind
    stay: str | None
    level: Level
    message: str
    action: str
    raised_at: datetime
    changed_at: datetime
    """When it was raised, escalated or cleared."""
    cleared: bool = False
    acknowledgements: tuple[Acknowledgement, ...] = ()

    @property
    def key(self) -> str:
        return alarm_key(self.subject, self.kind)

    @property
    def acknowledgement(self) -> Acknowledgement | None:
        """The last one that covers its present level."""
        return next((each for each in reversed(self.acknowledgements) if each.level == self.level), None)

    @property
    def state(self) -> State:
        return "cleared" if self.cleared else "acknowledged" if self.acknowledgement else "raised"

    def to_dict(self) -> dict[str, Any]:
        """The payload on MQTT and to the webhook. `time` is when it took its present state."""
        seen = self.acknowledgement
        return {
            "id": self.id,
            "level": self.level,
            "state": self.state,
            "time": format_time(seen.time if seen and not self.cleared else self.changed_at),
            "message": self.message,
            "action": self.action,
            "subject": self.subject,
            "kind": self.kind,
            "stay": self.stay,
            "raised_at": format_time(self.raised_at),
            "operator": seen and seen.operator,
            "comment": seen and seen.comment,
        }

    @classmethod
    def from_dict(cls, document: Mapping[str, Any]) -> Self:
        """Without its acknowledgements, which are stored apart."""
        texts = (document[name] for name in ("id", "subject", "kind", "stay", "level", "message", "action"))
        times = parse_time(document["raised_at"]), parse_time(document["time"])
        return cls(*texts, *times, document["state"] == "cleared")  # type: ignore[call-arg]


def raised(symptom: Symptom, last: Alarm | None, time: datetime) -> Alarm | None:
    """What a symptom makes of the last alarm under its key: a new one, an escalation, or nothing.

    A level never falls while an alarm is open. The id follows from the key and the time, so that a window
    that is run twice at once raises the same alarm.
    """
    if last and not last.cleared:
        if (last.level, symptom.level) != ("warning", "alarm"):
            return None
        changed = max(time, last.changed_at + TICK)
        return replace(
            last, level="alarm", message=symptom.message, action=symptom.action, changed_at=changed
        )
    time = max(time, last.changed_at + TICK) if last else time
    id = hashlib.sha256(f"{symptom.key} {format_time(time)}".encode()).hexdigest()[:10]
    s = symptom
    return Alarm(id, s.subject, s.kind, s.stay, s.level, s.message, s.action, time, time)


def cleared(alarm: Alarm, time: datetime) -> Alarm:
    return replace(alarm, cleared=True, changed_at=max(time, alarm.changed_at + TICK))
