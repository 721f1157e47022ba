"""The simulated bridge, through a real broker and store, to a subscriber."""

import json
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bridge.structure import Bridge
from bridge.times import Clock
from ingest.consumer import Consumer, Counts
from messaging.broker import embedded_broker
from messaging.connection import BrokerError, Connection
from messaging.topics import Topics
from staywatch.pipeline.cycle import Cycle, Progress, run_cycle
from staywatch.pipeline.embedded import cycles, serving
from staywatch.pipeline.threads import one_thread
from staywatch.pipeline.windows import Window
from staywatch.reacting.service import Service
from staywatch.simulation.history import fill_store
from staywatch.simulation.layout import simulated_bridge
from staywatch.simulation.streams import stay_messages, weather_messages
from staywatch.simulation.truth import Truth, draw_truth
from storage.connect import open_store
from storage.store import Store

PATIENCE = 60.0
"""Seconds to wait for the broker to deliver. It takes milliseconds."""


@dataclass(frozen=True)
class Demo:
    bridge: Bridge
    store: Store
    truths: dict[str, Truth]
    ingested: Counts
    cycle: Cycle
    received: list[dict[str, Any]]
    """The setpoints that reached a subscriber."""
    folder: Path
    store_url: str
    broker_url: str


@contextmanager
def run_demo(seed: int, clock: Clock, progress: Progress, history_days: float = 0) -> Iterator[Demo]:
    """Stream the window that ends now and run its cycle, after a history if one is asked for.

    The broker and store last as long as the block.
    """
    bridge, random = simulated_bridge(), np.random.default_rng(seed)
    truths = {truth.stay.id: truth for truth in draw_truth(bridge, random)}
    topics, window = Topics(bridge.id), Window.ending(bridge, clock().replace(microsecond=0))
    with ExitStack() as running:
        folder = running.enter_context(tempfile.TemporaryDirectory(prefix="staywatch-"))
        store_url = f"sqlite:///{folder}/demo.db"
        store = running.enter_context(closing(open_store(store_url, bridge.id)))
        url = running.enter_context(embedded_broker())
        if history_days:
            with one_thread():
                fill_store(bridge, store, list(truths.values()), window.start, history_days, seed)

        consumer, failed = Consumer(bridge, store, url, clock=clock), threading.Event()
        with serving(consumer, failed), Connection(url) as sensors, one_thread():
            messages = list(weather_messages(topics, window.start, bridge.window, random))
            sensors.publish_all(messages)
            sent = len(messages)
            for stay in progress(bridge.stays, "Simulating and streaming"):
                messages = list(stay_messages(topics, truths[stay.id], window.start, bridge.window, random))
                sensors.publish_all(messages)
                sent += len(messages)
            deadline = time.monotonic() + PATIENCE
            while consumer.counts.messages < sent and not failed.wait(0.01):
                if time.monotonic() > deadline:
                    raise BrokerError(f"The broker delivered {consumer.counts.messages} of {sent} messages.")

        with Connection(url) as controllers:
            controllers.subscribe(topics.setpoint())
            cycle = run_cycle(bridge, store, window, lambda: Connection(url), clock, progress)
            arrivals = (controllers.receive(PATIENCE) for _ in cycle.published)
            received = [json.loads(message.payload) for message in arrivals if message]
        yield Demo(bridge, store, truths, consumer.counts, cycle, received, Path(folder), store_url, url)


def carry_on(demo: Demo, seed: int, clock: Clock, stop: threading.Event) -> Iterator[Cycle]:
    """The same bridge in real time, with ingest, the fast loop and each window's cycle, until stopped."""
    # It needs Numba, which the single window does without.
    from staywatch.simulation.live import run_live_bridge

    bridge, store, url = demo.bridge, demo.store, demo.broker_url
    with (
        serving(Consumer(bridge, store, url, clock=clock), stop),
        one_thread(),
        serving(Service(bridge, store, url), stop),
        ThreadPoolExecutor(1, "bridge") as thread,
    ):
        living = thread.submit(run_live_bridge, url, stop, seed, clock)
        living.add_done_callback(lambda _: stop.set())
        try:
            yield from cycles(bridge, store, url, clock, stop, after=demo.cycle.window)
        finally:
            stop.set()
        living.result()
