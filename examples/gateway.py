"""A sensor's side of the contract in docs/mqtt.md, with nothing but paho-mqtt.

    your-logger | python examples/gateway.py HOST PORT BRIDGE SENSOR RATE_HZ OUTBOX_FILE

It reads a sample a line, in m/s², as each is taken. A block stays in the outbox until the broker has
acknowledged it, so it outlasts a lost link and a restart. Each sensor needs an outbox of its own.
STAYWATCH_MQTT_USERNAME and STAYWATCH_MQTT_PASSWORD sign in, and STAYWATCH_MQTT_CA_FILE turns on TLS.
"""

import json
import os
import queue
import sqlite3
import sys
import threading
import time
from itertools import count, islice

from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5


def open_outbox(path: str) -> sqlite3.Connection:
    outbox = sqlite3.connect(path, timeout=60, isolation_level=None)
    outbox.execute("CREATE TABLE IF NOT EXISTS blocks (payload TEXT)")
    return outbox


def record(path: str, rate: float) -> None:
    """Cut the samples into blocks of a second. This never waits for the network."""
    outbox = open_outbox(path)
    # Put your own acquisition here. Stamp from a real clock: staywatch takes the true rate from the stamps.
    readings = ((time.time(), float(line)) for line in sys.stdin if line.strip())
    for sequence in count():
        if not (block := list(islice(readings, round(rate)))):
            return
        times, samples = zip(*block, strict=True)
        message = {
            "start": times[0],
            "rate_hz": rate,
            "unit": "m/s2",
            "sequence": sequence,
            "samples": samples,
        }
        outbox.execute("INSERT INTO blocks VALUES (?)", [json.dumps(message)])


def send(path: str, host: str, port: int, topic: str, recording: threading.Thread) -> None:
    """Publish the oldest block, wait for the broker's answer, and only then forget it."""
    outbox, answers = open_outbox(path), queue.SimpleQueue()
    # MQTT 5, because with 3.1.1 a broker acknowledges even what it refuses.
    client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
    if username := os.environ.get("STAYWATCH_MQTT_USERNAME"):
        client.username_pw_set(username, os.environ.get("STAYWATCH_MQTT_PASSWORD"))
    if authority := os.environ.get("STAYWATCH_MQTT_CA_FILE"):
        client.tls_set(authority)
    client.on_connect = lambda _, __, ___, reason, ____: print(f"Connecting: {reason}", file=sys.stderr)
    client.on_connect_fail = lambda *_: print("Connecting: no answer, or no trust in it", file=sys.stderr)
    client.on_publish = lambda _, __, ___, reason, ____: answers.put(reason)
    client.reconnect_delay_set(1, 10)
    client.connect_async(host, port)
    client.loop_start()
    while True:
        more_to_come = recording.is_alive()
        if oldest := outbox.execute("SELECT rowid, payload FROM blocks ORDER BY rowid LIMIT 1").fetchone():
            # paho sends it again on each new link until there is an answer. A repeat does no harm.
            client.publish(topic, oldest[1], qos=1)
            if (answer := answers.get()).is_failure:
                print(f"The broker refuses {topic}: {answer}", file=sys.stderr)
                time.sleep(10)
            else:
                outbox.execute("DELETE FROM blocks WHERE rowid = ?", [oldest[0]])
        elif more_to_come:
            time.sleep(0.1)
        else:
            client.disconnect()
            return


if __name__ == "__main__":
    if len(sys.argv) != 7:
        sys.exit(__doc__)
    host, port, bridge, sensor, rate, path = sys.argv[1:]
    recording = threading.Thread(target=record, args=(path, float(rate)), daemon=True)
    recording.start()
    send(path, host, int(port), f"staywatch/{bridge}/sensors/{sensor}/acceleration", recording)
