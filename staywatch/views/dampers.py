"""What each damper was told, what it reports, and why."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from bridge.setpoints import Setpoint
from bridge.structure import Damper, Stay
from bridge.times import TICK, parse_time
from staywatch.health.alarms import Alarm
from staywatch.pipeline.holds import Hold, active_holds, hold_log
from staywatch.pipeline.setpoints import kind_of, standing_setpoint
from staywatch.views.markup import Tile
from staywatch.views.overview import Overview, irwin_verdict
from staywatch.views.snapshot import snapshot
from staywatch.views.tables import Badge, Table
from staywatch.views.wording import KINDS, ago, moment, rank, scaled
from storage.store import Entry, Store

Steps = list[tuple[datetime, float]]
"""A current in A, from each time until the next."""


@dataclass(frozen=True)
class DamperView:
    stay: Stay
    damper: Damper
    setpoint: Setpoint | None
    """In force. For an advisory damper, a recommendation."""
    hold: Hold | None
    reported: float | None
    reported_at: datetime | None
    badge: Badge

    @property
    def commanded(self) -> float:
        return self.setpoint.tuning.current if self.setpoint else self.damper.fallback_current

    @property
    def reason(self) -> str:
        if self.setpoint:
            return self.setpoint.tuning.reason
        return "No setpoint is in force, so its controller should be at the fallback current."


def read_dampers(view: Overview, store: Store) -> dict[str, DamperView]:
    """Those that take a current: the worst first, and then the held and the moving."""
    once, found = snapshot(store), []
    holds, states = active_holds(view.bridge, once, lambda: view.now), once.latest_entries("state")
    old = view.now - timedelta(seconds=view.bridge.limits.stalled_windows * view.bridge.window)
    for stay in view.bridge.stays:
        for damper in (each for each in stay.dampers if each.adjustable):
            setpoint, state = standing_setpoint(once, damper, view.now), states.get(damper.id)
            badge = _badge(stay, damper, setpoint, state, _alarm(view, stay, damper), old)
            current, at = (state.document["current_a"], state.time) if state else (None, None)
            found.append(DamperView(stay, damper, setpoint, holds.get(damper.id), current, at, badge))
    found.sort(
        key=lambda v: (min(rank(v.badge.state), 2), not v.hold, _regime(v) != "motion", rank(v.badge.state))
    )
    return {each.damper.id: each for each in found}


def _alarm(view: Overview, stay: Stay, damper: Damper) -> Alarm | None:
    own = (a for a in view.stays[stay.id].alarms if a.kind in ("controller", "damper"))
    return next((alarm for alarm in own if alarm.subject in (damper.id, stay.id)), None)


def _badge(
    stay: Stay,
    damper: Damper,
    setpoint: Setpoint | None,
    state: Entry | None,
    alarm: Alarm | None,
    old: datetime,
) -> Badge:
    if alarm:
        return Badge(alarm.level, KINDS[alarm.kind])
    if damper.control != "automatic":
        return Badge("unknown", "Advisory")
    if setpoint is None:
        return Badge("stale", "No setpoint")
    if state is None:
        return Badge("unknown", "No report")
    if abs(state.document["current_a"] - setpoint.tuning.current) > (
        stay.limits.controller_tolerance * damper.max_current
    ):
        return Badge("unknown", "Not at its setpoint")
    if state.time < old:
        return Badge("stale", "Old report")
    return (
        Badge("unknown", "On fallback")
        if setpoint.tuning.regime == "fallback"
        else Badge("good", "Following")
    )


def _regime(view: DamperView) -> str:
    return view.setpoint.tuning.regime if view.setpoint else "fallback"


def damper_tiles(view: DamperView, now: datetime, zone: tzinfo) -> list[Tile]:
    setpoint, automatic = view.setpoint, view.damper.control == "automatic"
    issued = f"by {setpoint.source}, {ago(setpoint.issued_at, now)}" if setpoint else "the fallback"
    shown = [Tile("Commanded" if automatic else "Recommended", f"{view.commanded:.2f} A", issued)]
    if view.reported is not None and view.reported_at:
        shown.append(Tile("Reported", f"{view.reported:.2f} A", ago(view.reported_at, now)))
    else:
        shown.append(Tile("Reported", "not known", "its controller has never reported"))
    until = f"until {moment(setpoint.valid_until, zone)}" if setpoint else ""
    shown.append(Tile("Regime", _regime(view), until))
    if setpoint and (damping := setpoint.tuning.predicted_damping) is not None:
        shown.append(
            Tile("Predicted damping", f"{100 * damping:.2f} %", f"in mode {setpoint.tuning.target_mode}")
        )
    return shown


def dampers_table(views: Iterable[DamperView]) -> Table:
    columns = {
        "Damper": "",
        "Stay": "",
        "State": "",
        "Regime": "",
        "Commanded, A": ".2f",
        "Reported, A": ".2f",
        "Reported at": "",
        "Reason": "",
    }
    rows = [
        (v.damper.id, v.stay.id, v.badge, _regime(v), v.commanded, v.reported, v.reported_at, v.reason)
        for v in views
    ]
    return Table("dampers", columns, rows, "No damper of this bridge takes a current.")


def passive_table(view: Overview) -> Table:
    columns = {
        "Damper": "",
        "Stay": "",
        "Kind": "",
        "Position, m": ".2f",
        "Delivers, %": ".0f",
        "Irwin's criterion": "",
        "Open alarm": "",
    }
    rows = [
        (
            *(damper.id, s.stay.id, damper.kind, damper.position),
            None if s.stale else scaled(s.damper_delivery, 100),
            "stale" if s.stale and s.time else irwin_verdict(s),
            Badge(alarm.level, KINDS[alarm.kind]) if (alarm := _alarm(view, s.stay, damper)) else "none",
        )
        for s in view.stays.values()
        for damper in s.stay.dampers
        if not damper.adjustable
    ]
    rows.sort(key=lambda row: row[-1] == "none")
    return Table("passive-dampers", columns, rows, "The bridge has no passive damper.")


def holds_table(store: Store, start: datetime, end: datetime) -> Table:
    columns = {
        "Time": "",
        "Damper": "",
        "Action": "",
        "Current, A": ".2f",
        "Until": "",
        "Operator": "",
        "Why": "",
    }
    rows = [
        (
            *(parse_time(each["time"]), each["damper"], each["action"], each.get("current_a")),
            *(parse_time(each["until"]) if "until" in each else None, each["operator"], each["reason"]),
        )
        for each in reversed(hold_log(store, start, end + TICK))
    ]
    return Table("holds", columns, rows, "No hold was set or released in this period.")


def current_steps(store: Store, damper: Damper, start: datetime, end: datetime) -> tuple[Steps, Steps]:
    """Commanded and reported. A setpoint that expires gives way to the fallback. Reports end at the last."""

    def entries(kind: str) -> list[Entry]:
        before = store.latest_entries(kind, start - TICK, damper.id).values()
        return [*before, *store.read_entries(kind, start, end, damper.id)]

    commanded: Steps = []
    setpoints = entries(kind_of(damper))
    for entry, until in zip(setpoints, [*(each.time for each in setpoints[1:]), end], strict=False):
        commanded.append((entry.time, entry.document["current_a"]))
        if (expiry := parse_time(entry.document["valid_until"])) < until:
            commanded.append((expiry, damper.fallback_current))
    commanded += [(end, current) for _, current in commanded[-1:]]
    reports = [(entry.time, entry.document["current_a"]) for entry in entries("state")]
    changes = [
        now
        for before, now in zip([None, *reports], reports, strict=False)
        if not before or before[1] != now[1]
    ]
    return commanded, changes + reports[-1:]
