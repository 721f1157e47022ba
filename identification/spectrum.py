"""The one Fourier transform that every later step shares, and the shape that a mode has in it.

Frequencies here are in bins, that is, in cycles per record.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from bridge.records import Floats
from identification.conditioning import Mask, Signal, runs
from mechanics.devices import Complexes

# Each stretch of samples fades in and out with this time constant, as a share of its length. It costs
# 2 % in precision, and keeps a mode in a storm from leaking over modes a million times weaker.
FADE = 0.012


@dataclass(frozen=True, eq=False)
class Spectrum:
    transform: Complexes
    """[bin, channel], scaled so that its squared magnitude is a one-sided density."""
    resolution: float
    """Hz for each bin."""
    pedestal: float
    """The share of a mode's power that the gaps spread out around it."""
    pedestal_width: float
    """How far they spread it: a half-width in bins."""

    def line_shape(self, bins: Floats, centres: Floats, widths: Floats) -> tuple[Floats, Complexes]:
        """The expected periodogram of modes of unit power, as [mode, bin], and its derivatives.

        A record of finite length blurs each resonance, which matters once a half-width is down to a
        bin or so. The real part of the derivative is by the centre, the imaginary part by the half-width.
        """
        offsets = bins - centres[:, None]
        inverse = 1 / (widths[:, None] + 1j * offsets)
        squared = inverse * inverse
        # The fade shortens the record, and ends its leakage some way from the centre.
        length = 2 * np.pi * (1 - 2 * FADE)
        unfaded = 1 / (1 + (2 * np.pi * FADE * offsets) ** 2)
        remaining = np.outer(np.exp(length * (1j * centres - widths)), np.exp(-1j * length * bins)) * unfaded
        leak = (unfaded - remaining) * squared / length
        shape = inverse.real - leak.real
        slope = squared * (1 + remaining) - 2 * leak * inverse
        if self.pedestal:
            spread = 1 / (widths[:, None] + self.pedestal_width + 1j * offsets)
            shape += self.pedestal * (spread.real - shape)
            slope += self.pedestal * (spread * spread - slope)
        return shape / np.pi, -1j / np.pi * slope.conj()


def fade(present: Mask) -> Floats:
    weights = present.astype(float)
    for start, end in runs(present):
        length = end - start
        ramp = 1 - np.exp(-(np.arange(min(int(12 * FADE * length), length)) + 0.5) / (FADE * length))
        weights[start : start + len(ramp)] *= ramp
        weights[end - len(ramp) : end] *= ramp[::-1]
    return weights


def spectrum_of(signal: Signal) -> Spectrum:
    # A few samples fewer can make the transform many times quicker.
    size = fft.prev_fast_len(len(signal.present))
    present = signal.present[-size:]
    weights = fade(present)
    transform = fft.rfft(signal.samples[-size:].T * weights).T * np.sqrt(
        2 / (signal.rate * (weights @ weights))
    )

    missing = 1 - np.count_nonzero(present) / size
    # The gaps' autocorrelation is taken as one exponential, with their share and their number of edges.
    width = len(runs(~present)) / (2 * np.pi * missing * (1 - missing)) if missing else 1.0
    return Spectrum(transform, signal.rate / size, missing, width)
