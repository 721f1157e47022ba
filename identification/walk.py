"""Scoring every way in which some poles could be a cable's series.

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
from identification.poles import Pole
from identification.templates import UNKNOWNS, Templates
from mechanics.census import Integers

MOST_STEPS = 48
# Chance of seeing a mode, if the one below was seen and if it was not. Modes go missing in runs.
SEEN_AFTER_SEEN, SEEN_AFTER_MISSED = 0.85, 0.5
SERIES_ENDS = -2.0  # Log-chance that the modes fade out at any one place within the band.
ENDS_WITHIN = 0.4  # In log frequency above a series' last mode: poles there still count as left over.
RIVAL_POWER = 0.5
TWIN = 0.05  # Of two poles this close, the stronger is the one in the sensor's plane.


@dataclass(frozen=True, eq=False)
class Walks:
    """An entry for each hypothesis."""

    taken: Integers
    """The pole taken for each mode from the first, by its place among the poles, or −1."""
    scores: Floats
    fundamentals: Floats
    epsilons: Floats


def _worth(modes: Sequence[Pole], logs: Floats) -> Floats:
    """For each pole, the log of how unlikely it is to be there by chance, for each unit of log frequency."""
    apart = logs[:, None] - logs
    powers = np.log([pole.power for pole in modes])
    # A far weaker pole could not have been taken for this one, so it is no part of the crowd.
    crowd = np.minimum(np.exp(powers - powers[:, None]) / RIVAL_POWER, 1.0)
    density = (crowd * np.exp(-0.5 * (apart / 0.6) ** 2)).sum(axis=1) / (0.6 * math.sqrt(2 * math.pi))
    twins = np.abs(apart) < min(TWIN, 0.6 * np.median(np.diff(logs, append=np.inf)))
    outshone = np.minimum(np.where(twins, powers, -np.inf).max(axis=1) - powers, 4.0)
    return np.asarray(-np.log(density) - 0.5 * outshone - [0.0 if pole.clear else 1.0 for pole in modes])


def _thoroughness(taken: Integers, among: Integers) -> Floats:
    """A series that takes nearly every pole in its range is likelier than one that picks among many."""
    among = np.maximum(among, np.maximum(taken, 1))
    return np.asarray(taken * np.log(among) + gammaln(among - taken + 1) - gammaln(among + 1))


def walk(templates: Templates, anchors: Integers, modes: Sequence[Pole], top: float) -> Walks:
    """`anchors` gives each hypothesis' pole, by its place in `modes`. Poles were sought up to `top` Hz."""
    logs = np.log([pole.frequency for pole in modes])
    noise = np.array([(pole.frequency_std / pole.frequency) ** 2 for pole in modes])
    clear = np.array([pole.clear for pole in modes])
    worth = _worth(modes, logs)
    below = np.cumsum(clear)

    count = len(anchors)
    everyone = np.arange(count)
    _, slopes, stray = templates.predict(everyone, templates.number)
    states = np.zeros((count, UNKNOWNS))
    covariances = np.tile(np.diag([0.1] + [1.0] * (UNKNOWNS - 1)), (count, 1, 1))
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
    stiffening = np.maximum(1 + states[:, 1] * templates.stiffness_doubt, 0.1)
    return Walks(taken, scores, templates.fundamental * np.exp(states[:, 0]), templates.epsilon * stiffening)
