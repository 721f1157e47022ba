"""A stay's history as tables to draw. NaN is "not known", and times are the ends of windows, in UTC."""

from dataclasses import dataclass, fields, replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from bridge.structure import Bridge
from bridge.times import TICK
from staywatch.health.documents import CHARTED_MODES, CORRECTED, RAW, TREND, VIBRATION
from staywatch.health.memory import load_memory
from staywatch.health.pooling import AMPLITUDE_EDGES, CURRENT_EDGES, estimate
from staywatch.health.roster import COLUMNS, Roster
from staywatch.health.vibration import Label
from storage.store import Entry, Store

LULL = 3
"""Windows. Motion that comes back within so many is the same event."""


@dataclass(frozen=True)
class VibrationEvent:
    """From `label` on, the values are those of its widest window."""

    stay: str
    start: datetime
    end: datetime
    acceleration_m_s2: float
    """The largest, at the antinode."""
    label: Label
    amplitude_m: float
    mode: int | None
    frequency_hz: float
    wind_speed_m_s: float | None
    rain_mm_h: float | None


def trend_series(store: Store, stay_id: str, start: datetime, end: datetime) -> pd.DataFrame:
    """A row for each window that ended in (start, end], indexed by time.

    Columns: `status`; `tension_kn` as identified, `corrected_kn`, its smoothed `level_kn` and `residual_kn`,
    each with a `…_std_kn`; `baseline_kn`, `amplitude_m`, `acceleration_m_s2`, `current_share`, `filled`,
    `temperature_c`; and `f1_hz` to `f8_hz`, in plane.
    """
    entries = store.read_entries(TREND, start + TICK, end + TICK, stay_id)
    index = pd.DatetimeIndex([entry.time for entry in entries], name="time", tz="UTC")
    names = [*RAW, *CORRECTED, "temperature_c"]
    columns = [*names, *(f"f{number + 1}_hz" for number in range(CHARTED_MODES))]
    rows = [[*map(entry.document.get, names), *entry.document["frequencies_hz"]] for entry in entries]
    table = pd.DataFrame(np.array(rows, dtype=float).reshape(-1, len(columns)), index, columns)
    table.insert(0, "status", [entry.document["status"] for entry in entries])
    return table


def damping_by_condition(bridge: Bridge, store: Store, stay_id: str) -> pd.DataFrame:
    """Measured damping, less the aerodynamic part, for each mode and class of amplitude and current seen.

    Unlike the verdicts, it includes a damper that is stuck. The currents are NaN on a passive stay.
    """
    stay = bridge.stay(stay_id)
    pooled = estimate(load_memory(store, Roster.of(replace(bridge, stays=(stay,))), stay.id).pools.classes[0])
    most = max((damper.max_current for damper in stay.dampers if damper.adjustable), default=np.nan)
    amplitudes = stay.cable.diameter * np.array([*AMPLITUDE_EDGES, np.inf])
    currents = most * np.array([*CURRENT_EDGES, 1.0])
    seen = mode, amplitude, current = np.nonzero(np.isfinite(pooled.total))
    return pd.DataFrame(
        {
            "plane": [COLUMNS[column][0] for column in mode],
            "number": [COLUMNS[column][1] for column in mode],
            "amplitude_from_m": amplitudes[amplitude],
            "amplitude_to_m": amplitudes[amplitude + 1],
            "current_from_a": currents[current],
            "current_to_a": currents[current + 1],
            "damping_ratio": pooled.damping[seen],
            "damping_ratio_std": pooled.damping_std[seen],
            "windows": pooled.windows[seen].round().astype(int),
        }
    )


def vibration_events(
    bridge: Bridge, store: Store, start: datetime, end: datetime, stay_id: str | None = None
) -> list[VibrationEvent]:
    """Of one stay or of all, oldest first."""
    length = timedelta(seconds=bridge.window)
    runs: list[list[Entry]] = []
    latest: dict[str, list[Entry]] = {}
    for entry in store.read_entries(VIBRATION, start + TICK, end + TICK, stay_id):
        if entry.subject not in latest or entry.time - latest[entry.subject][-1].time > LULL * length:
            runs.append([])
            latest[entry.subject] = runs[-1]
        latest[entry.subject].append(entry)
    events = []
    for run in runs:
        widest = max(run, key=lambda entry: entry.document["amplitude_m"]).document
        hardest = max(entry.document["acceleration_m_s2"] for entry in run)
        values = {field.name: widest[field.name] for field in fields(VibrationEvent)[4:]}
        events.append(VibrationEvent(run[0].subject, run[0].time - length, run[-1].time, hardest, **values))
    return events
