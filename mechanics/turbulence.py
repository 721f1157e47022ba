"""Gusts along a stay, in a wind square to the cable's plane.

The mean speed, the turbulence and its spectrum are those of Eurocode 1 (EN 1991-1-4) over flat ground. It
gives the along-wind gusts only, so the two other components are scaled from them.
"""

import math
from dataclasses import dataclass

import numpy as np

from bridge.records import Floats
from bridge.structure import Cable
from mechanics.devices import Complexes

TERRAINS = {"0": (0.003, 1.0), "I": (0.01, 1.0), "II": (0.05, 2.0), "III": (0.3, 5.0), "IV": (1.0, 10.0)}
"""The roughness length, and the height below which the wind is taken not to change, in m."""
HIGHEST = 200.0
"""m. The profile is given up to here, and is held constant above."""
SIDEWAYS, UPWARD = (0.75, 0.25), (0.5, 0.1)
"""Standard deviation and length scale of the other components, over those along the wind. Assumed."""
DECAY_SIDEWAYS, DECAY_UPWARD = 16.0, 10.0
"""The customary constants of Davenport's coherence, here for all three components."""


@dataclass(frozen=True)
class Site:
    """The default wind and terrain are those of Naranjo-Pérez et al. (2018) for Seville."""

    basic_speed: float = 26.0
    """m/s: the ten-minute mean, 10 m above open country."""
    terrain: str = "III"
    deck_height: float = 10.0
    """Of the lower anchorage above ground or water, m."""

    def heights(self, cable: Cable, positions: Floats) -> Floats:
        lowest = TERRAINS[self.terrain][1]
        return np.clip(self.deck_height + positions * math.sin(cable.inclination), lowest, HIGHEST)

    @property
    def deviation(self) -> float:
        """The standard deviation of the along-wind gusts, m/s. It is the same at all heights."""
        return 0.19 * math.pow(TERRAINS[self.terrain][0] / 0.05, 0.07) * self.basic_speed

    def mean_speed(self, heights: Floats) -> Floats:
        return np.asarray(self.deviation * np.log(heights / TERRAINS[self.terrain][0]))

    def spectrum(
        self, heights: Floats, frequencies: Floats, component: tuple[float, float] = (1, 1)
    ) -> Floats:
        """One-sided, in (m/s)²/Hz, as [height, frequency]."""
        strength, size = component
        scale = 300 * (heights / 200) ** (0.67 + 0.05 * math.log(TERRAINS[self.terrain][0]))
        passing = (size * scale / self.mean_speed(heights))[:, None]
        shape = 6.8 * passing / (1 + 10.2 * frequencies * passing) ** (5 / 3)
        return np.asarray((strength * self.deviation) ** 2 * shape)


def gusts(
    site: Site, cable: Cable, positions: Floats, frequencies: Floats, random: np.random.Generator
) -> tuple[Complexes, Complexes]:
    """One history of the gusts along the wind, and one of those across it in the cable's plane.

    Each is the complex amplitude (m/s) of every wave, as [position, frequency]. The positions ascend, and
    the frequencies are multiples of the first, so the history repeats with that period.
    """
    heights = site.heights(cable, positions)
    speeds = site.mean_speed(heights)
    cosine, sine = math.cos(cable.inclination), math.sin(cable.inclination)
    apart = math.hypot(DECAY_SIDEWAYS * cosine, DECAY_UPWARD * sine) * np.diff(positions)
    coherence = np.exp(-np.outer(2 * apart / (speeds[1:] + speeds[:-1]), frequencies))
    shape = (2, len(positions), len(frequencies))
    waves = random.standard_normal(shape) + 1j * random.standard_normal(shape)
    # Exponential coherence along a line is a Markov chain: each point needs only its neighbour.
    for index, shared in enumerate(coherence):
        waves[:, index + 1] = shared * waves[:, index] + np.sqrt(1 - shared**2) * waves[:, index + 1]
    along = site.spectrum(heights, frequencies)
    across = cosine**2 * site.spectrum(heights, frequencies, UPWARD)
    across += sine**2 * site.spectrum(heights, frequencies, SIDEWAYS)
    return waves[0] * np.sqrt(along * frequencies[0]), waves[1] * np.sqrt(across * frequencies[0])
