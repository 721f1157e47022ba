"""Refining SSI's poles by maximum likelihood, which also gives their errors and tests that they are real.

Periodogram values are nearly independent and exponentially distributed about their expectation (Whittle).
The expectation is a sum of resonances on a smooth background. Neighbours are fitted together, because
most of what a record says about damping lies in a resonance's wings, where they overlap.
Frequencies are in bins. Nothing here knows about cables.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import softmax

from bridge.records import Floats
from identification.conditioning import Mask, runs
from identification.spectrum import Spectrum
from mechanics.devices import Complexes

CELL_GROWTH = 0.22  # Bins are averaged in cells of this share of their distance from the nearest pole.
# Only bins within this many half-widths of a pole are fitted, and a few more. Further out, filters and the
# forces' own spectrum shape a real record more than the resonance does.
WINGS, LEAST_WING, WIDEST_WING = 30.0, 20.0, 0.25
KNOT_RATIO = 1.35  # Between the frequencies at which the background may bend.
NARROWEST = 0.004  # Half-width: a pure tone's, for practical purposes.
WIDEST = 0.15  # Half-width over centre, which is the damping ratio.
# The forces' spectrum and the measured quantity tilt the resonances as a power of frequency. This is its
# prior mean and scatter: 0 is displacement under white forces, and 4 acceleration.
TILT = (2.5, 2.0)
# Twice the log-likelihood that a pole must add. Noise alone reaches CLEAR in about one record in a
# hundred; a FAINT pole is believed only where a series of others expects it.
CLEAR, FAINT = 28.0, 12.0
LEANS = (0.05, 0.15, 0.4, 1.0)  # Scatters of the log of one wing over its mean, each as likely.
SETTLED = 0.02  # Log-likelihood for each pole. After a step that gains less, the rest is a tenth of an error.


@dataclass(frozen=True, eq=False)
class Resonances:
    """An entry for each pole."""

    centres: Floats
    centre_stds: Floats
    widths: Floats
    log_width_stds: Floats
    powers: Floats
    significances: Floats


@dataclass(frozen=True, eq=False)
class _Cells:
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
class _Fit:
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


def refine(
    spectrum: Spectrum, channel: int, low: int, high: int, centres: Floats, widths: Floats
) -> Resonances:
    """Fit the poles together on the bins from `low` to `high`, and drop those that the data do not need."""
    transform = spectrum.transform[low:high, channel]
    widths = np.clip(widths, 0.3, WIDEST * centres)
    cells = _gather(spectrum, transform, low, centres, widths)
    fit = _start(cells, centres, widths)
    swings = np.zeros(0)
    for attempt in range(len(centres) + 2):
        # Most spurious poles show themselves at once, and are not worth converging on.
        fit = _maximise(cells, fit, steps=3 if attempt == 0 else 25)
        # A fit that is still rough can only make the forcing look less steady than it is.
        if not attempt or (1 + swings.sum()) > 1.3:
            expected = np.interp(np.arange(low, high), cells.bins, fit.expected)
            swings = _swings(transform * cells.used / np.sqrt(expected))
        excess = _unsteadiness(swings, np.exp(fit.poles[1]))
        significances = _significances(cells, fit) / excess
        spurious = _spurious(fit, significances * (1.5 if attempt == 0 else 1.0))
        if spurious.all():
            return Resonances(*np.empty((6, 0)))
        if spurious.any():
            kept = np.r_[np.tile(~spurious, 3), np.ones(len(cells.knots) + 1, bool)]
            fit = _evaluate(cells, fit.parameters[kept])
        elif attempt:
            break
    (centres, log_widths, log_powers), variances = _allow_for_skew(cells, fit, float(excess.mean()))
    stds = np.sqrt(variances * excess)
    return Resonances(centres, stds[0], np.exp(log_widths), stds[1], np.exp(log_powers), significances)


def _gather(spectrum: Spectrum, transform: Complexes, low: int, centres: Floats, widths: Floats) -> _Cells:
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
    spans = max(int(np.ceil(along[-1] / np.log(KNOT_RATIO))), 1 + len(centres) // 4)
    knots = np.maximum(1 - np.abs(along * (spans / along[-1]) - np.arange(spans + 1)[:, None]), 0.0)
    return _Cells(
        spectrum,
        middles,
        counts[used] * 1.0,
        power[used] + 1e-300,
        knots[knots.any(axis=1)],
        used.repeat(counts),
    )


def _start(cells: _Cells, centres: Floats, widths: Floats) -> _Fit:
    """Powers from the data near each pole, and a background from the valleys between them."""
    distances = np.abs(cells.bins - centres[:, None]) / (widths[:, None] + 0.5)
    weights = cells.knots * cells.counts * np.minimum(distances.min(axis=0), 10.0) ** 2 + 1e-12
    background = weights @ np.log(cells.power) / weights.sum(axis=1)
    above = (cells.power - np.exp(background @ cells.knots)) * cells.counts
    nearest = (distances < 3) & (distances == distances.min(axis=0))
    powers = np.maximum(1.25 * nearest @ above, np.interp(centres, cells.bins, cells.power) * widths * 0.3)
    return _evaluate(cells, np.r_[centres, np.log(widths), np.log(powers), background - 0.3, TILT[0]])


def _evaluate(cells: _Cells, parameters: Floats) -> _Fit:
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
    return _Fit(parameters, parts, expected, slopes, float(cost))


def _information(cells: _Cells, fit: _Fit) -> Floats:
    """Fisher's, with a little added where a parameter could otherwise be wholly undetermined."""
    floor = np.full(len(fit.parameters), 0.1)
    floor[: len(fit.parts)] = 0.1 / (1 + np.exp(fit.poles[1])) ** 2
    floor[-1] = TILT[1] ** -2
    return np.asarray((fit.slopes * cells.counts) @ fit.slopes.T + np.diag(floor))


def _bounds(cells: _Cells, fit: _Fit) -> tuple[Floats, Floats]:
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


def _maximise(cells: _Cells, fit: _Fit, steps: int) -> _Fit:
    """Fisher scoring within bounds. A parameter that swings to and fro gets ever shorter steps."""
    trust, previous = np.ones(len(fit.parameters)), np.zeros(len(fit.parameters))
    for count in range(steps):
        score = fit.slopes @ (cells.counts * (cells.power / fit.expected - 1))
        score[-1] -= (fit.parameters[-1] - TILT[0]) / TILT[1] ** 2
        if count % 3 == 0:
            lowest, highest = _bounds(cells, fit)
        held = np.where(score > 0, fit.parameters > highest - 0.02, fit.parameters < lowest + 0.02)
        information = _information(cells, fit)
        own = np.diag(information) * (1 + 1e6 * held)
        limits = trust.copy()
        limits[: len(fit.parts)] *= np.exp(fit.poles[1]) + 0.25
        for caution in (0.0, 0.1, 1.0, 10.0):
            # Each parameter's own stiffness is raised until, by itself, it would keep within its limit.
            np.fill_diagonal(information, np.maximum(own * (1 + caution), np.abs(score) / limits))
            step = np.clip(np.linalg.solve(information, score), -limits, limits)
            trial = _evaluate(cells, np.clip(fit.parameters + step, lowest, highest))
            if trial.cost < fit.cost:
                break
        else:
            return fit
        trust[(step * previous < 0) & (np.abs(step) > 0.5 * limits)] *= 0.4
        fit, gain, previous = trial, fit.cost - trial.cost, step
        if gain < SETTLED * len(fit.parts):
            break
    return fit


def _allow_for_skew(cells: _Cells, fit: _Fit, excess: float) -> tuple[Floats, Floats]:
    """The poles' parameters and their variances, once each resonance may lean to one side.

    A force that drives several modes at once makes them interfere, and a lean taken for a shift would
    bias the frequency. How much they lean is learnt from the record, and corrected in one linear step.
    """
    centres, count = fit.poles[0], len(fit.parts)
    gaps = np.diff(centres, prepend=0.0, append=np.inf)
    lean = np.tanh(
        2 * (cells.bins - centres[:, None]) / np.minimum(gaps[:-1], gaps[1:]).clip(min=1.0)[:, None]
    )
    leans = fit.parts * lean / fit.expected
    covariance = np.linalg.inv(_information(cells, fit))
    # What the other parameters make of each lean, and what is left of it for the data to show.
    shared = (fit.slopes * cells.counts) @ leans.T
    absorbed = covariance @ shared
    strengths, directions = np.linalg.eigh((leans * cells.counts) @ leans.T - shared.T @ absorbed)
    scores = directions.T @ leans @ (cells.counts * (cells.power / fit.expected - 1))
    spreads = 1 / (strengths.clip(min=0.0) + excess / np.array(LEANS)[:, None] ** 2)
    chances = softmax(
        0.5 * (spreads @ scores**2 / excess + np.log(spreads / np.array(LEANS)[:, None] ** 2).sum(axis=1))
    )
    spread, moved = chances @ spreads, (absorbed @ directions)[: 3 * count]
    variances = np.diag(covariance)[: 3 * count] + moved**2 @ spread
    limits = np.minimum(3 * np.sqrt(variances), np.r_[np.exp(fit.poles[1]), np.full(2 * count, 0.3)])
    return fit.poles - np.clip(moved @ (spread * scores), -limits, limits).reshape(3, -1), variances.reshape(
        3, -1
    )


def _swings(whitened: Complexes) -> Floats:
    """The spectrum of the forcing's power in time, less what chance gives: all zero if it is steady."""
    size = fft.next_fast_len(len(whitened))
    forcing = np.abs(fft.ifft(whitened, size)) ** 2
    swings = np.abs(fft.rfft(forcing)[1 : min(size // 4, 300)] / forcing.sum()) ** 2
    pieces = runs(whitened != 0) @ [-1, 1]
    pairs = np.maximum(pieces[:, None] - np.arange(1, len(swings) + 1), 0).sum(axis=0)
    return np.asarray(2 * (swings - pairs / pieces.sum() ** 2))


def _unsteadiness(swings: Floats, widths: Floats) -> Floats:
    """By how much bursts and gaps multiply each pole's variance. Swings count if they outlast its memory."""
    remembered = 1 / (1 + (np.arange(1, len(swings) + 1) / (2 * widths[:, None] + 1)) ** 2)
    return np.asarray(np.maximum(1 + remembered @ swings, 1.0))


def _significances(cells: _Cells, fit: _Fit) -> Floats:
    """Twice the log-likelihood lost without each pole, less what the rest of the model could make up."""
    ratio = np.maximum(1 - fit.parts / fit.expected, 1e-12)
    lost = 2 * (np.log(ratio) + cells.power / fit.expected * (1 / ratio - 1)) @ cells.counts
    count = len(fit.parts)
    information = _information(cells, fit)
    covariance = np.linalg.inv(information)
    own = np.arange(3 * count).reshape(3, -1).T
    # Given the pole's own centre and width, how much of its power could the other parameters mimic?
    apart = np.linalg.inv(covariance[own[:, :, None], own[:, None, :]])[:, 2, 2]
    return np.asarray(lost * apart / np.diag(information)[2 * count : 3 * count])


def _spurious(fit: _Fit, significances: Floats) -> Mask:
    """Which poles to drop now. Of two that overlap only the weaker goes, as the other may then be needed."""
    centres, widths = fit.poles[0], np.exp(fit.poles[1])
    overlap = np.abs(centres[:, None] - centres) < 3 * (widths[:, None] + widths) + 2
    np.fill_diagonal(overlap, False)
    weak = significances < np.where(overlap.any(axis=1), CLEAR, FAINT)
    weak |= widths > 0.99 * WIDEST * centres
    return np.asarray(weak & ~(overlap & weak & (significances < significances[:, None])).any(axis=1))
