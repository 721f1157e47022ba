"""When a stay's motion is an event, and what the weather says drove it."""

from typing import Literal

from bridge.structure import Stay
from staywatch.health.readings import Readings, Weather
from staywatch.health.roster import Flags, Roster
from tuning.criteria import HIGHEST_FREQUENCY
from tuning.findings import Motion

Label = Literal["rain-wind", "vortex", "buffeting", "unexplained", "weather not known"]

EVENT = 0.2
"""The share of a warning limit from which motion is recorded as an event."""
ONE_MODE = 0.8
"""The share of the motion from which it is one mode's."""
RAIN_WIND_SPEEDS = (5.0, 20.0)
"""m/s. Less wind holds no rivulet on the upper side, and more blows it off."""
STROUHAL, LOCK_IN = 0.2, (0.5, 1.3)
"""A mode's frequency over that of shedding. It reaches low, since only the wind square to the stay sheds."""
BUFFETING_SPEED = 8.0


def moving(roster: Roster, readings: Readings) -> Flags:
    wide = readings.amplitude > EVENT * roster.limits["amplitude_warning"] * roster.diameter
    return wide | (readings.acceleration > EVENT * roster.limits["acceleration_warning"])


def rivulets_form(weather: Weather) -> bool:
    return bool(weather.rain) and RAIN_WIND_SPEEDS[0] <= (weather.wind_speed or 0.0) <= RAIN_WIND_SPEEDS[1]


def label(stay: Stay, motion: Motion, weather: Weather) -> Label:
    """What the motion is consistent with. It is no proof of the cause."""
    if (wind := weather.wind_speed) is None:
        return "weather not known"
    widest, hardest = motion.widest, motion.hardest
    wide = motion.amplitude > EVENT * stay.limits.amplitude_warning * stay.cable.diameter
    mode = widest if wide else hardest
    share = widest.amplitude / motion.amplitude if wide else hardest.acceleration / motion.acceleration
    if not (mode.steady or share > ONE_MODE):
        return "buffeting" if wind >= BUFFETING_SPEED else "unexplained"
    shedding = STROUHAL * wind / stay.cable.diameter
    if LOCK_IN[0] * shedding <= mode.frequency <= LOCK_IN[1] * shedding:
        return "vortex"
    if mode.frequency < HIGHEST_FREQUENCY and RAIN_WIND_SPEEDS[0] <= wind <= RAIN_WIND_SPEEDS[1]:
        if weather.rain is None:
            return "weather not known"
        if rivulets_form(weather):
            return "rain-wind"
    return "buffeting" if wind >= BUFFETING_SPEED and not mode.steady else "unexplained"
