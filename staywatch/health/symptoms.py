"""What is wrong with the stays after a window, and what is clearly well.

Between the two lies the hysteresis: there, and where nothing is known, an alarm stays as it is.
"""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bridge.limits import AlarmKind, Level
from bridge.records import Floats
from bridge.structure import Stay
from staywatch.health.actions import action
from staywatch.health.alarms import PIPELINE, Symptom
from staywatch.health.following import Followed
from staywatch.health.roster import COLUMNS, Flags, neighbours
from staywatch.health.vibration import label
from tuning.criteria import HIGHEST_FREQUENCY, required_scruton, scruton_number
from tuning.findings import (
    TENSION_DEVIATIONS,
    acceleration_finding,
    amplitude_finding,
    level_of,
    tension_finding,
)
from tuning.irwin import named_modes

log = logging.getLogger(__name__)

RECOVERED = 0.8
"""The share of its warning limit that a value must be back within."""
PATIENCE = 1800.0
"""Seconds for which a symptom that is not urgent must last."""
NEARLY_AT_RISK = 1.03 * HIGHEST_FREQUENCY
"""Hz. Temperature can carry a mode back and forth across the limit."""
TAKEN_UP = 0.002
"""A neighbour's gain that is worth naming."""
FEWEST_FOR_OUTAGE = 3
"""When so many stays or more are all silent, the sensors are not to blame."""


@dataclass(frozen=True)
class Seen:
    level: Level
    message: str
    patience: float = 0.0


@dataclass(frozen=True, eq=False)
class Check:
    """One kind of alarm over all stays. Only the suspects are looked at one by one."""

    suspect: Flags
    well: Flags
    look: Callable[[int, Stay], Seen | None]


def stay_checks(now: Followed) -> dict[AlarmKind, Check]:
    return {
        "tension": _tension(now),
        "sudden-loss": _sudden_loss(now),
        "slow-loss": _slow_loss(now),
        "damping": _damping(now),
        "amplitude": _motion(now, "amplitude", now.readings.amplitude / now.roster.diameter),
        "acceleration": _motion(now, "acceleration", now.readings.acceleration),
        "damper": _damper(now),
        "analysis": _analysis(now),
    }


def subject_of(stay: Stay, kind: AlarmKind) -> str:
    """The modes cannot tell which of several dampers is at fault."""
    return stay.dampers[0].id if kind == "damper" and len(stay.dampers) == 1 else stay.id


def symptoms(now: Followed, checks: dict[AlarmKind, Check]) -> Iterator[Symptom]:
    bridge = now.roster.bridge
    for kind, check in checks.items():
        for row in np.flatnonzero(check.suspect).tolist():
            stay = bridge.stays[row]
            try:
                seen = check.look(row, stay)
            except Exception:
                log.exception("The %s check of stay %s failed.", kind, stay.id)
                continue
            if seen and (level := stay.limits.level(kind, seen.level)):
                advice = action(kind, level)
                yield Symptom(
                    subject_of(stay, kind), kind, level, seen.message, advice, stay.id, seen.patience
                )
    if all_silent(now):
        if level := bridge.limits.level("no-data", "alarm"):
            message, advice = "No sensor of the bridge is sending data.", action("no-data", level)
            yield Symptom(PIPELINE, "no-data", level, message, advice, None, bridge.limits.sensor_fault)
    elif faults := now.readings.sensor_faults:
        for stay in bridge.stays:
            for id in (sensor.id for sensor in stay.sensors if sensor.id in faults):
                if level := stay.limits.level("sensor", "warning"):
                    advice = action("sensor", level)
                    yield Symptom(id, "sensor", level, faults[id], advice, stay.id, stay.limits.sensor_fault)


def all_silent(now: Followed) -> bool:
    stays, failures = now.roster.bridge.stays, now.readings.failures
    watched = [row for row, stay in enumerate(stays) if stay.sensors]
    return len(watched) >= FEWEST_FOR_OUTAGE and all(failures.get(r, ("",))[0] == "no_data" for r in watched)


def _tension(now: Followed) -> Check:
    tension = np.where(np.isfinite(now.tension), now.readings.tension, np.nan)
    departure, limit = np.abs(tension / now.roster.design - 1), now.roster.limits["tension_warning"]

    def look(row: int, stay: Stay) -> Seen | None:
        allowed = now.trend.allowance[row] * tension[row] / TENSION_DEVIATIONS
        if not (found := tension_finding(stay, tension[row], max(now.readings.tension_std[row], allowed))):
            return None
        gross_loss = found.level == "alarm" and tension[row] < stay.cable.tension
        return Seen(found.level, found.message, 0.0 if gross_loss else PATIENCE)

    return Check(departure > limit, departure < RECOVERED * limit, look)


def _sudden_loss(now: Followed) -> Check:
    trend, limits, track = now.trend, now.roster.limits, now.memory.track
    doubt = np.maximum(trend.allowance, TENSION_DEVIATIONS * trend.residual_std)
    # Counted from before any step that still stands, so that the end of a rise is no loss.
    fall = -np.expm1(trend.residual + trend.step)
    gross = -np.expm1(trend.residual + trend.step + doubt) > limits["sudden_loss_alarm"]
    stepped = trend.step < 0

    def look(row: int, stay: Stay) -> Seen:
        loss = fall[row] if gross[row] else -math.expm1(trend.step[row])
        before = track.before[row] if stepped[row] else np.log(now.tension[row] / (1 - loss))
        before = math.exp(before + (now.roster.scale[row] if stepped[row] else 0.0))
        gains = trend.step + (trend.residual if gross[row] else track.recent)
        message = (
            f"The tension fell by {loss:.1%} ({loss * before / 1000:.0f} kN) "
            f"{'in one window' if gross[row] and not stepped[row] else 'within hours, and has stayed down'}. "
            f"{_explained(now)} {_neighbours(now, stay, gains)}"
        )
        return Seen("alarm" if loss > stay.limits.sudden_loss_alarm else "warning", message)

    settled = np.isfinite(now.tension) & ~(fall > limits["sudden_loss_warning"])
    return Check(gross | (-np.expm1(trend.step) > limits["sudden_loss_warning"]), settled & ~stepped, look)


def _slow_loss(now: Followed) -> Check:
    trend, limit = now.trend, now.roster.limits["slow_loss_warning"]
    # A step has an alarm of its own.
    change = trend.change - np.minimum(trend.step, 0.0)
    surely = -np.expm1(change + TENSION_DEVIATIONS * trend.change_std)

    def look(row: int, stay: Stay) -> Seen | None:
        level = level_of(surely[row], stay.limits.slow_loss_warning, stay.limits.slow_loss_alarm)
        baseline = math.exp(trend.baseline[row] + now.roster.scale[row])
        message = (
            f"The tension has drifted {-math.expm1(change[row]):.1%} ± {trend.change_std[row]:.1%} below its "
            f"baseline of {baseline / 1000:.0f} kN. {_explained(now)} {_neighbours(now, stay, trend.change)}"
        )
        return Seen(level, message, PATIENCE) if level else None

    return Check(surely > limit, -np.expm1(change) < RECOVERED * limit, look)


def _explained(now: Followed) -> str:
    if now.memory.climate.measured_at is None:
        return "No temperature is measured, so its effect is not taken out."
    return "Temperature does not explain it."


def _neighbours(now: Followed, stay: Stay, gains: Floats) -> str:
    near = {other.id: gains[now.roster.rows[other.id]] for other in neighbours(now.roster.bridge, stay)}
    if took := [f"{id} ({math.expm1(gain):+.1%})" for id, gain in near.items() if gain > TAKEN_UP]:
        return f"Load was taken up by {', '.join(took)}."
    return (
        "No neighbour shows a gain." if np.isfinite(list(near.values())).any() else "No neighbour was seen."
    )


def _damping(now: Followed) -> Check:
    verdicts, readings = now.verdicts, now.readings
    frequency = now.memory.pools.frequency
    short = (frequency < NEARLY_AT_RISK) & (verdicts.pooled.damping < now.roster.required[:, None])

    def look(row: int, stay: Stay) -> Seen:
        if not len(failed := np.flatnonzero(verdicts.fails[row])):
            return Seen("warning", readings.predictions[row], PATIENCE)
        pooled = verdicts.pooled
        worst = row, failed[pooled.damping[row, failed].argmin()]
        least, std = (
            scruton_number(stay.cable, each[worst]) for each in (pooled.damping, pooled.damping_std)
        )
        message = (
            f"Irwin's criterion fails in {named_modes([COLUMNS[column] for column in failed])}: the pooled "
            f"Scruton number is as low as {least:.1f} ± {std:.1f}, and {required_scruton(stay):g} is needed."
        )
        return Seen("warning", message, PATIENCE)

    # A stay with no friction is well only on evidence: pools that have faded prove nothing.
    shown = (np.isfinite(verdicts.pooled.total) | now.roster.friction | ~verdicts.at_risk).all(axis=1)
    suspect = verdicts.fails.any(axis=1) | readings.predicted_to_fail
    return Check(suspect, np.isfinite(now.tension) & shown & ~short.any(axis=1) & ~suspect, look)


def _motion(now: Followed, kind: AlarmKind, values: Floats) -> Check:
    limit = now.roster.limits[f"{kind}_warning"]

    def look(row: int, stay: Stay) -> Seen | None:
        motion, wind = now.readings.motions[row], now.weather.wind_speed
        if not (found := (amplitude_finding if kind == "amplitude" else acceleration_finding)(stay, motion)):
            return None
        cause = {
            "weather not known": "Too little is known of the weather to name the cause.",
            "unexplained": "The weather does not explain it: think of deck motion, ice or dry galloping.",
            "rain-wind": "It looks like rain-wind vibration.",
            "vortex": "It looks like vortex shedding.",
            "buffeting": "It looks like buffeting.",
        }[label(stay, motion, now.weather)]
        blowing = "" if wind is None else f" The wind was {wind:.0f} m/s."
        return Seen(found.level, f"{found.message}{blowing} {cause}")

    return Check(values > limit, values < RECOVERED * limit, look)


def _damper(now: Followed) -> Check:
    delivery, limit = now.verdicts.delivery, now.roster.limits["damper_delivery"]

    def look(row: int, stay: Stay) -> Seen:
        names = " and ".join(damper.id for damper in stay.dampers)
        message = (
            f"Over the last hours, {names} added only {max(delivery[row], 0):.0%} of the damping that theory "
            f"gives for stay {stay.id}. The limit is {limit[row]:.0%}."
        )
        return Seen("warning", message, PATIENCE)

    return Check(delivery < limit, RECOVERED * delivery > limit, look)


def _analysis(now: Followed) -> Check:
    failures = now.readings.failures
    suspect = np.zeros(len(now.tension), dtype=bool)
    suspect[[row for row, (status, _) in failures.items() if status in ("no_cable", "error")]] = True

    def look(row: int, stay: Stay) -> Seen:
        hours = stay.limits.analysis_fault / 3600
        message = f"The stay has not been identified for {hours:.2g} h. {failures[row][1]}"
        return Seen("warning", message, stay.limits.analysis_fault)

    return Check(suspect, np.isfinite(now.readings.tension), look)
