"""The controller's side of the contract in docs/control.md, with nothing but paho-mqtt.

    python examples/controller.py HOST PORT BRIDGE DAMPER MAX_CURRENT_A FALLBACK_CURRENT_A

Put your amplifier in `drive`. The limits are the controller's own, so that no message can raise them.
"""

import json
import os
import queue
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime

from paho.mqtt.client import CallbackAPIVersion, Client

REPORT_INTERVAL = 10.0


def drive(current: float) -> float:
    """Set the coil's current, and return the current that is measured in it."""
    print(f"{current:g} A", flush=True)
    return current


def read(payload: bytes, most: float) -> dict:
    message = json.loads(payload)
    if not 0 <= message["current_a"] <= most:
        raise ValueError("the current is beyond this damper's limits")
    times = {key: datetime.fromisoformat(message[key]) for key in ("issued_at", "data_until", "valid_until")}
    return {
        "current_a": message["current_a"],
        "source": message["source"],
        **{k: t.timestamp() for k, t in times.items()},
    }


def supersedes(new: dict, old: dict | None) -> bool:
    """A hold beats the tuner until it ends or is released. Otherwise the later data wins."""
    if new["valid_until"] <= time.time():
        return False
    if old is None or old["valid_until"] <= time.time():
        return True
    sources = {new["source"], old["source"]}
    if "hold" not in sources:
        return (new["data_until"], new["issued_at"]) >= (old["data_until"], old["issued_at"])
    if sources <= {"hold", "release"}:
        return new["issued_at"] >= old["issued_at"]
    return new["source"] == "hold"


def control(host: str, port: int, topic: str, most: float, fallback: float) -> None:
    inbox = queue.SimpleQueue()
    client = Client(CallbackAPIVersion.VERSION2)
    if username := os.environ.get("STAYWATCH_MQTT_USERNAME"):
        client.username_pw_set(username, os.environ.get("STAYWATCH_MQTT_PASSWORD"))
    client.on_connect = lambda *_: client.subscribe(f"{topic}/setpoint", qos=1)
    client.on_message = lambda _, __, message: inbox.put(message)
    client.connect_async(host, port)
    client.loop_start()

    setpoint, driven, reported = None, None, 0.0
    while True:
        # Expiry is checked here, on the controller's own clock, so it works with the broker gone.
        valid = setpoint and setpoint["valid_until"] > time.time()
        current = setpoint["current_a"] if valid else fallback
        if current != driven or time.monotonic() > reported + REPORT_INTERVAL:
            state = {"time": datetime.now(UTC).isoformat(), "current_a": drive(current)}
            client.publish(f"{topic}/state", json.dumps(state), qos=1)
            driven, reported = current, time.monotonic()
        with suppress(queue.Empty, ValueError, TypeError, KeyError):
            message = inbox.get(timeout=0.2)
            new = read(message.payload, most)
            # What the broker retains is the truth after an absence, in which a release may have been missed.
            if message.retain or supersedes(new, setpoint):
                setpoint = new


if __name__ == "__main__":
    if len(sys.argv) != 7:
        sys.exit(__doc__)
    host, port, bridge, damper, most, fallback = sys.argv[1:]
    with suppress(KeyboardInterrupt):
        control(host, int(port), f"staywatch/{bridge}/dampers/{damper}", float(most), float(fallback))
