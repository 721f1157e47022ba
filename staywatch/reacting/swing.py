"""From a few seconds at a sensor to the swing at the antinode, for a stay whose modes are known."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.fft import next_fast_len, rfft

from bridge.records import Floats
from mechanics.friction import FINE_POINTS, DamperCurve

PERIODS, SHORTEST, LONGEST = 3.0, 6.0, 12.0
"""The spectrum spans three periods of the first mode, to part it from the second, within these seconds."""
LASTING = 6.0
"""s for which a line must have lasted. A knock dies sooner."""
STEADY = 0.6
"""Its least level in that time, as a share of its largest. No mode of a stay decays or grows faster."""
SPIKE = 8.0
"""Times the level that 95 % of the samples stay under. Slipping friction makes peaks of up to half that."""
MINOR = 0.25
"""A mode that pushes with less than this share of the dominant one's force adds too little to be checked."""
NODE = 0.1
"""A sensor that sees less than this share of what its distance from the end promises is at a node."""


@dataclass(frozen=True)
class Swing:
    number: int
    """Of the dominant mode: the one that pushes the damper hardest."""
    amplitude: float
    """m at the antinode, of that mode."""
    combined: float
    """m: the amplitude at which that mode alone would push as hard as all of them do."""
    frequency: float
    lasting: bool
    slipping: bool

    @property
    def vigour(self) -> float:
        return self.number * self.combined


@dataclass(frozen=True, eq=False)
class View:
    """What one sensor sees of the modes in a curve."""

    curve: DamperCurve
    sights: Floats
    """[mode number − 1, coefficient], with the mount stuck last. Infinite for a mode with a node there."""
    lowest: Floats
    highest: Floats
    """Hz: where each mode can lie, from a free damper to a stuck one. A line elsewhere is not the stay's."""
    span: float
    """s, of the spectrum."""

    @property
    def seconds(self) -> float:
        """How much of the stream it needs."""
        return max(self.span, _gate(float(self.lowest[0])) + LASTING)


def view_of(curve: DamperCurve, sensor: int, reach: float, doubt: float) -> View:
    """`reach` is the sensor's distance from the nearer end over the length. `doubt` is of the frequencies."""
    sights = curve.sights[:, :, sensor]
    promised = np.minimum(np.arange(1, len(sights) + 1) * np.pi * reach, 1.0)
    seen = sights.min(axis=1) > NODE * promised
    frequencies = np.c_[curve.frequencies, curve.stuck_frequencies]
    span = min(max(PERIODS / frequencies[0].min(), SHORTEST), LONGEST)
    # So short a spectrum places a peak no better than a fraction of its resolution.
    margin = doubt * frequencies[:, -1] + 0.2 / span
    lowest, highest = frequencies.min(axis=1) - margin, frequencies.max(axis=1) + margin
    return View(curve, np.where(seen[:, None], sights, np.inf), lowest, highest, span)


def swing_of(view: View, samples: Floats, rate: float, friction: float, viscous: float) -> Swing:
    """The samples are in m/s², and the mount has that friction (N) and viscosity (N·s/m)."""
    samples = _despiked(samples)
    frequencies, levels = _lines(view, samples[-round(view.span * rate) :], rate)
    numbers, motions = np.arange(1, len(levels) + 1), levels / (2 * np.pi * frequencies) ** 2
    # What the sensor sees depends on whether the damper slips, and that depends on the amplitude.
    place = FINE_POINTS
    for _ in range(2):
        vigours = numbers * motions / view.sights[:, place]
        row, total = int(vigours.argmax()), float(np.linalg.norm(vigours))
        if not total:
            return Swing(1, 0.0, 0.0, float(frequencies[0]), False, False)
        place = _place(view, row, motions[row] * total / vigours[row], friction, viscous)
    amplitudes = motions / view.sights[:, place]
    vigours = numbers * amplitudes
    lasting = _lasts(samples, rate, float(frequencies[row]), float(levels[row]))
    for other in np.flatnonzero(vigours > MINOR * vigours[row]):
        if other != row and not _lasts(samples, rate, float(frequencies[other]), float(levels[other])):
            vigours[other] = 0.0
    combined = float(np.linalg.norm(vigours)) / (row + 1)
    return Swing(
        row + 1, float(amplitudes[row]), combined, float(frequencies[row]), lasting, place < FINE_POINTS
    )


def _despiked(samples: Floats) -> Floats:
    middle, most = len(samples) // 2, int(0.95 * len(samples))
    centred = samples - np.partition(samples, middle)[middle]
    sizes = np.abs(centred)
    return np.where(sizes > SPIKE * np.partition(sizes, most)[most], 0.0, centred)


def _lines(view: View, samples: Floats, rate: float) -> tuple[Floats, Floats]:
    """Frequency and level (zero to peak) of the highest peak that each mode can claim. Level 0: none."""
    taper, size = _taper(len(samples)), next_fast_len(4 * len(samples), real=True)
    spectrum = rfft((samples - samples @ taper) * taper, size)
    heights = 2 * np.abs(spectrum[: int(view.highest.max() * size / rate) + 3])
    peaks = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])) + 1
    before, at, after = heights[peaks - 1], heights[peaks], heights[peaks + 1]
    lines = (peaks + (before - after) / (2 * (before - 2 * at + after))) * rate / size
    frequencies, levels = (view.lowest + view.highest) / 2, np.zeros(len(view.lowest))
    rows = np.abs(lines[:, None] - frequencies).argmin(axis=1)
    # The taper gives a strong line side lobes, which are peaks too.
    apart = np.abs(lines[:, None] - lines) * len(samples) / rate
    lobes = np.where(apart > 2, at / (np.pi * np.maximum(apart**3 - apart, 1)), 0.0).sum(axis=1)
    claimed = np.flatnonzero((view.lowest[rows] <= lines) & (lines <= view.highest[rows]) & (at > 2 * lobes))
    for peak in claimed[np.argsort(at[claimed])]:
        frequencies[rows[peak]], levels[rows[peak]] = lines[peak], at[peak]
    return frequencies, levels


def _place(view: View, row: int, motion: float, friction: float, viscous: float) -> int:
    """The first coefficient along the curve at which the sensor would show no more than this motion."""
    fits = view.curve.frictions(row + 1, viscous) * motion >= friction * view.sights[row, :-1]
    return int(fits.argmax()) if fits.any() else FINE_POINTS


def _lasts(samples: Floats, rate: float, frequency: float, level: float) -> bool:
    """Whether a line held its level through a row of short gates, the last of which ends now."""
    gate = min(round(_gate(frequency) * rate), len(samples) - round(LASTING * rate))
    wave = _taper(gate) * np.exp(-2j * np.pi * frequency / rate * np.arange(gate))
    starts = len(samples) - gate - (np.linspace(0, LASTING, 5) * rate).astype(int)
    gated = samples[starts[:, None] + np.arange(gate)]
    levels = 2 * np.abs((gated - (gated @ _taper(gate))[:, None]) @ wave)
    return bool(levels.min() >= STEADY * max(levels.max(), level))


def _gate(frequency: float) -> float:
    """s. Two periods or more, so that the taper shuts out the modes on either side."""
    return max(2 / frequency, 4.0)


@lru_cache(maxsize=256)
def _taper(count: int) -> Floats:
    taper = np.sin(np.pi * (np.arange(count) + 0.5) / count) ** 2
    return np.asarray(taper / taper.sum())
