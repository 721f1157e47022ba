"""A service as a child process, with its output in a log file."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from typing import Self

from bridge.errors import InputError

LOOPBACK = "127.0.0.1"
START_PATIENCE, STOP_PATIENCE = 180.0, 30.0
"""Seconds. Airflow takes ten to start on an idle machine."""


class ServiceError(InputError):
    """A service is not installed, cannot start, or has ended by itself."""


class Process:
    """Runs for the length of a `with` block, which starts once `ready` holds.

    It leads a process group of its own, so that Ctrl-C reaches only us and services stop in order.
    """

    def __init__(
        self,
        command: Sequence[str | Path],
        log: Path,
        *,
        folder: Path | None = None,
        settings: Mapping[str, str] | None = None,
        ready: Callable[[], bool] = lambda: True,
    ) -> None:
        self.name, self.log = log.stem, log
        self._stopped = True
        self._command, self._folder, self._ready = command, folder, ready
        self._settings = {**os.environ, "PATH": search_path(), **(settings or {})}

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    @property
    def pid(self) -> int:
        return self._child.pid

    def start(self) -> None:
        self._launch()
        deadline = time.monotonic() + START_PATIENCE
        try:
            while not self._ready():
                self.check()
                if time.monotonic() > deadline:
                    raise ServiceError(f"{self.name} did not start in {START_PATIENCE:g} s. See {self.log}.")
                time.sleep(0.05)
        except BaseException:
            self.stop()
            raise

    def run(self) -> None:
        """For a command that ends by itself, and must succeed."""
        self._launch()
        try:
            if self._child.wait():
                self.check()
        finally:
            self.stop()

    def check(self) -> None:
        """Raise if it has ended."""
        if (code := self._child.poll()) is not None:
            last = self.log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise ServiceError(f"{self.name} ended with code {code}: {last[:300]} See {self.log}.")

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        if self._stopped:
            return
        self._child.send_signal(how)
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(STOP_PATIENCE)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.pid, signal.SIGKILL)
        self._child.wait()
        self._stopped = True

    def _launch(self) -> None:
        self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") as log:
            self._child = subprocess.Popen(
                [program(str(self._command[0])), *self._command[1:]],
                cwd=self._folder,
                env=self._settings,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._stopped = False


def search_path() -> str:
    """This environment's commands first. Debian puts Mosquitto where only root looks."""
    return os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", ""), "/usr/sbin"])


def program(name: str) -> str:
    if not (path := shutil.which(name, path=search_path())):
        raise ServiceError(f"{name} is not installed. `make stack` installs it where it can.")
    return path


def claim_port(wanted: int = 0) -> int:
    """A port on loopback that is free just now: the one wanted, or with 0 any."""
    try:
        with socket.create_server((LOOPBACK, wanted)) as probe:
            return int(probe.getsockname()[1])
    except OSError:
        raise ServiceError(f"Port {wanted} is taken. Stop what uses it, or pass --free-ports.") from None


def listens(port: int) -> bool:
    with suppress(OSError), socket.create_connection((LOOPBACK, port), timeout=5):
        return True
    return False


def answers(port: int, path: str) -> bool:
    """Whether a GET succeeds."""
    connection = HTTPConnection(LOOPBACK, port, timeout=5)
    try:
        connection.request("GET", path)
        return connection.getresponse().status < 300
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()
