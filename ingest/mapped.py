"""Blocks out of a message in a gateway's own shape. docs/bridge-file.md has the keys of the mapping."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from bridge.errors import InputError, suggestion
from bridge.gateways import Channel, Gateway
from bridge.paths import JsonPath, described
from bridge.records import Block, Floats
from bridge.times import parse_time
from ingest.payloads import check_count, check_rate, check_time, checked_block, parse_json
from ingest.units import UNITS

_NUMERIC = {int, float, str}
"""Some devices put their numbers in quotes."""


@dataclass(frozen=True)
class Fault:
    subject: str
    """The sensor that lost a block, or the gateway if that is not known."""
    reason: str


def gateway_of(gateways: Iterable[Gateway], topic: str) -> Gateway | None:
    return next((gateway for gateway in gateways if gateway.names_in(topic) is not None), None)


def decode_mapped(gateway: Gateway, topic: str, payload: bytes, now: datetime) -> list[Block | Fault]:
    """A block or a fault for each sensor of the device, so that a dead axis does not cost the others."""
    names = gateway.names_in(topic) or []
    channels = [] if gateway.device else gateway.devices.get("/".join(names), [])
    try:
        document = parse_json(payload)
        channels = _channels(gateway, names, document)
        time, rate = _time(gateway, document, now), _rate(gateway, document)
        sequence = _sequence(gateway.sequence, document) if gateway.sequence else None
    except InputError as error:
        return [Fault(subject, str(error)) for subject in [each.sensor for each in channels] or [gateway.id]]
    decoded: list[Block | Fault] = []
    for channel in channels:
        try:
            with np.errstate(over="ignore"):
                samples = _samples(channel.samples, document) * channel.scale * UNITS[gateway.unit].in_si
            start = time - timedelta(seconds=(len(samples) - 1) / rate if gateway.stamps_end else 0)
            decoded.append(
                checked_block(channel.sensor, start, rate, samples, sequence, channel.samples.text)
            )
        except InputError as error:
            decoded.append(Fault(channel.sensor, str(error)))
    return decoded


def _channels(gateway: Gateway, names: list[str], document: Any) -> list[Channel]:
    if gateway.device:
        name = gateway.device.find(document)
        if type(name) not in (str, int):
            raise InputError(f"{gateway.device.text}: {described(name)} is not the name of a device.")
        names = [*names, str(name).strip()]
    if (device := "/".join(names)) not in gateway.devices:
        hint = suggestion(device[:120], gateway.devices)
        raise InputError(f"No sensor has gateway {gateway.id} and device {device[:120]!r}. {hint}")
    return gateway.devices[device]


def _time(gateway: Gateway, document: Any, now: datetime) -> datetime:
    value, key = gateway.time.find(document), gateway.time.text
    ticks = _number(value)
    try:
        time = parse_time(str(value) if ticks is None else ticks / gateway.ticks_a_second)
    except InputError:
        hint = "It should be ISO 8601, or a count since 1970." if ticks is None else "Is time_unit right?"
        raise InputError(f"{key}: {described(value)} is not a time. {hint}") from None
    try:
        check_time(key, time, now)
    except InputError as error:
        raise InputError(f"{error}{'' if ticks is None else ' Is time_unit right?'}") from None
    return time


def _rate(gateway: Gateway, document: Any) -> float:
    if not isinstance(gateway.rate, JsonPath):
        return gateway.rate
    if (rate := _number(value := gateway.rate.find(document))) is None:
        raise InputError(f"{gateway.rate.text}: {described(value)} is not a number.")
    check_rate(gateway.rate.text, rate)
    return rate


def _sequence(path: JsonPath, document: Any) -> int:
    value = path.find(document)
    number = value if type(value) is int else _number(value)
    if number is None or not 0 <= number < 2**63 or number % 1:
        raise InputError(f"{path.text}: {described(value)} is not a whole number from 0 to 2^63.")
    return int(number)


def _samples(path: JsonPath, document: Any) -> Floats:
    found = path.find(document)
    values = found if isinstance(found, list) else [found]
    check_count(path.text, len(values))
    if set(map(type, values)) <= _NUMERIC:
        with suppress(ValueError, OverflowError):
            return np.fromiter(map(float, values), float, len(values))
    place = next(place for place, value in enumerate(values) if _number(value) is None)
    key = f"{path.text}.{place}" if values is found else path.text
    raise InputError(f"{key}: {described(values[place])} is not a number.")


def _number(value: Any) -> float | None:
    with suppress(ValueError, OverflowError):
        return float(value) if type(value) in _NUMERIC else None
    return None
