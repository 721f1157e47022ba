"""A stay and its dampers stepped in time, with real stick and slip. Nothing here is linearised.

    model = build_model(cable, dampers, "in", interval=0.02)
    motion = advance(model, model.at_rest(), 300, loads=modal_forces)
    midspan = motion.displacement([cable.length / 2])

Importing this loads Numba, so the analysis and the tuner must not.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh

from bridge.records import Floats
from bridge.structure import Cable, Damper, Plane
from mechanics.modal import Basis, bare_basis
from mechanics.stepping_loop import run

MODES = 40
"""Friction feeds the higher modes. With twice as many, its damping changes by under 1 %."""
LARGEST_TURN = 1.0
"""Radians in a step, of the fastest motion with every damper stuck. The scheme is stable up to 2."""
COIL_LAG = 0.05
"""s: the time constant with which the current in a coil follows its command. Assumed."""


@dataclass(frozen=True, eq=False)
class State:
    """Where a run stands. The coordinates are the modes' (m at the antinode), then any tuned masses'."""

    displacements: Floats
    velocities: Floats
    pistons: Floats
    """[force, stroke or the stroke a step earlier; damper]."""
    currents: Mapping[str, float]
    """In each coil, A. One that is not named starts at its command."""


@dataclass(frozen=True, eq=False)
class Model:
    """One plane of a stay. `dataclasses.replace` may swap `dampers` for others that differ only in their
    friction, damping, stiffness or calibration, which saves building it again."""

    cable: Cable
    dampers: tuple[Damper, ...]
    basis: Basis
    interval: float
    """s, between the samples of loads and results."""
    substeps: int
    omega: Floats
    masses: Floats
    couplings: Floats
    """[damper, coordinate]: the travel across each damper and its support."""
    flexibility: Floats
    """[damper, damper], m/N: of the supports, and of the modes that are left out."""
    rubber_omega: float

    def at_rest(self) -> State:
        size = len(self.omega)
        return State(np.zeros(size), np.zeros(size), np.zeros((3, len(self.dampers))), {})

    def swinging(self, number: int, amplitude: float) -> State:
        """One mode of the bare cable as it passes through zero, so that no damper starts with a jolt."""
        state = self.at_rest()
        state.velocities[number - 1] = amplitude * self.omega[number - 1]
        return state


@dataclass(frozen=True, eq=False)
class Motion:
    """A run. The arrays have a row for the end of each interval."""

    model: Model
    start: State
    end: State
    displacements: Floats
    velocities: Floats
    forces: Floats
    """Through each damper, N."""
    strokes: Floats
    """Of each piston, m."""

    def displacement(self, positions: ArrayLike) -> Floats:
        """m, as [sample, position]. The kink within a few metres of a damper is left out: see `strokes`."""
        shapes = self.model.basis.shapes(positions)
        return np.asarray(self.displacements[:, : len(shapes)] @ shapes)

    def acceleration(self, shapes: Floats) -> Floats:
        """m/s², as the mean over each interval, where the modes have `shapes` (from `Basis.shapes`)."""
        velocities = np.vstack([self.start.velocities, self.velocities])[:, : len(shapes)] @ shapes
        return np.asarray(np.diff(velocities, axis=0) / self.model.interval)

    def mean_square(self) -> Floats:
        """Of the displacement along the span, m², for each sample."""
        cable, masses = self.model.cable, self.model.basis.masses
        return np.asarray(self.displacements[:, : len(masses)] ** 2 @ masses / (cable.mass * cable.length))

    def energy(self) -> Floats:
        """J, in the cable, any tuned masses, and the dampers' springs and supports."""
        model = self.model
        swinging = (self.velocities**2 + (model.omega * self.displacements) ** 2) @ model.masses
        springs = self.strokes**2 @ np.array([damper.stiffness for damper in model.dampers])
        return np.asarray((swinging + springs + np.sum(self.forces @ model.flexibility * self.forces, 1)) / 2)


def build_model(
    cable: Cable,
    dampers: Sequence[Damper] = (),
    plane: Plane = "in",
    *,
    interval: float = 0.02,
    modes: int = MODES,
    rubber_mode: int = 1,
) -> Model:
    """The model of one plane, with the dampers that act in it.

    No material has one loss factor at all frequencies, so rubber is a dashpot that has it in `rubber_mode`.
    """
    acting = tuple(damper for damper in dampers if damper.acts_in(plane))
    basis = bare_basis(cable, plane, modes, [(d.position, d.mass) for d in acting if not d.tuned_mass])
    tuned = [index for index, damper in enumerate(acting) if damper.tuned_mass]
    omega = np.r_[2 * np.pi * basis.frequencies, np.zeros(len(tuned))]
    masses = np.r_[basis.masses, [acting[index].mass for index in tuned]]
    couplings, flexibility = np.zeros((0, len(omega))), np.zeros((0, 0))
    stuck = np.diag(masses * omega**2)
    if acting:
        positions = [damper.position for damper in acting]
        couplings = np.ascontiguousarray(np.c_[basis.shapes(positions).T, -np.eye(len(acting))[:, tuned]])
        supports = [1 / (damper.support_stiffness or math.inf) for damper in acting]
        flexibility = basis.left_out(positions) + np.diag(supports)
        stuck += couplings.T @ np.linalg.pinv(flexibility, 1e-8, hermitian=True) @ couplings
    fastest = math.sqrt(eigh(stuck, np.diag(masses), eigvals_only=True)[-1])
    substeps = math.ceil(fastest * interval / LARGEST_TURN)
    # Kicks make every oscillator stiffer than it is by a flexibility of Δt²/12m, which is given back here.
    flexibility += (couplings / masses) @ couplings.T * (interval / substeps) ** 2 / 12
    rubber_omega = float(omega[rubber_mode - 1])
    return Model(
        cable, acting, basis, interval, substeps, omega, masses, couplings, flexibility, rubber_omega
    )


def advance(
    model: Model,
    state: State,
    seconds: float,
    *,
    loads: Floats | None = None,
    currents: Mapping[str, float] | None = None,
    air_damping: ArrayLike = 0.0,
    rain_wind: Mapping[int, float] | None = None,
    saturation: float = math.inf,
    coil_lag: float = COIL_LAG,
) -> Motion:
    """Run on from a state, which is not changed.

    `loads` are modal forces ∫p·φ dx in N, as [sample, mode], from the start and `model.interval` apart, for
    as many of the first modes as are loaded. `currents` are commands in A, by default the fallback currents.
    `air_damping` is a ratio, or one for each mode. `rain_wind` is a negative damping ratio, given as a
    positive one, by mode number. It fades to nothing as that mode's amplitude nears `saturation` (m).
    """
    samples, modes = round(seconds / model.interval), len(model.basis.masses)
    loads = np.zeros((samples, 0)) if loads is None else np.ascontiguousarray(loads, float)
    if loads.ndim != 2 or len(loads) < samples or loads.shape[1] > modes:
        raise ValueError(f"loads need {samples} rows and at most {modes} columns, not {loads.shape}")
    decay = np.zeros(len(model.omega))
    decay[:modes] = 2 * (model.cable.inherent_damping + np.asarray(air_damping)) * model.omega[:modes]
    growth = np.zeros(max(rain_wind or [0]))
    for number, ratio in (rain_wind or {}).items():
        growth[number - 1] = 2 * ratio * model.omega[number - 1]
    frictions, dashpots, coils = _resistances(model, state, currents or {}, samples, coil_lag)
    end = State(state.displacements.copy(), state.velocities.copy(), state.pistons.copy(), coils)
    displacements, velocities = np.empty((2, samples, len(model.omega)))
    forces, strokes = np.empty((2, samples, len(model.dampers)))
    run(
        model.interval / model.substeps,
        model.substeps,
        model.omega,
        model.masses,
        model.couplings,
        model.flexibility,
        np.array([damper.stiffness for damper in model.dampers], float),
        frictions,
        dashpots,
        decay,
        growth,
        min(float(saturation), 1e100),
        loads,
        end.displacements,
        end.velocities,
        end.pistons,
        displacements,
        velocities,
        forces,
        strokes,
    )
    return Motion(model, state, end, displacements, velocities, forces, strokes)


def _resistances(
    model: Model, state: State, commands: Mapping[str, float], samples: int, lag: float
) -> tuple[Floats, Floats, dict[str, float]]:
    """Friction and dashpot as [sample, damper], and the current in each coil at the end."""
    frictions, dashpots = np.empty((2, samples, len(model.dampers)))
    coils = {}
    for index, damper in enumerate(model.dampers):
        if not damper.adjustable:
            frictions[:, index] = damper.friction
            dashpots[:, index] = damper.damping + damper.stiffness * damper.loss_factor / model.rubber_omega
            continue
        command = commands.get(damper.id, damper.fallback_current)
        # Past 50 time constants nothing is left, and the exponential would only be slow.
        ages = np.minimum((np.arange(samples + 1) + 0.5) * model.interval / max(lag, 1e-9), 50)
        coil = command + (state.currents.get(damper.id, command) - command) * np.exp(-ages)
        tested = np.array([(point.current, point.friction, point.damping) for point in damper.calibration]).T
        frictions[:, index] = np.interp(coil[:-1], tested[0], tested[1])
        dashpots[:, index] = np.interp(coil[:-1], tested[0], tested[2])
        coils[damper.id] = float(coil[-2:].mean())
    return frictions, dashpots, coils
