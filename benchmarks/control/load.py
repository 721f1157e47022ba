"""What `react` costs for 272 stays: the real service, broker and store, in real time."""

import multiprocessing
import tempfile
import threading
import time
from contextlib import closing
from dataclasses import replace
from datetime import timedelta

import numpy as np

from benchmarks.control.stays import STAYS
from bridge.records import Block
from bridge.structure import Bridge
from bridge.times import now
from ingest.payloads import encode_json
from messaging.broker import embedded_broker
from messaging.connection import Connection
from messaging.topics import Topics
from staywatch.pipeline.embedded import serving
from staywatch.pipeline.threads import one_thread
from staywatch.reacting.service import Service
from staywatch.reacting.watch import charts_of
from storage.connect import open_store

COUNT, RATE = 272, 100
SETTLING, MEASURED = 22, 35
"""s of each phase. The second spans a renewal of every setpoint."""


def _bridge() -> Bridge:
    stays = []
    for index in range(COUNT):
        stay, id = STAYS[index % 2], f"S{index}"
        sensors, dampers = (
            (replace(stay.sensors[0], id=f"{id}-z"),),
            (replace(stay.dampers[0], id=f"{id}-d"),),
        )
        stays.append(replace(stay, id=id, sensors=sensors, dampers=dampers))
    return Bridge("load", "Load", tuple(stays))


def _stream(url: str, stormy, done) -> None:
    """JSON blocks of 1 s, the dearer form. In the storm every stay swings in mode 2, swelling and ebbing."""
    bridge, random = _bridge(), np.random.default_rng(0)
    frequencies = [charts_of(stay)[0].tuners[0].curve.stuck_frequencies[1] for stay in STAYS]
    topics, phases, start = Topics(bridge.id), random.uniform(0, 2 * np.pi, COUNT), now()
    with Connection(url) as connection:
        for second in range(10**6):
            if done.wait(max(0.0, (start - now()).total_seconds() + second + 1)):
                return
            times, messages = second + np.arange(RATE) / RATE, []
            for index, stay in enumerate(bridge.stays):
                level = stormy.is_set() * 0.3 * (1 + 0.5 * np.sin(times / 10 + phases[index]))
                samples = level * np.sin(2 * np.pi * frequencies[index % 2] * times) + random.normal(
                    0, 0.002, RATE
                )
                sensor = stay.sensors[0].id
                block = Block(sensor, start + timedelta(seconds=second), RATE, samples.astype("f4"), second)
                messages.append((topics.acceleration(sensor), encode_json(block)))
            connection.publish_all(messages)


def report() -> None:
    bridge, context = _bridge(), multiprocessing.get_context("spawn")
    stormy, done = context.Event(), context.Event()
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(open_store(f"sqlite:///{folder}/load.db", bridge.id)) as store,
        embedded_broker() as url,
        one_thread(),
    ):
        service, began = Service(bridge, store, url), time.process_time()
        with serving(service, threading.Event()):
            print(f"Start: {time.process_time() - began:.1f} CPU s for {COUNT} stays.")
            sensors = context.Process(target=_stream, args=(url, stormy, done), daemon=True)
            sensors.start()
            for phase in ("Calm", "Every stay in a storm"):
                time.sleep(SETTLING)
                counts, cpu = dict(service.counts), time.process_time()
                time.sleep(MEASURED)
                rates = ", ".join(f"{(service.counts[k] - counts[k]) / MEASURED:.0f} {k}/s" for k in counts)
                print(
                    f"{phase}: {(time.process_time() - cpu) / MEASURED:.1%} of a core (target 50 %); {rates}."
                )
                stormy.set()
            done.set()
            sensors.join()
