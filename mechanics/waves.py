"""The exact equations of motion of a stay, with lengths in units of its span and forces of its tension.

    ε w'''' − w'' − Ω² w + λ² ∫w = Σ F δ(x − a),    F = −Z(ω) w(a)

Here ε = EI/TL², Ω = ωL/√(T/m), and λ² is Irvine's. At a wavenumber k, with Ω² = k² + εk⁴, the deflection
is a sum of travelling waves exp(ik|x − a|) and near fields exp(−β|x − a|), β² = k² + 1/ε, that spread from
the two ends and from each device, plus a constant from the sag. No term grows along the span, so the
equations stay well conditioned however slender the stay or damped the mode.

The unknowns, in order: the wave from each end, the near field of each end, each device's force, the constant.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from bridge.records import Floats
from bridge.structure import Cable, Plane
from mechanics.devices import Complexes, Device
from mechanics.sag import sag_parameter

# A string is a beam whose boundary layers are too thin to matter: this one's are 1e-10 of the span.
STRING_SLENDERNESS = 1e-20


@dataclass(frozen=True, eq=False)
class Span:
    """A cable and its devices, in one plane, without dimensions."""

    cable: Cable
    devices: tuple[Device, ...]
    epsilon: float
    lambda2: float
    omega_unit: float
    """ω/Ω, rad/s."""
    sources: Floats
    """Where waves start: both ends, then the devices."""

    @classmethod
    def of(cls, cable: Cable, devices: tuple[Device, ...], plane: Plane) -> Self:
        return cls(
            cable=cable,
            devices=devices,
            epsilon=max(cable.bending_stiffness / (cable.tension * cable.length**2), STRING_SLENDERNESS),
            lambda2=sag_parameter(cable) if plane == "in" else 0.0,
            omega_unit=math.sqrt(cable.tension / cable.mass) / cable.length,
            sources=np.array([0.0, 1.0, *(device.position / cable.length for device in devices)]),
        )

    def omega(self, k: Complexes) -> Complexes:
        """The circular frequency, rad/s, at each wavenumber."""
        return np.asarray(self.omega_unit * k * np.sqrt(1 + self.epsilon * k**2))

    def wavenumber(self, omega: Complexes) -> Complexes:
        squared = (omega / self.omega_unit) ** 2
        return np.asarray(np.sqrt(2 * squared / (1 + np.sqrt(1 + 4 * self.epsilon * squared))))

    def deflections(self, k: Complexes, x: Floats) -> Complexes:
        """The deflection that each unknown causes, as [wavenumber, position, unknown]."""
        rates = self._decay_rates(k)
        return self._by_unknown(np.exp(-rates * np.abs(x[:, None] - self.sources)), rates)

    def equations(self, k: Complexes) -> Complexes:
        """A square matrix for each wavenumber, singular at those of the modes."""
        rates = self._decay_rates(k)
        fields = np.exp(-rates * np.abs(self.sources[:, None] - self.sources))
        at_ends = fields[:, :, :2]
        if self.cable.ends == "clamped":
            # Seen from an end, every field grows inward except the one that starts there.
            held = at_ends * rates / rates[1] * (1 - 2 * np.eye(2, len(self.sources)))
        else:
            held = at_ends * (rates / rates[1]) ** 2
        means = (2 - at_ends.sum(axis=2, keepdims=True)) / rates

        # Rows: no deflection at each end, each device's law, no slope or moment at each end, the sag.
        rows = self._by_unknown(np.concatenate([fields, held, means], axis=2), rates)
        rows[:, -3:-1, -1] = 0.0
        omega = self.omega(k)
        for index, device in enumerate(self.devices):
            numerator, denominator = device.dynamic_stiffness(omega)
            rows[:, 2 + index] *= numerator[:, None] * (self.cable.length / self.cable.tension)
            rows[:, 2 + index, 4 + index] += denominator
        rows[:, -1] *= (-self.lambda2 * (self.omega_unit / omega) ** 2)[:, None]
        rows[:, -1, -1] += 1.0
        return rows

    def _decay_rates(self, k: Complexes) -> Complexes:
        """Of the wave and of the near field, as [which of the two, wavenumber, 1, 1]."""
        return np.array([-1j * k, np.sqrt(k**2 + 1 / self.epsilon)])[:, :, None, None]

    def _by_unknown(self, fields: Complexes, rates: Complexes) -> Complexes:
        """Gather [wave or near field, wavenumber, row, source] into [wavenumber, row, unknown]."""
        wave, near = fields
        columns = np.empty((*wave.shape[:2], len(self.sources) + 3), complex)
        columns[..., :2] = wave[..., :2]
        columns[..., 2:4] = near[..., :2]
        # The response of an endless tensioned beam to a unit force.
        columns[..., 4:-1] = (wave[..., 2:] / rates[0] - near[..., 2:] / rates[1]) / (
            2 - 4 * self.epsilon * rates[0] ** 2
        )
        columns[..., -1] = 1.0
        return columns
