"""Free decay after a pluck or a rope test: damping as a function of amplitude."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bridge.records import Floats
from identification.envelopes import Envelope
from identification.poles import Pole

# A fall counts as free decay if it is this many times what the envelope's own roughness would add up to.
# The falls of a mode under random forces reach about 3.
SMOOTH_FALL = 8.0
FEWEST_POINTS = 5
LEAST_FALL = 0.3  # In log amplitude.
ROUGH = 0.25  # Second difference of the log envelope at which noise or ambient motion has taken over.
JOLT = 0.02  # rad.
MOST_STEPS = 8


@dataclass(frozen=True)
class Stretch:
    level: float
    """In the record's unit."""
    damping: float
    damping_std: float


@dataclass(frozen=True)
class Decay:
    frequency: float
    frequency_std: float
    start_level: float
    whole: Stretch
    steps: tuple[Stretch, ...]


def free_decays(envelopes: Mapping[Pole, Envelope]) -> dict[Pole, Decay]:
    """The decay of each mode that has one. There are none unless the strongest mode has."""
    strongest = max(envelopes, key=lambda pole: pole.power)
    if _decay(envelopes[strongest]) is None:
        return {}
    return {pole: decay for pole, envelope in envelopes.items() if (decay := _decay(envelope))}


def _decay(envelope: Envelope) -> Decay | None:
    """The fall from the envelope's highest point, for as long as it stays smooth."""
    if len(envelope.times) < 2 * FEWEST_POINTS:
        return None
    peak = int(envelope.level.argmax())
    tick = np.diff(envelope.times).min()
    # Points one and a half memories apart are nearly independent. The filter smears the pluck over three.
    stride = max(round(1.5 * envelope.memory / tick), 1)
    usable = np.flatnonzero(
        envelope.settled & (envelope.times > envelope.times[peak] + 1.5 * envelope.memory)
    )
    points = usable[::stride]
    if len(points) < FEWEST_POINTS:
        return None
    times = envelope.times[points]
    motion = envelope.motion[points] @ envelope.motion[peak].conj() / envelope.level[peak]
    logs = np.log(np.abs(motion) + 1e-300) + 1j * np.unwrap(np.angle(motion))
    broken = (np.abs(np.diff(logs, 2)) > ROUGH) | (np.diff(times)[1:] > (stride + 0.5) * tick)
    broken |= logs.real[2:] > np.minimum.accumulate(logs.real)[2:] + ROUGH / 2
    # Well before the envelope turns rough, noise has begun to hold it up.
    end = int(np.argmax(np.r_[broken, True])) + 2
    if end < len(logs):
        end = max(int(np.sum(logs.real[:end] > logs.real[end - 1] + 0.5)), min(end, FEWEST_POINTS))
    if end < FEWEST_POINTS:
        return None
    # Another blow shows as a jump in phase, however little it changes the level.
    jolts = np.abs(np.diff(logs.imag[:end], 2))
    end = int(np.argmax(np.r_[jolts > JOLT + 10 * np.median(jolts), True])) + 2
    if end < FEWEST_POINTS:
        return None
    times, logs = times[:end], logs[:end]
    fall = logs.real[0] - logs.real[-1]
    # A median, because friction bends the last part of a decay, and that is not roughness.
    roughness = 1.48 * np.median(np.abs(np.diff(logs.real, 2)))
    if fall < max(LEAST_FALL, SMOOTH_FALL * roughness * np.sqrt(end - 1)):
        return None

    omega = 2 * np.pi * envelope.carrier + np.polyfit(times, logs.imag, 1)[0]
    count = int(min(MOST_STEPS, (end - 1) // 3, 1 + fall / 0.2))
    edges = np.linspace(0, end - 1, count + 1).round().astype(int)
    pieces = [slice(first, last + 1) for first, last in pairwise(edges)]
    whole = _stretch(times, logs.real, omega)
    return Decay(
        frequency=float(omega / (2 * np.pi) / np.sqrt(1 - min(whole.damping, 0.5) ** 2)),
        frequency_std=float(_drift(logs.imag) / (2 * np.pi * (times[-1] - times[0]))),
        start_level=float(np.exp(logs.real[0])),
        whole=whole,
        steps=tuple(_stretch(times[piece], logs.real[piece], omega) for piece in pieces),
    )


def _drift(values: Floats) -> float:
    """How far random steps as rough as these values' would carry them from end to end."""
    return float(np.sqrt(np.mean(np.diff(values, 2) ** 2) * (len(values) - 1)))


def _stretch(times: Floats, logs: Floats, omega: float) -> Stretch:
    rate = -np.polyfit(times, logs, 1)[0]
    rate_std = np.hypot(_drift(logs) / (times[-1] - times[0]), 0.005 * rate)
    natural = np.hypot(omega, rate)
    return Stretch(float(np.exp(logs.mean())), float(rate / natural), float(rate_std / natural))
