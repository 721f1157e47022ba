"""Mains hum multiplies with a strong mode in the instrument, and leaves a weak line on each side of it.

It matters only at rates of several hundred hertz, as on a laboratory cable or a short hanger.
"""

from collections.abc import Sequence

import numpy as np

from identification.poles import Pole

MAINS = (50.0, 60.0)
FEWEST_HARMONICS = 3  # Tones on multiples of the mains that show an instrument to be picking it up.
GRID_STRAY = 0.001  # A grid keeps its frequency about this well.
WEAKER = 10.0  # A sideband has at most a tenth of its mode's power: hum only ripples the gain.
NEAR = 0.004  # The errors of two frequencies, each of a mode damped by a few tenths of a percent.


def without_sidebands(poles: Sequence[Pole]) -> list[Pole]:
    """Modes and their sidebands together can pass for a series on a fraction of the true spacing."""
    frequencies, powers = np.array([(pole.frequency, pole.power) for pole in poles]).reshape(-1, 2).T
    tones = np.array([pole.tone for pole in poles], bool)
    for mains in MAINS:
        orders = frequencies[tones] / mains
        if np.sum(np.abs(orders - np.rint(orders)) < GRID_STRAY * orders) >= FEWEST_HARMONICS:
            bands = np.abs(frequencies[~tones, None] + mains * np.array([-2, -1, 1, 2]))
            return [
                pole
                for pole in poles
                if not (np.abs(bands[powers[~tones] > WEAKER * pole.power] / pole.frequency - 1) < NEAR).any()
            ]
    return list(poles)
