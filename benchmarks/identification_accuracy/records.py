"""Simulated records of random stays, with their truth kept apart from what the analysis is told."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq
from scipy.signal import lfilter

from bridge.records import Floats, Record
from bridge.structure import Cable, CalibrationPoint, Damper, Plane, Sensor, Stay
from mechanics.devices import devices_at_rest
from mechanics.modes import solve_modes

KINDS = ("ordinary", "long", "short", "viscous", "rubber", "mr-stuck", "cluttered", "noisy", "slack")
NOT_CABLES = ("noise", "tones", "deck")
RATE = 100.0
CALM = 0.02  # RMS acceleration at the sensor, m/s².


@dataclass(frozen=True, eq=False)
class Truth:
    tension: float
    numbers: Floats
    frequencies: Floats
    damping: Floats
    at_sensor: Floats
    """Each mode's shape at the sensor."""


@dataclass(frozen=True, eq=False)
class Case:
    kind: str
    stay: Stay
    """As the bridge file would state it."""
    record: Record
    truth: Truth | None


def draw_stay(kind: str, rng: np.random.Generator) -> tuple[Stay, Cable]:
    """A stay as stated, and its cable as it really is."""
    length = rng.uniform(*{"long": (450, 580), "short": (15, 35)}.get(kind, (50, 320)))
    mass = rng.uniform(*{"long": (85, 125), "short": (25, 60)}.get(kind, (40, 110)))
    area = mass / 8600  # Of the steel, which is nine tenths of the mass.
    design = area * rng.uniform(380e6, 620e6)
    cable = Cable(
        length=length,
        mass=mass,
        diameter=0.02 * np.sqrt(mass),
        tension=design,
        inclination=np.radians(rng.uniform(18, 26) if kind == "long" else rng.uniform(24, 70)),
        axial_stiffness=195e9 * area,
        bending_stiffness=195e9 * area**2 / (4 * np.pi) * rng.uniform(0.3, 1.0),
    )
    real = replace(
        cable, tension=design * (rng.uniform(0.5, 0.75) if kind == "slack" else rng.uniform(0.9, 1.1))
    )
    stated = replace(cable, bending_stiffness=cable.bending_stiffness * rng.uniform(0.6, 1.4))

    along = rng.uniform(0.1, 0.2) if kind == "short" else rng.uniform(0.03, 0.07)
    # A sensor is put beyond the damper: between a stuck damper and the anchorage nothing moves.
    at = length * rng.uniform(0.012, min(0.035, along - 0.012))
    dampers = {
        "viscous": Damper(
            "d",
            "viscous",
            at,
            damping=np.sqrt(design * mass) * length / (np.pi * at) * rng.uniform(0.15, 1.0),
        ),
        "rubber": Damper(
            "d",
            "rubber",
            at,
            stiffness=design / at * rng.uniform(0.4, 1.5),
            loss_factor=rng.uniform(0.2, 0.6),
        ),
        "mr-stuck": Damper(
            "d",
            "mr",
            at,
            calibration=(CalibrationPoint(0, 3e3, 8e3), CalibrationPoint(2, 36e3, 18e3)),
            max_current=2.0,
        ),
    }
    fitted = (dampers[kind],) if kind in dampers else ()
    return Stay("S", stated, (Sensor("S-z", along * length),), fitted), real


def draw_truth(stay: Stay, real: Cable, count: int, rng: np.random.Generator, plane: Plane = "in") -> Truth:
    modes = solve_modes(real, devices_at_rest(stay.dampers, plane), count, plane)
    modes = modes.select(modes.frequencies < 0.45 * RATE)
    inherent = np.exp(rng.uniform(np.log(0.0008), np.log(0.005), len(modes)))
    shapes = modes.shapes(stay.sensors[0].position)[:, 0]
    return Truth(
        real.tension,
        modes.numbers.astype(float),
        modes.frequencies,
        modes.added_damping + inherent,
        np.abs(shapes) * np.sign(shapes.real),
    )


def resonance(force: Floats, frequency: float, damping: float) -> Floats:
    """Acceleration of one mode of unit mass, with its pole exactly where it belongs."""
    pole = np.exp(2 * np.pi * frequency / RATE * (-damping + 1j * np.sqrt(1 - damping**2)))
    return np.asarray(lfilter([1, -2, 1], [1, -2 * pole.real, abs(pole) ** 2], force))


def ambient(truth: Truth, size: int, rng: np.random.Generator, traffic: bool = False) -> Floats:
    """Response of unit RMS to wind, which drives each mode apart, and the deck, which drives all as one."""
    lead = int(600 * RATE)  # For the slowest modes to build up.
    shared = rng.standard_normal(size + lead) * np.sqrt(rng.uniform(0, 0.3))
    if traffic:
        shared += rng.standard_normal(size + lead) * bursts(size + lead, rng)
    total = np.zeros(size + lead)
    for frequency, damping, shape in zip(truth.frequencies, truth.damping, truth.at_sensor, strict=True):
        force = rng.standard_normal(size + lead) * np.exp(rng.normal(0, 0.3)) + shared
        total += shape * resonance(force, frequency, damping)
    # The forces' spectrum falls, at the steepest as turbulence does.
    colour = (1 + (rfftfreq(size + lead, 1 / RATE) / 0.3) ** 2) ** (-rng.uniform(1.0, 5 / 3) / 4)
    total = irfft(rfft(total) * colour, size + lead)[lead - 500 : -500]
    return np.asarray(total / total.std())


def bursts(size: int, rng: np.random.Generator) -> Floats:
    """The envelope of lorries passing, about one a minute."""
    time = np.arange(size) / RATE
    envelope = np.zeros(size)
    for moment in rng.uniform(0, time[-1], int(time[-1] / 60)):
        envelope += rng.uniform(1, 4) * np.exp(-(((time - moment) / rng.uniform(1.5, 4)) ** 2))
    return envelope


def deck_modes(size: int, rng: np.random.Generator, count: int) -> Floats:
    total = np.zeros(size)
    for frequency in np.exp(rng.uniform(np.log(0.25), np.log(5), count)):
        mode = resonance(rng.standard_normal(2 * size), frequency, rng.uniform(0.004, 0.02))[size:]
        total += mode / mode.std() * rng.uniform(0.3, 1)
    return np.asarray(total / total.std())


def machine(size: int, rng: np.random.Generator, harmonics: int, wander: float = 0.0) -> Floats:
    """A machine's tone and its harmonics. `wander` is the relative scatter of its speed."""
    speed = np.exp(rng.uniform(np.log(0.8), np.log(20 / np.sqrt(harmonics))))
    knots = np.linspace(0, size, 12)
    phase = (
        2 * np.pi * speed / RATE * np.cumsum(1 + np.interp(np.arange(size), knots, rng.normal(0, wander, 12)))
    )
    orders = [n for n in range(1, harmonics + 1) if n * speed < 0.45 * RATE]
    total = np.sum([rng.uniform(0.3, 1) * np.cos(n * phase + rng.uniform(0, 7)) for n in orders], axis=0)
    return np.asarray(total / total.std())


def sensed(motion: Floats, noise: float, rng: np.random.Generator) -> Record:
    """With the sensor's noise, gravity and drift."""
    size = len(motion)
    drift = rng.normal(0, 1) * np.linspace(-1, 1, size) + np.cumsum(rng.standard_normal(size)) / np.sqrt(size)
    samples = CALM * (motion + noise * rng.standard_normal(size) + drift) + 9.81 * rng.uniform(0.3, 0.95)
    return Record(samples[:, None], RATE, ("S-z",))


def draw_case(kind: str, seed: int, duration: float = 600.0) -> Case:
    rng = np.random.default_rng([seed, (KINDS + NOT_CABLES).index(kind)])
    size = int(duration * RATE)
    stay, real = draw_stay(kind, rng)
    if kind in NOT_CABLES:
        if kind == "tones":
            motion = sum(
                machine(size, rng, int(rng.integers(1, 9)), rng.choice([0, 0.001]))
                for _ in range(rng.integers(1, 3))
            )
        else:
            motion = deck_modes(size, rng, int(rng.integers(3, 11))) if kind == "deck" else 0.0
        return Case(kind, stay, sensed(np.zeros(size) + motion, rng.uniform(0.05, 0.5), rng), None)

    truth = draw_truth(stay, real, int(rng.integers(60, 90) if kind == "long" else rng.integers(15, 40)), rng)
    motion = ambient(truth, size, rng, traffic=kind == "cluttered")
    if kind == "cluttered":
        motion += 0.5 * deck_modes(size, rng, int(rng.integers(2, 6))) + 0.3 * machine(size, rng, 1)
        motion += 0.15 * bursts(size, rng) * rng.standard_normal(size)
    noise = motion.std() if kind == "noisy" else rng.uniform(0.03, 0.2)
    return Case(kind, stay, sensed(motion, noise, rng), truth)
