"""What sensors, weather stations and damper controllers publish. docs/mqtt.md is the contract."""

import json
import struct
from codecs import BOM_UTF8
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import from_json

from bridge.errors import InputError, suggestion
from bridge.gateway_keys import HIGHEST_RATE, LOWEST_RATE
from bridge.records import Block
from bridge.times import EPOCH, TICK, format_time, parse_time
from ingest.units import find_unit
from storage.store import LONGEST_BLOCK, Entry

LARGEST_MESSAGE = 4_000_000
DEEPEST = 200
"""Lists and objects around a value. It is the limit of pydantic's parser, which stops on reaching it."""
MOST_SAMPLES = 100_000
LARGEST_ACCELERATION = 1e6
"""m/s². Beyond any accelerometer's range: such a value is a sentinel, or bytes read as the wrong type."""
EARLIEST = datetime(2000, 1, 2, tzinfo=UTC)
"""A clock that was never set starts in 1970, or on the first day of 2000."""
FURTHEST_AHEAD = timedelta(days=1)

_MAGIC = b"SW"
_VERSION = 1
_HAS_SEQUENCE = 1
_HEADER = struct.Struct("<2sBBIqdQ")


def _time(value: object) -> datetime:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("should be an ISO 8601 time or Unix seconds")
    return parse_time(value)


Time = Annotated[datetime, BeforeValidator(_time)]
Temperature = Annotated[float, Field(ge=-100, le=300)]


class _Payload(BaseModel):
    # Unknown keys are let through: gateways add their own, such as a battery level.
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class _JsonBlock(_Payload):
    start: Time
    rate_hz: float
    unit: str
    samples: list[float] = Field(fail_fast=True)
    sequence: int | None = Field(None, ge=0, lt=2**63)


class _Reading(_Payload):
    time: Time


class _Weather(_Reading):
    wind_speed_m_s: float | None = Field(None, ge=0, le=150)
    wind_direction_deg: float | None = Field(None, ge=0, le=360)
    rain_mm_h: float | None = Field(None, ge=0, le=3000)
    temperature_c: Temperature | None = None


class _State(_Reading):
    current_a: float
    temperature_c: Temperature | None = None


Payload = TypeVar("Payload", bound=_Payload)


def decode_block(sensor: str, payload: bytes, now: datetime) -> Block:
    """A block from either form. `InputError` gives the reason if it is not fit to store."""
    _check_size(payload)
    start, rate, samples, sequence = _unpack(payload) if payload.startswith(_MAGIC) else _unjson(payload)
    check_rate("rate_hz", rate)
    check_count("samples", len(samples))
    check_time("start", start, now)
    return checked_block(sensor, start, rate, samples, sequence, "samples")


def checked_block(
    sensor: str, start: datetime, rate: float, samples: NDArray[Any], sequence: int | None, key: str
) -> Block:
    """`key` is what the message calls the samples."""
    if len(samples) / rate > LONGEST_BLOCK.total_seconds():
        raise InputError(f"{key}: they span more than {LONGEST_BLOCK.total_seconds():g} s.")
    if not np.abs(samples).max() <= LARGEST_ACCELERATION:
        place = int(np.argmin(np.abs(samples) <= LARGEST_ACCELERATION))
        raise InputError(f"{key}.{place}: {samples[place]:g} is not a possible acceleration.")
    return Block(sensor, start, rate, samples.astype(np.float32, copy=False), sequence)


def parse_json(payload: bytes) -> Any:
    """Any message's JSON, within the limits of size and nesting."""
    _check_size(payload)
    try:
        return from_json(payload.removeprefix(BOM_UTF8))
    except ValueError as error:
        raise InputError(_worded(f"Invalid JSON: {error}.")) from None


def encode_json(block: Block) -> bytes:
    document = {"start": format_time(block.start), "rate_hz": float(block.rate), "unit": "m/s2"}
    sequence = {} if block.sequence is None else {"sequence": block.sequence}
    # Through text, so that each number has the few digits that single precision needs.
    samples = block.samples.astype(str).astype(float).tolist()
    return json.dumps({**document, **sequence, "samples": samples}, separators=(",", ":")).encode()


def encode_binary(block: Block) -> bytes:
    flags = 0 if block.sequence is None else _HAS_SEQUENCE
    start = (block.start - EPOCH) // TICK
    header = _HEADER.pack(_MAGIC, _VERSION, flags, len(block.samples), start, block.rate, block.sequence or 0)
    return header + block.samples.astype("<f4", copy=False).tobytes()


def decode_weather(station: str, payload: bytes, now: datetime) -> Entry:
    """An entry of kind "weather", whose document has the time and whichever values were sent."""
    return _entry("weather", station, _Weather, payload, now)


def decode_state(damper: str, payload: bytes, now: datetime) -> Entry:
    """An entry of kind "state": what a damper's controller says that it is doing."""
    return _entry("state", damper, _State, payload, now)


def encode_reading(time: datetime, **values: float) -> bytes:
    """A weather or state payload, with values named as in the payload."""
    return json.dumps({"time": format_time(time), **{key: float(v) for key, v in values.items()}}).encode()


def _entry(kind: str, subject: str, model: type[_Reading], payload: bytes, now: datetime) -> Entry:
    _check_size(payload)
    reading = _validate(model, payload)
    check_time("time", reading.time, now)
    document = {**reading.model_dump(exclude_none=True), "time": format_time(reading.time)}
    return Entry(kind, subject, reading.time, document)


def _unjson(payload: bytes) -> tuple[datetime, float, NDArray[Any], int | None]:
    block = _validate(_JsonBlock, payload)
    unit = find_unit(block.unit)
    if unit is None or unit.quantity != "acceleration":
        hint = suggestion(block.unit[:20], ("m/s2", "g", "mg", "gal"))
        raise InputError(f"unit: {block.unit[:20]!r} is not a unit of acceleration. {hint}")
    with np.errstate(over="ignore"):
        return block.start, block.rate_hz, np.array(block.samples) * unit.in_si, block.sequence


def _unpack(payload: bytes) -> tuple[datetime, float, NDArray[Any], int | None]:
    if len(payload) < _HEADER.size:
        raise InputError(f"A binary block has a header of {_HEADER.size} bytes, and this has {len(payload)}.")
    _, version, flags, count, start, rate, sequence = _HEADER.unpack_from(payload)
    if version != _VERSION or flags & ~_HAS_SEQUENCE:
        raise InputError(f"A binary block of version {version} with flags {flags} is not known.")
    if len(payload) != (size := _HEADER.size + 4 * count):
        raise InputError(f"A binary block of {count} samples has {size} bytes, and this has {len(payload)}.")
    if flags and sequence >= 2**63:
        raise InputError("sequence: should be less than 2^63.")
    try:
        time = EPOCH + start * TICK
    except OverflowError:
        raise InputError(f"start: {start} is not a time in microseconds since 1970.") from None
    return time, rate, np.frombuffer(payload, "<f4", offset=_HEADER.size), sequence if flags else None


def _validate(model: type[Payload], payload: bytes) -> Payload:
    try:
        return model.model_validate_json(payload.removeprefix(BOM_UTF8))
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        place = ".".join(map(str, first["loc"]))
        cause = first["msg"].removeprefix("Value error, ").rstrip(".")
        raise InputError(f"{place}: {cause}." if place else _worded(f"{cause}.")) from None


def _worded(complaint: str) -> str:
    too_deep = "recursion limit exceeded" in complaint
    return f"The message is nested deeper than the limit of {DEEPEST}." if too_deep else complaint


def _check_size(payload: bytes) -> None:
    if len(payload) > LARGEST_MESSAGE:
        raise InputError(f"The message has {len(payload)} bytes, and the limit is {LARGEST_MESSAGE}.")


def check_rate(key: str, rate: float) -> None:
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise InputError(f"{key}: {rate:g} is not between {LOWEST_RATE:g} and {HIGHEST_RATE:g}.")


def check_count(key: str, count: int) -> None:
    if not 0 < count <= MOST_SAMPLES:
        raise InputError(f"{key}: there are {count}, and a block holds 1 to {MOST_SAMPLES}.")


def check_time(key: str, time: datetime, now: datetime) -> None:
    if not EARLIEST <= time <= now + FURTHEST_AHEAD:
        raise InputError(
            f"{key}: {format_time(time)} is not between {EARLIEST.date()} and tomorrow. Is the clock set?"
        )
