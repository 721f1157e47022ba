"""Blocks and entries as points, and back. docs/storage.md describes the result."""

import base64
import json
import math
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from bridge.records import Block
from bridge.times import format_time
from storage.influx.server import Row
from storage.store import Entry, StoreUnavailableError, ticks, time_at

BLOCKS = "acceleration"
BLOCK_NUMBERS = ("arrival", "length", "rate_hz", "sequence")
LONGEST_STRING = 64_000
"""Characters. A field of 2.x holds 64 kB, so a longer text goes on in further fields."""
PLOTTED_MODES = 6
"""The modes up to this number get plain fields. The document holds them all."""
_PLOTTED = ("frequency_hz", "damping_ratio", "amplitude_m")
_WORDS = ("status", "health")
_PLAIN_KEY = re.compile(r"(?!(time|bridge|subject|overdue)$|document)[a-z][a-z0-9_]*")
_RESERVED = frozenset("\\'\",=%")
_NO_SEQUENCE = -1
_LAST_NANOSECOND = 2**63 - 2


class HalfWrittenError(StoreUnavailableError):
    """A document of several fields was read while it was being written."""


@lru_cache(maxsize=16384)
def name(text: str) -> str:
    """Users' text with all that line protocol or InfluxQL could take for syntax percent-encoded.

    Escaping would not do: line protocol has no way to write a line break, a last backslash or nothing.
    """
    encoded = (quote(c, errors="surrogatepass") if c in _RESERVED or not c.isprintable() else c for c in text)
    return "".join(encoded) or "%"


def text_of(name: str) -> str:
    return "" if name == "%" else unquote(name, errors="surrogatepass")


def tag(text: str) -> str:
    return name(text).replace(" ", "\\ ")


def nanoseconds(time: datetime) -> int:
    """For a query's bounds, which must lie within the years that InfluxDB can count."""
    return max(-_LAST_NANOSECOND, min(1000 * ticks(time), _LAST_NANOSECOND))


def block_fields(blocks: Sequence[Block]) -> Iterator[str]:
    for block, (rms, peak) in zip(blocks, _levels(blocks), strict=True):
        sequence = _NO_SEQUENCE if block.sequence is None else block.sequence
        yield (
            f"rate_hz={float(block.rate)},sequence={sequence}i,stop={ticks(block.end)}i,"
            f"length={len(block.samples)}i,rms_m_s2={rms:.4g},peak_m_s2={peak:.4g},"
            f"{_strings('samples', block.samples.astype('<f4', copy=False).tobytes())}"
        )


def block_of(sensor: str, row: Row) -> Block | None:
    """None if it is half written. A read can see some of a point's fields before the others."""
    data = b"".join(_parts("samples", row))
    if any(row.get(key) is None for key in BLOCK_NUMBERS) or len(data) != 4 * row["length"]:
        return None
    sequence = None if row["sequence"] == _NO_SEQUENCE else row["sequence"]
    start = time_at(row["time"] // 1000)
    return Block(sensor, start, float(row["rate_hz"]), np.frombuffer(data, "<f4"), sequence)


def entry_fields(entry: Entry) -> str:
    """The whole document, compressed, and beside it plain fields for Grafana."""
    document = entry.document
    plain = {key: value for key, value in document.items() if _PLAIN_KEY.fullmatch(str(key))}
    fields = [
        # Always a float: a field keeps the type of its first value.
        f"{key}={float(value)}"
        for key, value in {**plain, **_mode_values(document)}.items()
        if isinstance(value, int | float) and math.isfinite(value) and key not in _WORDS
    ]
    fields += [f'{key}="{name(plain[key][:100])}"' for key in _WORDS if isinstance(plain.get(key), str)]
    packed = zlib.compress(json.dumps(dict(document), separators=(",", ":")).encode())
    return ",".join([*fields, _strings("document", packed)])


def entry_of(kind: str, row: Row) -> Entry:
    """The compressed stream says where it ends, for writing a point again leaves the fields that it lacks."""
    subject, time, stream = text_of(row["subject"]), time_at(row["time"] // 1000), zlib.decompressobj()
    with suppress(zlib.error):
        text = stream.decompress(b"".join(_parts("document", row)))
        if stream.eof:
            return Entry(kind, subject, time, json.loads(text))
    raise HalfWrittenError(f"The {kind} of {subject!r} at {format_time(time)} is being written, or damaged.")


def _mode_values(document: Mapping[str, Any]) -> dict[str, Any]:
    modes = document.get("modes")
    return {
        f"{mode['plane']}_{mode['number']}_{key}": mode.get(key)
        for mode in (modes if isinstance(modes, list | tuple) else ())
        if isinstance(mode, dict)
        and mode.get("plane") in ("in", "out")
        and mode.get("number") in range(1, PLOTTED_MODES + 1)
        for key in _PLOTTED
    }


def _levels(blocks: Sequence[Block]) -> list[list[float]]:
    """Each block's RMS and peak about its mean, which is mostly gravity. Blocks of a length go together."""
    by_length = defaultdict(list)
    for index, block in enumerate(blocks):
        by_length[len(block.samples)].append(index)
    levels = np.zeros((len(blocks), 2))
    for indices in by_length.values():
        samples = np.array([blocks[index].samples for index in indices], dtype=float)
        levels[indices, 0] = samples.std(axis=1)
        levels[indices, 1] = np.abs(samples - samples.mean(axis=1, keepdims=True)).max(axis=1)
    return list(levels.tolist())


def _strings(key: str, data: bytes) -> str:
    text = base64.b64encode(data).decode()
    first = f'{key}="{text[:LONGEST_STRING]}"'
    if len(text) <= LONGEST_STRING:
        return first
    starts = enumerate(range(LONGEST_STRING, len(text), LONGEST_STRING), start=1)
    return ",".join([first, *(f'{key}_{part}="{text[at : at + LONGEST_STRING]}"' for part, at in starts)])


def _parts(key: str, row: Row) -> Iterator[bytes]:
    text, part = row.get(key), 0
    while text:
        yield base64.b64decode(text)
        text = row.get(f"{key}_{(part := part + 1)}")
