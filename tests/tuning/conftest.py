import math

import pytest

from bridge.identified import Identification, Mode
from bridge.structure import Cable, CalibrationPoint, Damper, Stay


@pytest.fixture
def bare():
    """A string whose first mode is at 0.449 Hz, and which needs 0.817 % of damping."""
    return Stay("S1", Cable(length=292, mass=60, diameter=0.2, tension=4.13e6, ends="pinned"))


@pytest.fixture
def mr():
    calibration = (CalibrationPoint(0, 300, 8e3), CalibrationPoint(2, 36e3, 18e3))
    return Damper(
        "d", "mr", 8.76, calibration=calibration, max_current=2, fallback_current=0.1, control="automatic"
    )


@pytest.fixture
def seen():
    """Makes the identification of that string's first seven modes, with the scatter of ten minutes."""

    def make(damping=0.02, tension=4.13e6, amplitudes=(), numbers=range(1, 8), steady=(), **fields):
        modes = []
        for n in numbers:
            frequency = n * math.sqrt(tension / 60) / 584
            zeta = damping(n) if callable(damping) else damping
            std = zeta / math.sqrt(2 * math.pi * zeta * 600 * frequency)
            amplitude = dict(amplitudes).get(n, 0.001)
            modes.append(Mode(n, "in", frequency, 1e-3, zeta, std, amplitude, 0.0, amplitude, n in steady))
        return Identification(
            "ok", **{"tension": tension, "tension_std": 5e3, "modes": tuple(modes), **fields}
        )

    return make
