"""How fast one ingest process on one core drains a queue from ten times the usual number of sensors."""

import json
import os
import sys
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from benchmarks.production.site import RATE, USUAL_STAYS, Site, cpu_seconds, peak_megabytes, running_site
from bridge.file import load_bridge
from bridge.records import Block
from bridge.structure import Bridge
from bridge.times import now
from ingest.payloads import encode_binary
from messaging.connection import Connection
from messaging.topics import Topics
from staywatch.deployment.processes import Process
from staywatch.deployment.servers import CHECKOUT

SECONDS = 20
WRITERS = {
    "staywatch": ["staywatch", "ingest"],
    "a point a sample": [sys.executable, "-m", "benchmarks.production.point_writer"],
}


def main() -> None:
    with running_site(10 * USUAL_STAYS) as site:
        bridge = load_bridge(site.bridge_file)
        print(f"{len(bridge.sensors)} sensors × {RATE} Hz = {len(bridge.sensors) * RATE:,} samples/s")
        for name, command in WRITERS.items():
            print(f"{name}: {_drain(site, bridge, command)}", flush=True)


def _drain(site: Site, bridge: Bridge, command: list[str]) -> str:
    """A first run leaves a session for the queue to fill, and shows what starting costs."""
    topic, total = Topics(bridge.id).service("ingest"), SECONDS * RATE * len(bridge.sensors)
    with Connection(os.environ["STAYWATCH_MQTT"]) as connection:
        connection.subscribe(topic)

        def await_samples(count: int) -> None:
            while message := connection.receive(120):
                beat = json.loads(message.payload)
                if beat["state"] == "running" and beat["samples"] == count:
                    return
            raise TimeoutError("Ingest has stopped beating.")

        ingest = Process(["taskset", "-c", "0", *command], site.folder / "logs/ingest.log", folder=CHECKOUT)
        with ingest:
            await_samples(0)
            start_up = cpu_seconds(ingest)
        empty = peak_megabytes(site.broker)
        connection.publish_all(_messages(bridge))
        queue = (peak_megabytes(site.broker) - empty) * 1e6 / (total / RATE)
        server = cpu_seconds(site.influxdb)
        with ingest:
            await_samples(total)
            seconds, memory = cpu_seconds(ingest) - start_up, peak_megabytes(ingest)
    return (
        f"{total / seconds:,.0f} samples a CPU s, {memory:.0f} MB; "
        f"InfluxDB {total / (cpu_seconds(site.influxdb) - server):,.0f} samples a CPU s"
        + (f"; the broker held {queue:.0f} bytes a queued message" if queue > RATE else "")
    )


def _messages(bridge: Bridge) -> Iterator[tuple[str, bytes]]:
    random, start = np.random.default_rng(0), now() - timedelta(seconds=SECONDS)
    topics = {id: Topics(bridge.id).acceleration(id) for id in bridge.sensors}
    for second in range(SECONDS):
        for id, topic in topics.items():
            samples = random.standard_normal(RATE, np.float32)
            yield topic, encode_binary(Block(id, start + timedelta(seconds=second), RATE, samples, second))
