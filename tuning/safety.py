"""What stands between the tuner's wish and a coil: its ratings, a dead band and a limit on the rate."""

import math
from dataclasses import replace
from datetime import datetime, timedelta

from bridge.setpoints import Setpoint, Tuning
from bridge.structure import Damper

DEAD_BAND = 0.10
"""A change of less than this share of the current is not made. It would gain under 1 % of the damping."""
LEAST_CHANGE = 0.002
"""Nor is one of less than this share of the largest current."""
FULL_RAMP = 60.0
"""Seconds in which the current may cross its whole range."""
ONSET = 1.5
"""A storm has set in when the force of the motion is this many times what the current was set for."""
STEP_DOWN = timedelta(seconds=5)
"""How long before an intermittent spell must end the current is brought down."""


def govern(wanted: Tuning, standing: Setpoint | None, now: datetime, intermittent: bool = False) -> Tuning:
    """The tuning as it may be issued, after the setpoint that stands."""
    damper = wanted.damper
    if not math.isfinite(wanted.current):
        return Tuning(damper, damper.fallback_current, "Fallback current. The tuner gave no usable current.")
    most = damper.max_current if intermittent else damper.rated_current
    current, note = wanted.current, ""
    if standing and standing.valid_until > now and not _at_once(wanted, standing.tuning):
        before = standing.tuning.current
        step = damper.max_current * max((now - standing.issued_at).total_seconds(), 0.0) / FULL_RAMP
        if abs(current - before) < max(DEAD_BAND * before, LEAST_CHANGE * damper.max_current):
            current = before
        elif abs(current - before) > step:
            current = before + math.copysign(math.floor(step * 1e4) / 1e4, current - before)
            note = f" On the way to {wanted.current:.2f} A, at a limited rate."
    if not 0 <= current <= most:
        current, note = min(max(current, 0.0), most), " The current is cut to the damper's rating."
    if note:
        # The prediction was for another current.
        return replace(
            wanted, current=current, reason=wanted.reason + note, predicted_damping=None, band=None
        )
    return replace(wanted, current=current)


def spell(damper: Damper, began: datetime | None, now: datetime) -> tuple[datetime, datetime] | None:
    """Start and end of the spell above the continuous rating that is open now, given when the last began."""
    length = timedelta(seconds=damper.intermittent_time)
    if began is None or now >= began + length + timedelta(seconds=damper.rest_time):
        began = now
    return (began, began + length) if began <= now < began + length - STEP_DOWN else None


def _at_once(wanted: Tuning, before: Tuning) -> bool:
    if wanted.regime != "motion":
        return wanted.regime != "standby"
    return before.regime != "motion" or _vigour(wanted) >= ONSET * _vigour(before)


def _vigour(tuning: Tuning) -> float:
    return (tuning.target_mode or 0) * (tuning.amplitude or 0.0)
