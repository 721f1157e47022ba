import threading
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from bridge.gateway_keys import ChannelKeys, GatewayKeys
from bridge.records import Block
from bridge.structure import Bridge, Cable, Damper, Sensor, Stay
from ingest.consumer import Consumer
from ingest.payloads import encode_binary, encode_json, encode_reading
from ingest.rejections import Refusal, Rejections
from messaging.connection import Connection
from messaging.inbox import Message
from messaging.topics import Topics
from storage.connect import open_store
from storage.store import StoreUnavailableError

T0 = datetime(2026, 1, 1, tzinfo=UTC)
ALWAYS = (T0, datetime(2100, 1, 1, tzinfo=UTC))
SENSOR = "S1/z #1"
STAY = Stay("S1", Cable(100, 50, 0.15, 3e6), (Sensor(SENSOR, 5),), (Damper("d1", "mr", 3),))
BRIDGE = Bridge("harbour", "Harbour", (STAY,))
TOPICS = Topics("harbour")


@pytest.fixture
def store(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/s.db", "harbour")) as store:
        yield store


@pytest.fixture
def sender(broker):
    with Connection(broker) as connection:
        yield connection


@contextmanager
def running(store, broker, bridge=BRIDGE, **options):
    consumer = Consumer(bridge, store, broker, **options)
    thread = threading.Thread(target=consumer.run)
    thread.start()
    try:
        assert consumer.ready.wait(60)
        yield consumer
    finally:
        consumer.stop()
        thread.join()


def blocks(numbers, encode=encode_binary):
    made = (Block(SENSOR, T0 + timedelta(seconds=n), 100, np.full(100, n, "f4"), n) for n in numbers)
    return [(TOPICS.acceleration(SENSOR), encode(block)) for block in made]


def stored(store):
    return [int(block.samples[0]) for block in store.read_blocks(SENSOR, *ALWAYS)]


class Unreliable:
    def __init__(self, store):
        self.store, self.down = store, True

    def write_blocks(self, blocks):
        if self.down:
            raise StoreUnavailableError("down")
        self.store.write_blocks(blocks)


def test_repeats_and_disorder_change_nothing(store, broker, sender, wait_until):
    with running(store, broker) as consumer:
        sender.publish_all(blocks(range(299, -1, -1)) + blocks(range(0, 300, 3), encode_json))
        wait_until(lambda: consumer.counts.messages == 400)
    assert stored(store) == list(range(300))


def test_bad_messages_are_counted_and_kept_and_good_ones_still_stored(store, broker, sender, wait_until):
    with running(store, broker) as consumer:
        sender.publish(TOPICS.acceleration(SENSOR), b"\xff not JSON")
        sender.publish(TOPICS.acceleration(SENSOR), bytes(5_000_000))
        sender.publish(TOPICS.acceleration("S1/z #2"), blocks([0])[0][1])
        sender.publish(TOPICS.weather("mast"), encode_reading(T0, rain_mm_h=2))
        sender.publish(TOPICS.state("d1"), encode_reading(T0, current_a=0.5))
        sender.publish_all(blocks([1]))
        wait_until(lambda: consumer.counts.messages == 6)
    assert (consumer.counts.rejected, consumer.counts.readings, stored(store)) == (3, 2, [1])
    malformed, oversize = store.read_entries("rejected", *ALWAYS, subject=SENSOR)
    assert malformed.document["excerpt"] == "\\xff not JSON"
    assert "limit" in oversize.document["reason"]
    assert len(oversize.document["excerpt"]) <= 300
    assert "Did you mean 'S1/z #1'" in store.latest_entries("rejected")["S1/z #2"].document["reason"]
    assert store.latest_entries("weather")["mast"].document["rain_mm_h"] == 2
    assert store.latest_entries("state")["d1"].document["current_a"] == 0.5


def test_it_waits_for_a_store_that_is_down(store, broker, sender, wait_until):
    unreliable = Unreliable(store)
    with running(unreliable, broker) as consumer:
        sender.publish_all(blocks(range(300)))
        wait_until(lambda: not consumer.store_available)
        unreliable.down = False
        wait_until(lambda: consumer.counts.blocks == 300)
    assert stored(store) == list(range(300))


def test_what_was_not_stored_comes_again_after_a_restart(store, broker, sender, wait_until):
    with running(Unreliable(store), broker) as consumer:
        sender.publish_all(blocks(range(50)))
        wait_until(lambda: not consumer.store_available)
    sender.publish_all(blocks(range(50, 200)))
    with running(store, broker) as consumer:
        wait_until(lambda: consumer.counts.blocks >= 200)
    assert stored(store) == list(range(200))


def test_shared_consumers_divide_the_messages(store, broker, sender, wait_until):
    with (
        running(store, broker, name="one", group="both") as one,
        running(store, broker, name="two", group="both") as two,
    ):
        for message in blocks(range(100)):
            sender.publish(*message)
        wait_until(lambda: len(stored(store)) == 100 <= one.counts.blocks + two.counts.blocks)
    assert one.counts.blocks + two.counts.blocks == 100


@pytest.mark.parametrize("topic", ["{device}/up", "/a/sensors/{device}/acceleration"])
def test_a_mapped_message_comes_again_until_it_is_stored(store, broker, sender, wait_until, topic):
    keys = GatewayKeys(id="acme", topic=topic, time="t", rate_hz=100, unit="m/s2")
    gateway = keys.build([ChannelKeys(id=SENSOR, gateway="acme", device="A", samples="z")])
    bridge, payload = replace(BRIDGE, gateways=(gateway,)), '{"t": "2026-01-01", "z": [7, 8]}'
    with running(Unreliable(store), broker, bridge) as consumer:
        sender.publish(topic.format(device="A"), payload)
        wait_until(lambda: not consumer.store_available)
    with running(store, broker, bridge) as consumer:
        sender.publish(topic.format(device="B"), payload)
        wait_until(lambda: consumer.counts.rejected and consumer.counts.blocks)
    assert stored(store) == [7]
    assert "device 'B'" in store.latest_entries("rejected")["acme"].document["reason"]


def test_a_flood_of_rejections_is_counted_in_full_but_kept_in_part(store):
    flood = [Refusal(Message("a", b"x"), id, "bad") for id in [SENSOR, *map(str, range(200))] * 30]
    rejections = Rejections(BRIDGE)
    for second in range(3):
        store.write_entries(rejections.entries(flood, T0 + timedelta(seconds=second)))
    entries = store.read_entries("rejected", *ALWAYS)
    assert len(entries) <= 20 * 52
    assert sum(entry.document["count"] for entry in entries) == 3 * len(flood)
