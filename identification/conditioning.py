"""From a record to a signal fit for analysis, or to the reason why there is none."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bridge.identified import Status
from bridge.records import Floats, Record

Mask = NDArray[np.bool_]

FEWEST_SAMPLES = 256
# A few clipped peaks change no frequency. Beyond this share, the distortion rivals the weaker modes.
MOST_CLIPPED = 0.01
ROUNDING = 3e-7  # Relative error of a few steps in single precision, in which samples are stored.
FROZEN_RUN = 200  # Equal samples in a row: the sensor has stopped, and repeats its last value.
SPIKE_LEVEL = 6.0  # Times the usual size of the signal, both overall and in the spike's surroundings.
SPIKE_REACH = 25  # Samples on each side that make up those surroundings.
LEAST_RELATIVE_FILL = 0.7  # A channel with less than this share of the fullest one's samples is left out.


class UnusableError(Exception):
    """The record cannot give modes. This is an ordinary outcome, and becomes a status and a reason."""

    def __init__(self, status: Status, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def together(faults: Sequence[UnusableError]) -> UnusableError:
    status: Status = "bad_signal" if any(fault.status == "bad_signal" for fault in faults) else "no_data"
    return UnusableError(status, " ".join(dict.fromkeys(map(str, faults))) or "The record has no channels.")


@dataclass(frozen=True, eq=False)
class Signal:
    """From the first sample to the last, without offset or drift. A gap keeps its length and holds zeros."""

    samples: Floats
    """[time, channel]."""
    present: Mask
    rate: float
    columns: tuple[int, ...]
    """Which of the record's channels these are."""
    notes: tuple[str, ...] = ()

    @property
    def duration(self) -> float:
        """Of the samples that are present, s."""
        return np.count_nonzero(self.present) / self.rate


def runs(mask: Mask) -> NDArray[np.intp]:
    """The start and the end of each run of True, a row each."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def condition(record: Record) -> Signal:
    """Raises `UnusableError` if no channel is usable. Bad ones among good are left out, with a note."""
    channels: dict[int, Floats] = {}
    faults: list[UnusableError] = []
    notes: list[str] = []
    for column, name in enumerate(record.channels):
        try:
            channels[column], remarks = _mended(record.samples[:, column])
        except UnusableError as fault:
            faults.append(UnusableError(fault.status, f"Channel {name} {fault}."))
        else:
            notes += [f"Channel {name} {remark}." for remark in remarks]
    if not channels:
        raise together(faults)
    notes += [f"{fault} It was left out." for fault in faults]

    counts = {column: np.count_nonzero(~np.isnan(values)) for column, values in channels.items()}
    columns = [column for column in channels if counts[column] >= LEAST_RELATIVE_FILL * max(counts.values())]
    notes += [
        f"Channel {record.channels[column]} has far fewer samples than the others. It was left out."
        for column in channels
        if column not in columns
    ]
    samples = np.array([channels[column] for column in columns])
    present = ~np.isnan(samples).any(axis=0)
    if np.count_nonzero(present) < FEWEST_SAMPLES:
        raise UnusableError("no_data", "The channels have too few samples at the same times.")

    pieces = runs(present)
    samples[:, ~present] = 0.0
    for start, end in pieces:
        _detrend(samples[:, start:end])
    span = slice(pieces[0, 0], pieces[-1, 1])
    return Signal(samples[:, span].T, present[span], record.rate, tuple(columns), tuple(notes))


def _mended(raw: Floats) -> tuple[Floats, list[str]]:
    """One channel with frozen stretches as gaps and spikes mended, and remarks on it."""
    values = np.where(np.isfinite(raw), raw, np.nan)
    count = np.count_nonzero(~np.isnan(values))
    if count < FEWEST_SAMPLES:
        raise UnusableError("no_data", f"has only {count} samples" if count else "has no samples")
    low, high = np.nanmin(values), np.nanmax(values)
    if high - low <= 1e-12 * max(abs(low), abs(high)):
        raise UnusableError("bad_signal", f"is flat at {low:.6g}: the sensor is dead or not connected")

    bends = np.abs(np.diff(values, 2))
    if not (bends > ROUNDING * max(abs(low), abs(high))).any():
        raise UnusableError("bad_signal", "is flat but for a steady drift: it holds no vibration")

    remarks = []
    repeats = values[1:] == values[:-1]
    frozen = [(start, end) for start, end in runs(repeats) if end - start >= FROZEN_RUN]
    for start, end in frozen:
        values[start + 1 : end + 1] = np.nan
    if frozen:
        lost = sum(end - start for start, end in frozen)
        if count - lost < max(FEWEST_SAMPLES, 0.1 * count):
            raise UnusableError("bad_signal", f"is flat for {lost / count:.0%} of its samples")
        remarks.append(f"froze for {lost} samples, which count as missing")
    if spikes := _mend_spikes(values):
        remarks.append(f"had {spikes} spikes, which were replaced from their neighbours")

    # Any signal touches its extremes, and a periodic one often. Only a clipped one piles up there.
    piled = _pile(values) + _pile(-values)
    clipped, share = piled > 0, piled / count
    if clipped and share > MOST_CLIPPED:
        raise UnusableError("bad_signal", f"is clipped: {share:.0%} of its samples sit at its limits")
    if clipped:
        remarks.append(f"clips in {share:.2%} of its samples, so the largest amplitudes may read low")
    return values, remarks


def _pile(values: Floats) -> int:
    """How many samples sit at the highest value, if far more do than at the next one down."""
    same = 1e-9 * (np.nanmax(values) - np.nanmin(values))
    at_top = values >= np.nanmax(values) - same
    count = int(np.count_nonzero(at_top))
    if count < 5:
        return 0
    below = values[~at_top & ~np.isnan(values)]
    return count if count > 3 * np.count_nonzero(below >= below.max(initial=-np.inf) - same) else 0


def _mend_spikes(values: Floats) -> int:
    """Replace, in place, samples that stand far out alone. An impact rings on, and is left as it is."""
    # Differences, because an offset or a drift must not hide a spike.
    jumps = np.abs(values[1:-1] - (values[:-2] + values[2:]) / 2)
    sample = jumps[:: max(len(jumps) // 2000, 1) | 1]
    usual = 1.48 * np.median(sample[~np.isnan(sample)]) if np.isfinite(sample).any() else np.inf
    suspects = np.flatnonzero(jumps > SPIKE_LEVEL * usual) + 1
    if not len(suspects) or usual == 0:
        return 0
    around = values[np.clip(suspects[:, None] + np.arange(-SPIKE_REACH, SPIKE_REACH + 1), 0, len(values) - 1)]
    around = np.where(np.isnan(around), values[suspects - 1, None], around)
    offsets = np.abs(around - np.median(around, axis=1, keepdims=True))
    spikes = suspects[offsets[:, SPIKE_REACH] > SPIKE_LEVEL * np.quantile(offsets, 0.85, axis=1)]
    if len(spikes):
        sound = ~np.isnan(values)
        sound[spikes] = False
        values[spikes] = np.interp(spikes, np.flatnonzero(sound), values[sound])
    return len(spikes)


def _detrend(piece: Floats) -> None:
    """Take a straight line out of each row, in place."""
    piece -= piece.mean(axis=1, keepdims=True)
    if piece.shape[1] > 1:
        time = np.arange(piece.shape[1]) - (piece.shape[1] - 1) / 2
        piece -= np.outer(piece @ time / (time @ time), time)
