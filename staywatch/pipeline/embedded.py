"""The embedded deployment: each service in a thread, and a timer in place of a scheduler."""

import logging
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime
from typing import Protocol

from bridge.structure import Bridge
from bridge.times import Clock
from messaging.connection import BrokerError, Connection
from staywatch.pipeline.cycle import Cycle, run_cycle
from staywatch.pipeline.rollups import close_days
from staywatch.pipeline.windows import Window
from storage.store import Store, StoreUnavailableError

log = logging.getLogger(__name__)

GLANCE = 0.2
"""Seconds between looks at the clock."""


class Running(Protocol):
    """Ingest's consumer, or the fast loop."""

    ready: threading.Event

    def run(self) -> None: ...

    def stop(self) -> None: ...


@contextmanager
def serving(service: Running, failed: threading.Event) -> Iterator[None]:
    """Run a service for the length of the block, which starts once it has subscribed.

    If the service fails, the event is set, and its error is raised on leaving the block.
    """
    with ThreadPoolExecutor(1, type(service).__name__) as thread:
        running = thread.submit(service.run)
        running.add_done_callback(lambda _: failed.set())
        try:
            while not service.ready.wait(0.01):
                if running.done():
                    running.result()
                    break
            yield
        finally:
            service.stop()
        running.result()


def cycles(
    bridge: Bridge, store: Store, url: str, clock: Clock, stop: threading.Event, after: Window | None = None
) -> Iterator[Cycle]:
    """Run each window as it ends, until stopped. A store or broker that is away costs only that window.

    They follow on from `after`, by default the last whole one. The daily work follows each day's first.
    """
    done = after or Window.last_whole(bridge, clock())
    while not stop.wait(GLANCE):
        window = Window.ending(bridge, done.end + done.length)
        if clock() >= window.due:
            try:
                yield run_cycle(bridge, store, window, lambda: Connection(url), clock)
            except (BrokerError, StoreUnavailableError) as error:
                log.warning("The cycle of %s was cut short: %s", window.end, error)
            if window.end.date() != done.end.date():
                daily_work(bridge, store, window.end)
            done = window


def daily_work(bridge: Bridge, store: Store, now: datetime) -> None:
    """Roll up the days that have ended, and prune the store. What fails is made up for on the next day."""
    try:
        close_days(bridge, store, now)
    except Exception:
        log.exception("The daily roll-up failed.")
