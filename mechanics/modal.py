"""A bare stay as a set of oscillators, for stepping in time. It knows nothing of what the dampers do."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh

from bridge.records import Floats
from bridge.structure import Cable, Plane
from mechanics.modes import Modes, solve_modes
from mechanics.sag import sag_parameter
from mechanics.waves import STRING_SLENDERNESS

POINTS_A_MODE = 16
"""Of the quadrature along the span, for each half wave of the highest mode."""


@dataclass(frozen=True, eq=False)
class Basis:
    """Real modes in the order of their numbers, each scaled to 1 at its antinode."""

    frequencies: Floats
    """Hz."""
    masses: Floats
    """kg."""
    straight: Modes
    """Of the same cable without sag."""
    straight_masses: Floats
    mixing: Floats
    """[straight mode, mode]."""

    def shapes(self, positions: ArrayLike) -> Floats:
        """[mode, position], with positions in m from the lower anchorage."""
        return np.asarray(self.mixing.T @ self.straight.shapes(positions).real)

    def left_out(self, positions: Sequence[float]) -> Floats:
        """The static flexibility (m/N) between positions that belongs to the higher modes.

        A damper kinks the cable, and no few modes can follow a kink. Without this it would seem too stiff.
        """
        shapes = self.straight.shapes(positions).real
        stiffnesses = self.straight_masses * (2 * np.pi * self.straight.frequencies) ** 2
        whole = _flexibility(self.straight.span.cable, np.array(positions, float))
        return np.asarray(whole - (shapes.T / stiffnesses) @ shapes)


def bare_basis(cable: Cable, plane: Plane, count: int, riders: Sequence[tuple[float, float]] = ()) -> Basis:
    """The first `count` modes. `riders` are masses that move with the cable: a position (m) and kg each."""
    straight = solve_modes(cable, (), count, "out")
    points = max(POINTS_A_MODE * count, 400)
    along = straight.shapes((np.arange(points) + 0.5) * cable.length / points).real
    masses = cable.mass * cable.length * np.mean(along**2, axis=1)
    mass, stiffness = np.diag(masses), np.diag(masses * (2 * np.pi * straight.frequencies) ** 2)
    if plane == "in":
        means = along.mean(axis=1)
        stiffness += sag_parameter(cable) * cable.tension / cable.length * np.outer(means, means)
    for position, rider in riders:
        shape = straight.shapes(position).real[:, 0]
        mass += rider * np.outer(shape, shape)
    squares, mixing = eigh(stiffness, mass)
    # Sag can lift a symmetric mode past its neighbour, but each family keeps its own order.
    symmetric = np.sum(mixing[::2] ** 2, axis=0) - np.sum(mixing[1::2] ** 2, axis=0)
    odd = np.sort(np.argsort(-symmetric)[: (count + 1) // 2])
    order = np.empty(count, int)
    order[::2], order[1::2] = odd, np.setdiff1d(np.arange(count), odd)
    squares, mixing = squares[order], mixing[:, order]
    mixed = mixing.T @ along
    # The sign is that of the first lobe, as for sin(nπx/L).
    scale = np.abs(mixed).max(axis=1) * np.where(mixed[:, POINTS_A_MODE // 4] < 0, -1, 1)
    return Basis(np.sqrt(squares) / (2 * np.pi), 1 / scale**2, straight, masses, mixing / scale)


def _flexibility(cable: Cable, positions: Floats) -> Floats:
    """Green's function of a straight tensioned beam: that of an endless one, plus what holds the ends."""
    x = positions / cable.length
    epsilon = max(cable.bending_stiffness / (cable.tension * cable.length**2), STRING_SLENDERNESS)
    beta = 1 / math.sqrt(epsilon)
    far = math.exp(-beta)

    def endless(distance: Floats) -> Floats:
        return np.asarray(-(distance + np.exp(-beta * distance) / beta) / 2)

    # The unknowns multiply 1, x and the boundary layer of each end.
    rows = [[1, 0, 1, far], [1, 1, far, 1]]
    given = [endless(x), endless(1 - x)]
    lower, upper = np.exp(-beta * x), np.exp(-beta * (1 - x))
    if cable.ends == "clamped":
        rows += [[0, 1 / beta, -1, far], [0, 1 / beta, -far, 1]]
        given += [(1 - lower) / (2 * beta), (upper - 1) / (2 * beta)]
    else:
        rows += [[0, 0, 1, far], [0, 0, far, 1]]
        given += [-lower / (2 * beta), -upper / (2 * beta)]
    held = np.c_[np.ones_like(x), x, lower, upper] @ np.linalg.solve(rows, -np.array(given))
    return np.asarray((endless(np.abs(x[:, None] - x)) + held) * cable.length / cable.tension)
