"""Dampers as the cable feels them: each is a dynamic stiffness Z(ω) at a position."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bridge.structure import Damper, Plane

Complexes = NDArray[np.complex128]


@dataclass(frozen=True)
class Device:
    """A linear device: a spring with a loss factor beside a dashpot. All values are SI.

    It joins the cable to a support, and `mass` then moves with the cable; or, with `tuned_mass`,
    it joins the cable to that mass alone. A `locked` device does not stroke at all.
    """

    position: float
    damping: float = 0.0
    stiffness: float = 0.0
    loss_factor: float = 0.0
    mass: float = 0.0
    support_stiffness: float | None = None
    tuned_mass: bool = False
    locked: bool = False

    def element_stiffness(self, omega: Complexes) -> Complexes:
        """Force over stroke of the spring and dashpot alone, for motion as exp(iωt)."""
        return self.stiffness * (1 + 1j * self.loss_factor) + 1j * omega * self.damping

    def dynamic_stiffness(self, omega: Complexes) -> tuple[Complexes, Complexes]:
        """Z(ω) as a numerator and a denominator, which stay finite where Z has a pole or is infinite."""
        inertia = -self.mass * omega**2
        force = np.ones_like(omega) if self.locked else self.element_stiffness(omega)
        stroke = 0.0 if self.locked else 1.0
        if self.tuned_mass:
            return inertia * force, force + inertia * stroke
        travel = stroke + force / (self.support_stiffness or np.inf)
        return force + inertia * travel, travel


def friction_and_damping(damper: Damper, current: float | None = None) -> tuple[float, float]:
    """Friction (N) and viscous coefficient (N·s/m). An MR damper's are interpolated in its calibration.

    With no current given, it is taken to run at its fallback current.
    """
    if not damper.adjustable:
        return damper.friction, damper.damping
    current = damper.fallback_current if current is None else current
    currents = [point.current for point in damper.calibration]
    return (
        float(np.interp(current, currents, [point.friction for point in damper.calibration])),
        float(np.interp(current, currents, [point.damping for point in damper.calibration])),
    )


def linear_device(damper: Damper, damping: float, locked: bool = False) -> Device:
    """The damper with a given coefficient (N·s/m) standing for its viscosity and friction together."""
    return Device(
        position=damper.position,
        damping=damping,
        stiffness=damper.stiffness,
        loss_factor=damper.loss_factor,
        mass=damper.mass,
        support_stiffness=damper.support_stiffness,
        tuned_mass=damper.tuned_mass,
        locked=locked,
    )


def devices_at_rest(
    dampers: Iterable[Damper], plane: Plane = "in", currents: Mapping[str, float] | None = None
) -> tuple[Device, ...]:
    """The dampers of one plane in very small motion, when any friction holds them fast."""
    devices = []
    for damper in dampers:
        if damper.acts_in(plane):
            friction, damping = friction_and_damping(damper, (currents or {}).get(damper.id))
            devices.append(linear_device(damper, damping, locked=friction > 0))
    return tuple(devices)
