import os
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import patch

import pytest

from bridge.file import load_bridge
from bridge.times import now
from messaging.connection import Connection
from messaging.topics import Topics
from staywatch.deployment import servers
from staywatch.deployment.credentials import write_credentials
from staywatch.deployment.processes import Process, claim_port


@pytest.fixture
def site(installed, tmp_path, bridge_file, monkeypatch):
    """Mosquitto as Compose configures it, with the service's settings in the environment."""
    installed("mosquitto")
    credentials = write_credentials(tmp_path, bridge_file, now(), stations=["deck", "mast"])
    port, tls_port = claim_port(), claim_port()
    settings = servers.service_settings(bridge_file, credentials.settings, port, 0)
    for name, value in settings.items():
        if "STORE" not in name:
            monkeypatch.setenv(name, value)
    monkeypatch.setenv("STAYWATCH_MQTT_CA_FILE", str(tmp_path / "private/authority.crt"))

    @contextmanager
    def device(username):
        """A connection over TLS with a device's account."""
        sign_in = {
            "STAYWATCH_MQTT_USERNAME": username,
            "STAYWATCH_MQTT_PASSWORD": credentials.devices[username],
        }
        with patch.dict(os.environ, sign_in):
            connection = Connection(f"mqtts://127.0.0.1:{tls_port}")
        with connection:
            yield connection

    bridge = load_bridge(bridge_file)
    with servers.mosquitto(tmp_path, port, tls_port) as broker:
        yield SimpleNamespace(
            bridge=bridge,
            topics=Topics(bridge.id),
            credentials=credentials,
            broker=broker,
            url=settings["STAYWATCH_MQTT"],
            tls_port=tls_port,
            device=device,
        )


@pytest.fixture
def ingest(site, influx_url, tmp_path, monkeypatch):
    """Makes a `staywatch ingest` process on the site's broker and InfluxDB. It is ready once subscribed."""
    monkeypatch.setenv("STAYWATCH_STORE", influx_url)

    def make(name="ingest", **settings):
        log = tmp_path / f"logs/{name}.log"
        log.unlink(missing_ok=True)
        return Process(
            ["staywatch", "ingest"],
            log,
            settings={"STAYWATCH_INGEST_NAME": name, **settings},
            ready=lambda: "Listening" in log.read_text(),
        )

    return make
