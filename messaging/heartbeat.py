"""A service's connection: one that says on `services/<name>` that the service is alive."""

import json
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from bridge.times import Clock, format_time, now
from messaging.connection import BrokerError, Connection
from messaging.topics import Topics

INTERVAL = 10.0
_PATIENCE = 1.0
"""Seconds. A beat's acknowledgement can be stuck behind a backlog, and must not hold up a shutdown."""


@contextmanager
def service_connection(
    url: str,
    bridge_id: str,
    name: str,
    *,
    keep_session: bool = False,
    details: Callable[[], Mapping[str, object]] = dict,
    clock: Clock = now,
    interval: float = INTERVAL,
) -> Iterator[Connection]:
    """A connection whose retained heartbeat says "running", then "stopped", or "lost" if the process dies.

    `details` is called from another thread for more to say in each beat.
    """
    topic = Topics(bridge_id).service(name)
    will = json.dumps({"service": name, "state": "lost"}).encode()
    done = threading.Event()

    def beat(state: str) -> None:
        report = {"service": name, "state": state, "time": format_time(clock()), "interval_s": interval}
        # The next beat makes up for one that is missed.
        with suppress(BrokerError):
            if connection.connected:
                connection.publish(topic, json.dumps({**report, **details()}), retain=True, timeout=_PATIENCE)

    def keep_beating() -> None:
        beat("running")
        while not done.wait(interval):
            beat("running")

    with Connection(url, session=topic if keep_session else None, will=(topic, will)) as connection:
        heart = threading.Thread(target=keep_beating, name=f"heartbeat of {name}", daemon=True)
        heart.start()
        try:
            yield connection
        finally:
            done.set()
            connection.stop_receiving()
            heart.join()
            beat("stopped")
