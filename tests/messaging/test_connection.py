import json
import socket
import subprocess
import sys
import threading

import pytest
from paho.mqtt import client as paho
from paho.mqtt import publish

from bridge.errors import InputError
from messaging.address import parse_address
from messaging.broker import embedded_broker
from messaging.connection import BrokerError, Connection
from messaging.heartbeat import service_connection
from messaging.inbox import Inbox, Message

PATIENCE = 60


def listening(url):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", parse_address(url).port)) == 0


def child(program, *arguments):
    command = [sys.executable, "-c", program, *arguments]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def test_messages_arrive_in_order_and_a_retained_one_waits_for_its_subscriber(broker):
    with Connection(broker) as sender, Connection(broker) as receiver:
        sender.publish("a/kept", "setpoint", retain=True)
        receiver.subscribe("a/+")
        kept = receiver.receive(PATIENCE)
        assert (kept.topic, kept.payload, kept.retained) == ("a/kept", b"setpoint", True)
        sender.publish_all(("a/b", str(n)) for n in range(300))
        assert [int(receiver.receive(PATIENCE).payload) for _ in range(300)] == list(range(300))


@pytest.mark.parametrize("version", [paho.MQTTv311, paho.MQTTv5])
def test_one_port_serves_both_versions_of_mqtt(broker, version):
    with Connection(broker) as receiver:
        receiver.subscribe("a")
        port = parse_address(broker).port
        publish.single("a", b"x" * 100_000, qos=1, hostname="127.0.0.1", port=port, protocol=version)
        assert len(receiver.receive(PATIENCE).payload) == 100_000


def test_a_session_gets_again_what_it_did_not_acknowledge_and_what_it_missed(broker):
    with Connection(broker) as sender:
        with Connection(broker, session="a/b") as first:
            first.subscribe("a")
            sender.publish_all([("a", "1"), ("a", "2")])
            one, _ = first.receive(PATIENCE), first.receive(PATIENCE)
            first.acknowledge([one])
            first.publish("elsewhere", "after the acknowledgement")
        sender.publish("a", "3")
        with Connection(broker, session="a/b") as second:
            assert [second.receive(PATIENCE).payload for _ in range(2)] == [b"2", b"3"]


def test_a_connection_subscribes_again_after_the_broker_restarts(wait_until):
    first = embedded_broker()
    url = first.__enter__()
    with Connection(url) as connection:
        connection.subscribe("a")
        first.__exit__(None, None, None)
        wait_until(lambda: not connection.connected)
        with embedded_broker(parse_address(url).port):
            connection.publish("a", "back", retain=True)
            assert connection.receive(PATIENCE).payload == b"back"


def test_a_heartbeat_says_running_and_then_stopped(broker):
    with Connection(broker) as watcher:
        watcher.subscribe("staywatch/b/services/cycle")
        with service_connection(broker, "b", "cycle", details=lambda: {"stays": 3}):
            beat = json.loads(watcher.receive(PATIENCE).payload)
            assert (beat["state"], beat["stays"]) == ("running", 3)
        assert json.loads(watcher.receive(PATIENCE).payload)["state"] == "stopped"


def test_a_killed_service_is_reported_lost(broker):
    program = """
import sys
from messaging.heartbeat import service_connection
with service_connection(sys.argv[1], "b", "cycle", interval=1000): input()
"""
    with Connection(broker) as watcher:
        watcher.subscribe("staywatch/b/services/+")
        with child(program, broker) as service:
            assert json.loads(watcher.receive(PATIENCE).payload)["state"] == "running"
            service.kill()
        assert json.loads(watcher.receive(PATIENCE).payload) == {"service": "cycle", "state": "lost"}


def test_the_broker_dies_with_its_parent(wait_until):
    program = """
from messaging.broker import embedded_broker
with embedded_broker() as url: input(url + "\\n")
"""
    with child(program) as parent:
        url = parent.stdout.readline().strip()
        assert url.startswith("mqtt://127.0.0.1:")
        assert listening(url)
        parent.kill()
    wait_until(lambda: not listening(url))


def test_a_port_in_use_is_named(broker):
    port = parse_address(broker).port
    with pytest.raises(BrokerError, match=f"port {port}: Address already in use"), embedded_broker(port):
        pass


def test_a_broker_that_is_not_there_is_named():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        url = f"mqtt://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(BrokerError, match=f"{url} cannot be reached"), Connection(url):
            pass


def test_credentials_come_from_the_environment_and_a_refusal_does_not_show_them(monkeypatch):
    monkeypatch.setenv("STAYWATCH_MQTT_USERNAME", "service")
    monkeypatch.setenv("STAYWATCH_MQTT_PASSWORD", "s3cret")
    heard = []

    def refuse():
        with server.accept()[0] as link:
            heard.append(link.recv(1000))
            link.sendall(bytes([0x20, 3, 0, 0x87, 0]))
            link.recv(1000)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=refuse, daemon=True).start()
        url = f"mqtt://127.0.0.1:{server.getsockname()[1]}"
        with pytest.raises(BrokerError, match="Not authorized") as refusal, Connection(url):
            pass
    assert heard[0].endswith(b"service\x00\x06s3cret")
    assert "s3cret" not in str(refusal.value)


def test_a_missing_certificate_file_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("STAYWATCH_MQTT_CA_FILE", str(tmp_path / "ca.pem"))
    with pytest.raises(InputError, match=r"ca\.pem"):
        Connection("mqtts://127.0.0.1")


@pytest.mark.parametrize("url", ["mqtt://me:s3cret@host", "host:1883", "mqtt://host:s3cret", "mqtt://"])
def test_a_wrong_address_is_refused_without_repeating_it(url):
    with pytest.raises(InputError) as refusal:
        parse_address(url)
    assert "s3cret" not in str(refusal.value)


def test_a_full_inbox_makes_the_sender_wait():
    inbox = Inbox(capacity=1000)
    inbox.put(Message("a", bytes(1000)))
    sender = threading.Thread(target=inbox.put, args=[Message("b", b"")])
    sender.start()
    sender.join(0.05)
    assert sender.is_alive()
    assert [inbox.get(PATIENCE).topic for _ in range(2)] == ["a", "b"]
