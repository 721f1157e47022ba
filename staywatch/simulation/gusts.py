"""Turbulence as modal forces, made as it is needed."""

import math

import numpy as np
from scipy.signal import lfilter

from bridge.records import Floats
from mechanics.stepping import Model

CORNER = 0.1
"""Hz, below which the spectrum of the force is flat."""


class Gusts:
    """An independent force on each mode, whose density at resonance falls with Kolmogorov's −5/3.

    Its strength would give the first mode an RMS of `strength` (m at the antinode), if that mode had the
    damping ratio `damping`.
    """

    def __init__(self, model: Model, strength: float, damping: float, random: np.random.Generator) -> None:
        frequencies, interval = model.basis.frequencies, model.interval
        stiffness = model.basis.masses[0] * (2 * np.pi * frequencies[0]) ** 2
        first = 4 * damping * (stiffness * strength) ** 2 / (np.pi * frequencies[0])
        # Samples of the force can carry nothing near their own rate.
        loaded = frequencies[: max(1, np.count_nonzero(frequencies * interval < 0.4))]
        densities = first * (loaded / frequencies[0]) ** (-5 / 3)
        self._memory = math.exp(-2 * math.pi * CORNER * interval)
        filtered = 2 * interval / np.abs(1 - self._memory * np.exp(-2j * np.pi * loaded * interval)) ** 2
        self._scales = np.sqrt(densities / filtered)
        self._interval, self._random, self._last = interval, random, np.zeros((1, len(loaded)))

    def next(self, seconds: float) -> Floats:
        """Loads for `mechanics.stepping.advance`. The first row is the last of the call before."""
        noise = self._random.standard_normal((round(seconds / self._interval), len(self._scales)))
        later, _ = lfilter([1.0], [1.0, -self._memory], noise * self._scales, 0, zi=self._memory * self._last)
        loads: Floats = np.vstack([self._last, later])
        self._last = loads[-1:]
        return loads
