"""The simulated bridge, through a real broker and store, to a subscriber."""

import json
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from bridge.structure import Bridge
from bridge.times import Clock
from ingest.consumer import Consumer, Counts
from messaging.broker import embedded_broker
from messaging.connection import BrokerError, Connection
from messaging.topics import Topics
from staywatch.pipeline.cycle import Cycle, Progress, run_cycle
from staywatch.pipeline.embedded import serving
from staywatch.pipeline.threads import one_thread
from staywatch.pipeline.windows import Window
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


@contextmanager
def run_demo(seed: int, clock: Clock, progress: Progress) -> Iterator[Demo]:
    """Stream the window that ends now and run its cycle. The broker and store last as long as the block."""
    bridge, random = simulated_bridge(), np.random.default_rng(seed)
    truths = {truth.stay.id: truth for truth in draw_truth(bridge, random)}
    topics, window = Topics(bridge.id), Window.ending(bridge, clock().replace(microsecond=0))
    with ExitStack() as running:
        folder = running.enter_context(tempfile.TemporaryDirectory(prefix="staywatch-"))
        store = running.enter_context(closing(open_store(f"sqlite:///{folder}/demo.db", bridge.id)))
        url = running.enter_context(embedded_broker())
        controllers = running.enter_context(Connection(url))
        controllers.subscribe(topics.setpoint())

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

        cycle = run_cycle(bridge, store, window, lambda: Connection(url), clock, progress)
        arrivals = (controllers.receive(PATIENCE) for _ in cycle.published)
        received = [json.loads(message.payload) for message in arrivals if message]
        yield Demo(bridge, store, truths, consumer.counts, cycle, received)
