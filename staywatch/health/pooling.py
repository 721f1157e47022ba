"""Damping pooled over windows, and how much of its theory a damper delivers.

A window's estimate is log-normal, so logarithms are pooled. Its own error bar cannot be its weight: that
shrinks as the estimate grows, and would favour the windows that came out high. The weight is what the record
could tell of a mode that is just on the criterion.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bridge.records import Floats
from staywatch.health.climate import DAY, HOUR
from staywatch.health.readings import Readings, Weather
from staywatch.health.roster import COLUMNS, MODES, Flags, Roster
from staywatch.health.vibration import rivulets_form
from tuning.criteria import HIGHEST_FREQUENCY, PREFERRED, clear_verdicts

AMPLITUDE_EDGES = (0.0, 0.1, PREFERRED)
"""Where each class of amplitude starts, in diameters."""
CURRENT_EDGES = (0.0, 0.125, 0.25, 0.5, 0.75)
"""The same for the current, as a share of the largest. A passive stay has only the first."""
WEIGHT, LOG, LOG_SQUARED, AIR, AIR_SQUARED, WINDOWS, WEIGHT_SQUARED = range(SUMS := 7)

VERDICT_MEMORY = 1 * DAY
"""Enough to bring the scatter of the slowest mode under the systematic error."""
CLASS_MEMORY = 3 * DAY
"""Of time spent in the class, so that a storm's is kept until the next."""
OVER_BOUND = 1.5
"""The identification's usual scatter, over the least possible."""
POOR = 2.5
"""An error bar of more than so many times the least possible marks a poor window."""
SYSTEMATIC = 0.06
"""What no number of windows averages out of the log of the damping."""
FEWEST_BINS = 0.4
"""A record in which the required damping is a narrower half-width than this cannot show it."""
DELIVERY_MEMORY, LEAST_ADDED = 4 * HOUR, 0.003
"""A damper is judged on the modes to which it should add at least so much."""
SLIPPING_DELIVERY = 0.5
"""About what a sound damper with friction delivers of harmonic balance."""


@dataclass(eq=False)
class Pools:
    judged: Floats
    """[stay, mode, sum]: the windows that count toward a verdict."""
    classes: Floats
    """[stay, mode, amplitude, current, sum]: every window."""
    frequency: Floats
    """[stay, mode]: as last seen, or 0."""
    delivery: Floats
    """[stay, 2]: running sums of seconds, and of seconds times the share delivered."""

    @classmethod
    def blank(cls, stays: int) -> Self:
        classes = (stays, len(COLUMNS), len(AMPLITUDE_EDGES), len(CURRENT_EDGES), SUMS)
        modes = (stays, len(COLUMNS))
        return cls(np.zeros((*modes, SUMS)), np.zeros(classes), np.zeros(modes), np.zeros((stays, 2)))


@dataclass(frozen=True, eq=False)
class Pooled:
    """NaN where nothing has been pooled."""

    total: Floats
    scatter: Floats
    """Of the logarithm of the total."""
    aerodynamic: Floats
    windows: Floats

    @property
    def damping(self) -> Floats:
        """The structure's own."""
        return np.maximum(self.total - self.aerodynamic, 0.0)

    @property
    def damping_std(self) -> Floats:
        # The wind's direction and the drag crisis can halve the aerodynamic part.
        return np.hypot(self.total * self.scatter, self.aerodynamic / 4)


@dataclass(frozen=True, eq=False)
class Verdicts:
    """Arrays are [stay, mode], but for the last."""

    pooled: Pooled
    at_risk: Flags
    meets: Flags
    fails: Flags
    delivery: Floats
    """The share of the theory's added damping that was measured lately. NaN: too little is known."""


def pool_damping(
    pools: Pools, roster: Roster, readings: Readings, weather: Weather, elapsed: Floats, length: float
) -> Verdicts:
    """Take in one window of `length` seconds, which ends `elapsed` seconds after each stay's last."""
    np.copyto(pools.frequency, readings.frequency, where=np.isfinite(readings.frequency))
    fading = np.exp(-elapsed / VERDICT_MEMORY)
    pools.judged *= fading[:, None, None]
    pools.judged[:, :, WEIGHT_SQUARED] *= fading[:, None]

    cycles = readings.frequency * (readings.filled * length)[:, None]
    resolvable = cycles * roster.required[:, None] > FEWEST_BINS
    # Rivulets feed a mode, so what is left of its damping is not the structure's.
    fed = (readings.mode_amplitude > AMPLITUDE_EDGES[1] * roster.diameter[:, None]) & rivulets_form(weather)
    cell = rows, columns = np.nonzero(np.isfinite(readings.damping) & resolvable & ~fed)
    damping = readings.damping[cell]
    air = roster.drag[cell] * (weather.wind_speed or 0.0) / readings.frequency[cell]
    sums = _terms(damping, readings.damping_std[cell], air, cycles[cell], roster.required[rows])

    diameters = np.nan_to_num(readings.mode_amplitude[cell]) / roster.diameter[rows]
    # Friction's damping belongs to one amplitude. Small motion says nothing of the motion that does harm.
    counts = ~roster.friction[cell] | (readings.slipping[rows] & (diameters >= PREFERRED))
    pools.judged[rows[counts], columns[counts]] += sums[counts]
    amplitude_class = np.searchsorted(AMPLITUDE_EDGES[1:], diameters, side="right")
    current_class = np.searchsorted(CURRENT_EDGES[1:], np.nan_to_num(readings.current), side="right")[rows]
    place = (rows, columns, amplitude_class, current_class)
    kept = np.full(SUMS, 1 - length / CLASS_MEMORY)
    kept[WEIGHT_SQUARED] **= 2
    pools.classes[place] = pools.classes[place] * kept + sums

    added = readings.model_damping[cell] - roster.inherent[rows]
    telling = (added > LEAST_ADDED) & (~roster.friction[cell] | readings.slipping[rows])
    due = added * np.where(roster.friction[cell], SLIPPING_DELIVERY, 1.0)
    shares = np.clip((damping - air - roster.inherent[rows])[telling] / due[telling], -0.5, 2.0)
    _add_delivery(pools, rows[telling], shares, due[telling] ** 2, length)
    return judge_pools(pools, roster)


def judge_pools(pools: Pools, roster: Roster) -> Verdicts:
    pooled = estimate(pools.judged)
    at_risk = (pools.frequency > 0) & (pools.frequency < HIGHEST_FREQUENCY)
    tried = np.maximum(at_risk.sum(axis=1, keepdims=True), 1.0)
    meets, fails = clear_verdicts(
        pooled.total, pooled.scatter, roster.required[:, None], pooled.aerodynamic, tried
    )
    seconds, delivered = pools.delivery.T
    delivery = np.where(seconds > DELIVERY_MEMORY / 2, delivered / np.maximum(seconds, 1.0), np.nan)
    return Verdicts(pooled, at_risk, meets & at_risk, fails & at_risk, delivery)


def estimate(sums: Floats) -> Pooled:
    """From sums along the last axis. A pool that has faded to under half a window is empty."""
    weight = np.where(sums[..., WINDOWS] > 0.5, sums[..., WEIGHT], np.nan)
    log, air = sums[..., LOG] / weight, sums[..., AIR] / weight
    spread = (sums[..., LOG_SQUARED] / weight - log**2) * sums[..., WEIGHT_SQUARED] / weight**2
    # A geometric mean falls short of the plain one by what the changing wind spreads the windows.
    total = np.sqrt(np.exp(2 * log) + np.maximum(sums[..., AIR_SQUARED] / weight - air**2, 0.0))
    return Pooled(total, np.sqrt(np.maximum(1 / weight, spread) + SYSTEMATIC**2), air, sums[..., WINDOWS])


def unseen_modes(frequency: Floats) -> bool:
    """Whether a stay has a mode under 3 Hz that was never seen, in a plane where others were."""
    for plane in frequency.reshape(-1, MODES):
        if len(seen := np.flatnonzero(plane)):
            nearest = seen[np.abs(plane[seen] - HIGHEST_FREQUENCY).argmin()]
            if not plane[: int(HIGHEST_FREQUENCY * (nearest + 1) / plane[nearest])].all():
                return True
    return False


def _terms(damping: Floats, std: Floats, air: Floats, cycles: Floats, required: Floats) -> Floats:
    over_bound = std / damping * np.sqrt(2 * np.pi * damping * cycles)
    # An unresolved mode is a low draw. To leave it out, or weigh it by its error bar, would flatter the stay.
    poor = np.where(std < damping, np.maximum(over_bound / POOR, 1.0), 1.0)
    need = required + air
    weight = 1 / ((OVER_BOUND * poor) ** 2 / (2 * np.pi * need * cycles) + (air / need / 2) ** 2)
    log = np.log(damping)
    terms = (
        weight,
        weight * log,
        weight * log**2,
        weight * air,
        weight * air**2,
        np.ones_like(log),
        weight**2,
    )
    return np.column_stack(terms)


def _add_delivery(
    pools: Pools, rows: NDArray[np.intp], shares: Floats, weights: Floats, length: float
) -> None:
    """The modes that it should damp most say most. In the others, the cable's own damping blurs it."""
    total = np.bincount(rows, weights, len(pools.delivery))
    told = total > 0
    share = np.bincount(rows, weights * shares, len(total))[told] / total[told]
    pools.delivery[told] *= 1 - length / DELIVERY_MEMORY
    pools.delivery[told] += length * np.column_stack([np.ones_like(share), share])
