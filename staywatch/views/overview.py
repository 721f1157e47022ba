"""The whole bridge at a glance."""

from dataclasses import dataclass
from datetime import datetime, tzinfo

from bridge.structure import Bridge
from staywatch.health.alarm_log import open_alarms
from staywatch.health.alarms import Alarm
from staywatch.health.standing import Standing, State, standings
from staywatch.views.markup import Banner
from staywatch.views.snapshot import snapshot
from staywatch.views.tables import Badge, Table
from staywatch.views.wording import KINDS, LOOKS, ago, change_percent, counted, listed, moment, rank, scaled
from storage.store import Store

_SAID: dict[State, str] = {
    "alarm": "in alarm",
    "warning": "with a warning",
    "stale": "with stale data",
    "unknown": "not known",
}


@dataclass(frozen=True)
class Overview:
    bridge: Bridge
    now: datetime
    stays: dict[str, Standing]
    alarms: list[Alarm]
    """Open, worst first."""

    @property
    def last_window(self) -> datetime | None:
        return max((each.time for each in self.stays.values() if each.time), default=None)

    @property
    def stale(self) -> bool:
        return all(each.stale for each in self.stays.values())

    def in_state(self, state: State) -> list[str]:
        return [id for id, each in self.stays.items() if each.state == state]

    def worst_first(self) -> list[Standing]:
        return sorted(self.stays.values(), key=lambda each: rank(each.state))


def read_overview(bridge: Bridge, store: Store, now: datetime) -> Overview:
    once, kinds = snapshot(store), list(KINDS)
    # Among equals, a lost tension comes before a vibration, and that before a sensor.
    alarms = sorted(
        open_alarms(once),
        key=lambda a: (a.level != "alarm", a.state != "raised", a.stay is not None, kinds.index(a.kind)),
    )
    return Overview(bridge, now, standings(bridge, once, lambda: now), alarms)


def age_banner(view: Overview, zone: tzinfo) -> Banner | None:
    """Why nothing that is shown can be taken as current, if that is so."""
    if view.last_window is None:
        return Banner(
            "unknown",
            "Nothing is known of the stays yet",
            f"The store has no analysed window of bridge “{view.bridge.id}”. The first comes within "
            f"{view.bridge.window / 60:.3g} min of starting “staywatch up”, or ingest and the cycle. "
            "If they are running, check that the dashboard has the same bridge file and store.",
        )
    if view.stale:
        return Banner(
            "stale",
            f"The data is stale: the last window ended {ago(view.last_window, view.now)}",
            f"Nothing is known of the stays since {moment(view.last_window, zone)}. "
            "Check the scheduler, its workers and the store.",
        )
    return None


def bridge_banners(view: Overview, zone: tzinfo) -> list[Banner]:
    """Whether the bridge is well. It is called so only if every stay was seen lately and nothing is open."""
    banners = [age] if (age := age_banner(view, zone)) else []
    others = [alarm for alarm in view.alarms if alarm.stay not in view.stays]
    banners += [Banner(a.level, KINDS[a.kind], f"{a.subject}: {a.message}") for a in others[:2]]
    states = [
        state for state in _SAID if view.in_state(state) and not (age and state in ("stale", "unknown"))
    ]
    said = [f"{counted(len(ids := view.in_state(s)), 'stay')} {_SAID[s]}: {listed(ids)}" for s in states]
    if said:
        good = [f"{len(view.in_state('good'))} of {len(view.stays)} good"] * (not age)
        banners.append(Banner(states[0], said[0], " · ".join(said[1:] + good)))
    elif not banners:
        subject = f"All {len(view.stays)} stays are" if len(view.stays) > 1 else "The stay is"
        banners.append(Banner("good", f"{subject} well", "No alarm is open."))
    return banners


def from_design(standing: Standing) -> float | None:
    """Percent."""
    return change_percent(standing.tension_kn, standing.stay.cable.tension / 1000)


def irwin_verdict(standing: Standing) -> str:
    if standing.scruton_verdict is None:
        return "no mode under 3 Hz" if standing.time else "not yet known"
    return standing.scruton_verdict + ", predicted" * (
        standing.scruton_basis == "predicted" and standing.scruton_verdict != "not yet known"
    )


def state_badge(standing: Standing) -> Badge:
    both = standing.stale and standing.state in ("alarm", "warning")
    return Badge(standing.state, f"{LOOKS[standing.state].word}, stale" if both else "")


def stays_table(view: Overview) -> Table:
    columns = {
        "Stay": "",
        "State": "",
        "Tension, kN": ",.0f",
        "σ, kN": ",.0f",
        "From design, %": "+.1f",
        "Level from baseline, %": "+.1f",
        "Amplitude, mm": ".2f",
        "Irwin's criterion": "",
        "Last window": "",
        "Why": "",
    }
    rows = [
        (
            each.stay.id,
            state_badge(each),
            each.tension_kn,
            each.tension_std_kn,
            from_design(each),
            change_percent(each.level_kn, each.baseline_kn),
            scaled(each.amplitude_m, 1000),
            irwin_verdict(each),
            each.time,
            "" if each.state == "good" else each.reason,
        )
        for each in view.worst_first()
    ]
    return Table("stays", columns, rows)
