import json
import time
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest

from bridge.errors import InputError
from messaging.connection import BrokerError, Connection
from messaging.topics import Topics
from staywatch.deployment.processes import claim_port
from staywatch.pipeline import scheduled
from staywatch.pipeline.scheduled import Run
from storage.connect import open_store
from storage.store import Entry

END = datetime(2026, 3, 1, 12, 10, tzinfo=UTC)
MINUTE = timedelta(minutes=1)
LIVE = Run(END, clock=lambda: END + MINUTE)
LATE = Run(END, clock=lambda: END + 21 * MINUTE)
ALL = [0, 1]


@pytest.fixture
def store(bridge_file, tmp_path, monkeypatch):
    monkeypatch.setenv("STAYWATCH_BRIDGE", str(bridge_file))
    monkeypatch.setenv("STAYWATCH_STORE", url := f"sqlite:///{tmp_path}/s.db")
    monkeypatch.setenv("STAYWATCH_MQTT", f"mqtt://127.0.0.1:{claim_port()}")
    with closing(open_store(url, "test")) as store:
        yield store


def analyse(run, shard=ALL):
    scheduled.identify(run, shard)
    scheduled.assess(run, shard)


def test_only_a_live_run_that_is_no_backfill_publishes(store, broker, monkeypatch):
    monkeypatch.setenv("STAYWATCH_MQTT", broker)
    analyse(LIVE)
    with Connection(broker) as controller:
        controller.subscribe(Topics("test").setpoint())
        assert [scheduled.publish(run, ALL) for run in (replace(LIVE, backfill=True), LATE)] == [0, 0]
        assert store.latest_entries("setpoint") == {}
        assert scheduled.publish(replace(LIVE, clock=lambda: END + 2 * MINUTE), ALL) == 2
        assert json.loads(controller.receive(60).payload)["issued_at"] == "2026-03-01T12:12:00Z"


def test_shards_cover_each_stay_once_and_a_second_run_replaces_the_first(store, monkeypatch):
    monkeypatch.setattr(scheduled, "STAYS_A_SHARD", 1)
    first, second = scheduled.await_data(LIVE)
    analyse(LIVE, first)
    assert list(store.latest_entries("result")) == ["A"]
    analyse(LIVE, second)
    analyse(replace(LIVE, due=END + 0.7 * MINUTE))
    results = store.read_entries("result", END - 99 * MINUTE, END + 99 * MINUTE)
    assert [(entry.subject, entry.time) for entry in results] == [("A", END), ("B", END)]


def test_a_run_waits_for_late_data_but_not_for_the_future(store, monkeypatch):
    monkeypatch.setattr(time, "sleep", (waits := []).append)
    scheduled.await_data(Run(END, clock=lambda: END + timedelta(seconds=4)))
    scheduled.await_data(LATE)
    assert waits == [26, 0]
    with pytest.raises(InputError, match="has not begun"):
        scheduled.await_data(Run(END + 60 * MINUTE, clock=lambda: END))


def test_a_backfill_does_not_replace_a_result_whose_waveforms_have_expired(store):
    store.write_entries([kept := Entry("result", "A", END, {"status": "ok"})])
    analyse(replace(LATE, backfill=True))
    results = store.latest_entries("result")
    assert (results["A"], results["B"].document["status"]) == (kept, "no_data")


def test_health_is_followed_without_the_broker_and_the_task_still_fails(store):
    analyse(LIVE)
    with pytest.raises(BrokerError):
        scheduled.follow_health(LIVE)
    assert set(store.latest_entries("trend")) == {"A", "B"}


@pytest.mark.parametrize("backfill", [False, True])
def test_the_daily_run_rolls_up_the_day_before_and_prunes_unless_it_is_a_backfill(store, backfill):
    analyse(LIVE)
    store.write_entries([Entry("rejected", "A", END - timedelta(days=40), {})])
    due = datetime(2026, 3, 2, 0, 35, tzinfo=UTC)
    scheduled.close_day(Run(due, backfill, lambda: due))
    assert store.latest_entries("daily")["A"].time == datetime(2026, 3, 1, tzinfo=UTC)
    assert bool(store.latest_entries("rejected")) == backfill


def test_a_missing_setting_is_named_by_the_task_and_does_not_hide_the_dag():
    assert scheduled.window_length() == 10 * MINUTE
    with pytest.raises(InputError, match="STAYWATCH_BRIDGE is not set"):
        scheduled.identify(LIVE, ALL)
