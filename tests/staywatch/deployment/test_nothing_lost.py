"""Real Mosquitto, InfluxDB and ingest. Each sample is its own number, so one lost or repeated would show."""

import re
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from bridge.records import Block
from ingest.payloads import encode_binary, encode_reading
from storage.connect import open_store
from storage.influx.server import Server

T0 = datetime.now(UTC).replace(microsecond=0) - timedelta(days=1)
EVER = (T0 - timedelta(days=400), T0 + timedelta(days=1))


@pytest.fixture
def store(influx_url):
    with closing(open_store(influx_url, "test")) as store:
        yield store


@pytest.fixture
def send(site):
    """Publishes numbered blocks of a second each, and returns once the broker has them all."""

    def send(numbers, size=100, start=T0):
        blocks = (
            Block("A-z", start + timedelta(seconds=n), size, samples(n * size, (n + 1) * size), n)
            for n in numbers
        )
        with site.device("sensor-A-z") as sensor:
            sensor.publish_all((site.topics.acceleration("A-z"), encode_binary(block)) for block in blocks)

    return send


@pytest.fixture
def expect(store, wait_until):
    """Waits for the store to hold so many blocks, and checks every sample."""

    def expect(blocks, size=100):
        wait_until(lambda: store.last_samples().get("A-z") == T0 + timedelta(seconds=blocks))
        stored = []

        def all_there():
            stored[:] = store.read_blocks("A-z", *EVER)
            return len(stored) >= blocks

        wait_until(all_there)
        assert np.array_equal(np.concatenate([block.samples for block in stored]), samples(0, blocks * size))

    return expect


def samples(first, stop):
    return (np.arange(first, stop) % 999_983).astype("f4")


def peak_megabytes(process):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) / 1000


def test_ingest_is_killed_in_mid_stream(ingest, send, expect, store, wait_until):
    with ingest():
        pass
    send(range(6000))
    first = ingest()
    with ThreadPoolExecutor() as pool:
        stream = pool.submit(send, range(6000, 9000))
        with first:
            wait_until(store.last_samples)
            first.stop(signal.SIGKILL)
        stream.result()
    send(range(9000, 10_000))
    assert 0 < len(store.read_blocks("A-z", *EVER)) <= 9000
    with ingest():
        expect(10_000)


def test_ingest_is_killed_holding_messages_that_it_could_not_store(
    ingest, send, expect, influxdb, wait_until
):
    with ingest() as first:
        influxdb.process.stop()
        try:
            send(range(500))
            wait_until(lambda: "unavailable" in first.log.read_text())
            first.stop(signal.SIGKILL)
        finally:
            influxdb.process.start()
    with ingest():
        expect(500)


def test_the_broker_restarts_with_a_queue_and_under_a_running_ingest(site, ingest, send, expect):
    with ingest():
        pass
    send(range(3000))
    site.broker.stop()
    site.broker.start()
    with ingest():
        send(range(3000, 5000))
        site.broker.stop()
        site.broker.start()
        send(range(5000, 6000))
        expect(6000)
        # Killed, it goes back to what it last saved, and sends again what has been stored since.
        site.broker.stop(signal.SIGKILL)
        site.broker.start()
        send(range(6000, 6100))
        expect(6100)


def test_a_message_that_influxdb_refuses_is_set_aside_and_holds_up_no_other(
    site, ingest, send, expect, store, influxdb, influx_url
):
    # Another program has given two fields the wrong type, in the shards of earlier days.
    database, earlier = influx_url.rpartition("/")[2], T0 - timedelta(days=10)
    nanoseconds = int(earlier.timestamp()) * 10**9
    with closing(Server(influxdb.url)) as server:
        server.write(f"{database}_recent", [f'acceleration,bridge=other rate_hz="fast" {nanoseconds}'])
        server.write(database, [f'weather,bridge=other rain_mm_h="wet" {nanoseconds}'])
    with ingest():
        pass
    send(range(50))
    send([0], start=earlier)
    with site.device("station-deck") as station:
        station.publish(site.topics.weather("deck"), encode_reading(earlier, rain_mm_h=1))
    send(range(50, 100))

    with ingest() as first:
        expect(100)
    with ingest() as second:
        send([100])
        expect(101)

    rejected = store.latest_entries("rejected")
    assert set(rejected) == {"A-z", "deck"}
    assert all("field type conflict" in entry.document["reason"] for entry in rejected.values())
    assert "Rejected" not in second.log.read_text()
    assert influxdb.token.partition(":")[2] not in first.log.read_text()


def test_processes_share_the_load_and_one_is_killed(ingest, send, expect, wait_until):
    group = {"STAYWATCH_INGEST_GROUP": "all"}
    with ingest("one"):
        pass
    with ingest("one", **group) as one:
        with ingest("two", **group) as two:
            send(range(2000))
            two.stop(signal.SIGKILL)
        send(range(2000, 3000))
        with ingest("two", **group):
            expect(3000)
    assert int(re.search(r"(\d+) blocks", one.log.read_text())[1]) == 1500


def test_influxdb_is_killed_and_the_backlog_waits_with_the_broker(ingest, send, expect, influxdb, wait_until):
    # Ingest works in about 120 MB whatever waits, so the backlog must be well beyond that to tell.
    size, blocks = 100_000, 750
    with ingest() as running:
        send(range(20), size)
        expect(20, size)
        before = peak_megabytes(running)
        influxdb.process.stop(signal.SIGKILL)
        try:
            send(range(20, blocks), size)
            wait_until(lambda: "unavailable" in running.log.read_text())
        finally:
            influxdb.process.start()
        expect(blocks, size)
        backlog = 4 * size * (blocks - 20) / 1e6
        assert peak_megabytes(running) - before < 0.7 * backlog
