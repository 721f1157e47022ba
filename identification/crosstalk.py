"""One axis, mounted askew, sees both planes' modes. Sag and dampers set the two series a little apart."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bridge.records import Floats
from bridge.structure import Plane
from identification.poles import Pole
from identification.stay_fit import StayFit
from identification.tension import Sighting

HIGHEST = 24
FEWEST_TWINS = 3  # Fewer could be the deck's modes, there by chance.
TOLERANCE = 0.15  # Of the distance between the twins that the model gives.
LEAST_SPLIT = 0.002  # Closer twins show as one pole.


@dataclass(frozen=True)
class Twins:
    sightings: tuple[Sighting, ...] = ()
    swapped: bool = False
    """The twins are in the sensor's own plane: the series that was fitted is the other plane's."""


def find_twins(fit: StayFit, plane: Plane, leftovers: Sequence[Pole]) -> Twins:
    """Those of the unnumbered poles that stand beside numbered ones just as the other plane's modes would."""
    other: Plane = "out" if plane == "in" else "in"
    seen = {place: sighting for place, sighting in fit.sightings[plane].items() if sighting.number < HIGHEST}
    leftovers = [pole for pole in leftovers if pole.clear and not pole.tone]
    if len(leftovers) < FEWEST_TWINS or not seen:
        return Twins()
    theirs = fit.fits[0].modes(other, HIGHEST + 2)
    partners = [int(np.abs(theirs.numbers - sighting.number).argmin()) for sighting in seen.values()]
    splits = np.log(theirs.frequencies[partners] / fit.modes[plane].frequencies[list(seen)])

    def at(offsets: Floats, label: Plane) -> tuple[Sighting, ...]:
        found = []
        for sighting, offset in zip(seen.values(), offsets, strict=True):
            errors = np.abs(np.log([pole.frequency / sighting.pole.frequency for pole in leftovers]) - offset)
            twin = leftovers[errors.argmin()]
            noise = np.hypot(twin.frequency_std, sighting.pole.frequency_std) / twin.frequency
            if abs(offset) > LEAST_SPLIT and errors.min() < TOLERANCE * abs(offset) + 3 * noise:
                found.append(Sighting(label, sighting.number, twin))
        return tuple(found)

    as_fitted, swapped = at(splits, other), at(-splits, plane)
    if max(len(as_fitted), len(swapped)) < FEWEST_TWINS:
        return Twins()
    return Twins(swapped, swapped=True) if len(swapped) > len(as_fitted) + 1 else Twins(as_fitted)
