"""The one Fourier transform that every later step shares, and the shape that a mode has in it.

Frequencies here are in bins, that is, in cycles per record.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from bridge.records import Floats
from identification.conditioning import Mask, Signal, runs
from mechanics.devices import Complexes

# Each stretch of samples fades in and out over this share of its length. It costs 1 % in precision, and
# keeps a mode from leaking over weaker ones. In a storm they are weaker by a hundred million.
FADE, STORM_FADE = 0.02, 0.12


@dataclass(frozen=True, eq=False)
class Spectrum:
    transform: Complexes
    """[bin, channel], scaled so that its squared magnitude is a one-sided density."""
    resolution: float
    """Hz for each bin."""
    fade: float
    weights: Floats
    """What each sample was multiplied by: the fades, and zero in the gaps."""
    pedestal: float
    """The share of a mode's power that the gaps spread out around it."""
    pedestal_width: float
    """How far they spread it: a half-width in bins."""
    blind: range = range(0)
    """Bins that a fit must leave out."""

    def line_shape(self, bins: Floats, centres: Floats, widths: Floats) -> tuple[Floats, Complexes]:
        """The expected periodogram of modes of unit power, as [mode, bin], and its derivatives.

        A record of finite length blurs each resonance, which matters once a half-width is down to a
        bin or so. The real part of the derivative is by the centre, the imaginary part by the half-width.
        """
        offsets = bins - centres[:, None]
        inverse = 1 / (widths[:, None] + 1j * offsets)
        squared = inverse * inverse
        # The fade shortens the record, and ends its leakage some way from the centre.
        length = 2 * np.pi * (1 - self.fade)
        unfaded = np.exp(np.maximum(-((1.4 * self.fade * offsets) ** 2), -40.0))
        remaining = np.outer(np.exp(length * (1j * centres - widths)), np.exp(-1j * length * bins)) * unfaded
        leak = (unfaded - remaining) * squared / length
        shape = inverse.real - leak.real
        slope = squared * (1 + remaining) - 2 * leak * inverse
        if self.pedestal:
            spread = 1 / (widths[:, None] + self.pedestal_width + 1j * offsets)
            shape += self.pedestal * (spread.real - shape)
            slope += self.pedestal * (spread * spread - slope)
        return shape / np.pi, -1j / np.pi * slope.conj()

    def impurity(self, channel: int, centre: float) -> float:
        """The share of a narrow line's power that neither a steady sinusoid nor noise explains.

        For a mode narrower than a bin, this is about its half-width.
        """
        bins = np.arange(max(round(centre) - 24, 1), min(round(centre) + 25, len(self.transform)))
        close = np.abs(bins - centre) < 5
        values = self.transform[bins, channel]
        offsets = bins[close] - (centre + np.linspace(-0.5, 0.5, 41))[:, None]
        tones = np.sinc(offsets * (1 - self.fade)) * np.exp(-1j * np.pi * offsets)
        explained = (np.abs(tones.conj() @ values[close]) ** 2 / (np.abs(tones) ** 2).sum(axis=1)).max()
        total = (np.abs(values[close]) ** 2).sum()
        noise = 2.5 * close.sum() * np.median(np.abs(values[~close]) ** 2)
        return float(max((total - explained - noise) / total - self.pedestal, 0.0))


def faded(present: Mask, share: float, longest: float = np.inf) -> Floats:
    """Weights that fade each stretch of samples in and out, over a share of it or `longest` samples."""
    weights = present.astype(float)
    for start, end in runs(present):
        length = round(min(share * (end - start), longest))
        ramp = np.sin(np.pi / 2 * (np.arange(length) + 0.5) / max(length, 1)) ** 2
        weights[start : start + length] *= ramp
        weights[end - length : end] *= ramp[::-1]
    return weights


def spectrum_of(signal: Signal, fade: float = FADE) -> Spectrum:
    # A few samples fewer can make the transform many times quicker.
    size = fft.prev_fast_len(len(signal.present))
    present = signal.present[-size:]
    weights = faded(present, fade)
    transform = fft.rfft(signal.samples[-size:].T * weights).T * np.sqrt(
        2 / (signal.rate * (weights @ weights))
    )

    missing = 1 - np.count_nonzero(present) / size
    # The gaps' autocorrelation is taken as one exponential, with their share and their number of edges.
    width = len(runs(~present)) / (2 * np.pi * missing * (1 - missing)) if missing else 1.0
    return Spectrum(transform, signal.rate / size, fade, weights, missing, width)
