import os
import secrets
import shutil
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from messaging.broker import embedded_broker
from staywatch.deployment import servers
from staywatch.deployment.processes import claim_port, search_path

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def measured():
    """The folder of other people's measurements, which the project may read but not contain."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the measured data (../shared/data) is not here")
    return SHARED / "data"


@pytest.fixture(scope="session")
def installed():
    """A function that gives a program's path. Without the program the test is skipped, or in CI fails."""

    def find(name):
        if path := shutil.which(name, path=search_path()):
            return path
        give_up = pytest.fail if os.environ.get("CI", "").lower() in ("true", "1") else pytest.skip
        return give_up(f"{name} is not installed; `make test` installs it where it can")

    return find


@pytest.fixture(scope="session")
def influxdb(installed, tmp_path_factory):
    """A real InfluxDB that asks for a password. A test that stops its `process` must start it again."""
    installed("influxd")
    port, password = claim_port(), secrets.token_hex(16)
    with servers.influxdb(tmp_path_factory.mktemp("influxdb"), port, password) as process:
        yield SimpleNamespace(process=process, url=f"http://127.0.0.1:{port}", token=f"admin:{password}")


@pytest.fixture
def influx_url(influxdb, monkeypatch):
    """The address of a store that does not exist yet. The token is put in the environment."""
    monkeypatch.setenv("STAYWATCH_STORE_TOKEN", influxdb.token)
    return f"{influxdb.url}/test-{secrets.token_hex(4)}"


@pytest.fixture
def broker():
    """The URL of a real embedded broker, with no sessions or retained messages from other tests."""
    with embedded_broker() as url:
        yield url


@pytest.fixture(scope="session")
def wait_until():
    """A function that waits for a condition to hold, and fails if it has not in time."""

    def wait(condition, seconds=60):
        start = time.monotonic()
        while not condition():
            waited = time.monotonic() - start
            assert waited < seconds, "the condition never held"
            # Ever less often, because asking a server takes the time that it needs for the work.
            time.sleep(min(0.01 + waited / 10, 0.5))

    return wait
