import io
import json
import re
import signal
import subprocess
import sys
from contextlib import closing, contextmanager

import numpy as np
import pytest

from bridge.times import format_time, now, parse_time
from messaging.connection import Connection
from storage.connect import open_store


@contextmanager
def service(*arguments):
    """A command in a process of its own, with the line in which it says that it is listening."""
    command = [sys.executable, "-m", "staywatch", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            greeting = process.stderr.readline()
            assert "Listening" in greeting
            yield process, greeting
        finally:
            process.kill()


def stored_until(url, sensor, end):
    with closing(open_store(url, "test")) as store:
        last = store.last_samples().get(sensor)
    return last and (parse_time(end) - last).total_seconds() < 0.001


def test_a_measured_record_becomes_a_tuned_setpoint(run, measured, bridge_file, broker, tmp_path, wait_until):
    """The source gives neither the cable nor the sensor's scale. Assumed: 60 m, 50 kg/m, and 1 g a volt."""
    text = bridge_file.read_text().replace("length_m = 120", "length_m = 60")
    bridge_file.write_text(text.replace("position_m = 3.6", "position_m = 1.8"))
    bridge, mqtt, store = ("--bridge", bridge_file), ("--mqtt", broker), f"sqlite:///{tmp_path}/store.db"
    with service("ingest", *bridge, *mqtt, "--store", store, "--json") as (ingest, _):
        reading = (measured / "records" / "field-comb.txt", "--channel", "Z", "--unit", "g")
        sent = run("replay", *reading, "--sensor", "A-z", *bridge, *mqtt, "--json").document
        wait_until(lambda: stored_until(store, "A-z", sent["end"]))
        ingest.send_signal(signal.SIGTERM)
        counts = json.loads(ingest.communicate(timeout=60)[0])
    assert (ingest.returncode, counts["samples"], counts["rejected"]) == (0, 12000, 0)

    with Connection(broker) as controller:
        controller.subscribe("staywatch/test/dampers/A-d/setpoint")
        ran = run("cycle", *bridge, *mqtt, "--store", store, "--end", format_time(now()), "--json")
        setpoint = json.loads(controller.receive(60).payload)
    result = ran.document["stays"][0]
    assert (result["status"], result["filled"]) == ("ok", pytest.approx(0.17, abs=0.01))
    frequencies = {mode["number"]: mode["frequency_hz"] for mode in result["modes"]}
    assert [frequencies[n] for n in (1, 2, 3)] == pytest.approx([2.00, 4.00, 5.95], rel=0.015)
    assert setpoint["target_mode"] is not None
    assert 0 < setpoint["current_a"] <= 2
    assert setpoint["current_a"] != setpoint["fallback_current_a"]


def test_up_runs_everything_and_export_gives_the_samples_back(run, bridge_file, tmp_path, wait_until):
    bridge_file.write_text("window_s = 10\n" + bridge_file.read_text())
    samples = np.random.default_rng(0).normal(9.81, 0.01, 500).astype(np.float32)
    np.save(record := tmp_path / "record.npy", samples)
    bridge, store = ("--bridge", bridge_file), f"sqlite:///{tmp_path}/store.db"
    with service("up", *bridge, "--store", store, "--port", 0, "--json") as (up, greeting):
        url = re.search(r"mqtt://\S+", greeting)[0]
        replay = ("replay", record, "--rate", 50, "--sensor", "A-z", *bridge, "--mqtt", url)
        assert "--unit" in run(*replay).err
        assert "rejected" in run(*replay, "--unit", "m/s2", "--start", "1999-01-01").err
        sent = run(*replay, "--unit", "m/s2", "--start", "2026-01-01T05:59:55Z", "--json").document
        wait_until(lambda: stored_until(store, "A-z", sent["end"]))
        cycle = json.loads(up.stdout.readline())
        up.send_signal(signal.SIGINT)
        assert up.wait(60) == 0
    assert [setpoint["damper"] for setpoint in cycle["setpoints"]] == ["A-d"]

    span = ("--start", "2026-01-01", "--end", "2026-01-02")
    table = run("export", "--sensor", "A-z", *span, *bridge, "--store", store).out
    assert table.startswith("time,acceleration_m_s2\n2026-01-01T05:59:55.000000Z,")
    exported = np.loadtxt(io.StringIO(table), np.float32, delimiter=",", skiprows=1, usecols=1)
    assert np.array_equal(exported, samples)


@pytest.mark.parametrize("seed", range(3))
def test_the_demo_finds_every_planted_fault_and_nothing_else(run, seed):
    demo = run("demo", "--seed", seed, "--json").document
    kinds = {
        None: [],
        "lost tension": ["tension"],
        "underdamped": ["damping"],
        "rain-wind vibration": ["amplitude"],
        "dead sensor": ["sensor"],
    }
    assert {truth["fault"] for truth in demo["truth"]} == kinds.keys()
    setpoints = {setpoint["damper"]: setpoint for setpoint in demo["setpoints"]}
    assert len(setpoints) == 11
    for result, truth in zip(demo["stays"], demo["truth"], strict=True):
        assert [finding["kind"] for finding in result["findings"]] == kinds[truth["fault"]], result["stay"]
        assert (result["health"] == "good") == (truth["fault"] is None)
        dead = truth["fault"] == "dead sensor"
        assert result["tension_kn"] == (None if dead else pytest.approx(truth["tension_kn"], rel=0.01))
        if setpoint := setpoints.get(f"{result['stay']}-d"):
            expected = {"dead sensor": "Fallback", "rain-wind vibration": "Tuned to mode 3"}
            assert setpoint["reason"].startswith(expected.get(truth["fault"], "Standby"))
