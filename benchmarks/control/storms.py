"""The closed loop against fixed currents and an ideal passive damper, through the same storms."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from benchmarks.control.stays import STAYS
from bridge.records import Block, Floats
from bridge.setpoints import Setpoint
from bridge.structure import Damper, Stay
from mechanics.devices import Device
from mechanics.friction import modes_by_number
from mechanics.stepping import Model, advance, build_model
from staywatch.reacting.reactor import Reactor
from staywatch.reacting.watch import charts_of
from staywatch.simulation.gusts import Gusts
from staywatch.simulation.signals import SENSOR_NOISE
from tuning.criteria import required_damping
from tuning.currents import tune_for_standby

SECONDS = 1200
STRENGTHS = (0.05, 0.16, 0.5)
"""The RMS, in diameters, that the turbulence alone would give mode 1 at the damping of Irwin's criterion."""
RAIN_WIND = 0.75
"""The negative damping, as a share of that of Irwin's criterion."""
SATURATION = 5.0
"""Diameters."""
FIXED = np.r_[0.0, np.geomspace(0.005, 2.0, 24)]
TENSION_ERROR = 1.02
"""Of the identification that the loop is given."""
START = datetime(2026, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Storm:
    stay: Stay
    number: int
    strength: float

    def run(self, model: Model, state, seconds: float, loads: Floats, current: float):
        return advance(
            model,
            state,
            seconds,
            loads=loads,
            currents={damper.id: current for damper in model.dampers},
            rain_wind={self.number: RAIN_WIND * required_damping(self.stay)},
            saturation=SATURATION * self.stay.cable.diameter,
        )

    def fixed(self, model: Model, loads: Floats, current: float = 0.0) -> float:
        return float(self.run(model, model.at_rest(), SECONDS, loads, current).mean_square().mean())

    def closed_loop(self, model: Model, loads: Floats, random: np.random.Generator) -> float:
        """The loop sees only a noisy accelerometer, in blocks of 1 s. A setpoint takes 1 s to arrive."""
        stay, (damper,), (sensor,) = self.stay, self.stay.dampers, self.stay.sensors
        cable = replace(stay.cable, tension=TENSION_ERROR * stay.cable.tension)
        reactor = Reactor(stay.dampers, timedelta(hours=1))
        reactor.adopt(*charts_of(stay, cable))
        (standby,) = tune_for_standby(stay, cable)
        reactor.learn(Setpoint(standby, START, START, START + timedelta(hours=1), "cycle"), START)
        shapes, rate = model.basis.shapes(sensor.position), round(1 / model.interval)
        state, current, total = model.at_rest(), standby.current, 0.0
        for second in range(SECONDS):
            motion = self.run(model, state, 1.0, loads[second * rate : (second + 1) * rate + 1], current)
            state, total = motion.end, total + motion.mean_square().mean()
            now = START + timedelta(seconds=second + 1)
            current = reactor.coils[damper.id].current(now)
            samples = motion.acceleration(shapes)[:, 0] + random.normal(
                0, SENSOR_NOISE * (rate / 2) ** 0.5, rate
            )
            reactor.hear(
                Block(sensor.id, now - timedelta(seconds=1), rate, samples.astype("f4"), second), now
            )
            reactor.step(now)
        return total / SECONDS


def _ideal_viscous(stay: Stay, number: int) -> Model:
    """On a rigid support, with the best coefficient for the storm's own mode."""
    position = stay.dampers[0].position

    def damping(coefficient: float) -> float:
        modes = modes_by_number(stay.cable, [Device(position, coefficient)], number, "in")
        return float(modes.damping[modes.numbers == number][0])

    best = max(np.geomspace(2e4, 2e6, 50), key=damping)
    return build_model(stay.cable, [Damper("ideal", "viscous", position, damping=float(best))])


def report(seeds: range) -> None:
    columns = (
        "Stay | Mode | Turbulence, D | Zero | Full | Ideal viscous | Best fixed (A) | Closed loop | ÷ best"
    )
    print(f"RMS displacement along the span, mm\n\n| {columns} |\n" + "| --- " * 9 + "|")
    every_fixed, every_closed = [], []
    for stay in STAYS:
        model = build_model(stay.cable, stay.dampers)
        for number in (1, 2, 3):
            viscous = _ideal_viscous(stay, number)
            for strength in STRENGTHS:
                storm, squares = Storm(stay, number, strength), []
                for seed in seeds:
                    random = np.random.default_rng([seed, number, round(100 * strength)])
                    gusts = Gusts(model, strength * stay.cable.diameter, required_damping(stay), random)
                    loads = gusts.next(SECONDS)
                    others = storm.closed_loop(model, loads, random), storm.fixed(viscous, loads)
                    squares.append([*others, *(storm.fixed(model, loads, current) for current in FIXED)])
                closed, ideal, *fixed = 1000 * np.sqrt(np.mean(squares, axis=0))
                every_fixed.append(fixed)
                every_closed.append(closed)
                print(
                    f"| {stay.id} | {number} | {strength:g} | {fixed[0]:.0f} | {fixed[-1]:.0f} | {ideal:.1f} "
                    f"| {min(fixed):.1f} ({FIXED[np.argmin(fixed)]:.2f}) | {closed:.1f} "
                    f"| {closed / min(fixed):.2f} |",
                    flush=True,
                )
    _summary(np.array(every_closed), np.array(every_fixed))


def _summary(closed: Floats, fixed: Floats) -> None:
    best = fixed.min(axis=1)
    print(f"\nWorst storm: {np.max(closed / best):.2f} times the best fixed current (target 1.15).")
    for stay, rows in zip(STAYS, np.split(np.arange(len(best)), len(STAYS)), strict=True):
        ratios = np.mean(fixed[rows] / best[rows, None], axis=0)
        pooled = np.sqrt(np.mean(fixed[rows] ** 2, axis=0))
        print(
            f"{stay.id}: mean ratio to each storm's best {np.mean(closed[rows] / best[rows]):.2f}, against "
            f"{ratios.min():.2f} for the best single current ({FIXED[ratios.argmin()]:.2f} A); "
            f"RMS over all storms {np.sqrt(np.mean(closed[rows] ** 2)):.1f} mm, against "
            f"{pooled.min():.1f} mm ({FIXED[pooled.argmin()]:.2f} A)."
        )
