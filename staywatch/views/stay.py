"""One stay: its figures now, its history, and what its last window saw."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import Any

import pandas as pd

from bridge.records import Record
from bridge.structure import Bridge, Stay
from bridge.times import TICK, parse_time
from ingest.joining import read_window
from staywatch.health.series import VibrationEvent, trend_series
from staywatch.health.standing import Standing
from staywatch.views.markup import Banner, Tile
from staywatch.views.overview import from_design, irwin_verdict
from staywatch.views.tables import Table
from staywatch.views.wording import KINDS, LOOKS, ago, change_percent, moment, number
from storage.store import Store
from tuning.criteria import required_damping, required_scruton

Document = Mapping[str, Any]
UNKNOWN = "not known"


@dataclass(frozen=True, eq=False)
class LastWindow:
    end: datetime
    result: Document
    evidence: Document | None
    record: Record | None


def last_window(bridge: Bridge, store: Store, stay: Stay) -> LastWindow | None:
    if not (result := store.latest_entries("result", subject=stay.id).get(stay.id)):
        return None
    end, given = result.time, result.document.get("start")
    start = parse_time(given) if given else end - timedelta(seconds=bridge.window)
    evidence = store.read_entries("evidence", end, end + TICK, stay.id)
    record = read_window(store, [sensor.id for sensor in stay.sensors], start, end) if stay.sensors else None
    return LastWindow(end, result.document, evidence[0].document if evidence else None, record)


def stay_banner(standing: Standing, now: datetime, zone: tzinfo) -> Banner:
    s = standing
    headline = f"{s.stay.id}: {LOOKS[s.state].word.lower()}"
    detail = " · ".join(dict.fromkeys(KINDS[alarm.kind] for alarm in s.alarms)) or s.reason
    if s.stale and s.time:
        age = f"The data is stale: its last window ended {ago(s.time, now)}, at {moment(s.time, zone)}."
        detail = f"{detail}. {age}" if s.alarms else age
    return Banner(s.state, headline, detail)


def describe(stay: Stay) -> str:
    cable = stay.cable
    dampers = ", ".join(f"{d.kind} damper {d.id} at {d.position:g} m" for d in stay.dampers) or "no damper"
    return (
        f"{cable.length:g} m long, {cable.mass:.4g} kg/m, {1000 * cable.diameter:.0f} mm across, "
        f"designed for {cable.tension / 1000:,.0f} kN; {dampers}"
    )


def stay_tiles(standing: Standing, now: datetime) -> list[Tile]:
    s, stay = standing, standing.stay
    unseen = f"last seen {ago(s.seen_at, now)}" if s.seen_at else "never seen"
    tension, level = Tile("Tension", UNKNOWN, unseen), Tile("Level against baseline", UNKNOWN)
    amplitude = Tile("Amplitude", UNKNOWN)
    if s.tension_kn and (change := from_design(s)) is not None:
        spread = f" ± {s.tension_std_kn:,.0f}" if s.tension_std_kn else ""
        tension = Tile(
            "Tension", f"{s.tension_kn:,.0f}{spread} kN", f"{number(change, '+.1f')} % from design"
        )
    if (change := change_percent(s.level_kn, s.baseline_kn)) is not None:
        basis = "corrected for temperature" if s.temperature_corrected else "no temperature is measured"
        if s.baseline_days * 86400 < 0.99 * stay.limits.baseline:
            basis = f"baseline still forming: {s.baseline_days:.1f} days"
        level = Tile(level.label, f"{number(change, '+.1f')} %", basis)
    if s.amplitude_m is not None:
        diameters = (
            f"{s.amplitude_m / stay.cable.diameter:.2f} D, warning at {stay.limits.amplitude_warning:g} D"
        )
        amplitude = Tile(
            "Amplitude", f"{1000 * s.amplitude_m:.{1 if s.amplitude_m > 1e-3 else 2}f} mm", diameters
        )
    need = f"Sc ≥ {required_scruton(stay):g} needs {100 * required_damping(stay):.2f} % damping"
    shown = [tension, level, amplitude, Tile("Irwin's criterion", irwin_verdict(s), need)]
    if s.damper_delivery is not None:
        shown.append(
            Tile(
                "Damper delivers",
                f"{100 * s.damper_delivery:.0f} %",
                f"of {'half ' * any(damper.sticks for damper in stay.dampers)}what theory gives",
            )
        )
    return shown


def modes_table(standing: Standing) -> Table:
    columns = {
        "Mode": "d",
        "Plane": "",
        "Frequency, Hz": ".4f",
        "Pooled damping, %": ".3f",
        "σ, %": ".3f",
        "Sc": ".1f",
        "Windows": ",d",
        "Measured verdict": "",
    }
    rows = [
        (
            *(m.number, m.plane, m.frequency_hz, 100 * m.damping_ratio, 100 * m.damping_ratio_std),
            *(m.scruton, m.windows, m.verdict or "over 3 Hz"),
        )
        for m in standing.modes
    ]
    return Table("modes", columns, rows, "None yet. If a damper sticks, only wide swings are pooled.")


def events_table(events: Iterable[VibrationEvent]) -> Table:
    """The widest first."""
    columns = {
        "Stay": "",
        "From": "",
        "Lasted, min": ".0f",
        "Looks like": "",
        "Amplitude, mm": ".0f",
        "Acceleration, m/s²": ".1f",
        "Mode": "d",
        "Wind, m/s": ".1f",
        "Rain, mm/h": ".1f",
    }
    rows = [
        (
            *(e.stay, e.start, (e.end - e.start).total_seconds() / 60, e.label, 1000 * e.amplitude_m),
            *(e.acceleration_m_s2, e.mode, e.wind_speed_m_s, e.rain_mm_h),
        )
        for e in sorted(events, key=lambda event: -event.amplitude_m)
    ]
    return Table("vibration", columns, rows, "No vibration event in this period.")


def windows_table(store: Store, stay_id: str, start: datetime, end: datetime) -> Table:
    """Every window of the period, unthinned, for export."""
    trend: pd.DataFrame = trend_series(store, stay_id, start, end).reset_index()
    rows = list(trend.itertuples(index=False, name=None))
    return Table("windows", dict.fromkeys(map(str, trend.columns), ""), rows)
