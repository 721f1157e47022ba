"""The embedded broker, for a deployment with nothing to set up. It listens on loopback only."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from messaging.connection import BrokerError


@contextmanager
def embedded_broker(port: int = 0) -> Iterator[str]:
    """Run a broker for MQTT 3.1.1 and 5 on a port (0: a free one), and yield its URL.

    It is a child process that ends with the block, or with this process however that ends. It keeps its
    queues in memory and asks for no password.
    """
    program = Path(__file__).with_name("broker_process.py")
    with (
        tempfile.TemporaryFile() as complaints,
        subprocess.Popen(
            [sys.executable, "-P", program, str(port)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=complaints,
            text=True,
            # Ctrl-C must not reach the broker before its clients have said goodbye.
            start_new_session=True,
        ) as process,
    ):
        try:
            assert process.stdout
            if not (url := process.stdout.readline().strip()):
                process.wait()
                complaints.seek(0)
                cause = complaints.read().decode(errors="replace").strip().rpartition("\n")[2]
                raise BrokerError(f"The embedded MQTT broker could not start on port {port}: {cause}")
            yield url
        finally:
            process.kill()
