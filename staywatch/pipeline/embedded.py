"""The embedded deployment: the consumer in a thread, and a timer in place of a scheduler."""

import logging
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import timedelta

from bridge.structure import Bridge
from bridge.times import Clock
from ingest.consumer import Consumer
from messaging.connection import BrokerError, Connection
from staywatch.pipeline.cycle import Cycle, run_cycle
from staywatch.pipeline.windows import Window
from storage.store import Store, StoreUnavailableError

log = logging.getLogger(__name__)

LATE_DATA = 0.05
"""The share of a window for which a cycle waits after its end, for blocks that are on their way."""
GLANCE = 0.2
"""Seconds between looks at the clock."""


@contextmanager
def ingesting(consumer: Consumer, failed: threading.Event) -> Iterator[None]:
    """Run a consumer for the length of the block, which starts once it has subscribed.

    If the consumer fails, the event is set, and its error is raised on leaving the block.
    """
    with ThreadPoolExecutor(1, "ingest") as thread:
        running = thread.submit(consumer.run)
        running.add_done_callback(lambda _: failed.set())
        try:
            while not consumer.ready.wait(0.01):
                if running.done():
                    running.result()
                    break
            yield
        finally:
            consumer.stop()
        running.result()


def cycles(bridge: Bridge, store: Store, url: str, clock: Clock, stop: threading.Event) -> Iterator[Cycle]:
    """Run each window as it ends, until stopped. A store or broker that is away costs only that window."""
    wait = timedelta(seconds=LATE_DATA * bridge.window)
    done = Window.last_whole(bridge, clock())
    while not stop.wait(GLANCE):
        window = Window.ending(bridge, done.end + done.length)
        if clock() >= window.end + wait:
            try:
                yield run_cycle(bridge, store, window, lambda: Connection(url), clock)
            except (BrokerError, StoreUnavailableError) as error:
                log.warning("The cycle of %s was cut short: %s", window.end, error)
            done = window
