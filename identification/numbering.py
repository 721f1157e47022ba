"""Giving every pole that is the cable's its number, from the exact model once that has been fitted."""

from collections.abc import Collection, Sequence

import numpy as np

from identification.poles import Pole
from identification.tension import Sighting, unmodelled_sag
from mechanics.modes import Modes

GATE = 4.0  # Standard deviations from its place within which a pole can be a mode.
MOST_OF_SPACING = 0.3  # And never further from it than this share of the spacing.
MOST_DOUBT = 0.12  # Of the spacing. A place known less well than this would fit any pole.
LOW = 12  # Above this number, places are so dense that a lone pole lands on one by chance.
MODEL_DOUBT = 0.003  # Of a frequency that the fit has not seen.
MEMORY = 0.5  # How much of the last mode's departure from the model is expected of the next.
TONE_COST = 3.0  # In log-odds. A tone is a mode only if nothing else is there; a storm can make one.


def assign(
    modes: Modes, poles: Sequence[Pole], members: Collection[Pole], stray: float, storm: float | None
) -> dict[int, Sighting]:
    """The pole for each of the model's modes that has one, by the mode's place in `modes`.

    `members` are the poles of the series that the model was fitted to.
    `storm` is the frequency of a dominant line. Its strength is no reason to doubt that it is a mode.
    """
    logs = np.log([pole.frequency for pole in poles])
    noise = np.array([pole.frequency_std / pole.frequency for pole in poles])
    powers = np.log([pole.power for pole in poles])
    dominant = np.array([storm is not None and abs(pole.frequency / storm - 1) < 0.02 for pole in poles])
    tones = np.array([pole.tone for pole in poles]) & ~dominant
    proven = np.array([pole in members for pole in poles])
    faint = np.array([not pole.clear for pole in poles])

    places = np.log(modes.frequencies)
    doubts = np.hypot(np.hypot(stray, MODEL_DOUBT / np.sqrt(modes.numbers)), 0.15 * modes.added_damping)
    doubts = np.hypot(doubts, unmodelled_sag(modes.span.cable, modes.plane, modes.numbers))
    # A tuned mass that is a little off moves the modes beside it a lot.
    doubts[np.bincount(modes.numbers)[modes.numbers] > 1] += 0.015
    free = np.ones(len(poles), bool)
    sightings = {}
    drift, unseen = 0.0, 0
    for index, (number, place, doubt) in enumerate(zip(modes.numbers, places, doubts, strict=True)):
        offsets = logs - place - drift
        # A high mode's departure comes from the stiffness or a damper, and grows over modes not seen.
        spread = np.sqrt(doubt**2 + noise**2 + (0.001 * min(unseen, 3) * (number > LOW)) ** 2 + drift**2 / 4)
        spread[dominant] += 0.005
        near = free & (
            np.abs(offsets) < np.minimum(GATE * spread, MOST_OF_SPACING / number * (1 + (number == 1)))
        )
        # The next mode may have the better claim, where two lie close together.
        if index + 1 < len(places):
            near &= np.abs(offsets) < np.abs(logs - places[index + 1] - drift)
        near &= proven | (number * doubt < MOST_DOUBT or number <= 3)
        near &= ~faint | (np.abs(offsets) < 0.6 * GATE * spread) & (number <= LOW or unseen < 2)
        near &= ~tones | (np.abs(offsets) < spread) & (number <= LOW)
        if not near.any():
            unseen += 1
            continue
        odds = -0.5 * (offsets / spread) ** 2 - np.log(spread) + 0.4 * powers - TONE_COST * tones - faint
        chosen = int(np.where(near, odds, -np.inf).argmax())
        free[chosen], unseen = False, 0
        sightings[index] = Sighting(modes.plane, int(number), poles[chosen])
        if number > 8:
            drift += MEMORY * offsets[chosen]
    return {
        index: sighting
        for index, sighting in sightings.items()
        if sighting.number <= LOW
        or sighting.pole is poles[int(powers.argmax())]
        or sum(near in sightings for near in range(index - 4, index + 5)) >= 3
    }
