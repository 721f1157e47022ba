"""What the store knows of the conditions in a window: the dampers' currents and warmth, and the cable."""

from collections import defaultdict
from datetime import datetime, timedelta
from statistics import fmean

from bridge.calibration import at_temperatures
from bridge.structure import Cable, Damper, Stay
from bridge.times import TICK, parse_time
from staywatch.pipeline.documents import Observation
from staywatch.pipeline.windows import Window
from storage.store import Store
from tuning.currents import doubt_of
from tuning.prediction import identified_cable

TEMPERATURE_AGE = timedelta(hours=1)
"""An older reading says too little of a damper that a storm may since have warmed."""
WINDOWS_SEARCHED = 18
"""For a good identification. A storm can hide the modes for as long as it lasts."""


def currents_in_force(store: Store, stay: Stay, window: Window) -> dict[str, float]:
    """For each MR damper: what its controller reported, else its last setpoint, else its fallback."""
    return {
        damper.id: min(max(_current(store, damper, window), 0.0), damper.max_current)
        for damper in stay.dampers
        if damper.adjustable
    }


def stored_share(store: Store, stay: Stay, window: Window) -> float:
    """How much of the window the store holds, of the stay's sensor that has most."""
    shares = (
        sum(
            (min(block.end, window.end) - max(block.start, window.start)) / window.length
            for block in store.read_blocks(sensor.id, window.start, window.end)
        )
        for sensor in stay.sensors
    )
    return max(shares, default=0.0)


def warmed(store: Store, stay: Stay, time: datetime) -> Stay:
    """The stay with each damper's calibration at its controller's temperature, or else at the air's."""
    temperatures = {}
    for damper in (damper for damper in stay.dampers if damper.calibrations):
        for kind, subject in (("weather", None), ("state", damper.id)):
            latest = store.latest_entries(kind, time, subject).values()
            fresh = [entry.document for entry in latest if time - entry.time < TEMPERATURE_AGE]
            if readings := [document["temperature_c"] for document in fresh if "temperature_c" in document]:
                temperatures[damper.id] = fmean(readings)
    return at_temperatures(stay, temperatures) if temperatures else stay


def last_identified_cable(store: Store, stay: Stay, time: datetime) -> Cable | None:
    """The cable as the newest identification that is fit to tune on found it."""
    for _ in range(WINDOWS_SEARCHED):
        if not (entry := store.latest_entries("identification", time, stay.id).get(stay.id)):
            break
        found = Observation.from_document(entry.document).found
        if not doubt_of(found):
            return identified_cable(stay, found)
        time = entry.time - TICK
    return None


def _current(store: Store, damper: Damper, window: Window) -> float:
    middle = window.start + window.length / 2
    setpoint = None
    if damper.control == "automatic":
        setpoint = store.latest_entries("setpoint", middle, damper.id).get(damper.id)
    states = store.read_entries("state", window.start, window.end, damper.id)
    # A controller may report only changes, so an older report stands until its next. If there is no next,
    # it may have gone silent, and the report stands only until it is told something else.
    earlier = store.latest_entries("state", window.start, damper.id).get(damper.id)
    if earlier and (states or setpoint is None or earlier.time >= setpoint.time):
        states.insert(0, earlier)
    if states:
        held: dict[float, timedelta] = defaultdict(timedelta)
        for state, until in zip(states, [*(state.time for state in states[1:]), window.end], strict=True):
            held[state.document["current_a"]] += until - max(state.time, window.start)
        # The median in time: a current that really flowed, whether reports are noisy or it was changed.
        total, so_far = sum(held.values(), timedelta()), timedelta()
        return next(current for current in sorted(held) if (so_far := so_far + held[current]) >= total / 2)
    if setpoint and parse_time(setpoint.document["valid_until"]) > middle:
        return float(setpoint.document["current_a"])
    return damper.fallback_current
