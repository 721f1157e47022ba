import json
import signal
from contextlib import closing
from datetime import timedelta

import numpy as np
import pytest

from bridge.records import Block
from bridge.times import format_time, now
from messaging.connection import Connection
from staywatch.deployment.processes import claim_port
from storage.connect import open_store
from storage.store import Entry


@pytest.fixture
def check(run):
    def check(*arguments):
        done = run("check", "--json", *arguments)
        checks = json.loads(done.out)["checks"]
        return done.code, {each["name"]: each["state"] for each in checks}, {c["name"]: c for c in checks}

    return check


@pytest.mark.parametrize(
    ("sensors", "results", "code", "states"),
    [
        ({}, {}, 0, ("warning", "warning")),
        ({"A-z": [0], "B-z": [1]}, {"A": 12, "B": 12}, 0, ("ok", "ok")),
        ({"A-z": [0], "B-z": [60]}, {"A": 12, "B": 12}, 0, ("warning", "ok")),
        ({"A-z": [20], "B-z": [-120]}, {"A": 12, "B": 12}, 1, ("failed", "ok")),
        ({"A-z": [0], "B-z": [0]}, {"A": 12, "B": 32}, 1, ("ok", "failed")),
        ({"A-z": [0, 5], "B-z": [0]}, {}, 0, ("ok", "warning")),
        ({"A-z": [0, 35], "B-z": [0]}, {}, 1, ("ok", "failed")),
    ],
)
def test_the_minutes_since_data_and_results_decide(
    check, bridge_file, tmp_path, sensors, results, code, states
):
    url, minute = f"sqlite:///{tmp_path}/s.db", timedelta(minutes=1)
    with closing(open_store(url, "test")) as store:
        for id, ages in sensors.items():
            store.write_blocks([Block(id, now() - age * minute, 100, np.zeros(1, "f4")) for age in ages])
        store.write_entries([Entry("result", id, now() - age * minute, {}) for id, age in results.items()])

    exit_code, found, details = check("--bridge", bridge_file, "--store", url)

    assert (exit_code, found["store"], (found["sensors"], found["cycle"])) == (code, "ok", states)
    expected = {id: 60 * sensors[id][0] if sensors else None for id in ("A-z", "B-z")}
    assert details["sensors"]["age_s"] == pytest.approx(expected, abs=60)


def test_servers_that_are_away_are_both_reported(run, bridge_file):
    away = f"127.0.0.1:{claim_port()}"
    done = run("check", "--bridge", bridge_file, "--store", f"http://{away}/db", "--mqtt", f"mqtt://{away}")
    assert (done.code, done.out.count("failed"), done.out.count("cannot be reached")) == (1, 2, 2)


def test_a_bad_bridge_file_is_bad_input(run, bridge_file):
    bridge_file.write_text(bridge_file.read_text().replace("length_m", "lenght_m"))
    done = run("check", "--bridge", bridge_file)
    assert (done.code, "lenght_m" in done.err) == (2, True)


def test_a_service_is_healthy_only_while_it_runs(check, ingest, wait_until):
    assert check("--service", "ingest")[0] == 1
    with ingest() as running:
        wait_until(lambda: check("--service", "ingest")[0] == 0)
        code, found, _ = check()
        assert (code, found["broker"], found["store"], found["service ingest"]) == (0, "ok", "ok", "ok")
        running.stop(signal.SIGKILL)
    wait_until(lambda: check()[1]["service ingest"] == "failed")


@pytest.mark.parametrize(
    ("age", "beat", "complaint"),
    [(300, {}, "5 min ago"), (0, {"store_available": False}, "store"), (0, {"time": None}, "not understood")],
)
def test_a_service_that_hangs_or_cannot_store_has_failed(check, site, age, beat, complaint):
    beat = {"state": "running", "time": format_time(now() - timedelta(seconds=age)), "interval_s": 10, **beat}
    with Connection(site.url) as service:
        service.publish(site.topics.service("ingest"), json.dumps(beat), retain=True)
    code, _, details = check("--service", "ingest")
    assert (code, complaint in details["service ingest"]["message"]) == (1, True)
