"""Mosquitto, InfluxDB 1.x and Airflow as plain processes on loopback, from the files under infra/."""

import os
import pwd
import re
from collections.abc import Mapping
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlencode

from staywatch.deployment.files import read_settings
from staywatch.deployment.processes import LOOPBACK, Process, ServiceError, answers, claim_port, listens

CHECKOUT = Path(__file__).resolve().parents[2]


def infra(name: str) -> Path:
    if not (path := CHECKOUT / "infra" / name).is_file():
        raise ServiceError(
            f"The stack needs a checkout of staywatch, for infra/{name}. In one, run: make stack"
        )
    return path


def mosquitto(folder: Path, port: int, tls_port: int) -> Process:
    """With Compose's configuration but for the listeners' addresses. `folder` holds its credentials."""
    home, ports = folder / "mosquitto", {"1883": port, "8883": tls_port}
    (home / "data").mkdir(parents=True, exist_ok=True)
    (home / "access").unlink(missing_ok=True)
    (home / "access").symlink_to("../private/access")
    configuration = re.sub(
        r"^listener (\d+)$",
        lambda listener: f"listener {ports[listener[1]]} {LOOPBACK}",
        infra("mosquitto.conf").read_text(),
        flags=re.MULTILINE,
    )
    # Started by root it would become another user, who may not enter the folder.
    (home / "mosquitto.conf").write_text(f"user {pwd.getpwuid(os.getuid()).pw_name}\n{configuration}")
    command = ["mosquitto", "-c", "mosquitto.conf"]
    return Process(command, folder / "logs/mosquitto.log", folder=home, ready=lambda: listens(tls_port))


def influxdb(folder: Path, port: int, password: str) -> Process:
    """It is ready once it has its one user, "admin"."""
    home = folder / "influxdb"
    home.mkdir(parents=True, exist_ok=True)
    settings = {
        "INFLUXDB_BIND_ADDRESS": f"{LOOPBACK}:{claim_port()}",
        "INFLUXDB_HTTP_BIND_ADDRESS": f"{LOOPBACK}:{port}",
    }

    def ready() -> bool:
        if not answers(port, "/ping"):
            return False
        # It takes this without a password only while it has no user.
        statement = urlencode({"q": f"CREATE USER admin WITH PASSWORD '{password}' WITH ALL PRIVILEGES"})
        with closing(HTTPConnection(LOOPBACK, port, timeout=60)) as connection:
            connection.request(
                "POST", "/query", statement, {"Content-Type": "application/x-www-form-urlencoded"}
            )
            return connection.getresponse().status in (200, 401)

    command: list[str | Path] = ["influxd", "run", "-config", infra("influxdb-1.conf")]
    return Process(command, folder / "logs/influxdb.log", folder=home, settings=settings, ready=ready)


def service_settings(
    bridge_file: Path, secrets: Mapping[str, str], mqtt_port: int, store_port: int
) -> dict[str, str]:
    """The environment in which staywatch's commands reach the two servers."""
    days = f"?waveform_days={secrets['WAVEFORM_DAYS']}" if secrets.get("WAVEFORM_DAYS") else ""
    return {
        "STAYWATCH_BRIDGE": str(bridge_file),
        "STAYWATCH_STORE": f"http://{LOOPBACK}:{store_port}/staywatch{days}",
        "STAYWATCH_STORE_TOKEN": f"admin:{secrets['INFLUXDB_PASSWORD']}",
        "STAYWATCH_MQTT": f"mqtt://{LOOPBACK}:{mqtt_port}",
        "STAYWATCH_MQTT_USERNAME": "staywatch",
        "STAYWATCH_MQTT_PASSWORD": secrets["MQTT_PASSWORD"],
        **({"STAYWATCH_WEBHOOK": secrets["WEBHOOK"]} if secrets.get("WEBHOOK") else {}),
    }


def airflow_settings(folder: Path, secrets: Mapping[str, str], port: int) -> dict[str, str]:
    """The environment of an Airflow that runs its tasks itself, and keeps its state in SQLite."""
    return {
        **read_settings(infra("airflow.env")),
        "AIRFLOW_HOME": str(folder / "airflow"),
        "AIRFLOW_PASSWORD": secrets["AIRFLOW_PASSWORD"],
        "AIRFLOW__CORE__DAGS_FOLDER": str(CHECKOUT / "dags"),
        "AIRFLOW__CORE__EXECUTOR": "LocalExecutor",
        "AIRFLOW__CORE__PARALLELISM": "2",
        "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"http://{LOOPBACK}:{port}/execution/",
        "AIRFLOW__CORE__FERNET_KEY": secrets["AIRFLOW_FERNET_KEY"],
        "AIRFLOW__DATABASE__SQL_ALCHEMY_CONN": f"sqlite:///{folder}/airflow/airflow.db",
        "AIRFLOW__API__HOST": LOOPBACK,
        "AIRFLOW__API__PORT": str(port),
        "AIRFLOW__API__BASE_URL": f"http://{LOOPBACK}:{port}",
        "AIRFLOW__API__SECRET_KEY": secrets["AIRFLOW_SECRET_KEY"],
        "AIRFLOW__API_AUTH__JWT_SECRET": secrets["AIRFLOW_JWT_SECRET"],
    }
