"""From a mode's level at the sensors to its amplitude at the antinode, and to the force on a stuck damper."""

from collections.abc import Mapping, Sequence

import numpy as np

from bridge.records import Floats, Quantity
from bridge.structure import Plane
from identification.envelopes import Envelope
from identification.poles import Pole
from identification.states import Load
from identification.stay_fit import StayFit
from identification.tension import Sighting
from mechanics.modes import Modes

DERIVATIVES: dict[Quantity, int] = {"displacement": 0, "velocity": 1, "acceleration": 2}
SCALE_DOUBT = 0.05  # A sensor's calibration and alignment.
POSITION_DOUBT = 0.001  # Of the span: where the nodes are, relative to the sensor.
SLIP_DOUBT = 0.15  # The shape beside a slipping damper, which is linear only on average.
LEAST_CHANCE = 0.05  # Of a state of the dampers that is worth allowing for.
NODE = 2.0  # A sensor that sees less of a mode than this many times its doubt is taken to be at a node.


def gains(modes: Modes, positions: Sequence[float], quantity: Quantity) -> tuple[Floats, Floats]:
    """Antinode amplitude (m) for a unit level at the sensors, and its relative doubt. NaN at a node."""
    seen = np.linalg.norm(modes.shapes(positions), axis=1)
    shifted = np.linalg.norm(
        modes.shapes(np.add(positions, POSITION_DOUBT * modes.span.cable.length)), axis=1
    )
    doubt = np.maximum(np.abs(shifted - seen), 0.002)
    seen = np.where(seen > NODE * doubt, seen, np.nan)
    return 1 / (seen * (2 * np.pi * modes.frequencies) ** DERIVATIVES[quantity]), np.hypot(
        doubt / seen, SCALE_DOUBT
    )


def loads(
    modes: Modes,
    sightings: Mapping[int, Sighting],
    envelopes: Mapping[Pole, Envelope],
    positions: Sequence[float],
    quantity: Quantity,
) -> list[Load] | None:
    """The load on each device, from all the modes together. None if the sensors cannot tell."""
    seen = modes.select(list(sightings))
    levels = np.array([np.sqrt(np.mean(envelopes[s.pole].level ** 2) / 2) for s in sightings.values()])
    amplitudes = levels * gains(seen, positions, quantity)[0]
    if np.isnan(amplitudes[levels.argmax()]):
        return None
    forces = np.abs(seen.element_forces) * np.nan_to_num(amplitudes)[:, None]
    return [Load(float(np.linalg.norm(each)), float(seen.frequencies[each.argmax()])) for each in forces.T]


def gains_over_states(
    fit: StayFit, plane: Plane, positions: Sequence[float], quantity: Quantity
) -> tuple[Floats, Floats]:
    """As `gains`, for a plane's sightings. Stuck or slipping can change them by a factor of two or more."""
    places = list(fit.sightings[plane])
    likeliest = fit.modes[plane]
    logs, doubts, chances = [], [], []
    for each, chance in zip(fit.fits, fit.chances, strict=True):
        if each is fit.fits[0] or chance > LEAST_CHANCE:
            modes = likeliest if each is fit.fits[0] else each.modes(plane, len(likeliest))
            gain, doubt = gains(modes.select(places), positions, quantity)
            logs.append(np.log(gain))
            doubts.append(np.hypot(doubt, SLIP_DOUBT * each.state.slipping))
            chances.append(max(chance, LEAST_CHANCE))
    weights = np.array(chances)[:, None] * np.isfinite(logs)
    with np.errstate(invalid="ignore"):
        mean = np.nansum(weights * logs, axis=0) / weights.sum(axis=0)
        variance = np.nansum(weights * (np.square(doubts) + (logs - mean) ** 2), axis=0) / weights.sum(axis=0)
    return np.exp(mean), np.sqrt(variance)
