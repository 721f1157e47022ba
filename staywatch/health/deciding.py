"""From a window's symptoms to the alarms that it raises, escalates and clears."""

from collections.abc import Mapping

from bridge.limits import AlarmKind
from staywatch.health.alarms import Alarm, cleared, raised
from staywatch.health.following import Followed
from staywatch.health.memory import Timers
from staywatch.health.symptoms import Check, all_silent, stay_checks, subject_of, symptoms

CALM = 1800.0
"""Seconds for which all must be well before an alarm clears."""
WATCHDOG_KINDS = ("controller", "stalled")


def decide(now: Followed, last: Mapping[str, Alarm]) -> list[Alarm]:
    """The changes, given the last alarm under each key. Advances the memory's timers."""
    time, length = now.window.end, now.window.length.total_seconds()
    checks, before, timers = stay_checks(now), now.memory.timers, Timers()
    changes = []
    for symptom in symptoms(now, checks):
        lasted = timers.ill[symptom.key] = before.ill.get(symptom.key, 0.0) + length
        if lasted >= symptom.patience and (alarm := raised(symptom, last.get(symptom.key), time)):
            changes.append(alarm)
    for key, alarm in last.items():
        if alarm.cleared or alarm.kind in WATCHDOG_KINDS or key in timers.ill:
            continue
        if _is_well(now, checks, alarm):
            timers.well[key] = before.well.get(key, 0.0) + length
            if timers.well[key] >= CALM:
                changes.append(cleared(alarm, time))
        elif now.roster.rows.get(alarm.stay or "") in now.readings.failures and alarm.kind != "sensor":
            timers.well[key] = before.well.get(key, 0.0)
    # A window in which a stay was not seen neither adds to the time of its symptom nor ends it.
    for row in now.readings.failures:
        key = f"{now.roster.bridge.stays[row].id}/tension"
        if key in before.ill:
            timers.ill[key] = before.ill[key]
    now.memory.timers, now.memory.live_until = timers, time.timestamp()
    return changes


def _is_well(now: Followed, checks: Mapping[AlarmKind, Check], alarm: Alarm) -> bool:
    """What has left the bridge file, or has been switched off in it, is well too."""
    if alarm.kind == "no-data":
        return not all_silent(now) or not now.roster.bridge.limits.level("no-data", alarm.level)
    if (row := now.roster.rows.get(alarm.stay or "")) is None:
        return True
    stay, memory = now.roster.bridge.stays[row], now.memory
    if not stay.limits.level(alarm.kind, alarm.level):
        return True
    if alarm.kind == "sensor":
        analysed = now.readings.failures.get(row, ("ok",))[0] != "error"
        return analysed and alarm.subject not in now.readings.sensor_faults
    if alarm.subject != subject_of(stay, alarm.kind):
        return True
    since = alarm.raised_at.timestamp()
    if alarm.kind in ("sudden-loss", "slow-loss", "damper", "damping") and memory.reset[row] >= since:
        return not checks[alarm.kind].suspect[row]
    # A memory that was lost takes the lower tension for normal. Only an operator may do that.
    if alarm.kind in ("sudden-loss", "slow-loss") and memory.began[row] > since:
        return False
    return bool(checks[alarm.kind].well[row])
