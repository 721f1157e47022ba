"""What the channels of one plane show, before anything is known to be a cable."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bridge.identified import Evidence
from identification.conditioning import Signal
from identification.overtones import dominant_bin, line_bins, without_overtones
from identification.poles import Pole, find_poles, lone_pole
from identification.spectrum import STORM_FADE, Spectrum, spectrum_of
from identification.ssi import Stabilisation, stabilise

DRAWN_POINTS = 3000


@dataclass(frozen=True, eq=False)
class Survey:
    signal: Signal
    spectrum: Spectrum
    stabilisation: Stabilisation
    poles: list[Pole]
    storm: float | None
    """The frequency of a line that holds most of the power, Hz."""

    @property
    def top(self) -> float:
        """How far up poles were sought, Hz."""
        return self.stabilisation.searched_to * self.spectrum.resolution


def survey(signal: Signal) -> Survey:
    spectrum = spectrum_of(signal)
    if (peak := dominant_bin(spectrum)) is None:
        return _plain(signal, spectrum, None)
    faded = spectrum_of(signal, STORM_FADE)
    cleaned, storm = without_overtones(faded, peak)
    if storm.dying and len(storm.lines) == 1:
        # A free decay is a true resonance, and the longer fade would take away its start.
        return _plain(signal, spectrum, storm.frequency)
    stabilisation = stabilise(cleaned)
    flooded = line_bins(cleaned, peak)
    if flooded and (line := lone_pole(cleaned, flooded)):
        beside = (stabilisation.centres < flooded.start) | (stabilisation.centres >= flooded.stop)
        others = replace(
            stabilisation, centres=stabilisation.centres[beside], widths=stabilisation.widths[beside]
        )
        poles = [line, *find_poles(replace(cleaned, blind=flooded), others)]
    else:
        poles = find_poles(cleaned, stabilisation)
    return Survey(signal, faded, stabilisation, storm.sifted(poles), storm.frequency)


def _plain(signal: Signal, spectrum: Spectrum, storm: float | None) -> Survey:
    stabilisation = stabilise(spectrum)
    return Survey(signal, spectrum, stabilisation, find_poles(spectrum, stabilisation), storm)


def evidence(surveys: Sequence[Survey]) -> Evidence:
    """The spectrum, averaged more the higher the frequency, and the stabilisation diagram."""
    densities = []
    for each in surveys:
        power = (np.abs(each.spectrum.transform) ** 2).sum(axis=1)
        starts = np.unique(np.geomspace(1, len(power) - 1, DRAWN_POINTS).astype(int) // 3 * 3 + 1)
        starts = starts[starts < len(power)]
        counts = np.diff(starts, append=len(power))
        densities.append(
            ((starts + (counts - 1) / 2) * each.spectrum.resolution, np.add.reduceat(power, starts) / counts)
        )
    frequencies = densities[0][0]
    diagram = np.vstack([each.stabilisation.diagram * [each.spectrum.resolution, 1, 1] for each in surveys])
    return Evidence(
        frequencies, np.sum([np.interp(frequencies, *each) for each in densities], axis=0), *diagram.T
    )
