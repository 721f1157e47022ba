"""The last few seconds of one sensor."""

from collections import deque
from datetime import datetime

import numpy as np

from bridge.records import Block, Floats

JITTER = 1.5
"""s by which a stamp may miss the end of the block before, with no gap. Some sensors stamp whole seconds."""
LONGEST_FILL = 3.0
"""s. A shorter gap is bridged, and after a longer one the stream starts again."""
CLOCK_BASE = 120.0
"""s of unbroken stream after which the stamps give the rate better than the sensor's word does."""
MOST_DRIFT = 0.06
REMEMBERED = 16
"""Blocks, by which one that is delivered twice is known."""


class Stream:
    def __init__(self, seconds: float) -> None:
        self.samples: Floats = np.empty(0)
        self.rate = 0.0
        self.last: Block | None = None
        self._seconds = seconds
        self._since: datetime | None = None
        self._count = 0
        self._recent: deque[tuple[datetime, int | None, int]] = deque(maxlen=REMEMBERED)

    def add(self, block: Block) -> None:
        """A block that comes twice, or too late, is passed over."""
        key = (block.start, block.sequence, hash(block.samples.tobytes()))
        if key in self._recent:
            return
        self._recent.append(key)
        gap = self._gap_before(block)
        if -self._seconds < gap < 0:
            return
        if self._since is None or not 0 <= gap <= LONGEST_FILL:
            self.samples, self.rate, self._since, self._count = np.empty(0), block.rate, block.start, 0
        elif gap:
            self._append(np.full(round(gap * self.rate), self.samples.mean()))
        span = (block.start - self._since).total_seconds()
        if span >= CLOCK_BASE and abs(self._count / span / block.rate - 1) < MOST_DRIFT:
            self.rate = self._count / span
        self._append(block.samples.astype(float))
        self.last = block

    def latest(self) -> Floats | None:
        """As many seconds as were asked for, or None until there are."""
        count = round(self._seconds * self.rate)
        return self.samples[-count:] if 0 < count <= len(self.samples) else None

    def _gap_before(self, block: Block) -> float:
        last = self.last
        if last is None or abs(block.rate / last.rate - 1) > MOST_DRIFT:
            return np.inf
        length = len(last.samples) / self.rate
        gap = (block.start - last.start).total_seconds() - length
        if abs(gap) > JITTER + MOST_DRIFT * length:
            return gap
        if block.sequence is not None and last.sequence is not None:
            counted = (block.sequence - last.sequence - 1) * length
            return counted if abs(counted - gap) <= JITTER else 0.0
        return 0.0

    def _append(self, samples: Floats) -> None:
        self._count += len(samples)
        kept = round(self._seconds * self.rate * (1 + 2 * MOST_DRIFT))
        self.samples = np.concatenate([self.samples, samples])[-kept:]
