"""Tension over time: a Kalman filter for its level and the effect of temperature, and a watch for steps.

The level wanders and drifts, so the effects are learnt from changes over hours and days, and cannot
swallow a slow loss. Every value is the logarithm of a tension, so a small difference is a share.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Self

import numpy as np

from bridge.records import Floats
from staywatch.health.climate import DAY, DRIFT, FEATURES, HOUR, PRIOR, THERMAL
from staywatch.health.roster import Flags

CORRELATION = 2 * HOUR
"""Traffic and sunshine last about this long, so windows that are closer tell little more than one."""
LEVEL_MEMORY, SCATTER_MEMORY, EFFECT_MEMORY = 2 * DAY, 3 * DAY, 365 * DAY
DRIFT_MEMORY = 60 * DAY
"""Without a drift of its own, a loss that came with the spring would be learnt as the effect of warmth."""
SEASONAL_DOUBT = 2e-4
"""For each °C from the baseline's season. Days teach the effects, and a season need not act quite alike."""
RECENT = 1.5 * HOUR
FIRST_SCATTER, FIRST_WEIGHT, LEAST_SCATTER = 0.004, 6.0, 5e-4
WARM_UP = 3
"""Windows before a stay is compared with its own past."""
OUTLIER = 2.5
"""Standard deviations. A residual within them is no sign of a step, and one beyond them loses weight."""
PROOF, SUSPICION, LEAK = 2 * HOUR, 0.3 * HOUR, 12 * HOUR
"""Full evidence for so long proves a step; so much stops the learning; and in so long it fades."""
RISE_PROOF = 5 * HOUR
"""A rise is not urgent, and has to outlast a traffic jam."""
FEWEST_FOR_COMMON, MOST_COMMON, COMMON_DOUBT = 7, 0.015, 0.25
"""What most of so many stays do together, up to so much, is load or weather, give or take this share."""
GAIN_MEMORY = 2 * DAY
"""A fall that only undoes a rise of the last days is a load that has left."""
SIDES = np.array([-1.0, 1.0])


@dataclass(eq=False)
class Track:
    """The running state. A reference is a tension with the features at which it held, so that it can be
    compared with today's level by today's knowledge of the effects."""

    effects: Floats
    """[stay, feature]. The first is the level."""
    covariance: Floats
    variance: Floats
    """Of the residual."""
    count: Floats
    seen_at: Floats
    recent: Floats
    """The residual over the last hours."""
    allowed: Floats
    """[stay, 2]: running sums of weight and of weighted allowance."""
    evidence: Floats
    """[stay, side]: seconds of evidence for a fall, and for a rise."""
    run: Floats
    """[stay, side, 2]: the count and sum of the residuals that gave it."""
    stepped_at: Floats
    """Unix time of a step that still stands, or 0."""
    before: Floats
    before_features: Floats
    baseline: Floats
    baseline_features: Floats
    baseline_weight: Floats
    baseline_seconds: Floats

    @classmethod
    def blank(cls, stays: int) -> Self:
        def zeros(*shape: int) -> Floats:
            return np.zeros((stays, *shape))

        return cls(
            effects=zeros(FEATURES),
            covariance=zeros(FEATURES, FEATURES) + np.diag(PRIOR**2),
            variance=zeros() + FIRST_SCATTER**2,
            count=zeros(),
            seen_at=zeros(),
            recent=zeros(),
            allowed=zeros(2),
            evidence=zeros(2),
            run=zeros(2, 2),
            stepped_at=zeros(),
            before=zeros(),
            before_features=zeros(FEATURES),
            baseline=zeros(),
            baseline_features=zeros(FEATURES),
            baseline_weight=zeros(),
            baseline_seconds=zeros(),
        )

    def restart(self, rows: Flags | int) -> None:
        """Forget the level and the baseline. What is known of temperature still holds."""
        for name, values in vars(self).items():
            if name not in ("effects", "covariance", "variance"):
                values[rows] = 0.0
        for place in (0, DRIFT):
            self.effects[rows, place] = self.covariance[rows, place, :] = self.covariance[rows, :, place] = (
                0.0
            )
            self.covariance[rows, place, place] = PRIOR[place] ** 2

    def expected(self, features: Floats) -> Floats:
        return np.where(self.count >= WARM_UP, self.effects @ features, np.nan)

    def sensitivity(self) -> Floats:
        """To an error of one °C in the temperatures."""
        return np.asarray(np.linalg.norm(self.effects[:, THERMAL], axis=1))


@dataclass(frozen=True, eq=False)
class Trend:
    """What one window shows. NaN where it is not known."""

    residual: Floats
    """The tension less what the past predicted."""
    residual_std: Floats
    allowance: Floats
    corrected: Floats
    """The tension as it would have been in the baseline's conditions."""
    baseline: Floats
    change: Floats
    """Of the corrected level, from the baseline."""
    change_std: Floats
    step: Floats
    """The level against what it was before a step that still stands, or 0."""


def follow_tension(
    track: Track,
    tension: Floats,
    allowance: Floats,
    features: Floats,
    time: float,
    length: float,
    limits: dict[str, Floats],
    fans: Sequence[Flags] = (),
) -> Trend:
    """Take in one window, which ends at a Unix `time` and has a `length` in seconds.

    Each of `fans` marks stays that carry the same stretch of deck.
    """
    present = np.isfinite(tension)
    allowance = np.where(present, allowance, 0.0)
    # A first window can be wrong too, and nothing says which of two is.
    leapt = np.abs(tension - track.effects @ features) > limits["sudden_loss_alarm"]
    if (starting := present & ((track.count == 0) | (leapt & (track.count < WARM_UP)))).any():
        track.restart(starting)
        track.effects[starting, 0] += (tension - track.effects @ features)[starting]
        track.seen_at[starting] = time
    _wander(track, np.where(present, time - track.seen_at, 0.0))
    track.seen_at[present] = time

    residual = np.where(present, tension - track.effects @ features, 0.0)
    std = np.sqrt(track.variance + track.covariance @ features @ features)
    judged = present & (track.count >= WARM_UP)
    clear = judged & (allowance < limits["sudden_loss_warning"])
    common = _common(residual, clear, fans)
    own = residual - common
    track.recent += np.where(clear, min(length / RECENT, 1.0) * (own - track.recent), 0.0)
    threshold = np.maximum(limits["sudden_loss_warning"], OUTLIER * std)
    _weigh_evidence(track, judged, own, allowance + COMMON_DOUBT * np.abs(common), threshold, length)

    learning = present & (track.evidence.max(axis=1) < SUSPICION)
    noise = (track.variance + allowance**2) * np.maximum((residual / (OUTLIER * (std + allowance))) ** 2, 1.0)
    weight = np.where(learning, 1 / noise, 0.0)
    _learn(track, residual, weight * min(length / CORRELATION, 1.0), features)
    share = np.maximum(1 / (track.count + FIRST_WEIGHT), length / SCATTER_MEMORY) * (learning & clear)
    track.variance += share * (np.clip(residual**2, LEAST_SCATTER**2, 9 * track.variance) - track.variance)
    track.allowed += (length / LEVEL_MEMORY * present)[:, None] * (
        np.column_stack([weight, weight * allowance]) - track.allowed
    )
    track.count += present
    _extend_baseline(track, tension, weight, features, length, limits["baseline"])
    step = _settle_steps(track, features, time, limits["sudden_loss_warning"])

    based = track.baseline_weight > 0
    then = track.baseline_features
    level = (track.effects * then).sum(axis=1)
    doubt = track.allowed[:, 1] / np.maximum(track.allowed[:, 0], 1e-30)
    level_variance = ((track.covariance @ then[:, :, None])[:, :, 0] * then).sum(axis=1)
    level_variance += (SEASONAL_DOUBT * (features - then)[:, THERMAL][:, -1]) ** 2
    return Trend(
        residual=np.where(judged, residual, np.nan),
        residual_std=np.where(judged, std, np.nan),
        allowance=allowance,
        corrected=np.where(based, tension - track.effects @ features + level, np.nan),
        baseline=np.where(based, track.baseline, np.nan),
        change=np.where(based, level - track.baseline, np.nan),
        change_std=np.where(based, np.sqrt(level_variance + (doubt / 2) ** 2), np.nan),
        step=step,
    )


def _common(residual: Floats, clear: Flags, fans: Sequence[Flags]) -> Floats:
    """The median residual of each stay's fan, or of the bridge if the fan is too small."""
    common = np.zeros(len(residual))
    for group in (np.ones_like(clear), *fans):
        if len(members := residual[group & clear]) >= FEWEST_FOR_COMMON:
            common[group] = median(members.tolist())
    return np.asarray(np.clip(common, -MOST_COMMON, MOST_COMMON))


def _wander(track: Track, elapsed: Floats) -> None:
    days = np.minimum(elapsed, LEVEL_MEMORY) / DAY
    track.effects[:, 0] += days * track.effects[:, DRIFT]
    track.covariance[:, 0, :] += days[:, None] * track.covariance[:, DRIFT, :]
    track.covariance[:, :, 0] += days[:, None] * track.covariance[:, :, DRIFT]
    growth = np.outer(elapsed / EFFECT_MEMORY, PRIOR**2)
    growth[:, DRIFT] *= EFFECT_MEMORY / DRIFT_MEMORY
    diagonal = np.einsum("sii->si", track.covariance)
    growth[diagonal >= PRIOR**2] = 0.0
    growth[:, 0] = elapsed * track.variance * CORRELATION / LEVEL_MEMORY**2
    diagonal += growth


def _learn(track: Track, residual: Floats, weight: Floats, features: Floats) -> None:
    leverage = track.covariance @ features
    gain = weight / (1 + weight * (leverage @ features))
    track.effects += leverage * (gain * residual)[:, None]
    root = leverage * np.sqrt(gain)[:, None]
    track.covariance -= root[:, :, None] * root[:, None, :]


def _weigh_evidence(
    track: Track, judged: Flags, residual: Floats, allowance: Floats, threshold: Floats, length: float
) -> None:
    """A cumulative sum each way. No window counts for more than its length, so outliers cannot prove a
    step, and one that its allowance leaves in doubt counts neither for nor against."""
    past = np.outer(residual / threshold, SIDES) - 1
    doubt = (allowance / threshold)[:, None]
    vote = (np.clip(2 * (past - doubt), 0, 1) + np.clip(2 * (past + doubt), -1, 0)) * judged[:, None]
    track.evidence[:] = np.maximum(track.evidence * (1 - length / LEAK * judged[:, None]) + vote * length, 0)
    track.run[:, :, 0] += vote > 0
    track.run[:, :, 1] += (vote > 0) * residual[:, None]
    track.run[track.evidence == 0] = 0.0


def _settle_steps(track: Track, features: Floats, time: float, limit: Floats) -> Floats:
    """Move the level over each step that is proved, and remember where it was."""
    for row, side in np.argwhere(track.evidence >= (PROOF, RISE_PROOF)):
        size = track.run[row, side, 1] / max(track.run[row, side, 0], 1.0)
        if not track.stepped_at[row]:
            track.before[row], track.before_features[row] = track.effects[row] @ features, features
        track.stepped_at[row] = time
        track.effects[row, 0] += size
        track.covariance[row, 0, 0] += track.variance[row] + (size / 10) ** 2
        track.evidence[row] = track.run[row] = track.recent[row] = 0.0
    step = (track.effects * track.before_features).sum(axis=1) - track.before
    over = (np.abs(step) < limit / 2) | ((step > 0) & (time - track.stepped_at > GAIN_MEMORY))
    track.stepped_at[over] = 0.0
    return np.where(track.stepped_at > 0, step, 0.0)


def _extend_baseline(
    track: Track, tension: Floats, weight: Floats, features: Floats, length: float, span: Floats
) -> None:
    taken = (weight > 0) & (track.baseline_seconds < span) & (track.stepped_at == 0)
    if taken.any():
        track.baseline_weight[taken] += weight[taken]
        share = weight[taken] / track.baseline_weight[taken]
        track.baseline[taken] += share * (tension - track.baseline)[taken]
        track.baseline_features[taken] += share[:, None] * (features - track.baseline_features[taken])
        track.baseline_seconds[taken] += length
