import json
import re
import tomllib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.errors import InputError
from bridge.file import build_bridge, load_bridge
from bridge.records import Block
from ingest.mapped import Fault, decode_mapped, gateway_of

NOW = datetime(2026, 1, 1, tzinfo=UTC)
SECONDS = 1767225600
MANUAL = (Path(__file__).parents[2] / "docs/bridge-file.md").read_text("utf-8").partition("## A gateway")[2]
STAY = {"id": "S", "length_m": 100, "mass_kg_per_m": 50, "diameter_m": 0.1, "design_tension_kn": 3000}
GATEWAY = {"id": "acme", "topic": "acme/up", "time": "t", "rate_hz": 100, "unit": "m/s2"}
Z = {"id": "z", "samples": "z"}


def bridge(*sensors, others=(), **keys):
    sensors = [{"position_m": 5, "gateway": "acme", **sensor} for sensor in sensors or [Z]]
    gateways = [GATEWAY | keys, *others]
    return build_bridge({"id": "b", "gateways": gateways, "stays": [STAY | {"sensors": sensors}]}, "b.toml")


def decoded(message, *sensors, on="acme/up", **keys):
    payload = (
        message if isinstance(message, bytes) else json.dumps({"t": SECONDS, "z": [3, 6]} | message).encode()
    )
    return decode_mapped(gateway_of(bridge(*sensors, **keys).gateways, on), on, payload, NOW)


def test_the_example_of_the_manual_gives_two_blocks():
    message, file = re.findall(r"```\w+\n(.*?)```", MANUAL, re.DOTALL)[:2]
    (gateway,) = build_bridge(tomllib.loads(file), "manual").gateways
    z, y = decode_mapped(gateway, "acme/A17/vibration", message.encode(), NOW)
    assert (z.sensor, z.start, z.rate, z.sequence, y.sensor) == ("S1-z", NOW, 100, 7, "S1-y")
    # 16,391 counts of 0.061 mg are 0.99985 g.
    assert (z.samples[0], y.samples[0]) == pytest.approx((9.8052, -0.0071785), rel=1e-4)


@pytest.mark.parametrize(("message", "path"), re.findall(r"^\| `(\{.*)` \| `(.*)` \|$", MANUAL, re.MULTILINE))
def test_each_layout_of_the_manual_gives_its_z_axis(message, path):
    (block,) = decoded(json.loads(message) | {"z": None}, Z | {"samples": path})
    assert block.samples.tolist() == [3, 6]


def test_a_message_may_be_a_list_of_stamped_samples_or_a_single_one():
    rows = json.dumps([{"t": SECONDS, "z": "3"}, {"t": SECONDS + 0.01, "z": "6e0"}]).encode()
    (block,) = decoded(rows, Z | {"samples": "$[*].z"}, time="[-1].t", time_marks="End")
    assert (block.start, block.samples.tolist()) == (NOW, [3, 6])
    assert decoded({"z": 3})[0].samples.tolist() == [3]


@pytest.mark.parametrize(
    ("time", "unit"),
    [
        (SECONDS + 0.25, "s"),
        (f"{SECONDS}250", "ms"),
        (SECONDS * 10**6 + 250_000, "µs"),
        (SECONDS * 10**9 + 250_000_000, "NS"),
        ("2026-01-01 01:00:00.25+01:00", "ms"),
    ],
)
def test_every_form_of_a_time_means_the_same(time, unit):
    assert decoded({"t": time}, time_unit=unit)[0].start == NOW + timedelta(seconds=0.25)


def test_a_sensors_own_scale_replaces_the_gateways():
    y = {"id": "y", "samples": "y", "scale": -4}
    z, y = decoded({"y": [1]}, Z, y, unit="Gal", scale=2)
    assert (z.samples[0], y.samples[0]) == pytest.approx((0.06, -0.04))


@pytest.mark.parametrize(
    ("keys", "topic", "names"),
    [
        ({"topic": "acme/+/{device}"}, "acme/north/17", ("16", "17")),
        ({"device": "serial"}, "acme/up", (16, 17)),
        ({"topic": "{device}/up/{device}"}, "A/up/z", ("A/y", "A/z")),
        ({"topic": "acme/{device}", "device": "serial"}, "acme/A", ("A/16", "A/17")),
    ],
)
def test_a_message_goes_to_the_sensors_of_its_device_only(keys, topic, names):
    sensors = [Z | {"id": id, "device": name} for id, name in zip(("other", "own"), names, strict=True)]
    assert [block.sensor for block in decoded({"serial": 17}, *sensors, on=topic, **keys)] == ["own"]
    (fault,) = decoded({"serial": 17}, sensors[0], on=topic, **keys)
    assert (fault.subject, f"device '{names[1]}'" in fault.reason) == ("acme", True)


def test_the_table_of_stays_can_map_its_sensors(tmp_path):
    sensor = {"id": "z", "position_m": 5, "gateway": "acme", "device": "007", "samples": "d[*].z"}
    row = STAY | {f"sensor_{key}": value for key, value in sensor.items()}
    (tmp_path / "stays.csv").write_text(f"{';'.join(row)}\n{';'.join(map(str, row.values()))}\n")
    keys = "\n".join(f"{key} = {value!r}" for key, value in (GATEWAY | {"device": "id"}).items())
    (tmp_path / "b.toml").write_text(f'id = "b"\nstays_table = "stays.csv"\n[[gateways]]\n{keys}')
    assert load_bridge(tmp_path / "b.toml") == bridge(sensor, device="id")


def test_a_dead_axis_does_not_cost_the_other():
    z, y = decoded({"y": [0, None]}, Z, {"id": "y", "samples": "y"})
    assert (z.samples.tolist(), y) == ([3, 6], Fault("y", "y.1: null is not a number."))


BAD = [
    (b"\xff", {}, "Invalid JSON"),
    (b"[" * 3_000_000, {}, "nested deeper than the limit of 200"),
    (bytes(4_000_001), {}, "limit is 4000000"),
    (b"[1]", {}, "t: found a list in place of an object"),
    ({"Time": SECONDS}, {"time": "time"}, "no key 'time'. Did you mean 'Time'?"),
    ({"t": SECONDS * 1000}, {}, "is not a time. Is time_unit right?"),
    ({}, {"time_unit": "ms"}, "Is the clock set? Is time_unit right?"),
    ({"t": "01/02/2026"}, {}, "should be ISO 8601"),
    ({"t": True}, {}, "true is not a time"),
    ({"fs": 0}, {"rate_hz": "fs"}, "fs: 0 is not between"),
    ({"fs": "fast"}, {"rate_hz": "fs"}, '"fast" is not a number'),
    ({"n": 1.5}, {"sequence": "n"}, "n: 1.5 is not a whole number"),
    ({"z": []}, {}, "z: there are 0"),
    ({"z": [0] * 100_001}, {}, "z: there are 100001"),
    ({"z": [0] * 4000}, {"rate_hz": 1}, "span more than"),
    ({"z": [[1, 2]]}, {}, "z.0: a list is not a number"),
    ({"z": [1, False]}, {}, "z.1: false is not a number"),
    ({"z": [10**400]}, {}, "z.0: 1000"),
    ({"z": [1, float("nan")]}, {}, "z.1: nan is not a possible"),
    ({"z": [1e308]}, {"unit": "g"}, "z.0: inf is not a possible"),
]


@pytest.mark.parametrize(("message", "keys", "reason"), BAD, ids=[reason for *_, reason in BAD])
def test_a_bad_message_is_a_fault_of_its_sensor_with_the_reason(message, keys, reason):
    (fault,) = decoded(message, **keys)
    assert fault.subject == "z"
    assert reason in fault.reason


@pytest.mark.parametrize(
    ("rows", "path", "reason"),
    [([[1, 2], [3]], "z[*][1]", "a list of 1 has no item [1]"), ([1, 2, 3, 4], "z[0::3]", "do not divide")],
)
def test_a_short_row_is_never_passed_over(rows, path, reason):
    assert reason in decoded({"z": rows}, Z | {"samples": path})[0].reason


MISTAKES = [
    ([Z], {"topik": "a"}, "gateway acme: unknown key 'topik'. Did you mean 'topic'"),
    ([Z], {"topic": "acme/#"}, "gateway acme, topic: may have"),
    ([Z], {"topic": "acme/node-{device}"}, "whole levels"),
    ([Z], {"topic": "$SYS/a"}, "other than $"),
    ([Z], {"topic": "staywatch/b/dampers/d/setpoint"}, "keeps it apart"),
    ([Z], {"topic": "+/b/dampers/+/+"}, "keeps it apart"),
    ([Z], {"time": "rows[*].t"}, "time: should lead to one value"),
    ([Z], {"rate_hz": 0}, "rate_hz: should be a number from 1"),
    ([Z], {"rate_hz": True}, "or a path to one, but is True"),
    ([Z], {"unit": "mm"}, "unit: should be"),
    ([Z], {"scale": 0}, "must not be 0"),
    ([Z], {"topic": "acme/{device}"}, "sensor z: device is missing"),
    ([Z], {"others": [GATEWAY | {"id": "two", "topic": "acme/+"}]}, "acme and two can match the same"),
    ([Z], {"others": [GATEWAY | {"topic": "other"}]}, "'acme' is used twice"),
    ([Z | {"device": "A"}], {}, "needs {device} in its topic"),
    ([Z | {"device": "+"}], {"topic": "acme/{device}"}, "cannot hold +"),
    ([Z | {"device": "A/z"}], {"topic": "acme/{device}"}, "with no /"),
    ([Z | {"device": "Å1"}], {"topic": "{device}/up"}, "device starts a topic"),
    ([Z | {"gateway": "acne"}], {}, "no gateway 'acne'. Did you mean 'acme'"),
    ([Z | {"gateway": None}], {}, "stay S, sensor z: gateway is missing"),
    ([Z | {"samples": None}], {}, "samples is missing"),
    ([Z | {"samples": "a..b"}], {}, "sensor z, samples: should be a path such as"),
    ([Z | {"samples": "a[*][*]"}], {}, "one list only"),
    ([Z | {"samples": "a[3::3]"}], {}, "count axes from 0"),
    ([Z, {"id": "y", "samples": "$.z"}], {}, "z and y have the same gateway, device and samples"),
]


@pytest.mark.parametrize(("sensors", "keys", "cause"), MISTAKES, ids=[cause for *_, cause in MISTAKES])
def test_a_mistake_in_a_mapping_is_named(sensors, keys, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        bridge(*sensors, **keys)


LAYOUTS = {
    "d.a{}": lambda rows: {f"a{n}": list(axis) for n, axis in enumerate(zip(*rows, strict=True))},
    "d[{}]": lambda rows: list(zip(*rows, strict=True)),
    "d[*][{}]": lambda rows: rows,
    "d[*].a{}": lambda rows: [{f"a{n}": value for n, value in enumerate(row)} for row in rows],
    "d[{}::3]": lambda rows: [value for row in rows for value in row],
}


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sampled_from(list(LAYOUTS)), st.lists(st.tuples(*[st.floats(-1e5, 1e5, width=32)] * 3), min_size=1))
def test_no_layout_loses_or_mixes_samples(path, rows):
    sensors = [{"id": f"s{n}", "samples": path.format(n)} for n in range(3)]
    blocks = decoded({"d": LAYOUTS[path](rows)}, *sensors)
    assert list(zip(*(block.samples.tolist() for block in blocks), strict=True)) == rows


ANY = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.just(10**400),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("z"), inner),
    max_leaves=5,
)
WHOLE = {"t": SECONDS, "fs": 100, "n": 1, "id": "A", "d": [{"z": 1}]}
KEYS = {"rate_hz": "fs", "sequence": "n", "device": "id", "time_marks": "end"}


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.sampled_from(list(WHOLE)), ANY, st.integers(0, 80), st.just(b"") | st.binary(max_size=3))
def test_any_message_gives_a_fault_or_a_block_that_is_fit_to_store(key, value, place, damage):
    payload = json.dumps(WHOLE | {key: value}).encode()
    payload = payload[:place] + damage + payload[place + len(damage) :]
    (item,) = decoded(payload, Z | {"samples": "d[*].z", "device": "A"}, **KEYS)
    if isinstance(item, Block):
        assert np.isfinite(item.samples).all()
        assert item.start < item.end
        assert 0 <= item.sequence < 2**63
    else:
        assert 0 < len(item.reason.encode()) < 1000


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.sampled_from([*GATEWAY, *KEYS, "scale"]), ANY | st.text("az.[]*:$'-01/+#²", max_size=10))
def test_any_value_in_a_mapping_is_refused_by_name_or_can_be_used(key, value):
    try:
        (gateway,) = bridge(**{key: value}).gateways
    except InputError as error:
        refusal = str(error)
    else:
        assert len(decode_mapped(gateway, gateway.filter(), json.dumps(WHOLE).encode(), NOW)) == 1
        return
    assert "gateway" in refusal
