"""React, holds and controllers, through a real broker."""

import json
import subprocess
import sys
import threading
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest

from bridge.errors import InputError
from bridge.identified import Identification, Mode
from bridge.setpoints import Setpoint, Tuning
from bridge.structure import Bridge
from bridge.times import now
from ingest.consumer import Consumer
from messaging.address import parse_address
from messaging.connection import Connection
from staywatch import load_bridge
from staywatch.health.step import watch_pipeline
from staywatch.pipeline import cycle
from staywatch.pipeline.documents import Observation
from staywatch.pipeline.embedded import serving
from staywatch.pipeline.holds import active_holds, hold_log, release_hold, set_hold
from staywatch.pipeline.setpoints import issue, message_of
from staywatch.pipeline.windows import Window
from staywatch.pipeline.working_point import working_point
from staywatch.reacting.keeper import Keeper
from staywatch.reacting.service import Service
from staywatch.simulation.layout import simulated_bridge
from staywatch.simulation.live import LiveBridge, LiveStay, run_live_bridge
from staywatch.simulation.truth import Truth
from storage.connect import open_store
from storage.store import Entry, StoreUnavailableError
from tuning.currents import tune_for_mode

SECOND, MINUTE = timedelta(seconds=1), timedelta(minutes=1)
TOPIC = "staywatch/test/dampers/A-d/setpoint"


class Clock:
    def __init__(self):
        self.start = self.time = now().replace(microsecond=0)

    def __call__(self):
        return self.time


@pytest.fixture
def clock():
    return Clock()


@pytest.fixture
def bridge(bridge_file):
    return load_bridge(bridge_file)


@pytest.fixture
def store(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/store.db", "test")) as store:
        yield store


@pytest.fixture
def connection(broker):
    with Connection(broker) as connection:
        yield connection


def retained(broker):
    with Connection(broker) as controller:
        controller.subscribe(TOPIC)
        return json.loads(controller.receive(60).payload)


def setpoint(bridge, time, current, source, age=0, valid=600):
    tuning = Tuning(bridge.damper("A-d"), current, "Tuned.", 2, 0.1, 0.01, "motion")
    return Setpoint(tuning, time, time - age * SECOND, time + valid * SECOND, source)


def run_cycle(bridge, store, broker, clock):
    done = cycle.run_cycle(bridge, store, Window.ending(bridge, clock()), lambda: Connection(broker), clock)
    return [each for each in done.published if each.tuning.damper.id == "A-d"]


def test_a_storm_starts_the_current_changes_and_the_motion_falls(
    store, broker, connection, clock, wait_until
):
    """The damper starts at its full current, which locks it. A twin that gets no setpoints is the control."""
    stay = simulated_bridge().stay("M08")
    stay = replace(stay, dampers=(replace(stay.dampers[0], fallback_current=2.0),))
    stormy = Truth(stay, replace(stay.cable, tension=1.03 * stay.cable.tension), "rain-wind vibration")
    live = LiveBridge("test", [stormy], np.random.default_rng(0))
    alone = LiveStay(stormy, np.random.default_rng(0))
    for each in (live.stays[0], alone):
        each.state.velocities[2] += 0.6
    service, currents, motion = (
        Service(Bridge("test", "Test", (stay,)), store, broker, clock, tick=0.002),
        [],
        [],
    )
    live.subscribe(connection)
    with serving(service, threading.Event()):
        for second in range(1, 151):
            live.step(connection, clock())
            clock.time += SECOND
            wait_until(lambda sent=second: service.counts["blocks"] == sent)
            alone.step(1.0, {}, storm=True)
            currents.append(live.currents["M08-d"])
            motion.append(live.stays[0].rms)
    assert currents[0] == 2
    assert min(currents[:30]) < 1
    assert motion[-1] < 0.5 * motion[0]
    assert motion[-1] < 0.3 * alone.rms
    stored = store.read_entries("setpoint", clock.start, clock() + MINUTE, "M08-d")
    assert (stored[0].document["source"], stored[0].document["target_mode"]) == ("react", 3)
    assert stored[0].document["inputs"]["tension_from"] == "design"
    assert set(currents) - {2} <= {entry.document["current_a"] for entry in stored}


@pytest.mark.parametrize("winner", ["hold", "react"])
@pytest.mark.parametrize("loser", ["cycle", "garbage"])
def test_a_retained_setpoint_that_should_have_lost_is_put_right(
    bridge, store, broker, connection, clock, wait_until, winner, loser
):
    service = Service(bridge, store, broker, clock, tick=0.01)
    with serving(service, threading.Event()):
        connection.publish(*message_of("test", setpoint(bridge, clock(), 1.0, winner, age=20)), retain=True)
        late = setpoint(bridge, clock() + SECOND, 0.1, "cycle", age=5 if winner == "hold" else 60)
        connection.publish(TOPIC, "[]" if loser == "garbage" else json.dumps(late.to_dict()), retain=True)

        def repaired():
            clock.time += SECOND / 10
            return service.counts["repairs"] and retained(broker)["source"] == winner

        wait_until(repaired)
    assert store.latest_entries("setpoint")["A-d"].document["current_a"] == 1.0


def test_a_cycle_that_identified_nothing_leaves_a_fresh_setpoint_of_react_alone(
    bridge, store, broker, connection, clock
):
    issue("test", store, connection, setpoint(bridge, clock(), 1.0, "react", age=20, valid=120), {})
    assert run_cycle(bridge, store, broker, clock) == []
    assert retained(broker)["source"] == "react"
    clock.time += 10 * MINUTE
    assert run_cycle(bridge, store, broker, clock)[0].tuning.regime == "fallback"


def test_a_failure_of_the_health_step_holds_back_no_setpoint(
    bridge, store, broker, clock, monkeypatch, caplog
):
    for step in ("follow_health", "send_alarms"):
        monkeypatch.setattr(cycle, step, lambda *given: 1 / 0)
    assert len(run_cycle(bridge, store, broker, clock)) == 1
    assert caplog.text.count("ZeroDivisionError") == 2


def test_a_hold_beats_the_cycle_until_it_is_released_and_both_are_logged(
    bridge, store, broker, connection, clock
):
    set_hold(bridge, store, connection, "A-d", 1.5, clock() + 60 * MINUTE, "Night shift", "Inspection", clock)
    clock.time += 10 * MINUTE
    assert run_cycle(bridge, store, broker, clock) == []
    assert (retained(broker)["source"], retained(broker)["current_a"]) == ("hold", 1.5)
    assert active_holds(bridge, store, clock)["A-d"].operator == "Night shift"
    assert not active_holds(bridge, store, lambda: clock.start + 60 * MINUTE)
    release_hold(bridge, store, connection, "A-d", "Day shift", "Done", clock)
    assert (retained(broker)["source"], retained(broker)["current_a"]) == ("release", 0.3)
    clock.time += SECOND
    assert len(run_cycle(bridge, store, broker, clock)) == 1
    logged = [
        (each["action"], each["operator"], each["reason"]) for each in hold_log(store, clock.start, clock())
    ]
    assert logged == [("hold", "Night shift", "Inspection"), ("release", "Day shift", "Done")]
    with pytest.raises(InputError, match="not held"):
        release_hold(bridge, store, connection, "A-d", "Day shift", "Again", clock)


def test_a_released_hold_stays_released_though_the_release_never_reached_the_broker(
    bridge, store, broker, connection, clock, monkeypatch
):
    set_hold(bridge, store, connection, "A-d", 1.5, clock() + 600 * MINUTE, "Night shift", "Work", clock)
    monkeypatch.setattr(connection, "publish", lambda *given, **options: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        release_hold(bridge, store, connection, "A-d", "Day shift", "Done", clock)
    clock.time += 60 * MINUTE
    assert not active_holds(bridge, store, clock)
    assert len(run_cycle(bridge, store, broker, clock)) == 1
    assert retained(broker)["source"] == "cycle"


def test_the_hold_command_sets_lists_releases_and_refuses(run, bridge_file, broker, tmp_path):
    given = ("hold", "--bridge", bridge_file, "--store", f"sqlite:///{tmp_path}/s.db", "--mqtt", broker)
    signed = (*given, "--operator", "[/red]", "--reason", "Test")
    for arguments, cause in {
        "--damper A-d --current 3 --minutes 5": "0 to 2 A",
        "--damper A-d --current nan --minutes 5": "0 to 2 A",
        "--damper A-d --current 1": "Every hold ends",
        "--damper A-d --current 1 --until 2020-01-01": "30 days",
        "--damper B-d --current 1 --minutes 5": "advisory",
        "--current 1 --minutes 5": "--damper",
    }.items():
        ran = run(*signed, *arguments.split())
        assert (ran.code, cause in ran.err) == (2, True), arguments
    assert "operator" in run(*given, "--damper", "A-d", "--current", 1, "--minutes", 5).err
    assert "[/red]" in run(*signed, "--damper", "A-d", "--current", 1, "--minutes", 5).out
    assert run(*given, "--json").document["holds"][0]["current_a"] == 1
    assert run(*signed, "--damper", "A-d", "--release", "--json").document == {"holds": []}


def test_react_and_the_working_point_use_the_last_good_identification(bridge, store, clock):
    found = Identification("ok", tension=2e6, tension_std=1e4, modes=(Mode(1, "in", 1, 0, 0.01, 0, 0.001),))
    for age, each in ((20, found), (10, Identification("no_cable", "A storm."))):
        store.write_entries(
            [Entry("identification", "A", clock() - age * MINUTE, Observation(each).to_document())]
        )
    keeper = Keeper(bridge, store, clock)
    keeper.recall()
    assert [(chart.identified, chart.cable.tension) for chart in keeper.charts] == [
        (True, 2e6),
        (False, 2.7e6),
    ]
    for damper, stay, chart in zip(("A-d", "B-d"), bridge.stays, keeper.charts, strict=True):
        point = working_point(bridge, store, damper, clock, 2, 0.1)
        assert point.currents[point.damping.argmax()] == tune_for_mode(stay, chart.cable, 2, 0.1)[0].current
        assert point.identified == chart.identified
    assert working_point(bridge, store, "A-d", clock).amplitude in (0.065, 0.0975, 0.13)


def test_setpoints_wait_for_a_store_that_is_away(bridge, store, clock, monkeypatch):
    def away(*given):
        raise StoreUnavailableError("away")

    keeper = Keeper(bridge, store, clock)
    keeper.unwritten.append(Entry("setpoint", "A-d", clock(), {"current_a": 1.0}))
    with monkeypatch.context() as patch:
        for name in ("latest_entries", "write_entries"):
            patch.setattr(store, name, away)
        keeper.recall()
        with pytest.raises(StoreUnavailableError):
            keeper.write()
    keeper.write()
    assert len(keeper.charts) == 2
    assert store.latest_entries("setpoint")["A-d"].document == {"current_a": 1.0}


def test_the_example_controller_keeps_the_contract_and_clears_the_alarm_of_its_absence(
    bridge, store, broker, connection, wait_until
):
    def alarms():
        changes = watch_pipeline(bridge, store, connection, now)
        return [(alarm.subject, bool(alarm.cleared)) for alarm in changes if alarm.kind == "controller"]

    def send(*given, **more):
        connection.publish(*message_of("test", setpoint(bridge, now(), *given, **more)))

    issue("test", store, connection, setpoint(bridge, now() - 20 * MINUTE, 1.0, "cycle", valid=3600), {})
    assert alarms() == [("A-d", False)]
    program, address = Path(__file__).parents[3] / "examples" / "controller.py", parse_address(broker)
    command = [sys.executable, program, address.host, str(address.port), "test", "A-d", "2", "0.3"]
    with (
        serving(Consumer(bridge, store, broker), threading.Event()),
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as controller,
    ):
        seen = []

        def reaches(current):
            while (line := controller.stdout.readline()) != f"{current:g} A\n":
                seen.append(float(line.split()[0]))
            return True

        try:
            assert reaches(1.0)
            wait_until(lambda: alarms() == [("A-d", True)])
            send(0.11, "cycle", age=3000)
            send(9.0, "react")
            connection.publish(TOPIC, "not JSON")
            set_hold(bridge, store, connection, "A-d", 1.5, now() + 10 * MINUTE, "Operator", "Test", now)
            send(0.12, "react")
            assert reaches(1.5)
            release_hold(bridge, store, connection, "A-d", "Operator", "Test", now)
            assert reaches(0.3)
            send(0.7, "react", valid=4)
            assert reaches(0.7)
            assert reaches(0.3)
            assert not {0.11, 9.0, 0.12} & set(seen)
        finally:
            controller.kill()


def test_the_live_bridge_streams_every_sensor_of_its_bridge_file_and_obeys(run, broker, connection, tmp_path):
    (path := tmp_path / "simulated.toml").write_text(run("demo", "--print-bridge").out)
    bridge = load_bridge(path)
    assert bridge == simulated_bridge()
    tuning, time = Tuning(bridge.damper("M12-d"), 1.25, "Test."), now()
    connection.publish(
        *message_of(bridge.id, Setpoint(tuning, time, time, time + 5 * MINUTE, "cycle")), retain=True
    )
    connection.subscribe("staywatch/simulated/sensors/#", "staywatch/simulated/dampers/M12-d/state")
    stop, sensors, current = threading.Event(), set(), None
    thread = threading.Thread(target=run_live_bridge, args=(broker, stop))
    thread.start()
    try:
        while sensors != bridge.sensors.keys() or current != 1.25:
            message = connection.receive(120)
            if message.topic.endswith("state"):
                current = json.loads(message.payload)["current_a"]
            else:
                sensors.add(message.topic.split("/")[3])
    finally:
        stop.set()
        thread.join()
