"""Refused messages, kept aside so that someone can see why. A flood of them cannot fill the disk."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from bridge.structure import Bridge
from bridge.times import TICK
from messaging.inbox import Message
from storage.store import Entry

log = logging.getLogger(__name__)

EXCERPT = 300
"""Characters kept of a topic, a reason or a payload."""
KEPT_A_MINUTE = 20
"""Of one subject. Further ones replace the last, whose `count` says how many it stands for."""
STRANGERS_A_MINUTE = 50
"""Subjects that are not in the bridge file. Further ones go under `OTHERS`."""
OTHERS = "(others)"


@dataclass(frozen=True)
class Refusal:
    message: Message
    subject: str
    """The id of the sender, as far as it is known."""
    reason: str


class Rejections:
    """Makes entries of kind "rejected". Their time is that of arrival."""

    def __init__(self, bridge: Bridge) -> None:
        self._known = bridge.sensors.keys() | bridge.dampers.keys() | {each.id for each in bridge.gateways}
        self._minute: datetime | None = None
        self._counts: Counter[str] = Counter()
        self._times: dict[str, datetime] = {}
        self._strangers: set[str] = set()

    def entries(self, refused: Sequence[Refusal], arrival: datetime) -> list[Entry]:
        if (minute := arrival.replace(second=0, microsecond=0)) != self._minute:
            self._minute, self._counts, self._times, self._strangers = minute, Counter(), {}, set()
        entries = (self._entry(refusal, arrival) for refusal in refused)
        return list({(entry.subject, entry.time): entry for entry in entries}.values())

    def _entry(self, refusal: Refusal, arrival: datetime) -> Entry:
        message, subject, reason = refusal.message, self._subject(refusal.subject), refusal.reason
        self._counts[subject] += 1
        if self._counts[subject] == 1:
            log.warning("Rejected a message on %r: %s", message.topic[:EXCERPT], reason[:EXCERPT])
            self._times[subject] = arrival
        elif self._counts[subject] <= KEPT_A_MINUTE:
            # Entries of one subject and time would replace each other.
            self._times[subject] = max(arrival, self._times[subject] + TICK)
        document = {
            "topic": message.topic[:EXCERPT],
            "reason": reason[:EXCERPT],
            "excerpt": message.payload[:EXCERPT].decode(errors="backslashreplace")[:EXCERPT],
            "bytes": len(message.payload),
            "count": max(1, self._counts[subject] - KEPT_A_MINUTE + 1),
        }
        return Entry("rejected", subject, self._times[subject], document)

    def _subject(self, id: str) -> str:
        if id in self._known:
            return id
        id = id[:EXCERPT]
        if id and id.isprintable() and len(self._strangers) < STRANGERS_A_MINUTE:
            self._strangers.add(id)
        return id if id in self._strangers else OTHERS
