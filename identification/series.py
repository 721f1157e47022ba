"""Which poles are a cable's, and which mode is each: the choice that, one octave out, quadruples a tension.

Every hypothesis says "this pole is mode n, of a cable this stiff, whose modes stray this much". From
there a Kalman filter walks up the series, predicting each mode and taking the pole that it finds. The
score is the log of the odds against all the poles being unrelated. All hypotheses walk at once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from bridge.records import Floats
from bridge.structure import Plane, Stay
from identification.conditioning import Mask
from identification.poles import Pole
from identification.templates import Templates, templates_for
from mechanics.census import Integers

LOWEST_POLES = 24  # The series is settled on these. Higher modes add little but their stray.
ANCHORS = 8  # Among this many of the lowest poles, at least one is the cable's.
HIGHEST_ANCHOR = 24
MOST_STEPS = 48
# Chance of seeing a mode, if the one below was seen and if it was not. Modes go missing in runs.
SEEN_AFTER_SEEN, SEEN_AFTER_MISSED = 0.85, 0.5
SERIES_ENDS = -2.0  # Log-chance that the modes fade out at any one place within the band.
ENDS_WITHIN = 0.4  # In log frequency above a series' last mode: poles there still count as left over.
BROADEST = 0.06  # Even a damper seldom gives a stay more damping than this.
TWIN = 0.05  # Of two poles this close, the stronger is the one in the sensor's plane.
SHOULDER = 0.08  # A far weaker pole this close to a mode is part of it.
# Scores, set on random sets of deck modes: see docs/identification.md.
CONVINCING = 8.0
CLEAR_LEAD = 3.0
# Less will do for a series that runs unbroken from mode 1 and holds nearly all the power: by its length.
CONVINCING_UNBROKEN = {3: 5.0, 4: 3.0, 5: 0.0, 6: -1.5}
NEARLY_ALL = 0.9
# Where the record has room for hardly more modes than it shows, each need only be this near its place.
WHOLE_SERIES_STRAY = 0.035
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
    modes = [pole for pole in poles if not pole.tone and pole.damping < BROADEST]
    clear = [pole for pole in modes if pole.clear][:LOWEST_POLES]
    if len(clear) < 3:
        raise NoSeriesError(_too_few(clear, poles))
    if len(clear) == LOWEST_POLES:
        top = clear[-1].frequency * 1.005
    modes = [pole for pole in modes if pole.frequency <= top]
    anchors, numbers = _anchors(modes, clear)
    frequencies = np.array([pole.frequency for pole in modes])
    templates = templates_for(frequencies[anchors], numbers, stay, plane, positions)
    taken, scores, states = _walk(templates, anchors[templates.anchor], modes, top)

    convincing = _convincing(taken, scores, modes, 0.0 if few_expected else top)
    if not convincing.any():
        raise NoSeriesError(f"The record's {len(clear)} modes do not form a cable's series.")
    best = int(np.where(convincing, scores, -np.inf).argmax())
    fundamentals = templates.fundamental * np.exp(states[:, 0])
    series = Series(
        members=tuple((n, modes[index]) for n, index in enumerate(taken[best], start=1) if index >= 0),
        fundamental=float(fundamentals[best]),
        epsilon=float(
            templates.epsilon[best] * max(1 + states[best, 1] * templates.stiffness_doubt[best], 0.1)
        ),
        score=float(scores[best]),
    )
    if np.median([pole.width for _, pole in series.members]) < TONE_WIDTH:
        raise NoSeriesError("The record's series of lines is undamped, like a machine's harmonics.")

    used = np.isin(taken, taken[best][taken[best] >= 0])
    renumbered = (used & (taken != taken[best])).sum(axis=1) > max(used[best].sum() / 2, 1)
    rivals = np.flatnonzero(renumbered & (scores > max(series.score, CONVINCING) - CLEAR_LEAD))
    if len(rivals):
        rival = fundamentals[rivals[scores[rivals].argmax()]]
        raise NoSeriesError(
            f"The modes fit a series on {series.fundamental:.3g} Hz and one on {rival:.3g} Hz about equally well."
        )
    return series


def _too_few(clear: Sequence[Pole], poles: Sequence[Pole]) -> str:
    if clear:
        return f"The record shows only {len(clear)} of the three modes or more that make a cable's series."
    if any(pole.tone for pole in poles):
        return "The record holds steady tones, and no damped modes."
    return "The record holds noise, and no modes."


def _convincing(taken: Integers, scores: Floats, modes: Sequence[Pole], top: float) -> Mask:
    """Which hypotheses chance would hardly produce. Modes above `top` Hz could not have been seen."""
    frequencies, powers = np.array([(pole.frequency, pole.power) for pole in modes]).T
    convincing = (scores >= CONVINCING) & ((taken >= 0).sum(axis=1) >= 3)
    for index in np.flatnonzero((taken[:, :3] >= 0).all(axis=1) & ~convincing):
        run = taken[index, : np.argmax(np.r_[taken[index], -1] < 0)]
        # A mode can show twice, from its two planes, or have shoulders when the wind drives it.
        reach = np.where(powers[:, None] < 0.2 * powers[run], SHOULDER, 0.015)
        beside = (np.abs(np.log(frequencies[:, None] / frequencies[run])) < reach).any(axis=1)
        if powers[beside].sum() > NEARLY_ALL * powers.sum():
            spacings = frequencies[run] / np.arange(1, len(run) + 1)
            whole = (
                all(near or not pole.clear for near, pole in zip(beside, modes, strict=True))
                and top < (2 * len(run) + 1) * spacings[0]
                and np.abs(spacings / spacings.mean() - 1).max() < WHOLE_SERIES_STRAY
            )
            convincing[index] = whole or scores[index] >= CONVINCING_UNBROKEN[min(len(run), 6)]
    return convincing


def _anchors(modes: Sequence[Pole], clear: Sequence[Pole]) -> tuple[Integers, Integers]:
    """Pairs of a pole and a number for it, such that the series would not be mostly gaps."""
    least_spacing = 0.3 * np.quantile(np.diff([pole.frequency for pole in clear]), 0.4)
    pairs = [
        (modes.index(pole), number)
        for pole in clear[:ANCHORS]
        for number in range(1, HIGHEST_ANCHOR + 1)
        if number == 1 or pole.frequency / number > least_spacing
    ]
    anchors, numbers = np.array(pairs).T
    return anchors, numbers


def _worth(modes: Sequence[Pole], logs: Floats) -> Floats:
    """For each pole, the log of how unlikely it is to be there by chance, for each unit of log frequency."""
    apart = logs[:, None] - logs
    density = np.exp(-0.5 * (apart / 0.6) ** 2).sum(axis=1) / (0.6 * math.sqrt(2 * math.pi))
    powers = np.log([pole.power for pole in modes])
    twins = np.abs(apart) < min(TWIN, 0.6 * np.median(np.diff(logs)))
    outshone = np.minimum(np.where(twins, powers, -np.inf).max(axis=1) - powers, 4.0)
    # A sensor on a stay sees the stay best, so its strongest poles are the likeliest to be the cable's.
    favour = (np.argsort(np.argsort(-powers)) + 1.0) ** -0.6
    density /= favour / favour.mean()
    return np.asarray(-np.log(density) - 0.5 * outshone - [0.0 if pole.clear else 1.0 for pole in modes])


def _thoroughness(taken: Integers, among: Integers) -> Floats:
    """A series that takes nearly every pole in its range is likelier than one that picks a few out of many."""
    among = np.maximum(among, np.maximum(taken, 1))
    return np.asarray(taken * np.log(among) + gammaln(among - taken + 1) - gammaln(among + 1))


def _walk(
    templates: Templates, anchors: Integers, modes: Sequence[Pole], top: float
) -> tuple[Integers, Floats, Floats]:
    """For each hypothesis: the pole taken for each number (or −1), the score, and the filter's last state."""
    logs = np.log([pole.frequency for pole in modes])
    noise = np.array([(pole.frequency_std / pole.frequency) ** 2 for pole in modes])
    clear = np.array([pole.clear for pole in modes])
    worth = _worth(modes, logs)
    below = np.cumsum(clear)

    count = len(anchors)
    everyone = np.arange(count)
    _, slopes, stray = templates.predict(everyone, templates.number)
    states = np.zeros((count, 4))
    covariances = np.tile(np.diag([0.1, 1.0, 1.0, 1.0]), (count, 1, 1))
    spread = np.einsum("hij,hj->hi", covariances, slopes)
    variance = np.einsum("hi,hi->h", slopes, spread) + stray + noise[anchors]
    covariances -= spread[:, :, None] * (spread / variance[:, None])[:, None, :]

    taken = np.full((count, MOST_STEPS), -1)
    running, scores = templates.log_prior + worth[anchors], np.full(count, -np.inf)
    hits, ends = np.zeros(count, int), np.zeros(count, int)
    walking = everyone
    for n in range(1, MOST_STEPS + 1):
        mean, slopes, stray = templates.predict(walking, n)
        mean += np.einsum("hi,hi->h", slopes, states[walking])
        spread = np.einsum("hij,hj->hi", covariances[walking], slopes)
        variance = np.einsum("hi,hi->h", slopes, spread) + stray

        near = np.clip(np.searchsorted(logs, mean)[:, None] + np.arange(-2, 2), 0, len(logs) - 1)
        variances = variance[:, None] + noise[near]
        gains = worth[near] - 0.5 * (
            (logs[near] - mean[:, None]) ** 2 / variances + np.log(2 * np.pi * variances)
        )
        before = taken[walking, n - 2] if n > 1 else np.full(len(walking), -1)
        gains[(near == anchors[walking, None]) | (near == before[:, None])] = -np.inf
        rows, choice = np.arange(len(walking)), gains.argmax(axis=1)
        pole, gain = near[rows, choice], gains[rows, choice]

        chance = np.where((before >= 0) | (n == 1), SEEN_AFTER_SEEN, SEEN_AFTER_MISSED)
        visible = templates.visibility(n)
        seen, missed = np.log(chance * max(visible, 0.5)), np.log1p(-chance * visible)
        anchored = templates.number[walking] == n
        hit = (gain + seen > missed) & ~anchored
        pole = np.where(anchored, anchors[walking], np.where(hit, pole, -1))
        running[walking] += np.where(anchored, seen, np.where(hit, gain + seen, missed))
        taken[walking, n - 1] = pole
        hits[walking] += (pole >= 0) & clear[pole]

        weights = spread[hit] / variances[rows, choice][hit, None]
        states[walking[hit]] += weights * (logs[pole[hit]] - mean[hit])[:, None]
        covariances[walking[hit]] -= spread[hit, :, None] * weights[:, None, :]

        last = mean + math.log1p(1 / n) > math.log(top)
        among = below[np.searchsorted(logs, mean + ENDS_WITHIN) - 1]
        ended = running[walking] + _thoroughness(hits[walking], among) + SERIES_ENDS * ~last
        better = (ended > scores[walking]) & (templates.number[walking] <= n)
        scores[walking[better]], ends[walking[better]] = ended[better], n
        # Beyond the last pole there is nothing to gain, and a hypothesis far behind will not recover.
        hopeless = (n >= templates.number[walking] + 4) & (running[walking] < min(scores.max() - 25, -8))
        walking = walking[(mean < logs[-1] + 0.05) & ~last & ~hopeless]
        if not len(walking):
            break
    taken[np.arange(MOST_STEPS) >= ends[:, None]] = -1
    return taken, scores, states
