"""The resonances in a spectrum: found by SSI, refined by likelihood, and merged across the channels."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bridge.records import Floats
from identification.refinement import CLEAR, Resonance, refine
from identification.spectrum import Spectrum
from identification.ssi import Stabilisation

POLES_A_FIT = 10  # The cost of a fit grows with the square of this; each also takes a guard on either side.
FEWEST_CYCLES, MOST_DAMPING = 12, 0.085
REACH = 1.5  # A fit covers the frequencies within this factor of its poles.
# No structure is damped less than this. A line that is, beyond doubt, is a tone.
LEAST_DAMPING = 2e-4
WIDTH_DOUBT = 0.08  # Bins: what noise adds to the half-width of a pure tone.
UNRESOLVED = 0.25  # Bins: a mode of this half-width looks like a bare line in about one record in five.


@dataclass(frozen=True)
class Pole:
    frequency: float
    frequency_std: float
    damping: float
    damping_std: float
    power: float = 1.0
    """Mean square, in the channel that shows it best."""
    clear: bool = True
    """If not, it could be noise, and is believed only where a mode is expected."""
    tone: bool = False
    width: float = np.inf
    """Half-width in bins. Far below one, the record is too short to tell a mode from a tone."""


def find_poles(spectrum: Spectrum, found: Stabilisation) -> list[Pole]:
    """In ascending order of frequency."""
    fits: list[list[Pole]] = []
    fenced = np.r_[0.0, found.centres, np.inf]
    between = (fenced[1:] + fenced[:-1]) / 2
    for first, last in _groups(found.centres):
        guarded = slice(max(first - 1, 0), last + 1)
        low = max(between[guarded.start] * (guarded.start > 0), found.centres[first] / REACH - 10, 3)
        high = min(
            between[min(guarded.stop, len(found.centres))],
            found.centres[last - 1] * REACH + 20,
            found.searched_to * 1.03 + 4,
            len(spectrum.transform) - 1,
        )
        centres, widths = found.centres[guarded], found.widths[guarded]
        inside = (centres > low) & (centres < high)
        if high - low < 8 or not inside.any():
            continue
        for channel in range(spectrum.transform.shape[1]):
            fit = refine(spectrum, channel, int(low), int(high) + 1, centres[inside], widths[inside])
            own = [each for each in fit if between[first] * (first > 0) <= each.centre < between[last]]
            fits.append([_pole(spectrum, channel, each) for each in own])
    # What is very broad, or has very few cycles, is the fit's way of drawing drift or a filter's slope.
    lowest = FEWEST_CYCLES * spectrum.resolution
    return [pole for pole in _merged(fits) if pole.frequency > lowest and pole.damping < MOST_DAMPING]


def lone_pole(spectrum: Spectrum, bins: range) -> Pole | None:
    """The one pole that best stands for a line in these bins, whatever its shape."""
    power = np.abs(spectrum.transform[bins.start : bins.stop]) ** 2
    channel = int(power.sum(axis=0).argmax())
    centre = np.average(bins, weights=power[:, channel])
    fit = refine(spectrum, channel, bins.start, bins.stop, np.array([centre]), np.array([0.5]))
    return _pole(spectrum, channel, fit[0]) if fit else None


def _groups(centres: Floats) -> list[tuple[int, int]]:
    """Runs of neighbouring poles, of about equal length, as slices."""
    breaks = [0, *(np.flatnonzero(centres[1:] > REACH**2 * centres[:-1]) + 1), len(centres)]
    groups: list[tuple[int, int]] = []
    for start, end in pairwise(breaks):
        edges = np.linspace(start, end, -((start - end) // POLES_A_FIT) + 1).round().astype(int)
        groups += pairwise(edges.tolist())
    return groups


def _pole(spectrum: Spectrum, channel: int, fit: Resonance) -> Pole:
    resolution, centre, width = spectrum.resolution, fit.centre, fit.width
    # The likelihood reads a width from the wings, which a mode that swells and fades smoothly does not have.
    if width < UNRESOLVED:
        width = max(width, min(spectrum.impurity(channel, centre), UNRESOLVED))
    natural = float(np.hypot(centre, width))
    # A record too short to resolve a resonance can show it as a bare line. That proves no lack of damping.
    shown = max(width, WIDTH_DOUBT)
    doubt = np.hypot(shown * min(fit.log_width_std, 1.5), UNRESOLVED * np.exp(-2 * width))
    return Pole(
        frequency=natural * resolution,
        frequency_std=float(np.hypot(fit.centre_std, 0.5 * UNRESOLVED * np.exp(-2 * width)) * resolution),
        damping=float(shown / natural),
        damping_std=float(doubt / natural),
        power=fit.power * resolution,
        clear=fit.significance >= CLEAR,
        tone=bool((width + WIDTH_DOUBT) / natural < LEAST_DAMPING),
        width=float(width),
    )


def _merged(fits: list[list[Pole]]) -> list[Pole]:
    """Where several fits show the same pole, the most precise stands for it."""
    poles = [(index, pole) for index, fit in enumerate(fits) for pole in fit]
    poles.sort(key=lambda entry: (not entry[1].clear, entry[1].frequency_std))
    rows = [
        (fit, pole.frequency, pole.damping * pole.frequency + 3 * pole.frequency_std) for fit, pole in poles
    ]
    sources, frequencies, reaches = np.array(rows).reshape(-1, 3).T
    same = (np.abs(frequencies[:, None] - frequencies) < reaches[:, None]) & (sources[:, None] != sources)
    kept = np.ones(len(poles), bool)
    for index in np.flatnonzero(same.any(axis=1)):
        kept[index] = not (same[index] & kept)[:index].any()
    return sorted(
        (pole for (_, pole), keep in zip(poles, kept, strict=True) if keep), key=lambda pole: pole.frequency
    )
