"""Samples: as a sensor sends them, and joined for analysis."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Quantity = Literal["acceleration", "velocity", "displacement"]


@dataclass(frozen=True, eq=False)
class Block:
    """One message's worth of one sensor's acceleration, in m/s². Every sample is finite."""

    sensor: str
    start: datetime
    """The time that the sensor gave for the first sample."""
    rate: float
    """The rate that the sensor stated, Hz."""
    samples: NDArray[np.float32]
    sequence: int | None = None

    @property
    def end(self) -> datetime:
        return self.start + timedelta(seconds=len(self.samples) / self.rate)


@dataclass(frozen=True, eq=False)
class Record:
    """Evenly spaced samples, a column a channel. A missing sample is NaN, so a gap keeps its length."""

    samples: Floats
    rate: float
    """Hz, on the fitted clock where timestamps gave one."""
    channels: tuple[str, ...]
    quantity: Quantity | None = "acceleration"
    """What the samples measure, in SI units. None: their unit is not known."""
    start: datetime | None = None
    rate_uncertainty: float = 0.0
    """Standard deviation of the fitted rate, relative to it. It counts twice in a tension."""
    notes: tuple[str, ...] = ()
    """What was found or assumed in reading it, as sentences for the user."""

    @property
    def duration(self) -> float:
        return len(self.samples) / self.rate
