"""What a window leaves in the store for people to read. Here SI gives way to units in names."""

import math
from typing import Any

import numpy as np

from bridge.assessed import Basis, Verdict
from bridge.times import format_time
from staywatch.health.alarms import alarm_key
from staywatch.health.climate import DAY
from staywatch.health.following import Followed
from staywatch.health.memory import day_of
from staywatch.health.pooling import unseen_modes
from staywatch.health.readings import Readings, Weather
from staywatch.health.roster import COLUMNS, Roster
from staywatch.health.tension import PROOF
from staywatch.health.vibration import label, moving
from staywatch.pipeline.windows import Window
from storage.store import Entry
from tuning.criteria import scruton_number

VERSION = 1
TREND, STANDING, VIBRATION = "trend", "standing", "vibration"
CHARTED_MODES = 8
"""In-plane frequencies kept in each trend entry. The results have them all."""
RAW = ("tension_kn", "tension_std_kn", "amplitude_m", "acceleration_m_s2", "current_share", "filled")
CORRECTED = (
    "corrected_kn",
    "corrected_std_kn",
    "level_kn",
    "level_std_kn",
    "baseline_kn",
    "residual_kn",
    "residual_std_kn",
)


def trend_entries(
    roster: Roster, window: Window, readings: Readings, weather: Weather, now: Followed | None = None
) -> list[Entry]:
    """One for each stay, in order. Without `now`, the window came too late to be corrected."""
    r = readings
    columns = [r.tension / 1000, r.tension_std / 1000, r.amplitude, r.acceleration, r.current, r.filled]
    if now:
        trend, scale = now.trend, np.exp(roster.scale) / 1000
        corrected, level = scale * np.exp(trend.corrected), scale * np.exp(trend.baseline + trend.change)
        expected = now.tension / 1000 / np.exp(trend.residual)
        band = np.hypot(trend.residual_std, trend.allowance / 2)
        columns += [corrected, corrected * np.hypot(band, trend.change_std), level, level * trend.change_std]
        columns += [scale * np.exp(trend.baseline), now.tension / 1000 - expected, expected * band]
    values = np.column_stack(columns).round(5).tolist()
    frequencies = r.frequency[:, :CHARTED_MODES].round(5).tolist()
    temperatures = list(weather.temperatures.values())
    shared = {
        "version": VERSION,
        "temperature_c": round(float(np.mean(temperatures)), 2) if temperatures else None,
    }
    return [
        Entry(
            TREND,
            id,
            window.end,
            {
                **shared,
                "status": r.failures.get(row, ("ok",))[0],
                **{
                    name: v for name, v in zip(RAW + CORRECTED, values[row], strict=False) if math.isfinite(v)
                },
                "frequencies_hz": [_known(frequency) for frequency in frequencies[row]],
            },
        )
        for id, row in roster.rows.items()
    ]


def vibration_entries(roster: Roster, window: Window, readings: Readings, weather: Weather) -> list[Entry]:
    entries = []
    for row in np.flatnonzero(moving(roster, readings)).tolist():
        stay, motion = roster.bridge.stays[row], readings.motions[row]
        document = {
            "version": VERSION,
            "label": label(stay, motion, weather),
            "amplitude_m": motion.amplitude,
            "acceleration_m_s2": motion.acceleration,
            "mode": motion.widest.number,
            "frequency_hz": motion.widest.frequency,
            "wind_speed_m_s": weather.wind_speed,
            "rain_mm_h": weather.rain,
        }
        entries.append(Entry(VIBRATION, stay.id, window.end, document))
    return entries


def standing_entries(now: Followed, trends: list[Entry]) -> list[Entry]:
    """How each stay stands. Keyed by the day, so that what remains is a daily history of pooled damping."""
    entries, track = [], now.memory.track
    damping, stds = now.verdicts.pooled.damping, now.verdicts.pooled.damping_std
    for row, (stay, trend) in enumerate(zip(now.roster.bridge.stays, trends, strict=True)):
        verdict, basis = _verdict(now, row)
        modes = [
            {
                "plane": COLUMNS[column][0],
                "number": COLUMNS[column][1],
                "frequency_hz": round(float(now.memory.pools.frequency[row, column]), 5),
                "damping_ratio": round(float(damping[row, column]), 6),
                "damping_ratio_std": round(float(stds[row, column]), 6),
                "scruton": round(scruton_number(stay.cable, float(damping[row, column])), 2),
                "windows": round(float(now.verdicts.pooled.windows[row, column])),
                "verdict": _mode_verdict(now, row, column),
            }
            for column in np.flatnonzero(np.isfinite(damping[row])).tolist()
        ]
        document: dict[str, Any] = {
            **trend.document,
            "time": format_time(now.window.end),
            "seen_at": float(track.seen_at[row]) or None,
            "doubt": _doubt(now, row),
            "baseline_days": round(float(track.baseline_seconds[row]) / DAY, 3),
            "temperature_corrected": now.memory.climate.measured_at is not None,
            "scruton_verdict": verdict,
            "scruton_basis": basis,
            "damper_delivery": _known(float(now.verdicts.delivery[row])),
            "modes": modes,
        }
        entries.append(Entry(STANDING, stay.id, day_of(now.window.end), document))
    return entries


def _doubt(now: Followed, row: int) -> str | None:
    """Why the stay cannot be called good, even with no alarm."""
    if row in now.readings.failures:
        return now.readings.failures[row][1]
    if not np.isfinite(now.tension[row]):
        return "The last window's modes seem to be misnumbered, so its tension is not believed."
    for kind in ("tension", "sudden-loss", "slow-loss", "damping"):
        if alarm_key(now.roster.bridge.stays[row].id, kind) in now.memory.timers.ill:
            return f"A {kind} alarm will be raised if the next windows agree."
    if now.memory.track.evidence[row, 0] > PROOF / 2:
        return "The tension has been low for an hour. A sudden-loss alarm will be raised if it stays so."
    return now.readings.doubts.get(row)


def _mode_verdict(now: Followed, row: int, column: int) -> Verdict | None:
    verdicts, cell = now.verdicts, (row, column)
    if not verdicts.at_risk[cell]:
        return None
    return "meets" if verdicts.meets[cell] else "fails" if verdicts.fails[cell] else "not yet known"


def _verdict(now: Followed, row: int) -> tuple[Verdict | None, Basis | None]:
    verdicts, readings, frequency = now.verdicts, now.readings, now.memory.pools.frequency[row]
    if verdicts.fails[row].any():
        return "fails", "measured"
    if readings.predicted_to_fail[row]:
        return "fails", "predicted"
    if not frequency.any():
        return "not yet known", None
    friction = now.roster.friction[row]
    open_modes = verdicts.at_risk[row] & ~friction & ~verdicts.meets[row]
    measured = not open_modes.any() and not unseen_modes(np.where(friction, 0.0, frequency))
    if (friction & verdicts.at_risk[row]).any():
        return "meets" if measured and readings.predicted_to_meet[row] else "not yet known", "predicted"
    if measured and not verdicts.at_risk[row].any():
        return None, None
    return "meets" if measured else "not yet known", "measured"


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None
