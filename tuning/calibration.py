"""Friction and viscosity from force-displacement tests: F = friction·sign(v) + c·v + k·x + offset."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import savgol_filter

from bridge.calibration import DamperTest
from bridge.errors import InputError
from bridge.records import Floats

SLIDING = 0.3
"""The share of a test's top speed above which the fluid has surely yielded."""
MOVING = 0.02
"""The share below which the rig is taken to stand still."""
SMOOTHING = 0.08
"""Of a cycle, over which the displacement is smoothed for its velocity."""
FEWEST_SAMPLES = 16
"""In a cycle."""


@dataclass(frozen=True, eq=False)
class Trace:
    """A test while it moves, with the force less its offset. SI."""

    displacement: Floats
    velocity: Floats
    force: Floats


@dataclass(frozen=True, eq=False)
class Fit:
    friction: float
    damping: float
    stiffness: float
    misfit: float
    """RMS of the residual over that of the force, while it slides."""
    top_speed: float
    """m/s. Beyond it the calibration is an extrapolation."""
    traces: tuple[Trace, ...]


def fit_tests(tests: Sequence[DamperTest]) -> Fit:
    """One row of a calibration, from all the tests at one current and temperature.

    The viscosity and stiffness are fitted where the piston slides. The friction is then set so that the model
    takes the energy that was measured, since that is what damps a stay, and a real loop has round corners.
    """
    parts = [_moving(test) for test in tests]
    x, v, force = (np.concatenate(each) for each in zip(*(part[:3] for part in parts), strict=True))
    which = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
    steps = np.array([part[3] for part in parts])[which]
    tops = np.array([np.percentile(np.abs(part[1]), 99) for part in parts])
    sliding = np.abs(v) > SLIDING * tops[which]
    # Each test has an offset of its own: a load cell's zero, and the push of the gas in the damper.
    terms = np.c_[np.sign(v), v, x, np.eye(len(parts))[which]]
    values = np.linalg.lstsq(terms[sliding], force[sliding])[0]
    if values[1] < 0:
        terms[:, 1] = 0.0
        values = np.linalg.lstsq(terms[sliding], force[sliding])[0]
    damping, stiffness = max(float(values[1]), 0.0), float(values[2])
    force = force - values[3:][which]
    work, travel = np.sum((force - stiffness * x) * v * steps), np.sum(np.abs(v) * steps)
    friction = max(float((work - damping * np.sum(v**2 * steps)) / travel), 0.0)
    fitted = friction * np.sign(v) + damping * v + stiffness * x
    misfit = float(np.linalg.norm((force - fitted)[sliding]) / np.linalg.norm(force[sliding]))
    traces = tuple(Trace(*(each[which == i] for each in (x, v, force))) for i in range(len(parts)))
    return Fit(friction, damping, stiffness, misfit, float(tops.max()), traces)


def _moving(test: DamperTest) -> tuple[Floats, Floats, Floats, float]:
    """Displacement, velocity and resisting force at even steps, without the pauses; and the step in s."""
    step = float(np.median(np.diff(test.seconds)))
    if test.seconds[-1] - test.seconds[0] > 2 * step * len(test.seconds):
        raise InputError(
            f"{test.name}: more than half of its time is missing. Give each run as its own file."
        )
    times = np.arange(test.seconds[0], test.seconds[-1] + step / 2, step)
    x, force = (np.interp(times, test.seconds, values) for values in (test.displacement, test.force))
    low, high = np.percentile(x, [2, 98])
    x = x - (low + high) / 2
    # A swing counts once it has passed well beyond the middle, so that noise makes none.
    far = np.flatnonzero(np.abs(x) > (high - low) / 4)
    turns = far[1:][np.diff(np.sign(x[far])) != 0]
    if len(turns) < 2 or not np.ptp(force):
        raise InputError(f"{test.name}: needs a whole cycle of displacement, with a force that changes.")
    period = 2 * float(np.median(np.diff(turns)))
    if period < FEWEST_SAMPLES:
        raise InputError(f"{test.name}: has {period:.0f} samples a cycle, and {FEWEST_SAMPLES} are needed.")
    v = savgol_filter(x, max(int(SMOOTHING * period) | 1, 5), 3, deriv=1, delta=step)
    moving = np.abs(v) > MOVING * np.percentile(np.abs(v), 99)
    moving &= np.interp(times, test.seconds[1:], np.diff(test.seconds)) < 3 * step
    # Rigs differ in which way they count the force, and a damper can only take energy.
    resisting = force * (1.0 if np.sum((force - force[moving].mean()) * v * moving) >= 0 else -1.0)
    return x[moving], v[moving], resisting[moving], step
