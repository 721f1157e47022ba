"""Tension and bending stiffness from numbered frequencies, through the exact model with its dampers.

The fit is Bayesian and linearised. Whatever else moves the frequencies is fitted beside the tension,
within its doubt: bending and axial stiffness, each damper's strength, and how far the modes stray from
any such model. Measured damping joins in, loosely, because it shows what the dampers are doing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from bridge.records import Floats
from bridge.structure import Cable, Plane
from identification.poles import Pole
from identification.states import State
from identification.templates import STEEL_WAVE_SPEED_SQUARED
from mechanics.census import Integers
from mechanics.modes import Modes, NoConvergenceError, solve_modes
from mechanics.sag import sag_parameter

# Scatter of the logarithm, before the record is seen. Strands slip on each other, so EI is never known well.
STATED_BENDING, UNKNOWN_BENDING, AXIAL = 0.3, 1.2, 0.07
STRAYS = np.array([3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 7e-3, 0.015, 0.03])  # Equally likely.
# Damping that is not the dampers': its mean, the scatter of that mean, and the scatter from mode to mode.
OTHER_DAMPING = (0.002, 0.003, 0.0025)
TAILS = (
    5.0  # Degrees of freedom of Student's t, by which a wrong pole or a wrong stated value loses its pull.
)
LINEAR_RANGE = 1.0  # No logarithm is trusted further in one step: beyond it lies a negative stiffness.
SKEW = 0.05  # Of a resonance's half-width: what its neighbours can shift it by.
NUDGE = 1e-4
TENSION, BENDING, AXIAL_INDEX, DAMPING_INDEX, DAMPERS = range(5)


@dataclass(frozen=True)
class Sighting:
    """A pole taken for a mode."""

    plane: Plane
    number: int
    pole: Pole


@dataclass(frozen=True, eq=False)
class Fit:
    """The best cable for one state of the dampers."""

    state: State
    cable: Cable
    factors: tuple[float, ...]
    """Each damper's strength over the state's."""
    tension_doubt: float
    """Relative standard deviation, as are the next one."""
    bending_doubt: float
    stray: float
    worst_stray: float
    evidence: float
    """Log of the chance of the state and the data."""
    strained: bool
    """The dampers are not behaving as the state says."""

    def modes(self, plane: Plane, count: int) -> Modes:
        return solve_modes(self.cable, self.state.devices(plane, self.factors), count, plane)


def usual_bending_stiffness(cable: Cable) -> float:
    """Half that of a solid steel bar of the cable's mass, N·m²."""
    return 0.5 * 195e9 * (cable.mass / 7850) ** 2 / (4 * math.pi)


def unmodelled_sag(cable: Cable, plane: Plane, numbers: Integers) -> Floats:
    """The scatter in log frequency that sag may add where the axial stiffness is not known."""
    if cable.axial_stiffness is not None or plane == "out":
        return np.zeros(len(numbers))
    steel = sag_parameter(replace(cable, axial_stiffness=cable.mass * STEEL_WAVE_SPEED_SQUARED))
    return np.asarray(0.75 * np.log1p(8 * steel * (numbers % 2) / (numbers * np.pi) ** 4))


def fit_tension(stated: Cable, start: Cable, state: State, sightings: Sequence[Sighting]) -> Fit:
    """Gauss-Newton from `start`, which differs from `stated` in its tension and bending stiffness."""
    model = _Model(stated, state, sightings)
    parameters = np.zeros(DAMPERS + len(state.settings))
    parameters[TENSION] = math.log(start.tension)
    parameters[BENDING] = math.log(start.bending_stiffness / model.bending)
    modes = model.solve(parameters)
    for _ in range(15):
        predicted = model.predict(modes, parameters)
        slopes = model.slopes(modes, parameters, predicted)
        residuals = model.observed - predicted
        steps, covariances, odds = _regress(model, slopes, residuals, parameters)
        chances = softmax(odds)
        step = chances @ steps
        covariance = np.einsum("s,sij->ij", chances, covariances) + (steps - step).T * chances @ (
            steps - step
        )
        step /= max(np.abs(step).max() / 0.7, 1.0)
        parameters = parameters + step
        # What is left after a step is of the order of its square.
        if abs(step[TENSION]) < 0.01 and np.abs(step).max() < 0.12:
            break
        modes = model.follow(modes, parameters)

    stray = float(np.sqrt(chances @ STRAYS**2))
    residuals -= slopes @ step
    lacking = (residuals / np.sqrt(model.noise))[len(sightings) :]
    pulls = np.abs(parameters / model.doubts)[DAMPING_INDEX:]
    return Fit(
        state=state,
        cable=model.cable(parameters),
        factors=tuple(np.exp(parameters[DAMPERS:])),
        # Real modes stray together, so a part of the stray does not average out.
        tension_doubt=math.sqrt(covariance[TENSION, TENSION] + stray**2),
        bending_doubt=math.sqrt(covariance[BENDING, BENDING]),
        stray=stray,
        worst_stray=float(np.max((np.abs(residuals) - 2 * np.sqrt(model.sag))[: len(sightings)])),
        evidence=float(np.logaddexp.reduce(odds)) + math.log(state.chance),
        strained=bool(stray > 0.002 or pulls.max() > 1.5 or (lacking < -1.5).any()),
    )


class _Model:
    """Log frequencies, then damping ratios, from the logs of the unknowns over their stated values."""

    def __init__(self, stated: Cable, state: State, sightings: Sequence[Sighting]) -> None:
        self.stated, self.state = stated, state
        self.bending = stated.bending_stiffness or usual_bending_stiffness(stated)
        self.planes = {
            plane: [s for s in sightings if s.plane == plane]
            for plane in sorted({s.plane for s in sightings})
        }
        poles = [sighting.pole for seen in self.planes.values() for sighting in seen]
        self.damped = np.array(
            [bool(state.settings) and not pole.tone and pole.damping > 0 for pole in poles]
        )
        frequency, frequency_std, damping, damping_std = np.array(
            [(pole.frequency, pole.frequency_std, pole.damping, pole.damping_std) for pole in poles]
        ).T
        self.observed = np.r_[np.log(frequency), damping[self.damped]]
        self.noise = np.r_[
            (frequency_std / frequency) ** 2 + (SKEW * damping) ** 2,
            (damping_std**2 + (0.15 * damping) ** 2 + OTHER_DAMPING[2] ** 2)[self.damped],
        ]
        self.strays = np.r_[np.ones(len(poles)), np.zeros(self.damped.sum())]
        self.doubts = np.array(
            [
                1e4,
                STATED_BENDING if stated.bending_stiffness else UNKNOWN_BENDING,
                AXIAL,
                OTHER_DAMPING[1],
                *(setting.doubt or 1.0 for setting in state.settings),
            ]
        )
        self.fitted = [TENSION, BENDING, *([AXIAL_INDEX] if stated.axial_stiffness else [])]
        self.fitted += [DAMPERS + index for index, setting in enumerate(state.settings) if setting.doubt]

    def cable(self, parameters: Floats) -> Cable:
        tension, bending, axial = np.exp(parameters[:DAMPING_INDEX]).tolist()
        stretching = self.stated.axial_stiffness and self.stated.axial_stiffness * axial
        return replace(
            self.stated, tension=tension, bending_stiffness=self.bending * bending, axial_stiffness=stretching
        )

    def solve(self, parameters: Floats) -> list[Modes]:
        """The model's mode for each sighting: of its number, and the nearer half if that one is split."""
        cable, factors = self.cable(parameters), np.exp(parameters[DAMPERS:]).tolist()
        chosen, sags = [], []
        for plane, seen in self.planes.items():
            numbers = np.array([sighting.number for sighting in seen])
            devices = self.state.devices(plane, factors)
            modes = solve_modes(cable, devices, numbers.max() + 1 + sum(d.tuned_mass for d in devices), plane)
            apart = np.abs(np.log(modes.frequencies / [[sighting.pole.frequency] for sighting in seen]))
            chosen.append(modes.select((apart + np.abs(modes.numbers - numbers[:, None])).argmin(axis=1)))
            sags.append(unmodelled_sag(cable, plane, numbers))
        self.sag = np.concatenate([*sags, np.zeros(self.damped.sum())]) ** 2
        return chosen

    def follow(self, modes: list[Modes], parameters: Floats) -> list[Modes]:
        cable, factors = self.cable(parameters), np.exp(parameters[DAMPERS:]).tolist()
        try:
            return [each.follow(cable, self.state.devices(each.plane, factors)) for each in modes]
        except NoConvergenceError:
            return self.solve(parameters)

    def predict(self, modes: list[Modes], parameters: Floats) -> Floats:
        damping = np.concatenate([each.added_damping for each in modes])[self.damped]
        logs = np.log(np.concatenate([each.frequencies for each in modes]))
        return np.concatenate([logs, damping + OTHER_DAMPING[0] + parameters[DAMPING_INDEX]])

    def slopes(self, modes: list[Modes], parameters: Floats, predicted: Floats) -> Floats:
        slopes = np.zeros((len(predicted), len(parameters)))
        slopes[:, DAMPING_INDEX] = 1 - self.strays
        for index in self.fitted:
            nudged = parameters + NUDGE * (np.arange(len(parameters)) == index)
            slopes[:, index] = (self.predict(self.follow(modes, nudged), nudged) - predicted) / NUDGE
        return slopes


def _regress(
    model: _Model, slopes: Floats, residuals: Floats, parameters: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each stray: the step, its covariance and the log-evidence, by reweighted least squares."""
    # A stated value is one more observation, of its own parameter.
    slopes = np.vstack([slopes, np.eye(len(parameters))])
    residuals = np.concatenate([residuals, -parameters])
    variances = model.noise + model.sag + np.outer(STRAYS**2, model.strays)
    variances = np.hstack([variances, np.tile(model.doubts**2, (len(STRAYS), 1))])
    misfits = np.ones_like(variances)
    for _ in range(6):
        weighted = slopes.T * ((TAILS + 1) / (TAILS + misfits) / variances)[:, None, :]
        covariances = np.linalg.inv(weighted @ slopes + np.eye(len(parameters)) / LINEAR_RANGE**2)
        steps = (covariances @ (weighted @ residuals)[:, :, None])[:, :, 0]
        misfits = (residuals - steps @ slopes.T) ** 2 / variances
    cost = ((TAILS + 1) * np.log1p(misfits / TAILS) + np.log(variances)).sum(axis=1)
    # Student's t carries less information than its weights suggest.
    return (
        steps,
        covariances * (TAILS + 3) / (TAILS + 1),
        0.5 * (np.linalg.slogdet(covariances).logabsdet - cost),
    )
