"""No container is run. Compose reads the file, and what it would run is tried on this machine."""

import json
import re
import shutil
import subprocess
from importlib.metadata import distribution
from pathlib import Path

import pytest
import typer.main

from bridge.times import now
from staywatch.cli import app
from staywatch.deployment.credentials import write_credentials
from staywatch.deployment.processes import search_path
from staywatch.deployment.servers import CHECKOUT

# The package's own wrapper exits 0 whatever happens.
COMPOSE = distribution("compose-go").locate_file("compose/docker-compose")


def configure(folder):
    shutil.copy(CHECKOUT / "docker-compose.yml", folder)
    shutil.copytree(CHECKOUT / "infra", folder / "infra", dirs_exist_ok=True)
    command = [COMPOSE, "config", "--format", "json"]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, env={"HOME": str(folder)})


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a $checkout")
    write_credentials(folder, None, now())
    done = configure(folder)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout.replace("$$", "$"))["services"]


def test_there_is_no_default_for_any_secret(tmp_path):
    write_credentials(tmp_path, None, now())
    lines = (tmp_path / ".env").read_text().splitlines()
    secrets = [line for line in lines if not line.startswith(("BRIDGE", "COMPOSE", "SIMULATOR"))]
    assert len(secrets) > 8
    for secret in secrets:
        (tmp_path / ".env").write_text("\n".join(line for line in lines if line != secret))
        done = configure(tmp_path)
        assert (done.returncode != 0, "run staywatch secrets" in done.stderr) == (True, True), secret


def test_a_real_bridge_gets_no_simulator(tmp_path, bridge_file, services):
    write_credentials(tmp_path, bridge_file, now())
    real = json.loads(configure(tmp_path).stdout)["services"]
    assert services.keys() - real.keys() == {"simulator"}
    assert real["ingest"]["environment"]["STAYWATCH_BRIDGE"] == "/bridge/bridge.toml"
    assert real["ingest"]["volumes"][0]["source"] == str(tmp_path)


def test_every_service_is_pinned_checked_and_not_root(services):
    [base] = re.findall(r"^FROM (\S+)", (CHECKOUT / "infra/Dockerfile").read_text(), re.MULTILINE)
    for name, service in services.items():
        assert re.search(r":\d+\.\d+", service.get("image", base)), name
        assert service["user"] not in ("0", "root"), name
        assert "healthcheck" in service or name in ("airflow-migrate", "simulator")
        assert all(Path(v["source"]).exists() for v in service.get("volumes", ()) if v["type"] == "bind"), (
            name
        )
    for name in ("mosquitto", "influxdb", "postgres", "redis"):
        assert any(volume["type"] == "volume" for volume in services[name]["volumes"])


def test_only_mqtt_over_tls_is_open_to_the_network(services):
    ports = [port for service in services.values() for port in service.get("ports", ())]
    assert [port["target"] for port in ports if port.get("host_ip") != "127.0.0.1"] == [8883]


def test_staywatch_understands_every_command(services, monkeypatch):
    commands = typer.main.get_command(app).commands
    tried = set()
    for service in services.values():
        for line in (service.get("command") or [], service.get("healthcheck", {}).get("test", [])[1:]):
            if line[:1] == ["staywatch"]:
                with monkeypatch.context() as patch:
                    for name, value in service["environment"].items():
                        patch.setenv(name, value)
                    tried.add(commands[line[1]].make_context(line[1], line[2:]).info_name)
    assert tried == {"dashboard", "ingest", "react", "check", "demo"}


def test_the_brokers_health_check_needs_the_broker_and_its_password(services, site, installed):
    installed("mosquitto_sub")
    line = services["mosquitto"]["healthcheck"]["test"][1].replace("1883", site.url.rpartition(":")[2])

    def healthy(password):
        settings = {"PATH": search_path(), "MQTT_PASSWORD": password}
        return subprocess.run(line, shell=True, env=settings, capture_output=True).returncode == 0

    password = site.credentials.settings["MQTT_PASSWORD"]
    assert (healthy(password), healthy("guess")) == (True, False)
    site.broker.stop()
    assert not healthy(password)
