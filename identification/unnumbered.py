"""A large motion that got no mode number. A storm can hide the series, and must not then hide itself."""

import math
from collections.abc import Mapping, Sequence

from bridge.identified import Mode, UnnumberedSwing
from bridge.records import Quantity
from bridge.structure import Cable
from identification.amplitudes import DERIVATIVES
from identification.envelopes import Envelope
from identification.poles import Pole
from mechanics.sag import string_frequency

WORTH_SAYING = 0.1  # Diameters.
LOWEST = 0.65  # Of the first frequency at the design tension: a stay that has lost over half of it.
NEAR_A_MODE = 0.1  # Of the spacing. Where the series is known, a line further from it is the deck's.


def unnumbered_swing(
    levels: Mapping[Pole, Envelope],
    cable: Cable,
    positions: Sequence[float],
    quantity: Quantity,
    modes: Sequence[Mode],
) -> UnnumberedSwing | None:
    """The largest, if it far exceeds every numbered mode. `levels` are of the poles that have no number."""
    first = string_frequency(cable)
    swings = []
    for pole, envelope in levels.items():
        if pole.frequency > LOWEST * first and (not modes or _near_a_mode(pole.frequency, modes)):
            # The most that these sensors could see of such a mode, so the least that its antinode can move.
            seen = math.hypot(
                *(
                    min(math.pi * pole.frequency / first * cable.reach(at) / cable.length, 1)
                    for at in positions
                )
            )
            motion = float(envelope.level.max()) / (2 * math.pi * pole.frequency) ** DERIVATIVES[quantity]
            swings.append(UnnumberedSwing(pole.frequency, motion / seen))
    largest = max(swings, key=lambda swing: swing.amplitude, default=None)
    numbered = max((mode.amplitude or 0.0 for mode in modes), default=0.0)
    return (
        largest if largest and largest.amplitude > max(WORTH_SAYING * cable.diameter, 2 * numbered) else None
    )


def _near_a_mode(frequency: float, modes: Sequence[Mode]) -> bool:
    nearest = min(modes, key=lambda mode: abs(mode.frequency - frequency))
    place = frequency * nearest.number / nearest.frequency
    return abs(place - round(place)) < NEAR_A_MODE * math.sqrt(place)
