"""Streams through Mosquitto into InfluxDB, the DAGs in Airflow, and setpoints at a controller."""

import json
import os
import signal
import subprocess
import sys
from contextlib import closing
from datetime import timedelta

import numpy as np
import psutil
import pytest

from bridge.times import format_time, now, parse_time
from staywatch.deployment import servers
from staywatch.deployment.files import read_settings
from staywatch.deployment.processes import Process
from staywatch.pipeline.windows import Window
from staywatch.simulation.streams import stay_messages
from staywatch.simulation.truth import Truth
from storage.connect import open_store

# In one process, because Airflow takes seconds to import.
RUN_DAGS = """
import json, sys
from datetime import datetime
from airflow.dag_processing.dagbag import DagBag
from airflow.timetables.base import TimeRestriction
from airflow.utils.db import initdb

initdb()
bag = DagBag()
cycle, daily = bag.dags["staywatch_cycle"], bag.dags["staywatch_daily"]
due, next_day = map(datetime.fromisoformat, sys.argv[2:])
interval = cycle.timetable.next_dagrun_info(
    last_automated_data_interval=None, restriction=TimeRestriction(cycle.start_date, None, cycle.catchup)
).data_interval
runs = [cycle.test(logical_date=due, run_after=due), daily.test(logical_date=next_day, run_after=next_day)]
report = {
    "errors": bag.import_errors,
    "interval": [time.isoformat() for time in interval],
    "states": [run.state for run in runs],
    "upstream": {task.task_id: sorted(task.upstream_task_ids) for task in cycle.tasks},
    "guarded": all(task.retries and task.execution_timeout for task in [*cycle.tasks, *daily.tasks]),
}
json.dump(report, open(sys.argv[1], "w"))
"""


def test_a_controller_receives_the_setpoint_that_airflow_makes_of_a_stream(
    site, ingest, influx_url, installed, tmp_path, wait_until
):
    installed("airflow")
    # Late enough after its end that the DAG has no need to wait.
    window = Window.last_whole(site.bridge, now() - timedelta(seconds=30))
    random, start = np.random.default_rng(0), window.start
    with ingest(), closing(open_store(influx_url, "test")) as store:
        for stay in site.bridge.stays:
            (state, *blocks) = stay_messages(site.topics, Truth(stay, stay.cable), start, 600, random)
            with site.device(f"controller-{stay.id}-d") as controller:
                controller.publish(*state)
            with site.device(f"sensor-{stay.id}-z") as sensor:
                sensor.publish_all(blocks)
        wait_until(lambda: store.last_samples().get("B-z") == window.end)

        with site.device("controller-A-d") as controller:
            controller.subscribe(site.topics.setpoint("A-d"))
            times = map(format_time, (window.end, window.end - timedelta(days=1)))
            Process(
                [sys.executable, "-c", RUN_DAGS, tmp_path / "report.json", *times],
                tmp_path / "logs/airflow.log",
                settings=servers.airflow_settings(tmp_path, site.credentials.settings, 0),
            ).run()
            report = json.loads((tmp_path / "report.json").read_text())
            assert (report["errors"], report["states"]) == ({}, ["success", "success"])
            setpoint = json.loads(controller.receive(60).payload)

        results = store.read_entries("result", start, now())
        assert [(entry.subject, entry.time) for entry in results] == [("A", window.end), ("B", window.end)]
        assert [entry.document["tension_kn"] for entry in results] == pytest.approx([2700, 2700], rel=0.02)
        assert set(store.latest_entries("trend")) == {"A", "B"}
        assert set(store.latest_entries("recommendation")) == {"B-d"}
    assert (setpoint["source"], parse_time(setpoint["data_until"])) == ("cycle", window.end)
    assert 0 <= setpoint["current_a"] <= 2
    first, last = map(parse_time, report["interval"])
    assert Window(first, last) == Window.last_whole(site.bridge, last)
    assert report["guarded"]
    assert report["upstream"]["health"] == ["shard.assess"]
    assert report["upstream"]["shard.publish"] == ["await_data", "shard.assess"]
    logs = "".join(log.read_text() for log in (tmp_path / "logs").iterdir())
    secrets = [os.environ["STAYWATCH_MQTT_PASSWORD"], os.environ["STAYWATCH_STORE_TOKEN"].partition(":")[2]]
    assert not any(secret in logs for secret in secrets)


def test_the_stack_runs_a_cycle_on_loopback_and_ctrl_c_leaves_nothing(
    installed, run, bridge_file, tmp_path, monkeypatch, wait_until
):
    for name in ("mosquitto", "influxd", "airflow"):
        installed(name)
    bridge_file.write_text(f"window_s = 120\n{bridge_file.read_text()}")
    folder = tmp_path / "a stack"
    command = [installed("staywatch"), "stack", "--bridge", bridge_file, "--folder", folder, "--free-ports"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as stack:
        try:
            assert any(line.startswith("Running") for line in stack.stdout)
            for name, value in read_settings(folder / "settings.env").items():
                monkeypatch.setenv(name, value)
            with closing(open_store(os.environ["STAYWATCH_STORE"], "test")) as store:
                wait_until(lambda: store.latest_entries("result"), 200)
                wait_until(lambda: store.latest_entries("setpoint"), 200)
            states = {check["name"]: check["state"] for check in run("check", "--json").document["checks"]}
            services = psutil.Process(stack.pid).children(recursive=True)
            pids = {service.pid for service in services}
            open_to = {c.laddr.ip for c in psutil.net_connections() if c.pid in pids and c.status == "LISTEN"}
        finally:
            stack.send_signal(signal.SIGINT)
        assert stack.wait(200) == 0

    assert {states[name] for name in ("broker", "store", "service ingest", "service react", "cycle")} == {
        "ok"
    }
    assert open_to == {"127.0.0.1"}
    wait_until(lambda: not any(map(is_alive, services)))
    assert " 0 rejected" in (folder / "logs/ingest.log").read_text()
    logs = "".join(log.read_text() for log in folder.rglob("*.log"))
    secrets = {
        n: value
        for n, value in read_settings(folder / ".env").items()
        if len(value) > 30 and "BRIDGE" not in n
    }
    assert len(secrets) > 8
    assert [name for name, value in secrets.items() if value in logs] == []


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
