"""`staywatch stack`: the production services as plain processes."""

import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

from typer import Option

from staywatch.cli import options
from staywatch.cli.output import remark, say

_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def stack(
    bridge: options.MaybeBridgeFile = None,
    folder: Annotated[Path, Option(metavar="DIR", help="For its data, secrets and logs.")] = Path(".stack"),
    free_ports: Annotated[bool, Option("--free-ports", help="In place of the usual ones.")] = False,
) -> None:
    """Run Mosquitto, InfluxDB, Airflow and the services on loopback. Default: for the simulated bridge."""
    from staywatch.deployment.stack import running_stack

    for number in _ENDINGS:
        signal.signal(number, _interrupt)
    remark("Starting, which takes half a minute.")
    with suppress(KeyboardInterrupt), running_stack(folder, bridge, free_ports) as running:
        for name, address in running.addresses.items():
            say(f"{name:<18}{address}")
        say(f"Logs are in {folder / 'logs'}.")
        say(f"The sign-ins are in {folder / '.env'}: OPERATORS, and AIRFLOW_PASSWORD for admin.")
        say(f"To use it from a shell: set -a; . {running.settings_file}; set +a")
        say("Running. Ctrl-C stops.")
        while True:
            time.sleep(0.5)
            for process in running.processes:
                process.check()
    remark("Stopped.")


def _interrupt(number: int, frame: object) -> None:
    # A second signal would cut the stopping short, and leave servers behind.
    for each in _ENDINGS:
        signal.signal(each, signal.SIG_IGN)
    raise KeyboardInterrupt
