"""One window's results and weather, as the health arithmetic takes them. NaN is "not known"."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from statistics import fmean, median
from typing import Any, Self

import numpy as np

from bridge.records import Floats
from bridge.structure import Stay
from staywatch.health.roster import COLUMNS, Flags, Roster
from storage.store import Entry
from tuning.findings import Motion, Swing, motion_of
from tuning.irwin import PREDICTED_FAILURE

log = logging.getLogger(__name__)

STAY_VALUES = ("tension", "tension_std", "filled", "current", "amplitude", "acceleration")
STAY_FLAGS = ("stuck", "slipping", "predicted_to_fail", "predicted_to_meet")
MODE_KEYS = {
    "frequency": "frequency_hz",
    "frequency_std": "frequency_std_hz",
    "damping": "damping_ratio",
    "damping_std": "damping_ratio_std",
    "model_damping": "model_damping_ratio",
    "mode_amplitude": "amplitude_m",
}


@dataclass(frozen=True)
class Weather:
    """Over one window."""

    wind_speed: float | None = None
    rain: float | None = None
    """mm/h."""
    temperatures: Mapping[str, float] = field(default_factory=dict)
    """°C, by station."""

    @classmethod
    def of(cls, entries: Iterable[Entry]) -> Self:
        speeds, rains, temperatures = [], [], defaultdict(list)
        for entry in entries:
            if (speed := entry.document.get("wind_speed_m_s")) is not None:
                speeds.append(speed)
            if (rain := entry.document.get("rain_mm_h")) is not None:
                rains.append(rain)
            if (temperature := entry.document.get("temperature_c")) is not None:
                temperatures[entry.subject].append(temperature)
        return cls(
            fmean(speeds) if speeds else None,
            fmean(rains) if rains else None,
            {station: median(values) for station, values in temperatures.items()},
        )


@dataclass(frozen=True, eq=False)
class Readings:
    """Arrays are [stay] down to `frequency`, and [stay, mode] from there. Mappings are by row."""

    tension: Floats
    tension_std: Floats
    filled: Floats
    current: Floats
    """In the MR dampers, as a share of their largest."""
    amplitude: Floats
    acceleration: Floats
    stuck: Flags
    """Every damper that can stick did. True if there is none."""
    slipping: Flags
    """Every damper that can stick slipped."""
    predicted_to_fail: Flags
    predicted_to_meet: Flags
    frequency: Floats
    frequency_std: Floats
    damping: Floats
    """NaN also for a mode that the wind sustained."""
    damping_std: Floats
    model_damping: Floats
    mode_amplitude: Floats
    motions: dict[int, Motion]
    """Needed only of the stays that moved enough to matter."""
    failures: dict[int, tuple[str, str]]
    """The status and reason of each result that is not "ok"."""
    sensor_faults: dict[str, str]
    """What is wrong, by sensor."""
    doubts: dict[int, str]
    """Why a window that was identified would not call its stay good."""
    predictions: dict[int, str]
    """What the window found, where damping is predicted to fail."""

    @classmethod
    def blank(cls, stays: int) -> Self:
        arrays: dict[str, Any] = {name: np.full(stays, np.nan) for name in STAY_VALUES}
        arrays |= {name: np.zeros(stays, dtype=bool) for name in STAY_FLAGS}
        arrays |= {name: np.full((stays, len(COLUMNS)), np.nan) for name in MODE_KEYS}
        return cls(**arrays, motions={}, failures={}, sensor_faults={}, doubts={}, predictions={})


def read_results(
    roster: Roster, result_of: Callable[[str], Mapping[str, Any] | None], currents: Mapping[str, float]
) -> Readings:
    """From "result" documents by stay, and currents in A by damper. A bad document costs only its stay."""
    readings = Readings.blank(len(roster.rows))
    for row, stay in enumerate(roster.bridge.stays):
        if (result := result_of(stay.id)) is None:
            readings.failures[row] = ("error", "The window has no result.")
            continue
        try:
            _read(readings, row, stay, result, currents)
        except Exception as error:
            log.exception("The result of stay %s cannot be followed.", stay.id)
            for name in (*STAY_VALUES, *MODE_KEYS):
                getattr(readings, name)[row] = np.nan
            readings.motions.pop(row, None)
            readings.failures[row] = ("error", f"The result cannot be read: {type(error).__name__}: {error}")
    return readings


def _read(
    readings: Readings, row: int, stay: Stay, result: Mapping[str, Any], currents: Mapping[str, float]
) -> None:
    readings.sensor_faults.update(_sensor_faults(stay, result))
    _read_motion(readings, row, result)
    if result["status"] != "ok":
        readings.failures[row] = (result["status"], result["reason"] or result["status"])
        return
    if not 0 < result["tension_kn"] < math.inf:
        raise ValueError(f"the tension is {result['tension_kn']} kN")
    readings.tension[row] = result["tension_kn"] * 1000
    # A standard deviation that is stored as null was infinite.
    std = result["tension_std_kn"]
    readings.tension_std[row] = readings.tension[row] if std is None else std * 1000
    if result["health"] == "unknown":
        readings.doubts[row] = result["notes"][-1] if result["notes"] else "The window could not be judged."
    readings.filled[row] = result["filled"]
    grips = {damper["damper"]: damper["grip"] for damper in result["dampers"]}
    held = {grips.get(damper.id) for damper in stay.dampers if damper.sticks}
    readings.stuck[row], readings.slipping[row] = held <= {"stuck"}, held == {"slipping"}
    if shares := [currents[d.id] / d.max_current for d in stay.dampers if d.adjustable and d.id in currents]:
        readings.current[row] = fmean(shares)
    predicted = {mode["scruton_verdict"] for mode in result["modes"] if mode["scruton_basis"] == "predicted"}
    # The stay's verdict covers the modes that no sensor showed. It is passed over only where measured modes
    # may be what holds it back, because the pools decide on those.
    measured = any(mode["scruton_basis"] == "measured" for mode in result["modes"])
    readings.predicted_to_meet[row] = result["scruton_verdict"] == "meets" or (
        measured and predicted == {"meets"}
    )
    for finding in result["findings"]:
        if finding["kind"] == "damping" and finding["message"].startswith(PREDICTED_FAILURE):
            readings.predicted_to_fail[row], readings.predictions[row] = True, finding["message"]

    # The less damped half of a split mode comes last, and stands for both.
    for mode in sorted(result["modes"], key=lambda mode: -(mode["damping_ratio"] or 0.0)):
        if (mode["plane"], mode["number"]) in COLUMNS:
            cell = row, COLUMNS.index((mode["plane"], mode["number"]))
            split = np.isfinite(readings.frequency[cell])
            for name, key in MODE_KEYS.items():
                getattr(readings, name)[cell] = mode[key]
            if split:
                readings.frequency_std[cell] = np.nan
            if mode["steady"] or not readings.damping[cell] > 0:
                readings.damping[cell] = np.nan


def _read_motion(readings: Readings, row: int, result: Mapping[str, Any]) -> None:
    swings = [
        Swing(m["number"], m["frequency_hz"], m["amplitude_m"], m["amplitude_std_m"], m["steady"])
        for m in result.get("modes", ())
        if m["amplitude_m"] is not None
    ]
    if unnumbered := result.get("unnumbered_swing"):
        swings.append(Swing(None, unnumbered["frequency_hz"], unnumbered["amplitude_m"], steady=True))
    if (motion := motion_of(swings)) and result["amplitude_m"] is not None:
        readings.motions[row] = motion
        readings.amplitude[row], readings.acceleration[row] = motion.amplitude, motion.acceleration


def _sensor_faults(stay: Stay, result: Mapping[str, Any]) -> dict[str, str]:
    """A finding that names no sensor is about all those of which nothing else is said."""
    named: dict[str, str] = {}
    general: dict[str, str] = {}
    ids = sorted((sensor.id for sensor in stay.sensors), key=len, reverse=True)
    for message in (finding["message"] for finding in result["findings"] if finding["kind"] == "sensor"):
        if id := next((id for id in ids if message.startswith(f"Sensor {id} ")), None):
            named[id] = message
        else:
            general = dict.fromkeys(ids, message)
    return general | named
