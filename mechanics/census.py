"""Every mode of a stay, roughly, and its number: the starting values for the exact equations.

Searching for roots one by one loses some past frequency crossover, or where a tuned mass splits a mode.
An eigenproblem cannot: this one is a Ritz model on the bare cable's modes, with a few more shapes for
the kinks that the devices make. Units are those of `mechanics.waves`.
"""

import numpy as np
from numpy.typing import NDArray

from bridge.records import Floats
from mechanics.devices import Complexes
from mechanics.waves import Span

Integers = NDArray[np.int64]

KINK_MODES = 1000  # Higher modes summed into the kinks; what they leave out is 1e-4 of the span.
RIGID = 1e7  # Stands for a locked device: a million times the cable's own stiffness at a damper.
WEIGHTLESS = 1e-7  # Of the joint between a damper and its support, which has no mass of its own.
LEAST_OSCILLATION = 0.3  # Re Ω/|Ω|. Below it (ζ > 0.95) the motion creeps back, and is no mode.
# A tuned mass that splits a mode holds about half the energy of one root; one that rides along, little.
TUNED_MASS_SHARE = 0.3
CLOSE = 0.4 * np.pi  # Modes nearer than this can change places. Ordinary neighbours are π apart.


def census(span: Span, count: int) -> tuple[Complexes, Integers]:
    """Approximate circular frequencies (rad/s) of the lowest `count` modes, ascending, and their numbers."""
    size = count + 4 + count // 8
    squares, numbers, shapes = _basis(span, size)
    if not span.devices:
        return np.sqrt(squares[:count]).astype(complex) * span.omega_unit, numbers[:count]

    mass, damping, stiffness, tuned = _matrices(span, squares, shapes)
    crossing = np.flatnonzero(np.diff(np.sqrt(squares[: count + 1])) < CLOSE)
    roots, vectors = _solve(mass, damping, stiffness, with_vectors=bool(tuned or len(crossing)))
    modes = np.flatnonzero(roots.real > LEAST_OSCILLATION * np.abs(roots))
    modes = modes[np.argsort(np.abs(roots[modes]))][: count + 1]
    if vectors is None:
        return roots[modes[:count]] * span.omega_unit, numbers[:count]
    energy = np.abs(vectors[:, modes]) ** 2 * np.diag(mass)[:, None]
    descent = _descent(energy / energy.sum(axis=0), size, tuned, crossing)
    return roots[modes[:count]] * span.omega_unit, numbers[descent[:count]]


def _basis(span: Span, size: int) -> tuple[Floats, Integers, Floats]:
    """Ω², number and deflection at each device of the bare cable's modes, ascending; then of the kinks."""
    n = np.arange(1, size + (KINK_MODES if span.devices else 0) + 1)
    parity = np.where(n % 2, 1.0, -1.0)
    k = n * np.pi
    beta = np.sqrt(k**2 + 1 / span.epsilon)
    lag = np.zeros(len(n))
    for _ in range(4 if span.cable.ends == "clamped" else 0):
        lag = np.arctan(k / beta * np.tanh(beta / 2) ** -parity)
        k = n * np.pi + 2 * lag
        beta = np.sqrt(k**2 + 1 / span.epsilon)
    squares = k**2 + span.epsilon * k**4
    norm = np.sqrt(0.5 - np.sin(2 * lag) / (2 * k) + np.sin(lag) ** 2 / beta)
    x = span.sources[2:, None]
    layers = (np.exp(-beta * x) + parity * np.exp(-beta * (1 - x))) / (1 + parity * np.exp(-beta))
    shapes = (np.sin(k * x - lag) + np.sin(lag) * layers) / norm

    # Sag couples the symmetric modes only, and they keep their order among themselves.
    odd = slice(0, size, 2)
    if span.lambda2:
        means = (2 * (np.cos(lag) / k + np.sin(lag) / beta) / norm)[odd]
        squares[odd], mixing = np.linalg.eigh(np.diag(squares[odd]) + span.lambda2 * np.outer(means, means))
        shapes[:, odd] = shapes[:, odd] @ mixing
    order = np.argsort(squares[:size])
    if not span.devices:
        return squares[order], n[order], shapes[:, order]

    # The kinks are the static deflections of all the higher modes under a force at each device.
    higher = shapes[:, size:] / np.sqrt(squares[size:])
    strengths, loads = np.linalg.eigh(higher @ higher.T)
    distinct = strengths > 1e-10 * strengths[-1]
    kinks = (loads[:, distinct] / np.sqrt(strengths[distinct])).T @ higher
    inertias, mixing = np.linalg.eigh((kinks / squares[size:]) @ kinks.T)
    kink_shapes = higher @ kinks.T @ mixing / np.sqrt(inertias)
    return np.r_[squares[order], 1 / inertias], n[order], np.c_[shapes[:, order], kink_shapes]


def _matrices(span: Span, squares: Floats, shapes: Floats) -> tuple[Floats, Floats, Complexes, list[int]]:
    """Mass, damping and stiffness, and which of their rows are tuned masses."""
    cable = span.cable
    per_stiffness = cable.length / cable.tension
    size = len(squares) + len(span.devices)
    mass = np.eye(size)
    damping = np.zeros((size, size))
    stiffness = np.diag(np.r_[squares, np.zeros(len(span.devices))]).astype(complex)
    used, tuned = list(range(len(squares))), []
    for far, device, shape in zip(range(len(squares), size), span.devices, shapes, strict=True):
        stroke = np.r_[shape, np.zeros(len(span.devices))]
        weight = device.mass / (cable.mass * cable.length)
        if device.tuned_mass:
            mass[far, far] = weight
            tuned.append(len(used))
        else:
            mass += weight * np.outer(stroke, stroke)
            mass[far, far] = WEIGHTLESS
            stiffness[far, far] = (device.support_stiffness or 0.0) * per_stiffness
        if device.tuned_mass or device.support_stiffness:
            stroke[far] = -1.0
            used.append(far)
        coupling = np.outer(stroke, stroke)
        if device.locked:
            stiffness += RIGID * coupling
        else:
            stiffness += device.stiffness * (1 + 1j * device.loss_factor) * per_stiffness * coupling
            damping += device.damping * span.omega_unit * per_stiffness * coupling
    kept = np.ix_(used, used)
    return mass[kept], damping[kept], stiffness[kept], tuned


def _solve(
    mass: Floats, damping: Floats, stiffness: Complexes, with_vectors: bool
) -> tuple[Complexes, Complexes | None]:
    """Roots Ω of (K + iΩC − Ω²M) q = 0, in the cheapest form that the devices allow."""
    size = len(mass)
    whiten = np.linalg.inv(np.linalg.cholesky(mass))
    system = whiten @ (stiffness if stiffness.imag.any() else stiffness.real) @ whiten.T
    if damping.any():
        system = np.block([[np.zeros((size, size)), np.eye(size)], [-system, -whiten @ damping @ whiten.T]])
    if with_vectors:
        values, vectors = np.linalg.eig(system)
    elif damping.any() or np.iscomplexobj(system):
        values = np.linalg.eigvals(system)
    else:
        values = np.linalg.eigvalsh(system)
    roots = -1j * values if damping.any() else np.sqrt(values + 0j)
    return roots, whiten.T @ vectors[:size] + 0j if with_vectors else None


def _descent(energy: Floats, size: int, tuned: list[int], crossing: Integers) -> Integers:
    """For each root, the place of the bare mode that it descends from. `energy` is [coordinate, root].

    Roots keep the bare modes' order, but for the root that each tuned mass adds, which takes the number
    of the mode that it moves most, and for close pairs, which their shapes tell apart.
    """
    descent: Integers = energy[:size].argmax(axis=0)
    ordinary = list(range(energy.shape[1]))
    shares = energy[tuned].sum(axis=0)
    for root in np.argsort(-shares)[: len(tuned)]:
        if shares[root] > TUNED_MASS_SHARE:
            ordinary.remove(root)
    descent[ordinary] = np.arange(len(ordinary))
    for low in crossing[crossing + 1 < len(ordinary)]:
        first, second = ordinary[low : low + 2]
        if energy[low, second] + energy[low + 1, first] > energy[low, first] + energy[low + 1, second]:
            descent[[first, second]] = descent[[second, first]]
    return descent
