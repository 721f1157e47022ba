"""The complex modes of a stay with sag, bending stiffness and any number of devices."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from bridge.records import Floats
from bridge.structure import Cable, Plane
from mechanics.census import Integers, census
from mechanics.devices import Complexes, Device
from mechanics.waves import Span

LAST_STEP = 1e-5  # In wavenumber. Newton's method squares the error, so roots end good to about 1e-10.
MOST_STEPS = 60
LONGEST_STEP = 0.5  # Modes are π apart, so no step can leap to a neighbour.
# Evenly spaced points would strike the same phase of a high mode again and again; these never do.
ANTINODE_SEARCH = (0.5 + np.arange(96) * (np.sqrt(5) - 1) / 2) % 1


class NoConvergenceError(ArithmeticError):
    """A root of the exact equations was not reached from its starting value."""


@dataclass(frozen=True, eq=False)
class Modes:
    """Modes of one plane. Every array has an entry, or a row, for each."""

    span: Span
    plane: Plane
    wavenumbers: Complexes
    numbers: Integers
    """Of the string mode from which each descends. Both halves of a split mode share theirs."""

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def roots(self) -> Complexes:
        """Circular frequencies ω in rad/s, for motion as exp(iωt), without the inherent damping."""
        return self.span.omega(self.wavenumbers)

    @property
    def frequencies(self) -> Floats:
        """Hz."""
        return np.abs(self.roots) / (2 * np.pi)

    @property
    def added_damping(self) -> Floats:
        """The damping ratio that the devices give."""
        return np.maximum(self.roots.imag / np.abs(self.roots), 0.0)

    @property
    def damping(self) -> Floats:
        """The damping ratio with the cable's inherent damping."""
        return self.added_damping + self.span.cable.inherent_damping

    def shapes(self, positions: ArrayLike) -> Complexes:
        """Deflection at positions (m from the lower anchorage), scaled to 1 at the antinode."""
        return self._deflection(self._unknowns, np.atleast_1d(positions) / self.span.cable.length)

    @property
    def forces(self) -> Complexes:
        """What each device pushes the cable with, in N for each metre of amplitude at the antinode."""
        return self._unknowns[:, 4:-1] * (self.span.cable.tension / self.span.cable.length)

    @property
    def element_forces(self) -> Complexes:
        """The force through each device's spring and dashpot, or its lock, in N for each metre as above."""
        devices = self.span.devices
        carried = np.array([0.0 if device.tuned_mass else device.mass for device in devices])
        motion = self.shapes([device.position for device in devices])
        return np.asarray(carried * self.roots[:, None] ** 2 * motion - self.forces)

    @property
    def strokes(self) -> Complexes:
        """The travel of each device's piston, for each metre of amplitude at the antinode."""
        strokes = self.shapes([device.position for device in self.span.devices])
        for stroke, force, device in zip(strokes.T, self.element_forces.T, self.span.devices, strict=True):
            if device.locked:
                stroke[:] = 0.0
            elif device.tuned_mass:
                stroke += force / (device.mass * self.roots**2)
            elif device.support_stiffness:
                stroke -= force / device.support_stiffness
        return strokes

    def select(self, which: ArrayLike) -> Self:
        """Some of the modes, by index or by mask."""
        index = np.atleast_1d(which)
        return type(self)(self.span, self.plane, self.wavenumbers[index], self.numbers[index])

    def follow(self, cable: Cable | None = None, devices: Iterable[Device] | None = None) -> Self:
        """The same modes, in the same order, after a change to the cable or its devices.

        This is much quicker than `solve_modes`. It is safe while no mode moves by more than about a
        quarter of the way to its neighbour, and may raise `NoConvergenceError` beyond that.
        """
        span = Span.of(
            cable or self.span.cable, self.span.devices if devices is None else tuple(devices), self.plane
        )
        return type(self)(span, self.plane, _polished(span, self.wavenumbers), self.numbers)

    @cached_property
    def _unknowns(self) -> Complexes:
        equations = self.span.equations(self.wavenumbers)
        # Devices' rows come in any size. At a root a row can vanish, and must not be blown up.
        equations /= np.maximum(np.abs(equations).max(axis=2, keepdims=True), 1.0)
        unknowns = np.linalg.svd(equations).Vh[:, -1].conj()
        sources = np.sort(self.span.sources)
        along = self._deflection(unknowns, np.r_[ANTINODE_SEARCH, sources, (sources[1:] + sources[:-1]) / 2])
        antinodes = np.take_along_axis(along, np.abs(along).argmax(axis=1)[:, None], axis=1)
        return np.asarray(unknowns / antinodes)

    def _deflection(self, unknowns: Complexes, x: Floats) -> Complexes:
        return (self.span.deflections(self.wavenumbers, x) @ unknowns[:, :, None])[:, :, 0]


def solve_modes(cable: Cable, devices: Iterable[Device] = (), count: int = 6, plane: Plane = "in") -> Modes:
    """The lowest `count` modes in one plane, in ascending order of frequency.

    `devices` are those that act in that plane. Motions too damped to swing (ζ > 0.95) are left out.
    """
    span = Span.of(cable, tuple(devices), plane)
    # One spare, in case the last two change places on the way to their exact values.
    rough, numbers = census(span, count + 1)
    modes = Modes(span, plane, _polished(span, span.wavenumber(rough)), numbers)
    return modes.select(np.argsort(modes.frequencies, kind="stable")[:count])


def _polished(span: Span, start: Complexes) -> Complexes:
    """Roots of the exact equations by Aberth's method: Newton's, with the roots repelling each other."""
    nudge = 1e-7
    # Off the real axis, and apart, so that a double root or a pair turning complex can be reached.
    k = start + 1e-9j * np.arange(1, len(start) + 1)
    moving = np.arange(len(k))
    for _ in range(MOST_STEPS):
        here, beside = np.linalg.det(span.equations(np.r_[k[moving], k[moving] + nudge])).reshape(2, -1)
        apart = k[moving, None] - k
        apart[np.arange(len(moving)), moving] = np.inf
        repulsion = np.where(np.abs(apart) < 2 * LONGEST_STEP, 1 / apart, 0.0).sum(axis=1)
        step = here / ((beside - here) / nudge - here * repulsion)
        k[moving] -= step / np.maximum(np.abs(step) / LONGEST_STEP, 1.0)
        moving = moving[~(np.abs(step) < LAST_STEP * np.minimum(np.abs(apart).min(axis=1), 1.0) + 1e-9)]
        if not len(moving):
            return k
    raise NoConvergenceError(f"{len(moving)} of {len(k)} modes did not converge")
