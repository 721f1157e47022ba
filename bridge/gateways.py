"""Devices that publish JSON in a shape and on a topic of their own, and where their samples are in it."""

from dataclasses import dataclass
from functools import cached_property

from bridge.paths import JsonPath

DEVICE = "{device}"
"""A level of a topic that names the device."""


@dataclass(frozen=True)
class Channel:
    """One sensor's share of a gateway's messages."""

    sensor: str
    device: str
    """Empty if the gateway's messages name none."""
    samples: JsonPath
    scale: float


@dataclass(frozen=True)
class Gateway:
    id: str
    topic: tuple[str, ...]
    """Its levels, of which any may be `+` or `DEVICE`."""
    time: JsonPath
    ticks_a_second: int
    stamps_end: bool
    """Whether the time is the last sample's, and not the first's."""
    rate: float | JsonPath
    unit: str
    device: JsonPath | None
    sequence: JsonPath | None
    channels: tuple[Channel, ...]

    @cached_property
    def devices(self) -> dict[str, list[Channel]]:
        devices: dict[str, list[Channel]] = {}
        for channel in self.channels:
            devices.setdefault(channel.device, []).append(channel)
        return devices

    def filter(self, device: str | None = None) -> str:
        """What to subscribe to for one device, or for any."""
        names = iter(() if device is None else device.split("/"))
        return "/".join(next(names, "+") if level == DEVICE else level for level in self.topic)

    def names_in(self, topic: str) -> list[str] | None:
        """The levels of a topic that name the device. None if the topic is not this gateway's."""
        levels = topic.split("/")
        if len(levels) != len(self.topic):
            return None
        pairs = list(zip(self.topic, levels, strict=True))
        if not all(own in (level, "+", DEVICE) for own, level in pairs):
            return None
        return [level for own, level in pairs if own == DEVICE]
