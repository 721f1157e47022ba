"""Starting the pages. They are a row above us, so they run as a program: `python -m dashboards`."""

import ipaddress
import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from bridge.errors import InputError
from staywatch.deployment.processes import LOOPBACK
from staywatch.serving.operators import OPERATORS

USUAL_PORT = 8501
STOP_PATIENCE = 10.0
WITH_PARENT = "--end-with-parent"


@dataclass(frozen=True)
class Launch:
    bridge_file: Path
    store: str
    mqtt: str | None
    operators: str
    port: int
    address: str = LOOPBACK

    @property
    def url(self) -> str:
        return f"http://{f'[{self.address}]' if ':' in self.address else self.address}:{self.port}"

    @property
    def command(self) -> list[str]:
        # -P keeps a folder of the user's, such as "bridge", from being taken for ours.
        return [sys.executable, "-P", "-m", "dashboards", self.address, str(self.port)]

    @property
    def environment(self) -> dict[str, str]:
        settings = {"BRIDGE": str(self.bridge_file), "STORE": self.store, "MQTT": self.mqtt or ""}
        return {**os.environ, OPERATORS: self.operators, **{f"STAYWATCH_{k}": v for k, v in settings.items()}}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def free_port(wanted: int, address: str = LOOPBACK) -> int:
    """The port wanted, or with 0 any. Raises `InputError` if it cannot be had."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        with socket.create_server((address, wanted), family=family) as probe:
            return int(probe.getsockname()[1])
    except (OSError, UnicodeError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(f"The dashboard cannot listen on {address!r}, port {wanted}: {cause}.") from None


def port_or_another(wanted: int) -> int:
    try:
        return free_port(wanted)
    except InputError:
        return free_port(0)


def become_dashboard(launch: Launch) -> NoReturn:
    os.execve(sys.executable, launch.command, launch.environment)


@contextmanager
def dashboard_beside(launch: Launch) -> Iterator["subprocess.Popen[bytes]"]:
    """A child that ends with the block, or with this process however that ends. It is not waited for."""
    with subprocess.Popen(
        [*launch.command, WITH_PARENT],
        env=launch.environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        start_new_session=True,
    ) as child:
        try:
            yield child
        finally:
            child.terminate()
            with suppress(subprocess.TimeoutExpired):
                child.wait(STOP_PATIENCE)
            child.kill()
