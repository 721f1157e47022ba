"""Alarms as cards and as a table."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import datetime, tzinfo
from html import escape

from staywatch.health.alarms import Alarm
from staywatch.views.tables import Badge, Table
from staywatch.views.wording import KINDS, ago, moment


@dataclass(frozen=True)
class AlarmFilter:
    """What is left empty lets everything through."""

    levels: Collection[str] = ()
    kinds: Collection[str] = ()
    stays: Collection[str] = ()
    unacknowledged: bool = False

    def apply(self, alarms: Iterable[Alarm]) -> list[Alarm]:
        return [
            alarm
            for alarm in alarms
            if (not self.levels or alarm.level in self.levels)
            and (not self.kinds or alarm.kind in self.kinds)
            and (not self.stays or alarm.stay in self.stays)
            and not (self.unacknowledged and alarm.acknowledgement)
        ]


def alarm_card(alarm: Alarm, now: datetime, zone: tzinfo, brief: bool = False) -> str:
    """What was seen, what to do, and who knows of it."""
    seen = alarm.acknowledgement
    lines = [
        f'<p class="sw-title">{Badge(alarm.level).html()} <b>{escape(alarm.subject)}</b> {KINDS[alarm.kind]}'
        f" <small>· raised {ago(alarm.raised_at, now)}</small></p>",
        f"<p>{escape(alarm.message)}</p>",
        f"<p><b>To do:</b> {escape(alarm.action)}</p>",
    ]
    small = [] if brief else [f"{moment(alarm.raised_at, zone)} · id {alarm.id}"]
    if seen:
        small.append(f"✓ Acknowledged by {seen.operator}, {moment(seen.time, zone)}: {seen.comment}")
    lines += (f"<p><small>{escape(text)}</small></p>" for text in small)
    return f'<div class="sw-card sw-{alarm.level}{" sw-seen" * bool(seen)}">{"".join(lines)}</div>'


def alarms_table(alarms: Iterable[Alarm]) -> Table:
    columns = ("Raised", "Level", "Subject", "Kind", "Cleared", "Seen", "Acknowledged", "Id")
    rows = [
        (
            alarm.raised_at,
            Badge(alarm.level),
            alarm.subject,
            KINDS[alarm.kind],
            alarm.changed_at if alarm.cleared else "open",
            alarm.message,
            "; ".join(
                f"{each.operator}, {each.time:%Y-%m-%d %H:%M %Z}: {each.comment}"
                for each in alarm.acknowledgements
            )
            or "no",
            alarm.id,
        )
        for alarm in alarms
    ]
    return Table("alarms", dict.fromkeys(columns, ""), rows, "No alarm in this period.")
