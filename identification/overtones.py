"""Taking out the overtones of a mode that dominates the record.

In a storm, friction, sag and the sensor itself add multiples of the dominant frequency. They lie almost
on higher modes, and alone they look like a cable with several times the tension. What marks them is that
their phase is locked to the dominant mode's, so a regression removes them and leaves the true modes.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from identification.spectrum import Spectrum

DOMINANT_SHARE = 0.7  # Of the power, within REACH of one frequency.
REACH = 0.05
LOWEST_BIN = 12  # Below this is drift.
MOST_OVERTONES = 24
LOCKED_SHARE = 0.25  # Of an overtone's band, which chance alone hardly explains.


def without_overtones(spectrum: Spectrum) -> tuple[Spectrum, float | None]:
    """The spectrum without them, and the dominant frequency in Hz if there is one."""
    power = (spectrum.transform.real**2 + spectrum.transform.imag**2).sum(axis=1)
    peak = LOWEST_BIN + int(power[LOWEST_BIN:].argmax())
    reach = min(max(int(REACH * peak), 24), peak // 3)
    band = slice(peak - reach, peak + reach + 1)
    dominant = power[band].sum()
    if dominant < DOMINANT_SHARE * power[LOWEST_BIN:].sum() or band.stop > len(power):
        return spectrum, None

    # An overtone swings further in frequency than its mode, so its band is wider.
    offsets = np.arange(-min(3 * reach, peak // 2 - 1), min(3 * reach, peak // 2 - 1) + 1)
    size = fft.next_fast_len(2 * len(offsets))
    shifted = np.zeros(size, complex)
    channel = np.abs(spectrum.transform[peak]).argmax()
    shifted[np.arange(-reach, reach + 1)] = spectrum.transform[band, channel]
    motion = fft.ifft(shifted)
    level, phase = np.abs(motion) / np.abs(motion).max(), np.exp(1j * np.angle(motion))
    centre = power[band] @ np.arange(-reach, reach + 1) / dominant

    transform = spectrum.transform.copy()
    for order in range(2, MOST_OVERTONES + 1):
        around = offsets + round(order * centre)
        bins = order * peak + around
        if bins[-1] >= len(power):
            break
        # Friction's overtones grow little with the amplitude, and those of stretching as its square or cube.
        shapes = fft.fft(phase**order * level ** np.array([0.3, 1, 2, 3])[:, None])[:, around % size].T
        locked = shapes @ np.linalg.lstsq(shapes, transform[bins], rcond=1e-4)[0]
        removed = (np.abs(locked) ** 2).sum()
        if LOCKED_SHARE * power[bins][np.abs(offsets) <= reach].sum() < removed < 0.2 * dominant:
            transform[bins] -= locked
    return replace(spectrum, transform=transform), (peak + centre) * spectrum.resolution
