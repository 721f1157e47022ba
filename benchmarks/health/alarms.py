"""Faults planted in months of simulated results: how soon each is caught, and what else is raised."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from itertools import count, islice

import numpy as np

from bridge.structure import Bridge, Stay
from staywatch.health.alarms import Alarm
from staywatch.health.roster import neighbours
from staywatch.simulation.history import Event, follow_history, simulate
from staywatch.simulation.layout import simulated_bridge
from staywatch.simulation.truth import PLANTED, Truth

FAULTS = (
    ("2 % step loss", "step loss", 0.02, 12, "sudden-loss"),
    ("dead viscous damper", "dead damper", 0.0, 6, "damper"),
    ("15 % step loss", "step loss", 0.15, 2, "sudden-loss"),
    ("5 % slow loss", "slow loss", 0.05, 2, "slow-loss"),
)
"""Name, event, size, how many in 100 stays, and the alarm that catches it."""
EXPLAINS = {
    "step loss": ("sudden-loss", "tension"),
    "slow loss": ("slow-loss",),
    "dead damper": ("damper", "damping"),
}
TARGET = timedelta(hours=6)
TENSION_KINDS = ("tension", "sudden-loss", "slow-loss")


@dataclass(frozen=True)
class Outcome:
    hours: dict[str, list[float]]
    """By fault: from its start to its alarm. Infinite if it was missed."""
    late: list[str]
    """Each step that took longer than the target, and how much of that time it could be seen."""
    false: list[Alarm]
    repeated: int
    """Alarms raised again for a fault that had not gone."""
    retunings: int
    after_retuning: int
    """False alarms on tension, on stays with MR dampers."""
    named: tuple[int, int]
    """Of the sudden losses that were caught: those whose message names a true neighbour, and all."""


def large_bridge(stays: int) -> Bridge:
    """The simulated bridge's pylon over and over, less the stay that lacks the damper it needs."""
    base = simulated_bridge()
    sound = [stay for stay in base.stays if PLANTED.get(stay.id) != "underdamped"]
    return replace(base, stays=tuple(islice((_on(stay, f"P{n}") for n in count(1) for stay in sound), stays)))


def _on(stay: Stay, pylon: str) -> Stay:
    return replace(
        stay,
        id=f"{pylon}-{stay.id}",
        sensors=tuple(replace(sensor, id=f"{pylon}-{sensor.id}") for sensor in stay.sensors),
        dampers=tuple(replace(damper, id=f"{pylon}-{damper.id}") for damper in stay.dampers),
        placement=replace(stay.placement, pylon=pylon),
    )


def sound_truths(bridge: Bridge, random: np.random.Generator) -> list[Truth]:
    return [
        Truth(
            stay,
            replace(
                stay.cable,
                tension=stay.cable.tension * random.uniform(0.97, 1.03),
                inherent_damping=random.uniform(7e-4, 2e-3),
            ),
        )
        for stay in bridge.stays
    ]


def run(stays: int, days: float, seed: int) -> Outcome:
    random, bridge = np.random.default_rng(seed), large_bridge(stays)
    end = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=int(random.integers(365)))
    truths = {truth.stay.id: truth for truth in sound_truths(bridge, random)}
    free = [bridge.stays[row] for row in random.permutation(stays)]
    planted: dict[str, tuple[str, Event, str]] = {}
    for name, kind, size, number, alarm_kind in FAULTS:
        fit = [s for s in free if kind != "dead damper" or any(d.kind == "viscous" for d in s.dampers)]
        for stay in fit[: max(round(number * stays / 100), 1)]:
            free.remove(stay)
            share = 0.85 if kind == "slow loss" else random.uniform(0.03, 0.85)
            start = end - timedelta(seconds=bridge.window * round(share * days * 86400 / bridge.window))
            planted[stay.id] = (name, Event(stay.id, kind, start, size), alarm_kind)  # type: ignore[arg-type]
            cable = truths[stay.id].cable
            truths[stay.id] = Truth(stay, replace(cable, tension=cable.tension * (1 - size)))

    events = [event for _, event, _ in planted.values()]
    raised: dict[str, Alarm] = {}
    retunings, was_low = 0, np.zeros(stays, dtype=bool)
    seen_clearly: Counter[str] = Counter()
    history = simulate(bridge, list(truths.values()), events, end, days, seed)
    for now, changes in follow_history(bridge, history):
        for alarm in changes:
            raised.setdefault(alarm.id, alarm)
        for event in events:
            row, since = now.roster.rows[event.stay], now.window.end - event.start
            if event.kind == "step loss" and timedelta() < since <= TARGET:
                seen_clearly[event.stay] += bool(
                    np.isfinite(now.tension[row]) and now.trend.allowance[row] < 0.005
                )
        low = np.where(np.isnan(now.readings.current), was_low, now.readings.current < 0.1)
        retunings, was_low = retunings + int((low & ~was_low).sum()), low
    return _score(bridge, planted, list(raised.values()), retunings, seen_clearly)


def _score(
    bridge: Bridge,
    planted: dict[str, tuple[str, Event, str]],
    raised: list[Alarm],
    retunings: int,
    seen_clearly: Counter[str],
) -> Outcome:
    false = []
    true: dict[tuple[str, str], list[Alarm]] = defaultdict(list)
    for alarm in raised:
        event = planted[alarm.stay][1] if alarm.stay in planted else None
        # A loss can take the first mode of a short stay with no damper under 3 Hz, where it truly fails.
        exposed = event and alarm.kind == "damping" and not bridge.stay(event.stay).dampers
        if event and alarm.raised_at > event.start and (exposed or alarm.kind in EXPLAINS[event.kind]):
            true[event.stay, alarm.kind].append(alarm)
        else:
            false.append(alarm)
    hours, named, late = defaultdict(list), [], []
    for id, (name, event, kind) in planted.items():
        first = next(iter(true[id, kind]), None)
        hours[name].append((first.raised_at - event.start) / timedelta(hours=1) if first else np.inf)
        if kind == "sudden-loss" and not (first and first.raised_at - event.start <= TARGET):
            late.append(f"{id}: {seen_clearly[id]} windows in 6 h with its damper at rest and a thermometer")
        if first and kind == "sudden-loss":
            named.append(any(other.id in first.message for other in neighbours(bridge, bridge.stay(id))))
    tuned = {stay.id for stay in bridge.stays if any(damper.adjustable for damper in stay.dampers)}
    return Outcome(
        hours,
        late,
        false,
        repeated=sum(max(len(alarms) - 1, 0) for alarms in true.values()),
        retunings=retunings,
        after_retuning=sum(alarm.stay in tuned and alarm.kind in TENSION_KINDS for alarm in false),
        named=(sum(named), len(named)),
    )


def report(outcome: Outcome) -> None:
    for name, hours in outcome.hours.items():
        print(f"{name}: caught after {', '.join(f'{each:.1f}' for each in sorted(hours))} h")
    for line in outcome.late:
        print(f"  Late: {line}")
    print(f"A neighbour named in {outcome.named[0]} of {outcome.named[1]} sudden losses")
    print(
        f"{outcome.retunings} retunings of MR dampers: {outcome.after_retuning} tension alarms on their stays"
    )
    print(f"Raised again for the same fault: {outcome.repeated}")
    print(f"False alarms: {len(outcome.false)}")
    for alarm in outcome.false:
        print(f"  {alarm.raised_at:%Y-%m-%d %H:%M} {alarm.key}: {alarm.message}")
