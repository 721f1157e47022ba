"""Taking out the overtones of a mode that dominates the record.

In a storm, friction, sag and the sensor itself add multiples of the dominant frequency. They lie almost
on higher modes, and alone they look like a cable with several times the tension. What marks them is that
their phase is locked to the dominant mode's, so a regression removes them and leaves the true modes.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from bridge.records import Floats
from identification.conditioning import Mask, runs
from identification.poles import Pole
from identification.spectrum import Spectrum
from mechanics.census import Integers
from mechanics.devices import Complexes

DOMINANT_SHARE = 0.55  # Of the power, within REACH of one frequency.
REACH = 0.05
ODD_SHARE, ODD_REACH = 0.85, 0.01  # The same for a line with its odd multiples.
LEAST_OF_OVERTONE = 0.01  # The power that a mode has at least, over that of its strongest overtone.
TOWERING, FLOODED = 1e5, 8.0  # Times the spectrum around the line.
LOWEST_BIN = 12  # Below this is drift.
MOST_OVERTONES = 40
LOCKED_SHARE = 0.3  # Of the power in an overtone's band, which chance alone hardly explains.
LOCKED_REACH = 8  # Bins. A true mode may share the band: then three quarters within this reach will do.
STRONG_LOCK = 10.0  # An overtone to rival its mode must be odd, and this many times what it leaves.
OUTLASTING = 1.3
# The regression is not perfect. A pole beside a line, with less than this share of its power, is its remains.
REMAINS = 0.002
COVERED = 0.2
REMAINS_REACH = 40  # Bins.


@dataclass(frozen=True)
class Storm:
    frequency: float
    """Of the dominant mode, Hz."""
    lines: tuple[tuple[float, float], ...]
    """Frequency and mean square of that mode and of each overtone that was removed."""
    reach: float
    """Hz."""
    dying: bool

    def sifted(self, poles: Iterable[Pole]) -> list[Pole]:
        """Without the lines' remains. A pole that an overtone covered is kept, but proves no cable."""
        kept = []
        for pole in poles:
            over = max(
                (power for at, power in self.lines if abs(pole.frequency - at) < self.reach), default=0.0
            )
            if pole.power > REMAINS * over:
                kept.append(replace(pole, clear=pole.clear and pole.power > COVERED * over))
        return sorted(kept, key=lambda pole: pole.frequency)


def dominant_bin(spectrum: Spectrum) -> int | None:
    """Where a line peaks that holds most of the power, alone or with the odd overtones of friction."""
    power = (spectrum.transform.real**2 + spectrum.transform.imag**2).sum(axis=1)
    power[:LOWEST_BIN] = 0.0
    top, total = int(power.argmax()), power.sum()
    # In acceleration, friction's third overtone can be stronger than the mode. In velocity it cannot.
    strong = np.flatnonzero(power >= LEAST_OF_OVERTONE * power[top])
    peak = int(strong[(power[strong] / np.maximum(strong, 1.0) ** 2).argmax()])
    if LOWEST_BIN <= peak < len(power) / 3:
        near = np.arange(peak - peak // 30 - 3, peak + peak // 30 + 4)
        places = np.arange(len(power)) / np.average(near, weights=power[near])
        odd = np.abs(places % 2 - 1) < np.minimum(ODD_REACH * places + 3 / peak, 0.2)
        towers = power[peak] > TOWERING / 100 * np.median(power[peak - peak // 4 : peak + peak // 4])
        if towers and power[odd].sum() > ODD_SHARE * total:
            return peak
    reach = min(max(int(REACH * top), REMAINS_REACH), top // 3)
    dominant = power[top - reach : top + reach + 1].sum() > DOMINANT_SHARE * total
    return top if dominant and top * 4 // 3 < len(power) else None


def line_bins(spectrum: Spectrum, peak: int) -> range:
    """The bins that a dominant line floods, if it towers so high that no resonance has its shape.

    Fitted as one, it would be given wings that it does not have, and they would bury its neighbours.
    """
    power = (np.abs(spectrum.transform[peak - peak // 4 : peak + peak // 4 + 1]) ** 2).sum(axis=1)
    floor = np.median(power)
    if power.max() < TOWERING * floor:
        return range(0)
    flooded = uniform_filter1d(power, 5) > FLOODED * floor
    start, end = next(run for run in runs(flooded).tolist() if run[0] <= peak // 4 < run[1])
    return range(peak - peak // 4 + start - 3, peak - peak // 4 + end + 3)


def _dies_away(level: Floats) -> bool:
    """Whether it falls from an early peak, and never rises again."""
    after = level[level.argmax() :]
    if len(after) < max(len(level) / 3, 8):
        return False
    steps = np.array([part.mean() for part in np.array_split(after, 8)])
    return bool(steps[-1] < 0.9 * steps[0] and (np.diff(steps) < 0.01 * steps[0]).all())


def _outlasts(overtone: Complexes, places: Integers, early: Mask) -> bool:
    """Whether it fades more slowly than its mode, half of whose energy is in the `early` times.

    The modes of a plucked string keep in step too, but they fade as fast as the first one, or faster.
    """
    band = np.zeros((len(early), overtone.shape[1]), complex)
    band[places] = overtone
    energy = np.abs(fft.ifft(band, axis=0)) ** 2
    return bool(energy[~early].sum() > OUTLASTING * energy[early].sum())


def without_overtones(spectrum: Spectrum, peak: int) -> tuple[Spectrum, Storm]:
    power = (spectrum.transform.real**2 + spectrum.transform.imag**2).sum(axis=1)
    # The mode's wings are in its overtones too, so both bands are as wide as they can be.
    near, offsets = (np.arange(-reach, reach + 1) for reach in (peak // 3, peak // 2 - 1))
    core = np.abs(offsets) <= max(REACH * peak, REMAINS_REACH)
    dominant = power[peak + near].sum()
    centre = float(power[peak + near] @ near / dominant)
    size = fft.next_fast_len(2 * len(offsets))
    shifted = np.zeros(size, complex)
    shifted[near] = spectrum.transform[peak + near, np.abs(spectrum.transform[peak]).argmax()]
    motion = fft.ifft(shifted)
    faded = spectrum.weights[np.arange(size) * len(spectrum.weights) // size]
    level, phase = np.abs(motion) / np.maximum(faded, 0.3), np.exp(1j * np.angle(motion))
    # Friction's overtones grow little with the amplitude, and those of stretching as its square or cube.
    growths = faded * (level / level.max()) ** np.array([0.3, 1, 2, 3])[:, None]

    dying = _dies_away(level[faded >= 0.3 * faded.max()])
    energy = np.cumsum(np.abs(motion) ** 2)
    early = energy < energy[-1] / 2

    transform = spectrum.transform.copy()
    lines = [(peak + centre, dominant)]
    for order in range(2, MOST_OVERTONES + 1):
        around = offsets + round(order * centre)
        bins = order * peak + around
        if bins[-1] >= len(power):
            break
        shapes = fft.fft(phase**order * growths)[:, around % size].T
        locked = shapes @ np.linalg.lstsq(shapes, transform[bins], rcond=1e-4)[0]
        removed = (np.abs(locked) ** 2).sum()
        left = (np.abs(transform[bins] - locked)[np.abs(offsets) <= LOCKED_REACH] ** 2).sum()
        weak = min(LOCKED_SHARE * power[bins][core].sum(), 3 * left) < removed < 0.3 * dominant
        if weak or (order % 2 and removed > STRONG_LOCK * left):
            if dying and not _outlasts(locked, around % size, early):
                continue
            transform[bins] -= locked
            lines.append((order * (peak + centre), removed))
    step = spectrum.resolution
    in_hertz = tuple((at * step, float(strength * step)) for at, strength in lines)
    storm = Storm(in_hertz[0][0], in_hertz, min(peak // 3, REMAINS_REACH) * step, dying)
    return replace(spectrum, transform=transform), storm
