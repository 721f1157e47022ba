import json
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.errors import InputError
from bridge.records import Block
from ingest import payloads
from ingest.payloads import decode_block, decode_state, decode_weather, encode_binary, encode_json

NOW = datetime(2026, 1, 1, tzinfo=UTC)
# The example of docs/mqtt.md, put together by hand from its table.
BINARY = bytes.fromhex(
    "5357 01 01 02000000 0040204648470600 0000000000005940 0700000000000000 0000803f 000000bf"
)


def message(**changes):
    block = {"start": "2026-01-01T00:00:00Z", "rate_hz": 100, "unit": "m/s2", "samples": [1, -0.5]}
    return json.dumps({key: value for key, value in (block | changes).items() if value != ...}).encode()


@pytest.mark.parametrize(
    "payload",
    [
        BINARY,
        message(sequence=7, battery=3.1),
        message(sequence=7, start=1767225600),
        message(sequence=7, start="2026-01-01T02:00:00+02:00"),
    ],
)
def test_every_form_of_a_block_means_the_same(payload):
    block = decode_block("a", payload, NOW)
    assert (block.start, block.rate, block.samples.tolist(), block.sequence) == (NOW, 100, [1, -0.5], 7)
    assert encode_binary(block) == BINARY


@pytest.mark.parametrize(("unit", "size"), [("m/s²", 1), ("g", 9.80665), ("mg", 0.00980665), ("Gal", 0.01)])
def test_units_become_si(unit, size):
    assert decode_block("a", message(unit=unit), NOW).samples[0] == pytest.approx(size)


@pytest.mark.parametrize("encode", [encode_json, encode_binary])
@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e5, 1e5, width=32), min_size=1), st.none() | st.integers(0, 2**63 - 1))
def test_encoding_loses_nothing(encode, samples, sequence):
    sent = Block("a", NOW.replace(microsecond=123457), 117.163, np.array(samples, "f4"), sequence)
    got = decode_block("a", encode(sent), NOW)
    assert (got.start, got.rate, got.samples.tolist(), got.sequence) == (
        sent.start,
        117.163,
        samples,
        sequence,
    )


BAD = [
    (b"{", "Invalid JSON"),
    (b"[" * 100_000, "nested deeper"),
    (b"[1]", "object"),
    (message(unit=...), "unit: Field required"),
    (message(unit="mm"), "not a unit of acceleration"),
    (message(samples=[0, float("nan")]), "samples.1"),
    (message(samples=[0, None]), "samples.1"),
    (message(samples=[True]), "samples.0"),
    (message(samples=[1e308], unit="g"), "samples.0"),
    (message(samples=[]), "there are 0"),
    (message(samples=[0] * 100_001), "there are 100001"),
    (message(samples=[0] * 4000, rate_hz=1), "span more than"),
    (message(rate_hz=0), "rate_hz"),
    (message(rate_hz=1e9), "rate_hz"),
    (message(start=12), "clock"),
    (message(start="2031-01-01"), "clock"),
    (message(start=1767225600000), "not a time"),
    (message(sequence=-1), "sequence"),
    (bytes(payloads.LARGEST_MESSAGE + 1), "limit"),
    (BINARY[:10], "header"),
    (BINARY[:-1], "has 40 bytes"),
    (BINARY[:2] + b"\2" + BINARY[3:], "version 2"),
    (BINARY[:-4] + bytes.fromhex("0000c07f"), "samples.1: nan"),
]


@pytest.mark.parametrize(("payload", "reason"), BAD, ids=[reason for _, reason in BAD])
def test_a_bad_block_is_refused_with_its_reason(payload, reason):
    with pytest.raises(InputError, match=reason):
        decode_block("a", payload, NOW)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.sampled_from([BINARY, message()]), st.integers(0, 80), st.binary(min_size=1, max_size=8))
def test_a_damaged_block_is_refused_or_else_fit_to_store(payload, place, damage):
    with suppress(InputError):
        block = decode_block("a", payload[:place] + damage + payload[place + len(damage) :], NOW)
        assert np.isfinite(block.samples).all()
        assert block.end > block.start


def test_readings_keep_the_values_that_were_sent():
    entry = decode_weather("mast", payloads.encode_reading(NOW, wind_speed_m_s=12), NOW)
    assert (entry.kind, entry.subject, entry.time) == ("weather", "mast", NOW)
    assert entry.document == {"time": "2026-01-01T00:00:00Z", "wind_speed_m_s": 12.0}
    with pytest.raises(InputError, match="temperature_c"):
        decode_weather("mast", payloads.encode_reading(NOW, temperature_c=-9999), NOW)
    with pytest.raises(InputError, match="current_a: Field required"):
        decode_state("d", payloads.encode_reading(NOW), NOW)


DECODERS = [decode_block, decode_weather, decode_state]
WHOLE = json.loads(
    message(time="2026-01-01T00:00:00Z", current_a=1, rain_mm_h=1, temperature_c=5, sequence=1)
)


@pytest.mark.parametrize("decode", DECODERS)
def test_the_limits_of_size_and_nesting_are_exactly_those_stated(decode):
    def nested(depth):
        return (
            json.dumps(WHOLE).encode()[:-1] + b',"x":' + b"[" * (depth - 1) + b"1" + b"]" * (depth - 1) + b"}"
        )

    assert decode("a", nested(200).ljust(4_000_000), NOW)
    with pytest.raises(InputError, match="nested deeper than the limit of 200"):
        decode("a", nested(201), NOW)
    with pytest.raises(InputError, match="limit is 4000000"):
        decode("a", nested(1).ljust(4_000_001), NOW)


@pytest.mark.parametrize("decode", DECODERS)
@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from(list(WHOLE)),
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.just(10**400),
        lambda inner: st.lists(inner, max_size=3),
        max_leaves=4,
    ),
)
def test_any_value_is_refused_by_its_key_or_else_fit_to_store(decode, key, value):
    try:
        item = decode("a", json.dumps(WHOLE | {key: value}).encode(), NOW)
    except InputError as error:
        item = error
    if isinstance(item, InputError):
        assert str(item).startswith(key)
    elif isinstance(item, Block):
        assert np.isfinite(item.samples).all()
    else:
        assert json.loads(json.dumps(item.document, allow_nan=False)) == item.document
