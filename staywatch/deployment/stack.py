"""The production services as plain processes on loopback: started in order, and stopped in reverse."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from bridge.times import now
from staywatch.deployment import servers
from staywatch.deployment.accounts import SIMULATOR
from staywatch.deployment.credentials import write_credentials
from staywatch.deployment.files import update_settings
from staywatch.deployment.processes import LOOPBACK, Process, answers, claim_port, program

USUAL_PORTS = {"mqtt": 1883, "mqtts": 8883, "store": 8086, "airflow": 8080, "dashboard": 8501}


@dataclass(frozen=True)
class Stack:
    addresses: dict[str, str]
    processes: list[Process]
    settings_file: Path
    """What a shell needs to reach it."""


@contextmanager
def running_stack(folder: Path, bridge_file: Path | None, free_ports: bool) -> Iterator[Stack]:
    """With no bridge file, it runs the simulated bridge. The folder keeps data and secrets between runs."""
    servers.infra("mosquitto.conf")
    for name in ("mosquitto", "influxd", "airflow"):
        program(name)
    folder = folder.absolute()
    ports = {name: claim_port(0 if free_ports else port) for name, port in USUAL_PORTS.items()}
    credentials = write_credentials(folder, bridge_file, now())
    # Airflow writes its keys into files that anyone could read.
    folder.chmod(0o700)
    secrets = credentials.settings
    service = servers.service_settings(credentials.bridge_file, secrets, ports["mqtt"], ports["store"])
    airflow = service | servers.airflow_settings(folder, secrets, ports["airflow"])
    update_settings(folder / "settings.env", airflow)
    addresses = {
        "MQTT": service["STAYWATCH_MQTT"],
        "MQTT for devices": f"mqtts://{LOOPBACK}:{ports['mqtts']}",
        "InfluxDB": service["STAYWATCH_STORE"],
        "Airflow": airflow["AIRFLOW__API__BASE_URL"],
        "Dashboard": f"http://{LOOPBACK}:{ports['dashboard']}",
    }

    def log(name: str) -> Path:
        return folder / f"logs/{name}.log"

    processes = [
        servers.influxdb(folder, ports["store"], secrets["INFLUXDB_PASSWORD"]),
        servers.mosquitto(folder, ports["mqtt"], ports["mqtts"]),
        Process(["staywatch", "ingest"], log("ingest"), settings=service),
        Process(["staywatch", "react"], log("react"), settings=service),
        Process(
            ["sh", servers.infra("airflow-api.sh")],
            log("airflow-api"),
            settings=airflow,
            ready=lambda: answers(ports["airflow"], "/api/v2/monitor/health"),
        ),
        Process(["airflow", "dag-processor"], log("airflow-dag-processor"), settings=airflow),
        Process(["airflow", "scheduler", "--skip-serve-logs"], log("airflow-scheduler"), settings=airflow),
        Process(
            ["staywatch", "dashboard", "--port", str(ports["dashboard"]), "--address", LOOPBACK],
            log("dashboard"),
            settings=service | {"STAYWATCH_OPERATORS": secrets["OPERATORS"]},
            ready=lambda: answers(ports["dashboard"], "/_stcore/health"),
        ),
    ]
    if bridge_file is None:
        command = ["staywatch", "demo", "--live", "--mqtt", service["STAYWATCH_MQTT"]]
        sign_in = {
            "STAYWATCH_MQTT_USERNAME": SIMULATOR,
            "STAYWATCH_MQTT_PASSWORD": secrets["SIMULATOR_PASSWORD"],
        }
        processes.append(Process(command, log("simulator"), settings=sign_in))

    Process(["airflow", "db", "migrate"], log("airflow-migrate"), settings=airflow).run()
    with ExitStack() as running:
        started = [running.enter_context(process) for process in processes]
        yield Stack(addresses, started, folder / "settings.env")
