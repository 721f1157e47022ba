import json
import subprocess
import sys
import threading
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from bridge.identified import Identification, Mode
from bridge.records import Record
from bridge.times import format_time
from ingest.joining import split_record
from messaging.connection import Connection
from staywatch import load_bridge
from staywatch.health.alarm_log import open_alarms
from staywatch.pipeline import cycle
from staywatch.pipeline.conditions import currents_in_force, warmed
from staywatch.pipeline.documents import Observation
from staywatch.pipeline.embedded import cycles
from staywatch.pipeline.windows import Window
from staywatch.simulation.signals import accelerations
from staywatch.simulation.truth import Truth
from storage.connect import open_store
from storage.store import Entry

MINUTE = timedelta(minutes=1)
END = datetime(2026, 3, 1, 0, 0, tzinfo=UTC)
WINDOW = Window(END - 10 * MINUTE, END)
EVER = (END - 999 * MINUTE, END + 999 * MINUTE)


@pytest.fixture
def bridge(bridge_file):
    return load_bridge(bridge_file)


@pytest.fixture
def store(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/store.db", "test")) as store:
        yield store


def record(store, stay, seconds=600):
    truth = Truth(stay, stay.cable)
    samples = accelerations(truth, stay.sensors[0], {}, seconds, 30, np.random.default_rng(2))
    blocks = split_record(Record(samples[:, None], 30, ("z",)), stay.sensors[0].id, WINDOW.start, seconds=20)
    store.write_blocks(list(blocks))


def run(bridge, store, url=None, window=WINDOW, now=END + MINUTE):
    return cycle.run_cycle(bridge, store, window, url and (lambda: Connection(url)), lambda: now)


def retained(url):
    """What a controller that connects now would get, by damper and last level of the topic."""
    with Connection(url) as connection:
        connection.subscribe("staywatch/test/dampers/#")
        connection.publish("staywatch/test/dampers/last", "{}")
        messages = {}
        while not (message := connection.receive(30)).topic.endswith("last"):
            messages[message.topic.removeprefix("staywatch/test/dampers/")] = json.loads(message.payload)
        return messages


def test_an_automatic_damper_is_commanded_and_an_advisory_one_only_advised(bridge, store, broker):
    for stay in bridge.stays:
        record(store, stay)
    run(bridge, store, broker)
    messages = retained(broker)
    assert messages.keys() == {"A-d/setpoint", "B-d/recommendation"}
    setpoint = messages["A-d/setpoint"]
    assert setpoint == {
        "damper": "A-d",
        "current_a": setpoint["current_a"],
        "issued_at": "2026-03-01T00:01:00Z",
        "data_until": "2026-03-01T00:00:00Z",
        "valid_until": "2026-03-01T00:30:00Z",
        "source": "cycle",
        "fallback_current_a": 0.3,
        "target_mode": setpoint["target_mode"],
        "predicted_damping_ratio": pytest.approx(0.01, abs=0.003),
        "reason": setpoint["reason"],
        "regime": "standby",
        **{key: setpoint[key] for key in ("amplitude_m", "irwin_band_m", "table")},
    }
    assert setpoint["target_mode"] in (1, 2)
    assert setpoint["reason"].startswith("Standby")
    (stored,) = store.read_entries("setpoint", *EVER)
    assert stored.document["inputs"]["tension_kn"] == pytest.approx(2700, rel=0.01)
    assert all(len(json.dumps(entry.document)) < 20_000 for entry in store.read_entries("evidence", *EVER))


def test_shards_and_repeats_give_one_and_the_same_result(bridge, store):
    record(store, bridge.stay("A"))
    run(bridge, store)
    first = store.read_entries("result", *EVER)
    for step in (cycle.identify_stays, lambda *given: cycle.assess_and_tune(*given, lambda: END)):
        for stay in reversed(bridge.stays):
            step(store, [stay], WINDOW)
    assert store.read_entries("result", *EVER) == first
    assert [entry.document["status"] for entry in first] == ["ok", "no_data"]
    assert [len(store.read_entries(kind, *EVER)) for kind in ("evidence", "tuning")] == [1, 2]


def test_a_backfill_is_stored_and_never_published(bridge, store, broker):
    late = END + 21 * MINUTE
    assert "two window lengths" in run(bridge, store, broker, now=late).withheld
    with Connection(broker) as connection:
        assert not cycle.publish_setpoints(store, "test", bridge.stays, WINDOW, connection, lambda: late)
    assert len(store.read_entries("result", *EVER)) == 2
    assert not retained(broker)


def test_running_a_window_again_after_its_waveforms_expired_keeps_its_result(bridge, store):
    record(store, bridge.stay("A"))
    run(bridge, store)
    later = END + timedelta(days=40)
    store.prune(later)
    assert not store.read_blocks("A-z", *EVER)
    run(bridge, store, now=later)
    assert cycle.stored_at(store, "result", "A", WINDOW)["status"] == "ok"


def test_a_sliver_kept_for_an_alarm_next_door_does_not_replace_a_result_but_late_data_does(bridge, store):
    def filled():
        run(bridge, store, now=later)
        return cycle.stored_at(store, "result", "A", WINDOW)["filled"]

    later = END + timedelta(days=40)
    record(store, bridge.stay("A"), seconds=300)
    assert filled() == pytest.approx(0.5, abs=0.01)
    record(store, bridge.stay("A"))
    assert filled() == 1
    store.keep_blocks("A-z", END - MINUTE / 6, END + 10 * MINUTE)
    store.prune(later)
    assert len(store.read_blocks("A-z", *EVER)) == 1
    assert filled() == 1


def test_a_storm_that_cannot_be_numbered_still_raises_the_amplitude_alarm(bridge, store):
    time = np.arange(18_000) / 30
    samples = 6 * np.sin(2 * np.pi * 2 * time) + np.random.default_rng(0).normal(0, 0.01, len(time))
    store.write_blocks(
        list(split_record(Record(samples[:, None], 30, ("z",)), "A-z", WINDOW.start, seconds=20))
    )
    run(bridge, store)
    assert cycle.stored_at(store, "result", "A", WINDOW)["status"] == "no_cable"
    (alarm,) = [alarm for alarm in open_alarms(store) if alarm.kind == "amplitude"]
    assert "could not be numbered" in alarm.message


def test_an_earlier_window_does_not_replace_a_later_setpoint(bridge, store, broker):
    run(bridge, store, broker)
    assert not run(bridge, store, broker, Window.ending(bridge, WINDOW.start)).published
    setpoint = retained(broker)["A-d/setpoint"]
    assert setpoint["data_until"] == format_time(END)
    assert (setpoint["current_a"], setpoint["target_mode"]) == (0.3, None)
    assert setpoint["reason"].startswith("Fallback")


@pytest.mark.parametrize("step", ["identify_record", "_tune_if_fresh"])
def test_one_failing_stay_does_not_stop_the_others(bridge, store, monkeypatch, step):
    real = getattr(cycle, step)
    monkeypatch.setattr(cycle, step, lambda *given: 1 / 0 if bridge.stays[0] in given[:2] else real(*given))
    record(store, bridge.stay("B"))
    run(bridge, store)
    results = [entry.document for entry in store.read_entries("result", *EVER)]
    assert (results[0]["status"], results[0]["health"]) == ("error", "unknown")
    assert results[1]["status"] == "ok"
    assert "ZeroDivisionError" in store.latest_entries("tuning")["A-d"].document["reason"]


def test_a_sensor_that_fell_silent_serves_for_standby_until_it_is_stale_but_not_for_a_storm(bridge, store):
    def reason(minutes_late):
        cycle.assess_and_tune(store, bridge.stays, WINDOW, lambda: END + minutes_late * MINUTE)
        return store.latest_entries("tuning")["A-d"].document["reason"]

    record(store, bridge.stay("A"), seconds=240)
    cycle.identify_stays(store, bridge.stays, WINDOW)
    assert reason(1).startswith("Standby")
    assert store.latest_entries("result")["A"].document["filled"] == pytest.approx(0.4, abs=0.01)
    assert "stale" in reason(19)
    entry = store.latest_entries("identification")["A"]
    entry.document["found"]["modes"][1]["final_amplitude"] = 0.2
    store.write_entries([entry])
    assert "stale" in reason(1)


def test_a_silent_sensor_beside_a_good_one_is_a_finding(bridge, store):
    stay = bridge.stay("A")
    record(store, stay)
    run(
        replace(bridge, stays=(replace(stay, sensors=(*stay.sensors, replace(stay.sensors[0], id="A-y"))),)),
        store,
    )
    result = store.latest_entries("result")["A"].document
    assert (result["status"], result["health"]) == ("ok", "warning")
    assert "A-y sent nothing" in result["findings"][0]["message"]


def test_the_current_in_force_is_the_controllers_else_the_setpoints_else_the_fallback(bridge, store):
    def in_force(stay="A", window=WINDOW):
        return currents_in_force(store, bridge.stay(stay), window)[f"{stay}-d"]

    assert in_force() == 0.3
    store.write_entries([Entry("state", "A-d", END - 60 * MINUTE, {"current_a": 0.1})])
    assert in_force() == 0.1
    setpoint = {"current_a": 1.0, "valid_until": format_time(END + 20 * MINUTE)}
    store.write_entries([Entry("setpoint", damper, WINDOW.start, setpoint) for damper in ("A-d", "B-d")])
    assert (in_force(), in_force("B")) == (1.0, 0.3)
    assert in_force(window=Window.ending(bridge, END + 30 * MINUTE)) == 0.3
    reports = ((9, 0.7), (1, 1.9))
    store.write_entries([Entry("state", "A-d", END - m * MINUTE, {"current_a": a}) for m, a in reports])
    assert in_force() == 0.7


def test_a_change_reported_late_in_a_window_does_not_stand_for_all_of_it(bridge, store):
    """The cycle before repeated the current, so a controller that reports only changes said nothing."""
    valid = {"valid_until": format_time(END + 20 * MINUTE)}
    for kind, minutes, current in (
        ("state", 60, 0.5),
        ("setpoint", 9.5, 0.5),
        ("setpoint", 1.1, 1.8),
        ("state", 1, 1.8),
    ):
        store.write_entries([Entry(kind, "A-d", END - minutes * MINUTE, {"current_a": current, **valid})])
    assert currents_in_force(store, bridge.stay("A"), WINDOW) == {"A-d": 0.5}


def test_the_timer_runs_each_window_in_turn_and_catches_up_without_publishing(bridge, store, broker):
    times = [END - MINUTE]
    timer = cycles(
        bridge, store, broker, lambda: times.pop() if times else END + 21 * MINUTE, threading.Event()
    )
    done = [next(timer) for _ in range(3)]
    assert [each.window.end for each in done] == [END, END + 10 * MINUTE, END + 20 * MINUTE]
    assert [len(each.published) for each in done] == [0, 2, 2]


def test_the_analysis_the_cycle_and_react_do_not_load_numba():
    modules = "staywatch.pipeline.cycle, staywatch.reacting.service, staywatch.simulation.demo"
    ran = subprocess.run([sys.executable, "-c", f"import sys, {modules}; sys.exit('numba' in sys.modules)"])
    assert ran.returncode == 0


def test_a_warm_damper_is_tuned_at_its_controllers_temperature_else_at_the_airs(bridge, store):
    damper = bridge.damper("A-d")
    stay = replace(bridge.stay("A"), dampers=(replace(damper, calibrations=((20.0, damper.calibration),)),))
    for kind, subject, degrees in (("weather", "deck", 5.0), ("state", "A-d", 45.0)):
        store.write_entries([Entry(kind, subject, END, {"current_a": 0.0, "temperature_c": degrees})])
        assert warmed(store, stay, END + MINUTE).dampers[0].temperature == degrees
    assert warmed(store, stay, END + 90 * MINUTE) == stay


def test_an_identification_survives_strict_json_even_with_an_unbounded_error():
    mode = Mode(np.int64(2), "in", np.float64(1.5), 0.01, 0.002, np.inf)
    found = Identification("ok", modes=(mode,), grips=(("d", "stuck"),), gaps=((1.0, 2.0),))
    seen = Observation(found, {"d": 0.5}, ("A fault.",), END)
    assert Observation.from_document(json.loads(json.dumps(seen.to_document(), allow_nan=False))) == seen
