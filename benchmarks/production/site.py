"""A bridge of any size, and the two servers for it."""

import os
import tempfile
import time
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

import psutil  # type: ignore[import-untyped]
import tomlkit

from bridge.times import now
from staywatch.deployment import servers
from staywatch.deployment.credentials import write_credentials
from staywatch.deployment.processes import Process, claim_port
from staywatch.simulation.bridge_file import simulated_file

USUAL_STAYS, RATE = 272, 100


@dataclass(frozen=True)
class Site:
    folder: Path
    bridge_file: Path
    broker: Process
    influxdb: Process


def write_bridge(path: Path, count: int) -> Path:
    """The simulated bridge's stays over and over, each with a sensor in both planes."""
    stays = []
    for number, stay in zip(range(count), cycle(tomllib.loads(simulated_file())["stays"])):
        id = f"{stay['id']}.{number}"
        sensors = [{**stay["sensors"][0], "id": f"{id}-{plane}", "plane": plane} for plane in ("in", "out")]
        dampers = [{**damper, "id": f"{id}-d"} for damper in stay["dampers"]]
        stays.append({**stay, "id": id, "sensors": sensors, "dampers": dampers})
    path.write_text(tomlkit.dumps({"id": "large", "stays": stays}))
    return path


@contextmanager
def running_site(stays: int) -> Iterator[Site]:
    """The settings are put in the environment, and the service may also publish as the sensors."""
    with tempfile.TemporaryDirectory(prefix="staywatch-") as name:
        folder, mqtt, store = Path(name), claim_port(), claim_port()
        bridge_file = write_bridge(folder / "bridge.toml", stays)
        secrets = write_credentials(folder, bridge_file, now()).settings
        acl = folder / "private/access/acl"
        acl.write_text(acl.read_text().replace("user staywatch\n", "user staywatch\ntopic write #\n"))
        os.environ.update(servers.service_settings(bridge_file, secrets, mqtt, store))
        # So that what was written soon lies in its files, where it can be weighed and must be read from.
        os.environ["INFLUXDB_DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION"] = "3s"
        with (
            servers.influxdb(folder, store, secrets["INFLUXDB_PASSWORD"]) as influxdb,
            servers.mosquitto(folder, mqtt, claim_port()) as broker,
        ):
            yield Site(folder, bridge_file, broker, influxdb)


def cpu_seconds(process: Process) -> float:
    return float(sum(psutil.Process(process.pid).cpu_times()[:2]))


def peak_megabytes(process: Process) -> float:
    return int(Path(f"/proc/{process.pid}/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def settled_bytes(site: Site, database: str) -> int:
    """On disk, once InfluxDB has emptied its log into its files."""

    def size(part: str, pattern: str) -> int:
        return sum(
            path.stat().st_size for path in (site.folder / "influxdb" / part / database).rglob(pattern)
        )

    wait_until(lambda: size("wal", "*.wal") == 0)
    return size("data", "*.tsm")


def wait_until(condition: Callable[[], object], seconds: float = 600, pause: float = 0.5) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"Still waiting after {seconds:g} s.")
        time.sleep(pause)
