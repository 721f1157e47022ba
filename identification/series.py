"""Which poles are a cable's, and which mode is each. One octave out is four times the tension."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bridge.records import Floats
from bridge.structure import Plane, Stay
from identification.conditioning import Mask
from identification.hum import without_sidebands
from identification.poles import Pole
from identification.templates import templates_for
from identification.walk import Walks, walk
from mechanics.census import Integers

LOWEST_POLES = 24  # The series is settled on these. Higher modes add little but their stray.
ANCHORS = 8  # Among this many of the lowest poles, at least one is the cable's.
# Mostly the first few will do. They have, if the best series takes this share of the poles and of its places.
FIRST_ANCHORS, PLAIN = 2, 0.8
HIGHEST_ANCHOR = 24
BROADEST = 0.06  # Even a damper seldom gives a stay more damping than this.
SHOULDER = 0.08  # A far weaker pole this close to a mode is part of it.
# Scores, set on random sets of deck modes: see docs/identification.md.
CONVINCING = 8.0
CLEAR_LEAD = 3.0
GIVEN_LEAD = (
    1.5  # The same for frequencies given by hand, whose giver sees the numbering and can overrule it.
)
# Less will do for a series that runs unbroken from mode 1 and holds nearly all the power: by its length.
CONVINCING_UNBROKEN = {3: 5.0, 4: 3.0, 5: 1.5, 6: -0.5}
NEARLY_ALL = 0.9
USUAL_ROOM = (
    30  # Places in the band. The more that a short series leaves empty beyond these, the more it needs.
)
# Where the record has room for hardly more modes than it shows, each need only be this near its place.
WHOLE_SERIES_STRAY = 0.035
NEGLIGIBLE = 0.05  # All the other poles must then have less than this share of its weakest mode's power.
RIPPLE = 0.06  # Half-width over spacing. Without dampers, a stay's lowest modes are far sharper.
TONE_WIDTH = 0.05  # Bins. If most of a series' lines are narrower, they are a machine's harmonics.


@dataclass(frozen=True)
class Series:
    members: tuple[tuple[int, Pole], ...]
    """Mode number and pole."""
    fundamental: float
    """Of a taut string with the cable's tension, Hz."""
    epsilon: float
    """EI/TL²."""
    score: float


class NoSeriesError(Exception):
    """The poles do not make one cable's series. The message says why."""


def find_series(
    poles: Sequence[Pole],
    top: float,
    stay: Stay | None = None,
    plane: Plane = "in",
    positions: Sequence[float] = (),
    few_expected: bool = False,
) -> Series:
    """The best numbering of the lowest poles, which are in ascending order and were sought up to `top` Hz.

    `positions` are the sensors', in m. `few_expected` says that the record could not show high modes.
    """
    modes = [pole for pole in without_sidebands(poles) if not pole.tone and pole.damping < BROADEST]
    clear = [pole for pole in modes if pole.clear][:LOWEST_POLES]
    if len(clear) < 3:
        raise NoSeriesError(_too_few(clear, poles))
    if len(clear) == LOWEST_POLES:
        top = clear[-1].frequency * 1.005
    modes = [pole for pole in modes if pole.frequency <= top]
    frequencies = np.array([pole.frequency for pole in modes])
    for tried in (FIRST_ANCHORS, ANCHORS):
        anchors, numbers = _anchors(modes, clear, tried)
        templates = templates_for(frequencies[anchors], numbers, stay, plane, positions)
        walks = walk(templates, anchors[templates.anchor], modes, top)
        taken = np.flatnonzero(walks.taken[walks.scores.argmax()] >= 0)
        if len(taken) > max(PLAIN * max(len(clear), taken[-1] + 1), 5):
            break

    convincing = _convincing(walks.taken, walks.scores, modes, 0.0 if few_expected else top)
    if not convincing.any():
        raise NoSeriesError(f"The record's {len(clear)} modes do not form a cable's series.")
    # Whether there is a cable is for the record alone to say. The design tension only helps to choose.
    odds = walks.scores + templates.plausibility
    series = _best(walks, np.where(convincing, odds, -np.inf), modes, CLEAR_LEAD)
    if walks.scores.max() < CONVINCING:
        # It was believed for its unbroken run, which vouches for nothing above that.
        run = tuple(member for rank, member in enumerate(series.members, start=1) if member[0] == rank)
        series = replace(series, members=run)
    if np.median([pole.width for _, pole in series.members]) < TONE_WIDTH:
        raise NoSeriesError("The record's series of lines is undamped, like a machine's harmonics.")
    blurs = [pole.damping * pole.frequency / series.fundamental for _, pole in series.members]
    if min(np.mean(blurs[:2]), np.median(blurs)) > RIPPLE and not (stay and stay.dampers):
        raise NoSeriesError("The record's spectrum ripples evenly, as an echo or a double blow makes it.")
    return series


def number_frequencies(modes: Sequence[Pole], stay: Stay | None) -> Series:
    """The best numbering of in-plane frequencies, ascending, that are all known to be the cable's."""
    numbers = np.arange(1, HIGHEST_ANCHOR + 1)
    templates = templates_for(np.full(len(numbers), modes[0].frequency), numbers, stay, "in", ())
    walks = walk(templates, np.zeros(len(templates.anchor), int), modes, np.inf)
    complete = (walks.taken >= 0).sum(axis=1) == len(modes)
    if not complete.any():
        raise NoSeriesError("The frequencies do not all belong to one cable's series.")
    return _best(walks, np.where(complete, walks.scores + templates.plausibility, -np.inf), modes, GIVEN_LEAD)


def _best(walks: Walks, odds: Floats, modes: Sequence[Pole], lead: float) -> Series:
    """The likeliest hypothesis, unless one that numbers the same poles otherwise comes within `lead`."""
    best = int(odds.argmax())
    taken = walks.taken
    shared = np.isin(taken, taken[best][taken[best] >= 0])
    renumbered = (shared & (taken != taken[best])).sum(axis=1) > shared[best].sum() / 2
    rival = int(np.where(renumbered, odds, -np.inf).argmax())
    if renumbered[rival] and odds[rival] > odds[best] - lead:
        first, second = walks.fundamentals[[best, rival]]
        raise NoSeriesError(
            f"The modes fit a series on {first:.3g} Hz and one on {second:.3g} Hz about as well."
        )
    return Series(
        members=tuple((n, modes[index]) for n, index in enumerate(taken[best], start=1) if index >= 0),
        fundamental=float(walks.fundamentals[best]),
        epsilon=float(walks.epsilons[best]),
        score=float(odds[best]),
    )


def _too_few(clear: Sequence[Pole], poles: Sequence[Pole]) -> str:
    if clear:
        return (
            f"Only {len(clear)} of the record's peaks stand above its noise as modes. A series needs three."
        )
    if any(pole.tone for pole in poles):
        return "The record holds steady tones, and no damped modes."
    return "The record holds noise, and no modes."


def _convincing(taken: Integers, scores: Floats, modes: Sequence[Pole], top: float) -> Mask:
    """Which hypotheses chance would hardly produce. Modes above `top` Hz could not have been seen."""
    frequencies, powers = np.array([(pole.frequency, pole.power) for pole in modes]).T
    convincing: Mask = (scores >= CONVINCING) & ((taken >= 0).sum(axis=1) >= 3)
    for index in np.flatnonzero(
        (taken[:, :3] >= 0).all(axis=1) & ~convincing & (scores > scores.max() - CONVINCING)
    ):
        run = taken[index, : np.argmax(np.r_[taken[index], -1] < 0)]
        # A mode can show twice, from its two planes, or have shoulders when the wind drives it.
        reach = np.where(powers[:, None] < 0.2 * powers[run], SHOULDER, 0.015)
        beside = (np.abs(np.log(frequencies[:, None] / frequencies[run])) < reach).any(axis=1)
        if powers[beside].sum() > NEARLY_ALL * powers.sum():
            spacings = frequencies[run] / np.arange(1, len(run) + 1)
            whole = (
                powers[~beside].sum() < NEGLIGIBLE * powers[run].min()
                and top < (2 * len(run) + 1) * spacings[0]
                and np.abs(spacings / spacings.mean() - 1).max() < WHOLE_SERIES_STRAY
            )
            empty = 2 * np.log(max(top / spacings[0] / USUAL_ROOM, 1.0))
            convincing[index] = whole or scores[index] >= CONVINCING_UNBROKEN[min(len(run), 6)] + empty
    return convincing


def _anchors(modes: Sequence[Pole], clear: Sequence[Pole], count: int) -> tuple[Integers, Integers]:
    """Pairs of a pole and a number for it, such that the series would not be mostly gaps."""
    least_spacing = 0.3 * np.quantile(np.diff([pole.frequency for pole in clear]), 0.4)
    pairs = [
        (modes.index(pole), number)
        for pole in clear[:count]
        for number in range(1, HIGHEST_ANCHOR + 1)
        if number == 1 or pole.frequency / number > least_spacing
    ]
    anchors, numbers = np.array(pairs).T
    return anchors, numbers
