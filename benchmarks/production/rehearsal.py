"""docker-compose.yml's own commands, settings and health checks as plain processes, with two Celery workers.

Hosts, ports and paths are moved to loopback and a temporary folder. Debian's InfluxDB 1.x stands in for 2.x.
It needs Debian's redis-server, postgresql and mosquitto-clients too, and takes a few minutes.
"""

import json
import os
import re
import shutil
import subprocess
import tempfile
from collections import Counter
from contextlib import ExitStack
from functools import partial
from importlib.metadata import distribution
from pathlib import Path
from typing import Any
from unittest.mock import patch

from benchmarks.production.site import wait_until
from bridge.times import now
from messaging.connection import Connection
from staywatch.deployment import servers
from staywatch.deployment.credentials import write_credentials
from staywatch.deployment.processes import LOOPBACK, Process, claim_port, search_path
from staywatch.simulation.bridge_file import simulated_file

WINDOW = 120
"""Seconds, so that there is no ten-minute wait for a window full of samples."""
PORTS = ("1883", "8883", "8086", "5432", "6379", "8080", "8501")


class Rehearsal:
    def __init__(self, folder: Path) -> None:
        self.folder, self.ports = folder, {port: claim_port() for port in PORTS}
        credentials = write_credentials(folder, None, now())
        credentials.bridge_file.write_text(re.sub("window_s = .*", f"window_s = {WINDOW}", simulated_file()))
        self.secrets = credentials.settings
        shutil.copy(servers.CHECKOUT / "docker-compose.yml", folder)
        shutil.copytree(servers.CHECKOUT / "infra", folder / "infra")
        compose = str(distribution("compose-go").locate_file("compose/docker-compose"))
        text = subprocess.check_output([compose, "config", "--format", "json"], cwd=folder, text=True)
        text = re.sub(r"(?<=[/@])(mosquitto|influxdb|postgres|redis|airflow-api)(?=:\d)", LOOPBACK, text)
        text = re.sub(rf"(?<=[:\" ])({'|'.join(PORTS)})\b(?![,\n])", lambda m: str(self.ports[m[1]]), text)
        moves = {"$$": "$", "0.0.0.0": LOOPBACK, "/opt/staywatch": servers.CHECKOUT}
        for old, new in {**moves, '"/bridge/': f'"{folder}/private/bridge/'}.items():
            text = text.replace(old, str(new))
        self.services: dict[str, Any] = json.loads(text)["services"]

    def settings(self, name: str) -> dict[str, str]:
        return {
            **self.services[name].get("environment", {}),
            "STAYWATCH_STORE_TOKEN": f"admin:{self.secrets['INFLUXDB_PASSWORD']}",
            "AIRFLOW_HOME": str(self.folder / "airflow"),
            "AIRFLOW__API__HOST": LOOPBACK,
            "AIRFLOW__API__PORT": str(self.ports["8080"]),
        }

    def process(self, name: str, *more: str, copy: str = "") -> Process:
        command = [*self.services[name]["command"], *more]
        log = self.folder / f"logs/{name}{copy}.log"
        return Process(command, log, folder=self.folder, settings=self.settings(name))

    def healthy(self, name: str) -> bool:
        form, *command = self.services[name]["healthcheck"]["test"]
        settings = {**os.environ, **self.settings(name), "PATH": search_path()}
        return not subprocess.run(
            command, shell=form == "CMD-SHELL", env=settings, capture_output=True
        ).returncode

    def postgres(self) -> Process:
        """As its image sets it up. It refuses to run as root."""
        programs, home = max(Path("/usr/lib/postgresql").glob("*/bin")), self.folder / "postgres"
        home.mkdir()
        (home / "password").write_text(self.secrets["POSTGRES_PASSWORD"])
        user = [] if os.getuid() else ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"]
        if user:
            self.folder.chmod(0o711)
            shutil.chown(home, "postgres")
        log = self.folder / "logs/postgres.log"
        flags = ["-D", "data", "-U", "airflow", "--pwfile=password", "--auth=scram-sha-256", "-E", "UTF8"]
        Process([*user, programs / "initdb", *flags], log, folder=home).run()
        create = [*user, str(programs / "postgres"), "--single", "-D", "data", "postgres"]
        subprocess.run(create, input=b"CREATE DATABASE airflow", cwd=home, capture_output=True, check=True)
        flags = ["-D", "data", "-h", LOOPBACK, "-p", str(self.ports["5432"]), "-k", ""]
        return Process(
            [*user, programs / "postgres", *flags], log, folder=home, ready=lambda: self.healthy("postgres")
        )

    def start(self, running: ExitStack) -> None:
        ports, folder = self.ports, self.folder
        running.enter_context(servers.influxdb(folder, ports["8086"], self.secrets["INFLUXDB_PASSWORD"]))
        running.enter_context(servers.mosquitto(folder, ports["1883"], ports["8883"]))
        running.enter_context(self.postgres())
        running.enter_context(self.process("redis", "--bind", LOOPBACK))
        for name in ("ingest", "react", "simulator", "dashboard"):
            running.enter_context(self.process(name))
        self.process("airflow-migrate").run()
        for name in ("airflow-api", "airflow-dag-processor"):
            running.enter_context(self.process(name))
        wait_until(partial(self.healthy, "airflow-api"))
        # On one machine the second needs a name of its own, and each a pid file.
        for copy, more in (("-1", ()), ("-2", ("--celery-hostname", "second"))):
            pid = f"--pid={folder}/worker{copy}.pid"
            running.enter_context(self.process("airflow-worker", pid, *more, copy=copy))
        running.enter_context(self.process("airflow-scheduler"))
        # The check of InfluxDB needs the command line of 2.x.
        for name in sorted(n for n, s in self.services.items() if "healthcheck" in s and n != "influxdb"):
            wait_until(partial(self.healthy, name), 180, 5)
            print(f"{name} passes its health check", flush=True)

    def await_setpoints(self) -> None:
        """As a control room would see them, over TLS."""
        rows = (self.folder / "private/devices.csv").read_text().splitlines()
        sign_in = {
            "STAYWATCH_MQTT_USERNAME": "observer",
            "STAYWATCH_MQTT_PASSWORD": next(row.split(",")[1] for row in rows if row.startswith("observer")),
            "STAYWATCH_MQTT_CA_FILE": str(self.folder / "private/authority.crt"),
        }
        with (
            patch.dict(os.environ, sign_in),
            Connection(f"mqtts://{LOOPBACK}:{self.ports['8883']}") as observer,
        ):
            observer.subscribe("staywatch/simulated/dampers/+/setpoint")
            seen = []

            def tuned_by_the_cycle() -> bool:
                while message := observer.receive(0):
                    setpoint = json.loads(message.payload)
                    if setpoint["source"] == "cycle" and setpoint["target_mode"]:
                        seen.append(setpoint)
                return bool(seen)

            wait_until(tuned_by_the_cycle, 4 * WINDOW)
            print(f"A subscriber received {json.dumps(seen[0])}")

    def airflow(self, *arguments: str) -> None:
        log = self.folder / "logs/command.log"
        Process(["airflow", *arguments], log, settings=self.settings("airflow-scheduler")).run()

    def ask(self, query: str) -> str:
        address = self.settings("airflow-api")["AIRFLOW__DATABASE__SQL_ALCHEMY_CONN"].replace("+psycopg2", "")
        return subprocess.check_output(["psql", "-At", "-F", " ", "-c", query, address], text=True).strip()

    def backfill(self) -> None:
        """Of the window that has just been published, which is still live."""
        start = self.ask(
            "SELECT max(logical_date) FROM dag_run WHERE dag_id = 'staywatch_cycle' AND state = 'success'"
        )
        dates = ("--from-date", start, "--to-date", start, "--reprocess-behavior", "completed")
        self.airflow("backfill", "create", "--dag-id", "staywatch_cycle", *dates)
        runs = "FROM dag_run r WHERE run_type = 'backfill'"
        wait_until(lambda: self.ask(f"SELECT state {runs}") in ("success", "failed"), 4 * WINDOW, 2)
        published = self.ask(
            f"SELECT value FROM xcom WHERE task_id = 'shard.publish' AND dag_run_id IN (SELECT id {runs})"
        )
        assert published == "0", published
        print(f"A backfill of the window from {start}, done at {now():%H:%M:%S}, published {published}")

    def report(self) -> None:
        print(
            self.ask("SELECT dag_id, run_type, data_interval_end, state, end_date FROM dag_run ORDER BY id")
        )
        logs = {log: log.read_text(errors="replace") for log in self.folder.rglob("*.log")}
        done = Counter(
            {log.stem: text.count(" succeeded in ") for log, text in logs.items() if "worker" in log.stem}
        )
        print(f"Tasks done: {dict(done)}")
        secrets = {
            name: value for name, value in self.secrets.items() if len(value) > 30 and "BRIDGE" not in name
        }
        leaks = [
            (name, log.name) for name, value in secrets.items() for log, text in logs.items() if value in text
        ]
        print(f"Secrets in {len(logs)} logs: {leaks or 'none'}")
        assert not leaks
        assert all(done.values())
        settings = {**os.environ, **self.settings("ingest"), "PATH": search_path()}
        subprocess.run(["staywatch", "check"], env=settings, check=True)


def main() -> None:
    folder = Path(tempfile.mkdtemp(prefix="staywatch-"))
    print(f"Logs are in {folder}, which is removed if all goes well.", flush=True)
    rehearsal = Rehearsal(folder)
    with ExitStack() as running:
        rehearsal.start(running)
        rehearsal.await_setpoints()
        wait_until(
            lambda: rehearsal.ask(
                "SELECT 1 FROM dag_run WHERE state = 'success' AND dag_id = 'staywatch_cycle'"
            )
        )
        rehearsal.backfill()
        rehearsal.report()
    shutil.rmtree(folder)
