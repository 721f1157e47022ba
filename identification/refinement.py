"""Refining SSI's poles by maximum likelihood, which also gives their errors and tests that they are real.

Frequencies are in bins. Nothing here knows about cables.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import softmax

from bridge.records import Floats
from identification.conditioning import Mask, runs
from identification.spectrum import Spectrum
from identification.whittle import WIDEST, Cells, Fit, evaluate, first_guess, fisher, gather, maximise
from mechanics.devices import Complexes

# Twice the log-likelihood that a pole must add. Noise alone seldom reaches CLEAR;
# a FAINT pole is believed only where a series of others expects it.
CLEAR, FAINT = 28.0, 12.0
UNSTEADY = 0.3  # A smaller excess of variance is not worth measuring again.
LEANS = (0.05, 0.15, 0.4, 1.0)  # Scatters of the log of one wing over its mean, each as likely.


@dataclass(frozen=True)
class Resonance:
    centre: float
    centre_std: float
    width: float
    """Half of it, at half the power."""
    log_width_std: float
    power: float
    significance: float


def refine(
    spectrum: Spectrum, channel: int, low: int, high: int, centres: Floats, widths: Floats
) -> list[Resonance]:
    """Fit the poles together on the bins from `low` to `high`, and drop those that the data do not need."""
    transform = spectrum.transform[low:high, channel]
    widths = np.clip(widths, 0.3, WIDEST * centres)
    cells = gather(spectrum, transform, low, centres, widths)
    fit = first_guess(cells, centres, widths)
    swings = np.zeros(0)
    for attempt in range(len(centres) + 2):
        # Most spurious poles show themselves at once, and are not worth converging on.
        fit = maximise(cells, fit, steps=3 if attempt == 0 else 25)
        # A fit that is still rough can only make the forcing look less steady than it is.
        if not attempt or swings.sum() > UNSTEADY:
            expected = np.interp(np.arange(low, high), cells.bins, fit.expected)
            swings = _swings(transform * cells.used / np.sqrt(expected))
        excess = _unsteadiness(swings, np.exp(fit.poles[1]))
        significances = _significances(cells, fit) / excess
        spurious = _spurious(fit, significances * (1.5 if attempt == 0 else 1.0))
        if spurious.all():
            return []
        if spurious.any():
            kept = np.r_[np.tile(~spurious, 3), np.ones(len(cells.knots) + 1, bool)]
            fit = evaluate(cells, fit.parameters[kept])
        elif attempt:
            break
    (centres, log_widths, log_powers), variances = _allow_for_skew(cells, fit, float(excess.mean()))
    stds = np.sqrt(variances * excess)
    rows = np.c_[centres, stds[0], np.exp(log_widths), stds[1], np.exp(log_powers), significances]
    return [Resonance(*row) for row in rows.tolist()]


def _allow_for_skew(cells: Cells, fit: Fit, excess: float) -> tuple[Floats, Floats]:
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
    covariance = np.linalg.inv(fisher(cells, fit))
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
    shifts = np.clip(moved @ (spread * scores), -limits, limits)
    return fit.poles - shifts.reshape(3, -1), variances.reshape(3, -1)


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


def _significances(cells: Cells, fit: Fit) -> Floats:
    """Twice the log-likelihood lost without each pole, less what the rest of the model could make up."""
    ratio = np.maximum(1 - fit.parts / fit.expected, 1e-12)
    lost = 2 * (np.log(ratio) + cells.power / fit.expected * (1 / ratio - 1)) @ cells.counts
    count = len(fit.parts)
    information = fisher(cells, fit)
    covariance = np.linalg.inv(information)
    own = np.arange(3 * count).reshape(3, -1).T
    # Given the pole's own centre and width, how much of its power could the other parameters mimic?
    apart = np.linalg.inv(covariance[own[:, :, None], own[:, None, :]])[:, 2, 2]
    return np.asarray(lost * apart / np.diag(information)[2 * count : 3 * count])


def _spurious(fit: Fit, significances: Floats) -> Mask:
    """Which poles to drop now. Of two that overlap only the weaker goes, as the other may then be needed."""
    centres, widths = fit.poles[0], np.exp(fit.poles[1])
    overlap = np.abs(centres[:, None] - centres) < 3 * (widths[:, None] + widths) + 2
    np.fill_diagonal(overlap, False)
    weak = significances < np.where(overlap.any(axis=1), CLEAR, FAINT)
    weak |= widths > 0.99 * WIDEST * centres
    return np.asarray(weak & ~(overlap & weak & (significances < significances[:, None])).any(axis=1))
