"""Damping against current, where a damper is working now."""

from dataclasses import dataclass

from bridge.records import Floats
from bridge.setpoints import Setpoint
from bridge.structure import Bridge, Plane
from bridge.times import Clock
from staywatch.pipeline.conditions import last_identified_cable, warmed
from staywatch.pipeline.setpoints import standing_setpoint
from storage.store import Store
from tuning.criteria import required_damping
from tuning.currents import tuners


@dataclass(frozen=True, eq=False)
class WorkingPoint:
    mode: int
    amplitude: float
    """m, at the antinode."""
    currents: Floats
    """A."""
    damping: Floats
    """The predicted ratio at each current, derated."""
    required_damping: float
    setpoint: Setpoint | None
    """The one in force."""
    identified: bool
    """False if it rests on the design tension."""


def working_point(
    bridge: Bridge,
    store: Store,
    damper_id: str,
    clock: Clock,
    mode: int | None = None,
    amplitude: float | None = None,
) -> WorkingPoint | None:
    """At a mode and amplitude: by default those of the setpoint in force, or with none, of standby.

    None for a damper that takes no current.
    """
    damper, now = bridge.damper(damper_id), clock()
    if not damper.adjustable:
        return None
    stay = warmed(store, next(stay for stay in bridge.stays if damper in stay.dampers), now)
    cable, setpoint = last_identified_cable(store, stay, now), standing_setpoint(store, damper, now)
    if setpoint:
        mode, amplitude = mode or setpoint.tuning.target_mode, amplitude or setpoint.tuning.amplitude
    plane: Plane = "in" if damper.acts_in("in") else "out"
    tuner, damper = next(
        (tuner, each)
        for tuner in tuners(stay, cable or stay.cable, plane, mode or 1)
        for each in tuner.dampers
        if each.id == damper_id
    )
    mode = mode or tuner.standby[0].target_mode or 1
    amplitude = amplitude or tuner.standby[0].amplitude or stay.cable.diameter
    currents, damping = tuner.damping_against_current(damper, mode, amplitude)
    return WorkingPoint(
        mode, amplitude, currents, damping, required_damping(stay), setpoint, cable is not None
    )
