"""How each mode's level at the sensors rose and fell through the record."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from bridge.records import Floats
from identification.conditioning import Mask, Signal
from identification.poles import Pole
from identification.spectrum import faded
from mechanics.devices import Complexes

# The filter's standard deviation, over the spacing of the modes. It averages over about three cycles of
# the first mode, and passes a ten-millionth of a neighbour.
BANDWIDTH = 1 / 6
NARROWEST = 1 / 30  # The same, when another pole stands close.
RAMP_CYCLES = 4  # Of the first mode. A sharper edge would throw a strong mode into the weak ones.
FINAL_STRETCH = 30.0  # s.
STEADY_SCATTER = 0.2  # Of the level over its mean. Random forces give 0.52.
RESOLVED_WIDTH = 0.5  # Bins. A narrower mode has too little time in one record to rise and fall.


@dataclass(frozen=True, eq=False)
class Envelope:
    """A mode as amplitude and phase, in the record's own unit, wherever there are samples."""

    times: Floats
    motion: Complexes
    """[time, channel], turning at the mode's frequency less `carrier`."""
    settled: Mask
    """Where the record's ends and gaps are out of the filter's reach."""
    carrier: float
    memory: float
    """The filter's standard deviation in time, s."""

    @cached_property
    def level(self) -> Floats:
        """Zero to peak, of all the channels together."""
        return np.asarray(np.linalg.norm(self.motion, axis=1))

    @property
    def final_level(self) -> float:
        return float(np.sqrt(np.mean(self.level[self.times >= self.times[-1] - FINAL_STRETCH] ** 2)))

    @cached_property
    def is_level(self) -> bool:
        return bool(
            len(self.level) * (self.level @ self.level) < (1 + STEADY_SCATTER**2) * self.level.sum() ** 2
        )

    def is_steady(self, pole: Pole) -> bool:
        """Whether a machine or the wind's feedback holds its level, which random forces would not."""
        return pole.tone or (pole.width > RESOLVED_WIDTH and self.is_level)


def envelopes(signal: Signal, poles: Sequence[Pole], spacing: float) -> dict[Pole, Envelope]:
    """An envelope for each pole. `spacing` is that of the modes, Hz."""
    ramp_length = int(RAMP_CYCLES * signal.rate / spacing)
    weights = faded(signal.present, 0.25, ramp_length)
    size = fft.next_fast_len(len(weights) + min(4 * ramp_length, len(weights)), real=True)
    transforms = fft.rfft(np.vstack([weights, signal.samples.T * weights]), size)
    step = signal.rate / size

    reach = min(max(int(4.5 * BANDWIDTH * spacing / step), 8), size // 2)
    offsets = fft.fftfreq(count := fft.next_fast_len(2 * reach), 1 / count).round().astype(int)
    times = np.arange(count) / (count * step)
    mask = transforms[0, np.minimum(np.abs(offsets), size // 2)]
    mask = np.where(offsets < 0, mask.conj(), mask)

    frequencies, powers = np.array([(pole.frequency, pole.power) for pole in poles]).T
    apart = np.abs(frequencies[:, None] - frequencies)
    # Poles closer than the narrowest filter share an envelope; only a pole of some strength can spoil one.
    rivals = (apart > NARROWEST * spacing) & (powers > 0.05 * powers[:, None])
    widths = np.clip(
        np.where(rivals, apart / 4, np.inf).min(axis=1), NARROWEST * spacing, BANDWIDTH * spacing
    )
    centres = np.round(frequencies / step).astype(int)
    bins = centres[:, None] + offsets
    windows = np.exp(-0.5 * (offsets * step / widths[:, None]) ** 2)
    # Dividing by the filtered ramps restores the level near the ends and the gaps.
    covered = fft.ifft(windows * mask).real * (count / size)
    windows *= (bins > 0) & (bins <= size // 2)
    motions = fft.ifft(transforms[1:, np.clip(bins, 0, size // 2)] * windows) * (2 * count / size)

    found = {}
    for index, pole in enumerate(poles):
        sound = covered[index] > 0.7 * covered[index].max()
        motion = (motions[:, index, sound] / covered[index, sound]).T
        settled = covered[index, sound] > 0.995
        memory = 1 / (2 * np.pi * widths[index])
        found[pole] = Envelope(times[sound], motion, settled, centres[index] * step, memory)
    return found
