"""The stretch of time that one cycle analyses."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

from bridge.structure import Bridge
from bridge.times import EPOCH

LATE_DATA = 0.05
"""The share of a window for which its cycle waits after its end, for blocks that are on their way."""
LIVE_WINDOWS, VALID_WINDOWS = 2, 3
"""Window lengths from its end: within which it may move a damper, and after which its setpoints expire."""


@dataclass(frozen=True)
class Window:
    start: datetime
    end: datetime

    @classmethod
    def ending(cls, bridge: Bridge, end: datetime) -> Self:
        return cls(end - timedelta(seconds=bridge.window), end)

    @classmethod
    def last_whole(cls, bridge: Bridge, now: datetime) -> Self:
        """Windows are counted from 1970, so that those of ten minutes end at :00, :10 and so on."""
        return cls.ending(bridge, now - (now - EPOCH) % timedelta(seconds=bridge.window))

    @property
    def length(self) -> timedelta:
        return self.end - self.start

    @property
    def due(self) -> datetime:
        """When its cycle runs."""
        return self.end + LATE_DATA * self.length

    def is_live(self, now: datetime) -> bool:
        """Whether it ends within two window lengths of now. Only then may it move a damper."""
        return abs(now - self.end) <= LIVE_WINDOWS * self.length

    @property
    def valid_until(self) -> datetime:
        """When its setpoints expire: they outlast one missed cycle, and not two."""
        return self.end + VALID_WINDOWS * self.length
