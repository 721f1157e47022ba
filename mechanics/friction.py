"""Friction and MR dampers by harmonic balance.

Friction F takes as much from a cycle as a dashpot of 4F/(πω·stroke) would, and the stroke depends on that
dashpot in turn. So the exact model is swept once over the dashpot's size, and any friction and amplitude
is then a look-up along the sweep.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import Akima1DInterpolator

from bridge.records import Floats
from bridge.structure import Cable, Damper, Plane
from mechanics.devices import Device, devices_at_rest, friction_and_damping, linear_device
from mechanics.modes import Modes, solve_modes
from mechanics.sag import sag_parameter, string_frequency

SOLVED_A_DECADE = 3
"""On logarithmic axes the curves are nearly two straight lines, so few exact solutions are needed."""
FINE_POINTS = 200
FOLLOWING_REACH = 0.25
"""n·a/L up to which locking a damper moves no mode far enough to be mistaken for its neighbour."""
FOLLOWING_SAG = 20.0
"""λ² up to which the first two modes are well apart. They cross at 4π²."""

Mount = tuple[Damper, ...]
"""Dampers with friction that hold the cable at one point, and so slip together. Usually there is one."""


@dataclass(frozen=True, eq=False)
class Balance:
    """One mode swinging at one amplitude. The arrays have the shape of the question."""

    coefficient: Floats
    """The dashpot that stands for viscosity and friction together, N·s/m."""
    frequency: Floats
    damping: Floats
    """With the cable's inherent damping."""
    stroke: Floats
    """Zero to peak, m."""
    friction_share: Floats
    """Of the energy that the mount takes."""
    load: Floats
    """The friction, as a share of that which would hold the mount stuck. Above 1, it does."""
    stuck: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class DamperCurve:
    """A stay's modes against the dashpot at one mount. Arrays are [mode number − 1, coefficient]."""

    mount: Mount
    coefficients: Floats
    frequencies: Floats
    damping: Floats
    strokes: Floats
    """For each metre of amplitude at the antinode."""
    stuck_frequencies: Floats
    stuck_damping: Floats
    sights: Floats
    """The motion at the positions that were asked for, for each metre at the antinode, as [mode number − 1,
    coefficient, position]. One more coefficient at the end is the mount stuck."""

    def frictions(self, number: int, viscous: ArrayLike) -> Floats:
        """The friction (N) that each coefficient stands for beside a viscosity, for a metre of amplitude."""
        velocities = 2 * np.pi * self.frequencies[number - 1] * self.strokes[number - 1]
        return np.asarray((self.coefficients - np.asarray(viscous)[..., None]) * velocities * np.pi / 4)

    def balance(self, number: int, amplitude: ArrayLike, friction: ArrayLike, viscous: ArrayLike) -> Balance:
        """Solve for the stroke. Amplitude (m), friction (N) and viscosity (N·s/m) are broadcast together."""
        row = number - 1
        offered = self.frictions(number, viscous)
        amplitude, friction, viscous, most = np.broadcast_arrays(
            amplitude, friction, viscous, offered.max(-1)
        )
        needed = friction / np.maximum(amplitude, 1e-30)
        offered = np.broadcast_to(offered, (*needed.shape, FINE_POINTS))
        stuck = (needed > most) & (friction > 0)
        after = np.maximum((offered >= needed[..., None]).argmax(axis=-1), 1)[..., None]
        low, high = (np.take_along_axis(offered, index, axis=-1)[..., 0] for index in (after - 1, after))
        part = np.clip((needed - low) / np.maximum(high - low, 1e-30), 0, 1)
        place = np.where(needed > most, FINE_POINTS - 1, after[..., 0] - 1 + part)

        def at(values: Floats) -> Floats:
            return np.asarray(np.interp(place, np.arange(FINE_POINTS), values))

        coefficient = at(self.coefficients)
        return Balance(
            coefficient=np.where(stuck, np.inf, coefficient),
            frequency=np.where(stuck, self.stuck_frequencies[row], at(self.frequencies[row])),
            damping=np.where(stuck, self.stuck_damping[row], at(self.damping[row])),
            stroke=np.where(stuck, 0.0, at(self.strokes[row]) * amplitude),
            friction_share=np.where(friction > 0, np.clip(1 - viscous / coefficient, 0, 1), 0.0),
            load=needed / np.maximum(most, 1e-30),
            stuck=stuck,
        )


def mounts(dampers: Sequence[Damper], plane: Plane) -> list[Mount]:
    """The dampers of a plane that have friction, or can be given it, gathered by where they hold."""
    gathered: dict[float | str, list[Damper]] = {}
    for damper in dampers:
        if damper.acts_in(plane) and damper.sticks:
            gathered.setdefault(damper.id if damper.tuned_mass else damper.position, []).append(damper)
    return [tuple(mount) for mount in gathered.values()]


def resistance(mount: Mount, currents: Mapping[str, float]) -> tuple[float, float]:
    """Friction (N) and viscous coefficient (N·s/m) of a mount's dampers together."""
    parts = [friction_and_damping(damper, currents.get(damper.id)) for damper in mount]
    return sum(part[0] for part in parts), sum(part[1] for part in parts)


def damper_curves(
    cable: Cable, dampers: Sequence[Damper], plane: Plane, top: int, positions: Sequence[float] = ()
) -> list[DamperCurve]:
    """A curve of modes 1 to `top` for each mount of a plane, with the other mounts stuck.

    Of a mode that a tuned mass splits, the less damped half is taken. `positions` (m) are for `sights`.
    """
    every = mounts(dampers, plane)
    passive = _passive(dampers, every, plane)
    return [
        _swept(
            cable,
            mount,
            (*passive, *(_device(m, math.inf) for m in every if m is not mount)),
            plane,
            top,
            positions,
        )
        for mount in every
    ]


def devices_in_motion(
    cable: Cable,
    dampers: Sequence[Damper],
    plane: Plane,
    currents: Mapping[str, float],
    number: int,
    amplitude: float,
) -> tuple[Device, ...]:
    """The dampers of a plane as linear devices, while one mode swings at an antinode amplitude (m)."""
    curves = damper_curves(cable, dampers, plane, number) if amplitude > 0 else []
    return devices_on_curves(dampers, plane, currents, curves, number, amplitude)


def devices_on_curves(
    dampers: Sequence[Damper],
    plane: Plane,
    currents: Mapping[str, float],
    curves: Sequence[DamperCurve],
    number: int,
    amplitude: float,
) -> tuple[Device, ...]:
    """`devices_in_motion` from curves that are at hand. With none, whatever has friction is stuck."""
    every = mounts(dampers, plane)
    forces = [resistance(mount, currents) for mount in every]
    coefficients = [math.inf if friction > 0 else viscous for friction, viscous in forces]
    for index, curve in enumerate(curves):
        if forces[index][0] > 0:
            coefficients[index] = float(curve.balance(number, amplitude, *forces[index]).coefficient)
    return (*_passive(dampers, every, plane), *map(_device, every, coefficients))


def modes_by_number(cable: Cable, devices: Sequence[Device], top: int, plane: Plane) -> Modes:
    """All the modes numbered up to `top`, however sag and tuned masses have ordered them."""
    spare = 1 + sum(device.tuned_mass for device in devices)
    modes = solve_modes(cable, devices, top + spare, plane)
    return modes.select(modes.numbers <= top)


def _passive(dampers: Sequence[Damper], every: list[Mount], plane: Plane) -> tuple[Device, ...]:
    return devices_at_rest([d for d in dampers if not any(d in mount for mount in every)], plane)


def _device(mount: Mount, coefficient: float) -> Device:
    """A mount as one device. An infinite coefficient locks it."""
    locked = math.isinf(coefficient)
    supports = sum(damper.support_stiffness or math.inf for damper in mount)
    return replace(
        linear_device(mount[0], 0.0 if locked else coefficient, locked),
        stiffness=sum(damper.stiffness for damper in mount),
        mass=sum(damper.mass for damper in mount),
        support_stiffness=supports if math.isfinite(supports) else None,
    )


def _swept(
    cable: Cable, mount: Mount, others: tuple[Device, ...], plane: Plane, top: int, positions: Sequence[float]
) -> DamperCurve:
    held = _device(mount, math.inf)
    reach = cable.reach(held.position)
    first = 2 * math.pi * string_frequency(cable)
    if held.tuned_mass:
        most = 100 * held.mass * max(first * top, math.sqrt(held.stiffness / held.mass))
        least = 1e-4 * math.sqrt(held.stiffness * held.mass)
    else:
        # Bending stiffens the short end of the cable, as it would a cantilever.
        spring = cable.tension / reach + 3 * cable.bending_stiffness / reach**3 + held.stiffness
        most, least = 100 * spring / first, 1e-3 * cable.tension / (reach * first * top)
    viscous = sum(min([point.damping for point in d.calibration] or [d.damping]) for d in mount)
    least = min(max(least, viscous), most / 100)
    solved = np.geomspace(least, most, math.ceil(SOLVED_A_DECADE * math.log10(most / least)) + 1)

    can_follow = (
        top * reach / cable.length < FOLLOWING_REACH
        and sag_parameter(cable) < FOLLOWING_SAG
        and not any(device.tuned_mass for device in (held, *others))
    )
    modes = modes_by_number(cable, (held, *others), top, plane)
    stuck = _by_number(modes, top, positions)
    rows = []
    for coefficient in solved[::-1]:
        devices = (_device(mount, coefficient), *others)
        modes = modes.follow(devices=devices) if can_follow else modes_by_number(cable, devices, top, plane)
        rows.append(_by_number(modes, top, positions))
    fine = np.geomspace(least, most, FINE_POINTS)
    logarithms = np.log(np.maximum(rows[::-1], 1e-12))
    smooth = Akima1DInterpolator(np.log(solved), logarithms, method="makima", extrapolate=True)
    values = np.exp(smooth(np.log(fine))).transpose(1, 2, 0)
    frequencies, added, strokes = values[:3]
    sights = np.concatenate([values[3:], stuck[3:, :, None]], axis=2).transpose(1, 2, 0)
    inherent = cable.inherent_damping
    return DamperCurve(
        mount, fine, frequencies, added + inherent, strokes, stuck[0], stuck[1] + inherent, sights
    )


def _by_number(modes: Modes, top: int, positions: Sequence[float]) -> Floats:
    """Frequency, added damping, the first device's stroke and each position's motion, by number − 1."""
    sights = np.abs(modes.shapes(positions)).T if positions else ()
    values = np.array([modes.frequencies, modes.added_damping, np.abs(modes.strokes[:, 0]), *sights])
    # The nearest number stands in for one that a damper has made too damped to swing.
    picks = [np.lexsort((values[1], np.abs(modes.numbers - number)))[0] for number in range(1, top + 1)]
    return values[:, picks]
