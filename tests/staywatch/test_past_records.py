"""`init`, `import`, and `analyze` of a long record."""

import json
import re
from contextlib import closing, nullcontext
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

import staywatch
from bridge.times import now
from ingest.joining import join_blocks
from ingest.payloads import decode_block
from staywatch.simulation.signals import accelerations
from staywatch.simulation.truth import Truth
from storage.connect import open_store

T0 = datetime(2025, 6, 1, 10, tzinfo=UTC)
RATE = 20


def samples(bridge_file, tension, seed=0, seconds=600):
    stay = staywatch.load_bridge(bridge_file).stay("A")
    truth = Truth(stay, replace(stay.cable, tension=tension))
    return accelerations(truth, stay.sensors[0], {}, seconds, RATE, np.random.default_rng(seed))


def write(path, values, heading="z (m/s2)", time=lambda t: f"{t:.2f}"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f"time,{heading}\n" + "".join(f"{time(n / RATE)},{v:.7g}\n" for n, v in enumerate(values))
    )


def dated(form, start=T0):
    return lambda t: (start + timedelta(seconds=t)).strftime(form)


@pytest.fixture
def importing(run, bridge_file, tmp_path):
    def importing(*flags):
        store = f"sqlite:///{tmp_path}/s.db"
        ran = run("import", tmp_path / "past", "--bridge", bridge_file, "--store", store, "--json", *flags)
        ran.document = json.loads(ran.out or "null")
        return ran

    return importing


@pytest.fixture
def store(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/s.db", "test")) as store:
        yield store


def entries(store, kind):
    return store.read_entries(kind, T0 - timedelta(days=1), now() + timedelta(days=1))


def test_init_writes_a_file_that_loads_and_never_overwrites(run, tmp_path):
    assert run("init", tmp_path).code == 0
    text = (path := tmp_path / "bridge.toml").read_text()
    bridge = staywatch.load_bridge(path)
    assert "ILLUSTRATIVE" in text
    path.write_text(edited := re.sub(r"(?m)^#(?=\w)", "", text))
    assert staywatch.load_bridge(path) == bridge
    assert (run("init", path).code, path.read_text()) == (2, edited)


def test_import_analyses_what_it_can_and_gives_one_result_twice(importing, bridge_file, tmp_path, store):
    past, whole = tmp_path / "past", samples(bridge_file, 2.6e6, seconds=1200)
    write(past / "A-z_2025-06-01T10-00-00.csv", whole[:6000] / 9.80665, "z (g)")
    write(past / "A" / "20250601_100500.csv", whole[6000:])
    write(past / "logger.csv", samples(bridge_file, 1.9e6), "B-z (m/s2)", dated("%FT%T.%fZ"))
    (past / "broken.npy").write_text("no array")
    kinds = ("result", "trend", "daily")
    first, stored = importing(), [entries(store, kind) for kind in kinds]
    assert first.code == 2
    assert [file["file"] for file in first.document["files"] if file["error"]] == ["broken.npy"]
    found = [
        (r.subject, (r.time - T0).seconds, r.document["filled"], r.document["tension_kn"]) for r in stored[0]
    ]
    expected = [("A", 600, 2600), ("B", 600, 1900), ("A", 1200, 2600)]
    assert found == [(id, end, 1, pytest.approx(tension, rel=0.01)) for id, end, tension in expected]
    assert all(stored)
    assert (importing().document, [entries(store, kind) for kind in kinds]) == (first.document, stored)

    store.prune(now())
    assert (store.read_blocks("A-z", T0, now()), entries(store, "result")) == ([], stored[0])
    importing("--keep")
    store.prune(now())
    assert sum(len(block.samples) for block in store.read_blocks("A-z", T0, now())) == len(whole)


def test_importing_the_last_minutes_of_a_failing_stay_raises_no_alarm(
    importing, bridge_file, tmp_path, store
):
    time = dated("%FT%T.%fZ", now() - timedelta(seconds=1300))
    write(tmp_path / "past" / "A-z.csv", samples(bridge_file, 1.5e6, seconds=1200), time=time)
    assert importing().code == 0
    assert "alarm" in [entry.document["health"] for entry in entries(store, "result")]
    assert [entries(store, kind) for kind in ("alarm", "setpoint", "recommendation")] == [[], [], []]


def test_import_never_overwrites_other_samples(importing, tmp_path):
    for name, seed in (("A-z 2025-06-01 10.00.00.csv", 0), ("A-z 2025-06-01 10.00.05.csv", 1)):
        write(tmp_path / "past" / name, np.random.default_rng(seed).normal(size=400))
    one, other = importing().document["files"]
    assert one["error"] is None
    assert "already holds other samples" in other["error"]


@pytest.mark.parametrize(
    ("name", "written", "flags", "outcome"),
    [
        ("A-z_20250601T1200", {}, "--zone Europe/Oslo", "2025-06-01T10:00:00Z"),
        ("A-z_2025-06-01", {"time": dated("%T.%f")}, "", "2025-06-01T10:00:00Z"),
        ("A-z", {"time": dated("%d/%m/%Y %T.%f")}, "--dates dmy", "2025-06-01T10:00:00Z"),
        ("x", {"heading": "z"}, "--sensor B-z --scale 2 --start 2025-06-01T10:00Z", "2025-06-01T10:00:00Z"),
        ("A-z_20250601T1000", {"heading": "d (mm)"}, "", "2025-06-01T10:00:00Z"),
        ("A-z", {"time": dated("%d/%m/%Y %T.%f")}, "", "--dates"),
        ("A-z_2025-06-01", {}, "", "start is not known"),
        ("x_20250601T1000", {}, "", "sensor is not known"),
        ("A-z_20250601T1000", {}, "--sensor B-z", "--sensor says otherwise"),
        ("A-z_20250601T1000", {"heading": "B-z (g)"}, "", "its column says B-z"),
        ("A-z_20250601T1000", {"heading": "z"}, "", "--scale"),
        ("A-z_20250601T1000-20250601T1010", {}, "", "several times"),
        ("A-z_20251026T0230", {}, "--zone Europe/Oslo", "clocks of Europe/Oslo change"),
        ("A-z_20990601T1000", {}, "", "still to come"),
    ],
)
def test_sensor_and_start_are_found_or_asked_for(importing, tmp_path, name, written, flags, outcome):
    write(tmp_path / "past" / f"{name}.csv", np.random.default_rng(0).normal(size=100), **written)
    [file] = importing("--dry-run", *flags.split()).document["files"]
    assert outcome in (file["error"] or file["start"])
    assert not (tmp_path / "s.db").exists()


def test_a_long_record_keeps_the_shape_of_a_result_and_shows_a_late_loss(run, bridge_file, tmp_path):
    parts = [samples(bridge_file, 2.7e6 if n < 8 else 2.0e6, n) for n in range(11)]
    parts[2][:] = np.nan
    np.save(tmp_path / "long.npy", np.concatenate(parts))
    np.save(tmp_path / "short.npy", parts[0])
    flags = ("--rate", RATE, "--unit", "m/s2", "--bridge", bridge_file, "--stay", "A")
    long, short = (
        run("analyze", tmp_path / name, *flags, "--json").document for name in ("long.npy", "short.npy")
    )
    windows = long.pop("windows")
    assert (list(long), list(long["modes"][0])) == (list(short), list(short["modes"][0]))
    assert [window["start_s"] for window in windows] == list(range(0, 6600, 600))
    assert windows[0]["tension_kn"] == short["tension_kn"]
    assert long["tension_kn"] == pytest.approx(2700, rel=0.01)
    assert (long["health"], [finding["kind"] for finding in long["findings"]]) == ("alarm", ["tension"])
    assert (long["filled"], long["gaps"]) == (pytest.approx(10 / 11), [{"start_s": 1200, "length_s": 600}])
    assert long["amplitude_m"] == max(window["amplitude_m"] or 0 for window in windows)


@pytest.mark.parametrize(("seconds", "rate"), [(60, 20), (6100, 2)])
def test_replay_publishes_a_displacement_as_acceleration(
    run, bridge_file, tmp_path, monkeypatch, seconds, rate
):
    sent = []
    connection = SimpleNamespace(publish_all=sent.extend)
    monkeypatch.setattr("messaging.connection.Connection", lambda url: nullcontext(connection))
    swing = np.sin(np.pi * np.arange(seconds * rate) / rate)
    np.save(record := tmp_path / "a.npy", swing)
    flags = f"--rate {rate} --unit mm --sensor A-z --mqtt mqtt://127.0.0.1:1 --start 2025-06-01T10:00Z"
    assert "converted to acceleration" in run("replay", record, "--bridge", bridge_file, *flags.split()).err
    blocks = [decode_block("A-z", payload, now()) for _, payload in sent]
    joined = join_blocks({"A-z": blocks}, T0, T0 + timedelta(seconds=seconds)).samples[:, 0]
    true = np.isclose(joined, -(np.pi**2) * swing / 1000, atol=1e-5)
    assert np.isfinite(joined).all()
    assert true.mean() > 0.95


def test_influxdb_takes_an_import_older_than_its_retention(run, bridge_file, tmp_path, influx_url):
    write(record := tmp_path / "A-z_20250601T1000.csv", samples(bridge_file, 2.6e6))
    command = ("import", record, "--bridge", bridge_file, "--store", influx_url, "--json")
    first = run(*command).document
    assert first["stays"] == [{"stay": "A", "windows": 1, "statuses": {"ok": 1}}]
    assert run(*command).document == first
