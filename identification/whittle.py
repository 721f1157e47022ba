"""The likelihood of a stretch of periodogram, and its maximum.

Periodogram values are nearly independent and exponentially distributed about their expectation (Whittle).
The expectation is a sum of resonances on a smooth background. Neighbours are fitted together, because
most of what a record says about damping lies in a resonance's wings, where they overlap.
Frequencies are in bins.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from bridge.records import Floats
from identification.conditioning import Mask
from identification.spectrum import Spectrum
from mechanics.devices import Complexes

CELL_GROWTH = 0.22  # Bins are averaged in cells of this share of their distance from the nearest pole.
# Only bins within this many half-widths of a pole are fitted, and a few more. Further out, filters and the
# forces' own spectrum shape a real record more than the resonance does.
WINGS, LEAST_WING, WIDEST_WING = 30.0, 20.0, 0.25
KNOT_RATIO = 1.5  # Between the frequencies at which the background may bend.
BEND = 0.25  # How far its logarithm is expected to bend at each. Left quite free, it mimics a mode's wings.
NARROWEST = 0.004  # Half-width: a pure tone's, for practical purposes.
WIDEST = 0.15  # Half-width over centre, which is the damping ratio.
# The forces' spectrum and the measured quantity tilt the resonances as a power of frequency. This is its
# prior mean and scatter: 0 is displacement under white forces, and 4 acceleration.
TILT = (2.5, 2.0)
SETTLED = 0.02  # Log-likelihood for each pole. After a step that gains less, the rest is a tenth of an error.


@dataclass(frozen=True, eq=False)
class Cells:
    """A stretch of one channel's periodogram, averaged wherever the model is flat."""

    spectrum: Spectrum
    bins: Floats
    counts: Floats
    power: Floats
    knots: Floats
    """The background's hat functions, as [knot, cell]."""
    used: Mask
    """Which of the stretch's bins the cells cover."""


@dataclass(frozen=True, eq=False)
class Fit:
    """Parameters are the centres, log half-widths and log powers, then the background's logs and the tilt."""

    parameters: Floats
    parts: Floats
    expected: Floats
    slopes: Floats
    """Of the log of `expected`, as [parameter, cell]."""
    cost: float

    @property
    def poles(self) -> Floats:
        return self.parameters[: 3 * len(self.parts)].reshape(3, -1)


def gather(spectrum: Spectrum, transform: Complexes, low: int, centres: Floats, widths: Floats) -> Cells:
    bins = np.arange(low, low + len(transform), dtype=float)
    nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, bins)
    # SSI's half-widths are rough, so the cells allow for half as much.
    sizes = CELL_GROWTH * np.hypot(bins - centres[nearest], 0.5 * widths[nearest])
    steps = np.cumsum(1 / np.clip(sizes, 1.0, np.maximum(0.03 * bins, 1.0))).astype(int)
    starts = np.flatnonzero(np.diff(steps, prepend=-1))
    counts = np.diff(starts, append=len(bins))
    power = np.add.reduceat(transform.real**2 + transform.imag**2, starts) / counts
    middles = bins[starts] + (counts - 1) / 2
    wings = np.minimum(WINGS * widths, np.maximum(WIDEST_WING * centres, 5 * widths)) + LEAST_WING
    used = (np.abs(middles - centres[:, None]) < wings[:, None]).any(axis=0)
    used &= (middles < spectrum.blind.start) | (middles >= spectrum.blind.stop)

    middles = middles[used]
    along = np.log(middles / middles[0])
    spans = int(np.ceil(along[-1] / np.log(KNOT_RATIO)))
    knots = np.maximum(1 - np.abs(along * (spans / along[-1]) - np.arange(spans + 1)[:, None]), 0.0)
    return Cells(
        spectrum,
        middles,
        counts[used] * 1.0,
        power[used] + 1e-300,
        knots[knots.any(axis=1)],
        used.repeat(counts),
    )


def first_guess(cells: Cells, centres: Floats, widths: Floats) -> Fit:
    """Powers from the data near each pole, and a background from the valleys between them."""
    distances = np.abs(cells.bins - centres[:, None]) / (widths[:, None] + 0.5)
    weights = cells.knots * cells.counts * np.minimum(distances.min(axis=0), 10.0) ** 2 + 1e-12
    background = weights @ np.log(cells.power) / weights.sum(axis=1)
    above = (cells.power - np.exp(background @ cells.knots)) * cells.counts
    nearest = (distances < 3) & (distances == distances.min(axis=0))
    powers = np.maximum(1.25 * nearest @ above, np.interp(centres, cells.bins, cells.power) * widths * 0.3)
    return evaluate(cells, np.r_[centres, np.log(widths), np.log(powers), background - 0.3, TILT[0]])


def evaluate(cells: Cells, parameters: Floats) -> Fit:
    count = (len(parameters) - len(cells.knots) - 1) // 3
    centres, log_widths, log_powers = parameters[: 3 * count].reshape(3, -1)
    widths, tilt = np.exp(log_widths), parameters[-1]
    shape, slope = cells.spectrum.line_shape(cells.bins, centres, widths)
    # With the mirror pole at the negative frequency, this is exactly a damped oscillator's spectrum.
    gain = np.outer(4 * np.exp(log_powers) * centres ** (2 - tilt), cells.bins**tilt)
    gain /= (cells.bins + centres[:, None]) ** 2
    parts = gain * shape
    resonant = parts.sum(axis=0)
    background = np.exp(parameters[3 * count : -1] @ cells.knots)
    expected = resonant + background
    by_tilt = resonant * np.log(cells.bins) - np.log(centres) @ parts
    slopes = np.vstack(
        [gain * slope.real, gain * slope.imag * widths[:, None], parts, cells.knots * background, by_tilt]
    )
    slopes /= expected
    cost = (
        cells.counts @ (np.log(expected) + cells.power / expected) + 0.5 * ((tilt - TILT[0]) / TILT[1]) ** 2
    )
    cost += 0.5 * parameters[3 * count : -1] @ _bending(len(cells.knots)) @ parameters[3 * count : -1]
    return Fit(parameters, parts, expected, slopes, float(cost))


@cache
def _bending(knots: int) -> Floats:
    """The prior information on the background's logs."""
    bends = np.diff(np.eye(knots), 2, axis=0)
    return np.asarray(bends.T @ bends / BEND**2)


def fisher(cells: Cells, fit: Fit) -> Floats:
    """Fisher's, with a little added where a parameter could otherwise be wholly undetermined."""
    floor = np.full(len(fit.parameters), 0.1)
    floor[: len(fit.parts)] = 0.1 / (1 + np.exp(fit.poles[1])) ** 2
    floor[-1] = TILT[1] ** -2
    information = (fit.slopes * cells.counts) @ fit.slopes.T + np.diag(floor)
    information[fit.poles.size : -1, fit.poles.size : -1] += _bending(len(cells.knots))
    return np.asarray(information)


def _bounds(cells: Cells, fit: Fit) -> tuple[Floats, Floats]:
    centres, log_widths, log_powers = fit.poles
    # The blur around a narrow line comes from the power that is there. Left free, the fit would explain
    # any odd shape as the blur of a far stronger line that this record happened not to show.
    under = np.abs(cells.bins - centres[:, None]) < 6 * np.exp(log_widths)[:, None] + 4
    most_power = np.maximum(np.log(1.5 * under @ (cells.power * cells.counts) + 1e-300), log_powers - 2)
    ones, free = np.ones(len(centres)), np.full(len(cells.knots) + 1, np.inf)
    return (
        np.concatenate([cells.bins[0] * ones, np.log(NARROWEST) * ones, -np.inf * ones, -free]),
        np.concatenate([cells.bins[-1] * ones, np.log(WIDEST * centres), most_power, free]),
    )


def maximise(cells: Cells, fit: Fit, steps: int) -> Fit:
    """Fisher scoring within bounds. A parameter that swings to and fro gets ever shorter steps."""
    trust, previous = np.ones(len(fit.parameters)), np.zeros(len(fit.parameters))
    for count in range(steps):
        score = fit.slopes @ (cells.counts * (cells.power / fit.expected - 1))
        score[-1] -= (fit.parameters[-1] - TILT[0]) / TILT[1] ** 2
        score[fit.poles.size : -1] -= _bending(len(cells.knots)) @ fit.parameters[fit.poles.size : -1]
        if count % 3 == 0:
            lowest, highest = _bounds(cells, fit)
        held = np.where(score > 0, fit.parameters > highest - 0.02, fit.parameters < lowest + 0.02)
        information = fisher(cells, fit)
        own = np.diag(information) * (1 + 1e6 * held)
        limits = trust.copy()
        limits[: len(fit.parts)] *= np.exp(fit.poles[1]) + 0.25
        for caution in (0.0, 0.1, 1.0, 10.0):
            # Each parameter's own stiffness is raised until, by itself, it would keep within its limit.
            np.fill_diagonal(information, np.maximum(own * (1 + caution), np.abs(score) / limits))
            step = np.clip(np.linalg.solve(information, score), -limits, limits)
            trial = evaluate(cells, np.clip(fit.parameters + step, lowest, highest))
            if trial.cost < fit.cost:
                break
        else:
            return fit
        trust[(step * previous < 0) & (np.abs(step) > 0.5 * limits)] *= 0.4
        fit, gain, previous = trial, fit.cost - trial.cost, step
        if gain < SETTLED * len(fit.parts):
            break
    return fit
