"""Mapped messages and the example gateway, on Mosquitto as it is deployed."""

import json
import os
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from bridge.times import format_time, now
from ingest.consumer import Consumer
from messaging.connection import BrokerError, Connection
from staywatch.pipeline.embedded import serving
from staywatch.reacting.service import Service
from storage.connect import open_store

EXAMPLE = Path(__file__).parents[3] / "examples/gateway.py"
HOUR = timedelta(hours=1)
GATEWAY = """
[[gateways]]
id = "acme"
topic = "acme/+/{device}"
time = "ts"
time_unit = "ms"
time_marks = "end"
rate_hz = "fs"
sequence = "n"
unit = "mg"
scale = 0.5

[[stays]]
id = "C"
length_m = 100
mass_kg_per_m = 40
diameter_m = 0.12
design_tension_kn = 3000
sensors = [
  { id = "C-z", position_m = 8, gateway = "acme", device = "node 3", samples = "rows[*][1]" },
  { id = "C-y", position_m = 8, gateway = "acme", device = "node 3", samples = "rows[*][0]", plane = "out" },
]
"""


@pytest.fixture
def bridge_file(bridge_file):
    mapped = 'id = "A-z", gateway = "acme", device = "1", samples = "rows[*][1]"'
    bridge_file.write_text(bridge_file.read_text().replace('id = "A-z"', mapped) + GATEWAY)
    return bridge_file


@pytest.fixture
def store(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/store.db", "test")) as store:
        yield store


def message(end, number, rows):
    return json.dumps({"ts": round(1000 * end.timestamp()), "fs": 50, "n": number, "rows": rows})


def taut_string(first_mode, rate, count):
    random = np.random.default_rng(0)
    poles = np.exp(2 * np.pi * np.arange(1, 11) * first_mode / rate * (1j - 0.003))
    return sum(lfilter([1], [1, -pole], random.normal(size=(count, 2)), axis=0).real for pole in poles)


def test_mapped_messages_wait_for_a_group_of_consumers_and_become_a_tension(
    site, store, run, bridge_file, tmp_path, wait_until
):
    """The first mode of 1.25 Hz is that of 2,500 kN. The device's clock is 2 % faster than it says."""
    rows, end = taut_string(1.25, 51, 30_600).round().astype(int).reshape(-1, 100, 2), now()
    ends = [end - timedelta(seconds=(30_600 - 100 * n - 99) / 51) for n in range(len(rows))]
    sent = [("acme/north/node 3", message(ends[n], n, block.tolist())) for n, block in enumerate(rows)]

    def consumers():
        return [Consumer(site.bridge, store, site.url, name=name, group="both") for name in ("one", "two")]

    one, two = consumers()
    with serving(one, threading.Event()), serving(two, threading.Event()):
        pass
    with site.device("device-node%203@acme") as device:
        device.publish_all([*sent, ("acme/north/node 3", message(end, 999, [[1]]))])
    one, two = consumers()
    with serving(one, threading.Event()), serving(two, threading.Event()):
        wait_until(lambda: one.counts.messages + two.counts.messages == len(sent) + 1)

    assert min(one.counts.messages, two.counts.messages) > 0
    stored = np.concatenate([block.samples for block in store.read_blocks("C-z", end - HOUR, end + HOUR)])
    assert stored == pytest.approx(rows[..., 1].ravel() * 0.5 * 0.00980665)
    (rejected,) = store.read_entries("rejected", end - HOUR, end + HOUR)
    assert (rejected.subject, rejected.document["reason"]) == (
        "C-z",
        "rows[*][1]: a list of 1 has no item [1].",
    )
    where = ("--bridge", bridge_file, "--store", f"sqlite:///{tmp_path}/store.db")
    result = run("cycle", *where, "--end", format_time(end), "--json").document["stays"][2]
    assert result["tension_kn"] == pytest.approx(2500, rel=0.01)


def test_a_device_may_write_only_its_own_topic_and_the_service_none(site):
    def writable(connection):
        for topic in ("acme/a/1", "acme/a/node 3", "acme/a/2", site.topics.acceleration("B-z")):
            try:
                connection.publish(topic, "x")
            except BrokerError as error:
                if "Not authorized" not in str(error):
                    raise
            else:
                yield topic

    with site.device("gateway-acme") as gateway, site.device("device-1@acme") as device:
        assert list(writable(gateway)) == ["acme/a/1", "acme/a/node 3"]
        assert list(writable(device)) == ["acme/a/1"]
    with Connection(site.url) as service:
        assert list(writable(service)) == []


def test_react_hears_the_mapped_sensor_of_a_damped_stay_and_no_other(site, store, wait_until):
    service = Service(site.bridge, store, site.url, tick=0.01)
    with serving(service, threading.Event()), site.device("gateway-acme") as gateway:
        gateway.publish("acme/a/node 3", message(now(), 0, [[0, 0]] * 50))
        gateway.publish("acme/a/1", "{")
        gateway.publish("acme/a/1", message(now(), 0, [[0, 0]] * 50))
        wait_until(lambda: service.counts["blocks"])
    assert service.counts["blocks"] == 1


def test_the_example_gateway_loses_no_sample_to_an_absent_broker_or_a_restart(
    site, store, tmp_path, wait_until
):
    outbox, start = tmp_path / "outbox.db", now()
    sign_in = {
        "STAYWATCH_MQTT_USERNAME": "sensor-B-z",
        "STAYWATCH_MQTT_PASSWORD": site.credentials.devices["sensor-B-z"],
    }

    @contextmanager
    def gateway():
        command = [sys.executable, EXAMPLE, "127.0.0.1", str(site.tls_port), "test", "B-z", "100", outbox]
        with subprocess.Popen(command, stdin=subprocess.PIPE, text=True, env=os.environ | sign_in) as process:
            try:
                yield process
            finally:
                process.kill()

    def feed(process, first, last):
        print(*range(first, last), sep="\n", file=process.stdin, flush=True)

    def waiting():
        with closing(sqlite3.connect(outbox, timeout=60)) as database:
            return database.execute("SELECT count(*) FROM blocks").fetchone()[0]

    def stored():
        return [
            int(x) for block in store.read_blocks("B-z", start - HOUR, start + HOUR) for x in block.samples
        ]

    with serving(Consumer(site.bridge, store, site.url), threading.Event()):
        with gateway() as first:
            feed(first, 0, 500)
            wait_until(lambda: len(stored()) == 500 and not waiting())
            site.broker.stop()
            feed(first, 500, 1500)
            wait_until(lambda: waiting() == 10)
            site.broker.start()
            wait_until(lambda: len(stored()) == 1500 and not waiting())
            site.broker.stop()
            feed(first, 1500, 2000)
            wait_until(lambda: waiting() == 5)
        with gateway() as second:
            feed(second, 2000, 2550)
            second.stdin.close()
            wait_until(lambda: waiting() == 11)
            site.broker.start()
            assert second.wait(60) == 0
        wait_until(lambda: len(stored()) >= 2550)
    assert stored() == list(range(2550))
