"""The keys of a gateway in the bridge file, and those by which a sensor draws on one."""

import unicodedata
from collections.abc import Sequence
from itertools import combinations
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from bridge.errors import suggestion
from bridge.gateways import DEVICE, Channel, Gateway
from bridge.keys import AnyCase, Keys, Name, Number
from bridge.paths import JsonPath, parse_path

LOWEST_RATE, HIGHEST_RATE = 1.0, 100_000.0
_TICKS_A_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_WILD = ("+", DEVICE)
_FEWEST_OWN_LEVELS = 4
"""Of a topic under staywatch/."""


def _path(text: Any) -> JsonPath:
    if not isinstance(text, str) or not 0 < len(text.strip()) <= 200 or not text.isprintable():
        raise ValueError("should be a path into the message, in quotes")
    return parse_path(text.strip())


def _path_to_one(text: Any) -> JsonPath:
    if (path := _path(text)).gives_many:
        raise ValueError("should lead to one value: write [0] for a list's first item, or [-1] for its last")
    return path


def _rate(given: Any) -> float | JsonPath:
    if isinstance(given, str) and not given.strip().replace(".", "", 1).isdecimal():
        return _path_to_one(given)
    if type(given) not in (int, float, str) or not LOWEST_RATE <= float(str(given)) <= HIGHEST_RATE:
        raise ValueError(f"should be a number from {LOWEST_RATE:g} to {HIGHEST_RATE:g}, or a path to one")
    return float(given)


def _unit(given: Any) -> Any:
    """m/s², m/s^2 and µs as they are spelled here."""
    if not isinstance(given, str):
        return given
    return unicodedata.normalize("NFKC", given).replace("^", "").replace("μ", "u")


def _not_zero(scale: float) -> float:
    if not scale:
        raise ValueError("must not be 0")
    return scale


def _starts_plainly(topic: str) -> bool:
    """Brokers keep $ for themselves, and the embedded one halts on anything but ASCII."""
    return topic[0] != "$" and topic[0].isascii()


def _topic(topic: str) -> str:
    levels = topic.split("/")
    if not topic.isprintable() or any(set(level) & set("+#{}") for level in levels if level not in _WILD):
        raise ValueError(f"may have + and {DEVICE} as whole levels, and no other wildcard")
    if not _starts_plainly(topic):
        raise ValueError("must start with an ASCII character other than $")
    # The gateway's account may write whatever matches, which must never be a setpoint.
    if levels[0] == "staywatch" or (levels[0] in _WILD and len(levels) >= _FEWEST_OWN_LEVELS):
        raise ValueError("must start with a level that keeps it apart from the topics under staywatch/")
    return topic


PathToOne = Annotated[JsonPath, PlainValidator(_path_to_one)]
Scale = Annotated[Number, AfterValidator(_not_zero)]


class ChannelKeys(Keys):
    """Those of a sensor's keys that say where its samples come from."""

    id: Name
    gateway: Name | None = None
    device: Name | None = None
    samples: Annotated[JsonPath, PlainValidator(_path)] | None = None
    scale: Scale | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if self.gateway and not self.samples:
            raise ValueError("samples is missing: the path to them in the gateway's message")
        if not self.gateway and (self.device or self.samples or self.scale):
            raise ValueError("gateway is missing, and device, samples and scale mean nothing without it")
        return self


class GatewayKeys(Keys):
    id: Name
    topic: Annotated[str, Field(min_length=1, max_length=500), AfterValidator(_topic)]
    time: PathToOne
    time_unit: Annotated[Literal["s", "ms", "us", "ns"], AnyCase, BeforeValidator(_unit)] = "s"
    time_marks: Annotated[Literal["start", "end"], AnyCase] = "start"
    rate_hz: Annotated[float | JsonPath, PlainValidator(_rate)]
    unit: Annotated[Literal["m/s2", "g", "mg", "gal"], AnyCase, BeforeValidator(_unit)]
    scale: Scale = 1.0
    device: PathToOne | None = None
    sequence: PathToOne | None = None

    def build(self, sensors: Sequence[ChannelKeys]) -> Gateway:
        return Gateway(
            id=self.id,
            topic=tuple(self.topic.split("/")),
            time=self.time,
            ticks_a_second=_TICKS_A_SECOND[self.time_unit],
            stamps_end=self.time_marks == "end",
            rate=self.rate_hz,
            unit=self.unit,
            device=self.device,
            sequence=self.sequence,
            channels=tuple(
                Channel(sensor.id, sensor.device or "", sensor.samples, sensor.scale or self.scale)
                for sensor in sensors
                if sensor.gateway == self.id and sensor.samples
            ),
        )


def check_gateways(gateways: Sequence[GatewayKeys], sensors: Sequence[ChannelKeys]) -> None:
    """Raise `ValueError` unless each message has one gateway, and each run of samples one sensor."""
    for one, other in combinations(gateways, 2):
        if one.id == other.id:
            raise ValueError(f"the gateway id {one.id!r} is used twice")
        if _overlap(one.topic.split("/"), other.topic.split("/")):
            raise ValueError(f"the topics of gateways {one.id} and {other.id} can match the same message")
    by_id = {gateway.id: gateway for gateway in gateways}
    takers: dict[object, str] = {}
    for sensor in sensors:
        if not sensor.gateway:
            continue
        if sensor.gateway not in by_id:
            hint = suggestion(sensor.gateway, by_id)
            raise ValueError(f"sensor {sensor.id}: there is no gateway {sensor.gateway!r}. {hint}")
        _check_device(by_id[sensor.gateway], sensor)
        taker = takers.setdefault((sensor.gateway, sensor.device, sensor.samples), sensor.id)
        if taker != sensor.id:
            raise ValueError(f"sensors {taker} and {sensor.id} have the same gateway, device and samples")


def _overlap(one: list[str], other: list[str]) -> bool:
    pairs = zip(one, other, strict=False)
    return len(one) == len(other) and all(a == b or a in _WILD or b in _WILD for a, b in pairs)


def _check_device(gateway: GatewayKeys, sensor: ChannelKeys) -> None:
    in_topic = gateway.topic.split("/").count(DEVICE)
    wanted = in_topic + bool(gateway.device)
    parts = sensor.device.split("/") if sensor.device else []
    if wanted and not parts:
        cause = f"device is missing, and gateway {gateway.id} tells its devices apart"
    elif parts and not wanted:
        cause = f"it has a device, so gateway {gateway.id} needs {DEVICE} in its topic, or a device path"
    elif len(parts) < wanted or (len(parts) > wanted and not gateway.device):
        cause = f"device should have {wanted} part{'s joined by /' if wanted > 1 else ', with no /'}"
    elif any(set(part) & set("+#") or not part.isprintable() for part in parts[:in_topic]):
        cause = "device is part of a topic, so it cannot hold +, # or an unprintable character"
    elif gateway.topic.startswith(DEVICE) and not _starts_plainly(sensor.device or ""):
        cause = "device starts a topic, so it must start with an ASCII character other than $"
    else:
        return
    raise ValueError(f"sensor {sensor.id}: {cause}")
