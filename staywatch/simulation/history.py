"""Weeks of simulated results, with faults, through the same health code as real ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from bridge.records import Floats
from bridge.structure import Bridge
from staywatch.health.alarm_log import alarm_entries
from staywatch.health.alarms import Alarm
from staywatch.health.deciding import decide
from staywatch.health.documents import standing_entries, trend_entries, vibration_entries
from staywatch.health.following import Followed, follow
from staywatch.health.memory import Memory, memory_entries
from staywatch.health.readings import Readings, Weather
from staywatch.health.roster import Roster, neighbours
from staywatch.pipeline.windows import Window
from staywatch.simulation.results import Models, Moment, draw_readings
from staywatch.simulation.seasons import DAY, HOUR, draw_seasons, episodes
from staywatch.simulation.truth import RAIN, WIND_SPEED, Truth
from storage.store import Entry, Store

STATION, LAST_TEMPERATURE = "deck", 12.0
"""As the simulated weather station reports, so that its live readings carry on from a history."""
TAKEN_UP = 0.15
"""The share of a lost force that each of the four nearest stays takes."""
RETUNE_EVERY, OUTAGE_EVERY, THERMOMETER_FAILS_EVERY = 4 * DAY, 20 * DAY, 30 * DAY
IN_FULL = timedelta(days=2)
"""Of a stored history. Hourly windows before it make weeks quick to draw."""


@dataclass(frozen=True)
class Event:
    stay: str
    kind: Literal["step loss", "slow loss", "dead damper", "storm", "silent sensor"]
    start: datetime
    size: float = 0.0
    """The share of the tension that is lost. A slow loss reaches it at the end of the history."""
    end: datetime | None = None
    """Of a storm or a silence. None: it lasts."""


@dataclass(frozen=True, eq=False)
class Simulated:
    window: Window
    readings: Readings
    weather: Weather
    truth: Moment


def simulate(
    bridge: Bridge,
    truths: Sequence[Truth],
    events: Sequence[Event],
    end: datetime,
    days: float,
    seed: int,
    in_full: timedelta = timedelta.max,
) -> Iterator[Simulated]:
    """The windows up to `end`, less those lost to outages. Each stay ends at the tension of its truth.

    Only the last stretch, `in_full`, has the bridge's own windows. Those before it are an hour long.
    """
    random, roster, models = np.random.default_rng(seed), Roster.of(bridge), Models.of(truths)
    step, count = bridge.window, round(days * DAY / bridge.window)
    times = end.timestamp() - step * np.arange(count)[::-1]
    seasons = draw_seasons(bridge, times, random)
    effect = seasons.effect + _losses(roster, events, times)
    tensions = np.array([truth.cable.tension for truth in truths]) * np.exp(effect - effect[-1])
    air = seasons.air - seasons.air[-1] + LAST_TEMPERATURE + random.normal(0, 0.15, count)
    slips = np.column_stack([episodes(count, step, RETUNE_EVERY, (0.5, 12), random) for _ in truths])
    during = {
        kind: np.zeros(tensions.shape, dtype=bool) for kind in ("dead damper", "storm", "silent sensor")
    }
    for event in (each for each in events if each.kind in during):
        lasts = (times > event.start.timestamp()) & (times <= (event.end or end).timestamp())
        during[event.kind][lasts, roster.rows[event.stay]] = True
    stormy = during["storm"].any(axis=1)
    winds, rains = np.where(stormy, WIND_SPEED, seasons.wind), np.where(stormy, RAIN, seasons.rain)
    outage = episodes(count, step, OUTAGE_EVERY, (0.5, 4), random) > 0
    blind = episodes(count, step, THERMOMETER_FAILS_EVERY, (2, 24), random) > 0
    outage[times > times[-1] - DAY / 4] = False

    for at in np.flatnonzero(~outage).tolist():
        before_end = timedelta(seconds=step * (count - 1 - at))
        joined = 1 if before_end < in_full else max(round(HOUR / step), 1)
        if joined > 1 and round((before_end - in_full).total_seconds() / step) % joined:
            continue
        truth = Moment(tensions[at], float(winds[at]), slips[at], *(flags[at] for flags in during.values()))
        weather = Weather(truth.wind, float(rains[at]), {} if blind[at] else {STATION: float(air[at])})
        window = Window(end - before_end - timedelta(seconds=joined * step), end - before_end)
        yield Simulated(window, draw_readings(roster, models, truth, joined * step, random), weather, truth)


def _losses(roster: Roster, events: Sequence[Event], times: Floats) -> Floats:
    """[window, stay]: on the log of the tension."""
    shares = np.zeros((len(times), len(roster.rows)))
    for event in (each for each in events if each.size):
        since = times - event.start.timestamp()
        lost = event.size * (since > 0) * (since / since[-1] if event.kind == "slow loss" else 1.0)
        stay = roster.bridge.stay(event.stay)
        shares[:, roster.rows[stay.id]] -= lost
        for other in neighbours(roster.bridge, stay):
            shares[:, roster.rows[other.id]] += TAKEN_UP * lost * stay.cable.tension / other.cable.tension
    return np.log1p(shares)


def follow_history(bridge: Bridge, history: Iterator[Simulated]) -> Iterator[tuple[Followed, list[Alarm]]]:
    """What `follow_health` does with each window when it is live, with the memory kept in hand."""
    roster, memory = Roster.of(bridge), Memory.blank(len(bridge.stays))
    last: dict[str, Alarm] = {}
    for each in history:
        followed = follow(roster, memory, each.window, each.readings, each.weather)
        changes = decide(followed, last)
        last |= {alarm.key: alarm for alarm in changes}
        yield followed, changes


def planted_events(truths: Sequence[Truth], end: datetime) -> list[Event]:
    """How each of the simulated bridge's faults came about. An underdamped stay always was."""
    events = []
    for truth in truths:
        id = truth.stay.id
        if truth.fault == "lost tension":
            loss = 1 - truth.cable.tension / truth.stay.cable.tension
            events.append(Event(id, "step loss", end - timedelta(hours=31), loss))
        elif truth.fault == "dead sensor":
            events.append(Event(id, "silent sensor", end - timedelta(hours=5)))
        elif truth.fault == "rain-wind vibration":
            earlier = end - timedelta(days=6, hours=3)
            events.append(Event(id, "storm", earlier, end=earlier + timedelta(hours=2)))
            events.append(Event(id, "storm", end - timedelta(minutes=30)))
    return events


def fill_store(
    bridge: Bridge, store: Store, truths: Sequence[Truth], end: datetime, days: float = 21, seed: int = 0
) -> list[Alarm]:
    """Give an empty store a history with the truths' faults, and return each change to an alarm in it.

    `end` should be the start of the first real window. Trends, vibrations, pooled damping, alarms, weather
    and the memory are stored; results and samples are not.
    """
    history = simulate(bridge, truths, planted_events(truths, end), end, days, seed, IN_FULL)
    entries: list[Entry] = []
    alarms: list[Alarm] = []
    for now, changes in follow_history(bridge, history):
        time, seen = now.window.end, (now.roster, now.window, now.readings, now.weather)
        alarms += changes
        entries += vibration_entries(*seen)
        ends_day = (time + now.window.length).day != time.day or time == end
        trends = trend_entries(*seen, now)
        entries += [*trends, _weather_entry(now), *(standing_entries(now, trends) if ends_day else ())]
        if time == end:
            entries += memory_entries(now.roster, now.memory, end)
    store.write_entries([*alarm_entries(alarms), *entries])
    return alarms


def _weather_entry(now: Followed) -> Entry:
    reading = {"wind_speed_m_s": now.weather.wind_speed, "rain_mm_h": now.weather.rain}
    if STATION in now.weather.temperatures:
        reading["temperature_c"] = now.weather.temperatures[STATION]
    return Entry("weather", STATION, now.window.start, reading)
