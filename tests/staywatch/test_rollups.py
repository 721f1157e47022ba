from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from bridge.file import load_bridge
from staywatch.pipeline.rollups import close_days, roll_up
from storage.connect import open_store
from storage.store import Entry

MIDNIGHT = datetime(2026, 3, 1, tzinfo=UTC)
DAY = timedelta(days=1)


@pytest.fixture
def store(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/s.db", "test")) as store:
        yield store


def result(minutes, tension=None, modes=(), **more):
    document = {
        "status": "ok" if tension else "no_data",
        "health": "good" if tension else "unknown",
        "tension_kn": tension,
        "modes": [
            {"number": 1, "plane": "in", "frequency_hz": hz, "damping_ratio": zeta, "steady": zeta < 1e-4}
            for hz, zeta in modes
        ],
    }
    return Entry("result", "A", MIDNIGHT + timedelta(minutes=minutes), document | more)


def test_a_day_is_its_medians_and_extremes_and_ends_with_the_midnight_window(bridge_file, store):
    store.write_entries(
        [
            result(0, 1.0),
            result(10, 2700.0, [(0.9, 0.002), (1.1, 0.03)], amplitude_m=0.01),
            result(20, 10_800.0, [(0.92, 0.00001)], amplitude_m=0.2, health="alarm"),
            result(30),
            result(1440, 2710.0, [(0.91, 0.004)], amplitude_m=None),
            result(1450, 1.0),
        ]
    )
    for _ in range(2):
        roll_up(load_bridge(bridge_file), store, MIDNIGHT.date())

    [entry] = store.read_entries("daily", MIDNIGHT - DAY, MIDNIGHT + 2 * DAY)
    day = entry.document
    assert (entry.subject, entry.time, day["health"], day["amplitude_m"]) == ("A", MIDNIGHT, "alarm", 0.2)
    assert (day["tension_min_kn"], day["tension_kn"], day["tension_max_kn"]) == (2700, 2710, 10_800)
    assert (day["windows"], day["share_ok"], day["statuses"]) == (4, 3 / 144, {"ok": 3, "no_data": 1})
    halves = [(mode["windows"], mode["frequency_hz"], mode["damping_ratio"]) for mode in day["modes"]]
    assert halves == [(3, 0.91, pytest.approx(0.003)), (1, 1.1, 0.03)]


def test_a_day_without_data_claims_nothing(bridge_file, store):
    store.write_entries([result(10)])
    roll_up(load_bridge(bridge_file), store, MIDNIGHT.date())
    day = store.latest_entries("daily")["A"].document
    assert (day["health"], day["share_ok"], day["tension_kn"], day["modes"]) == ("unknown", 0, None, [])


def test_closing_catches_up_on_missed_days_leaves_today_open_and_prunes(bridge_file, store):
    store.write_entries([result(1440 * day + 10, 2700.0) for day in range(7)])
    store.write_entries([Entry("evidence", "A", MIDNIGHT - 40 * DAY, {})])
    for day in (1, 6):
        close_days(load_bridge(bridge_file), store, MIDNIGHT + (day + 0.5) * DAY)
    days = store.read_entries("daily", MIDNIGHT - 99 * DAY, MIDNIGHT + 99 * DAY)
    assert [entry.time for entry in days] == [MIDNIGHT + day * DAY for day in range(6)]
    assert store.latest_entries("evidence") == {}
