"""Covariance-driven stochastic subspace identification (SSI), band by band.

A long stay has a hundred modes, which one model would need a huge order to hold. So each band is shifted
down to zero frequency, where a complex state-space model needs one state a mode and two dozen block rows.
The Hankel matrix is weighted by canonical variates, so that a weak mode counts as much as a strong one,
and one factorisation serves every order. Frequencies are in bins.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from bridge.records import Floats
from identification.conditioning import Mask
from identification.spectrum import Spectrum
from mechanics.census import Integers
from mechanics.devices import Complexes

LOWEST_BIN = 6  # Fewer cycles than this in the record cannot be told from drift.
HIGHEST_SHARE = 0.94  # Of half the sampling rate. Above it, anti-alias filters have taken over.
MOST_POLES = 110  # Enough for the highest mode that is numbered, with a deck's modes among them.
MOST_DAMPING = 0.1

BLOCK_ROWS = 24
ORDERS = (2, 4, 6, 8, 10, 12, 14, 16)
MOST_CHANNELS = 3  # Beyond this, a band's principal components stand for the channels.
BAND_GROWTH = 0.6  # A band's width over its lower edge: a mode's width grows with its frequency too.
NARROWEST_BAND = 40
MODES_A_BAND = 6  # Where modes are dense, bands narrow to hold about this many.
CROWDED = 12  # A band with this many significant states is halved.
MARGIN = 0.15  # Of a band's width, added on each side. Poles there belong to the next band.
SAME_POLE = 0.1  # Of what the block rows resolve without a model: how far a pole may move between orders.
LEAST_PROMINENCE = 7.0  # Well below what the likelihood will ask. It only saves the time of asking.
STABLE_ORDERS = 3


@dataclass(frozen=True, eq=False)
class Stabilisation:
    """The poles that stood still as the order rose, and the diagram of all of them."""

    centres: Floats
    widths: Floats
    diagram: Floats
    """A row for each pole of each order: centre, order, and 1 if it was stable."""
    searched_to: float


def stabilise(spectrum: Spectrum) -> Stabilisation:
    top = int(HIGHEST_SHARE * len(spectrum.transform))
    poles: list[complex] = []
    diagram = [np.empty((0, 3))]
    low, widest = LOWEST_BIN, np.inf
    while low < top and len(poles) < MOST_POLES:
        width = int(max(min(BAND_GROWTH * low, widest), NARROWEST_BAND))
        high = top if low + 1.2 * width > top else low + width
        start = max(low - int(MARGIN * (high - low)) - 4, 2)
        size = fft.next_fast_len(int((1 + 2 * MARGIN) * (high - low)) + 8)
        band = spectrum.transform[start : start + size]

        observability, states = _observability(_covariances(band), len(band))
        if states >= CROWDED and width > NARROWEST_BAND:
            widest = width / 2
            continue
        orders, eigenvalues = _poles_by_order(observability, states)
        # Real part: the centre. Imaginary part: the half-width.
        found = start + (np.angle(eigenvalues) % (2 * np.pi) - 1j * np.log(np.abs(eigenvalues))) * (
            len(band) / (2 * np.pi)
        )
        resonant = found.imag < np.minimum(MOST_DAMPING * found.real + 1, len(band) / 8)
        standing = _prominence(band, found - start) * resonant
        stable, chosen = _stable(found, orders, standing, len(band) / len(observability), states)
        inside = (found.real >= low) & (found.real < high)
        diagram.append(np.c_[found.real, orders, stable][inside])
        # A pole on the edge can fall just outside in both bands, so each reaches a little way over.
        near = np.abs(found.real - (low + high) / 2) < (high - low) / 2 + 1 + np.abs(found.imag)
        earlier = np.array(poles[-3:])
        fresh = [
            pole
            for pole in found[chosen & near]
            if not np.any(np.abs(earlier.real - pole.real) < 1 + np.minimum(earlier.imag, pole.imag))
        ]
        poles = sorted(poles + fresh, key=lambda pole: pole.real)
        widest = (high - low) * min(MODES_A_BAND / max(len(fresh), 1), 2.0) if fresh else 2 * widest
        low = high
    found = np.array(poles, complex)
    return Stabilisation(found.real, np.abs(found.imag), np.concatenate(diagram), low)


def _covariances(band: Complexes) -> Complexes:
    """Of the band as a complex time series, as [lag, channel, channel]."""
    power = band.real**2 + band.imag**2
    # The transform joins the band's two ends, and a step there would use up states.
    edge = max(len(band) // 10, 4)
    first, last = np.log(np.array([power[:edge], power[-edge:]]) + 1e-300).mean(axis=1)
    band = band * np.exp(-0.5 * np.linspace(first, last, len(band)))
    if band.shape[1] > MOST_CHANNELS:
        band = band @ np.linalg.eigh(band.conj().T @ band).eigenvectors[:, -MOST_CHANNELS:]
    rows = min(BLOCK_ROWS * 2 // (1 + band.shape[1]), len(band) // (3 + 2 * band.shape[1]))
    return fft.ifft(band[:, :, None] * band[:, None, :].conj(), axis=0)[: 2 * rows]


def _observability(covariances: Complexes, samples: int) -> tuple[Complexes, int]:
    """The observability matrix as [block row, channel, state], and how many states stand above chance."""
    rows, channels = len(covariances) // 2, covariances.shape[1]
    size = rows * channels
    two_sided = np.concatenate([covariances, covariances[:0:-1].conj().transpose(0, 2, 1)])
    down, across = np.arange(rows)[:, None], np.arange(rows)

    def blocks(lags: Integers) -> Complexes:
        return np.asarray(two_sided[lags].transpose(0, 2, 1, 3).reshape(size, size))

    # Channels that copy each other, or a record with no noise at all, would leave these singular.
    ridge = 1e-10 * covariances[0].trace().real * np.eye(size)
    future = np.linalg.cholesky(blocks(down - across) + ridge)
    past = np.linalg.cholesky(blocks(across - down) + ridge)
    weighted = np.linalg.solve(past, np.linalg.solve(future, blocks(down + across + 1)).conj().T).conj().T
    directions, correlations, _ = np.linalg.svd(weighted)
    chance = min(2.2 * np.sqrt(size / samples), 0.9)
    return (future @ directions).reshape(rows, channels, size), int(np.count_nonzero(correlations > chance))


def _poles_by_order(observability: Complexes, states: int) -> tuple[Integers, Complexes]:
    """The eigenvalues of every order's model in a row, with the order of each."""
    rows, channels, _ = observability.shape
    most = min((rows - 1) * channels - 1, max(states, 2) + 7)
    orders = [order for order in ORDERS if order <= most] if most >= 8 else list(range(1, most + 1))
    upper = observability[:-1, :, : orders[-1]].reshape(-1, orders[-1])
    lower = observability[1:, :, : orders[-1]].reshape(-1, orders[-1])
    # The shift equation of each lower order is a leading block of the highest's (Döhler and Mevel).
    basis, triangle = np.linalg.qr(upper)
    inverse, shifted = np.linalg.inv(triangle), basis.conj().T @ lower
    values = np.concatenate([np.linalg.eigvals(inverse[:n, :n] @ shifted[:n, :n]) for n in orders])
    return np.repeat(orders, orders), values


def _prominence(band: Complexes, poles: Complexes) -> Floats:
    """Roughly, twice the log-likelihood that the power under each pole exceeds that on its flanks."""
    power = band.real**2 + band.imag**2 + 1e-300
    sums, log_sums = (np.vstack([0 * power[0], np.cumsum(part, axis=0)]) for part in (power, np.log(power)))
    core = 1.5 * np.abs(poles.imag) + 0.9
    reaches = np.array([-4 * core - 12, -core, core, 4 * core + 12])
    far_left, left, right, far_right = np.clip(poles.real + reaches + 1, 0, len(band)).astype(int)
    under = np.maximum(right - left, 1)[:, None]
    beside = np.maximum(far_right - right + left - far_left, 1)[:, None]
    flanks = (log_sums[far_right] - log_sums[right] + log_sums[left] - log_sums[far_left]) / beside
    ratio = np.maximum((sums[right] - sums[left]) / under / np.exp(flanks + np.euler_gamma), 1.0)
    return np.asarray((2 * under * (ratio - 1 - np.log(ratio))).max(axis=1))


def _stable(
    poles: Complexes, orders: Integers, prominence: Floats, resolution: float, states: int
) -> tuple[Mask, Mask]:
    """Which poles recur from order to order, and one chosen from each such column of the diagram.

    The choice is from the lowest order that holds all the significant states, or failing that the nearest.
    """
    distances = np.abs(poles.real[:, None] - poles.real)
    widths = np.abs(poles.imag)
    reach = SAME_POLE * resolution + 0.7 * widths + 1
    nearest = np.minimum.reduceat(distances, np.flatnonzero(np.diff(orders, prepend=0)), axis=1)
    stable = ((nearest < reach[:, None]).sum(axis=1) >= STABLE_ORDERS) & (prominence > LEAST_PROMINENCE)
    chosen = np.zeros(len(poles), bool)
    claimed = np.zeros(len(poles), bool)
    for order in sorted(
        set(orders[stable].tolist()), key=lambda order: (order < states, abs(order - states))
    ):
        fresh = stable & (orders == order) & ~claimed
        chosen |= fresh
        claimed |= (distances[fresh] < np.maximum(reach[fresh, None], reach) + 1).any(axis=0)
    return stable, chosen
