"""What the store says of a period, as it stood at the period's end."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from bridge.errors import InputError
from bridge.structure import Bridge, Stay
from bridge.times import TICK
from staywatch.health.alarm_log import alarm_history
from staywatch.health.alarms import Alarm
from staywatch.health.baseline import baseline_resets
from staywatch.health.documents import STANDING
from staywatch.health.memory import day_of
from staywatch.health.series import vibration_events
from staywatch.views.alarms import alarms_table
from staywatch.views.charts.history import History
from staywatch.views.dampers import holds_table
from staywatch.views.overview import Overview, read_overview, stays_table
from staywatch.views.snapshot import snapshot
from staywatch.views.stay import Document, events_table
from staywatch.views.tables import Table
from staywatch.views.wording import change_percent, rank
from storage.store import Store

DAY = timedelta(days=1)
USUAL_DAYS = 30
MOST_DETAILED = 30
"""Stays that get charts unasked. An outage can raise an alarm on every one."""

Progress = Callable[[Iterable[Stay], str], Iterable[Stay]]


@dataclass(frozen=True, eq=False)
class Period:
    start: datetime
    end: datetime
    written: datetime
    view: Overview
    """At the end."""
    alarms: list[Alarm]
    tables: dict[str, Table]
    """By name."""
    histories: list[History]
    """Of the stays that are shown in detail."""
    results: dict[str, Document]
    """Of each stay's last window in the period."""
    left_out: int
    """Stays with an alarm that have no history here."""


def read_period(
    bridge: Bridge,
    store: Store,
    start: datetime | None,
    end: datetime | None,
    now: datetime,
    stay_ids: Sequence[str] = (),
    progress: Progress = lambda stays, _: stays,
) -> Period:
    """Widened to whole days in UTC, because a stay's standing is kept by the day. It never passes now."""
    if start and start >= min(end or now, now):
        raise InputError("The report's period must start before it ends, and before now.")
    end = min(day_of(end - TICK) + DAY, now) if end else now
    start = day_of(start or end - USUAL_DAYS * DAY)
    asked = [bridge.stay(id) for id in dict.fromkeys(stay_ids)]
    then = snapshot(store, end - TICK if end < now else end)
    view, alarms = read_overview(bridge, then, end), alarm_history(then, start, end + TICK)
    worst = sorted(alarms, key=lambda alarm: (alarm.cleared, rank(alarm.level)))
    troubled = [bridge.stay(id) for id in dict.fromkeys(a.stay for a in worst) if id and id in view.stays]
    detailed = list({stay.id: stay for stay in (*asked, *troubled[:MOST_DETAILED])}.values())
    tables = (
        stays_table(view),
        _changes(then, progress(bridge.stays, "Reading the stays"), alarms, start, end),
        alarms_table(alarms),
        events_table(vibration_events(bridge, then, start, end)),
        holds_table(then, start, end),
        _resets(then, start, end),
    )
    histories = [History.read(bridge, store, stay, start, end) for stay in progress(detailed, "Drawing")]
    left_out = len({stay.id for stay in troubled} - {stay.id for stay in detailed})
    results = {
        id: entry.document for id, entry in then.latest_entries("result").items() if entry.time > start
    }
    named = {table.name: table for table in tables}
    return Period(start, end, now, view, alarms, named, histories, results, left_out)


def _changes(
    store: Store, stays: Iterable[Stay], alarms: Sequence[Alarm], start: datetime, end: datetime
) -> Table:
    columns = {
        "Stay": "",
        "Days with a tension": "d",
        "First level, kN": ",.0f",
        "Last level, kN": ",.0f",
        "Change, %": "+.1f",
        "Alarms": "d",
    }
    rows = []
    for stay in stays:
        days = store.read_entries(STANDING, start, end, stay.id)
        seen = [day.document for day in days if (day.document["seen_at"] or 0) >= day.time.timestamp()]
        levels = [day["level_kn"] for day in seen if "level_kn" in day] or [None]
        change = change_percent(levels[-1], levels[0]) if len(levels) > 1 else None
        rows.append(
            (stay.id, len(seen), levels[0], levels[-1], change, sum(a.stay == stay.id for a in alarms))
        )
    return Table("changes", columns, rows)


def _resets(store: Store, start: datetime, end: datetime) -> Table:
    rows = [(r.time, r.stay, r.operator, r.comment) for r in baseline_resets(store) if start <= r.time <= end]
    columns = dict.fromkeys(("Time", "Stay", "Operator", "Why"), "")
    return Table("baselines", columns, rows, "No baseline was reset in this period.")
