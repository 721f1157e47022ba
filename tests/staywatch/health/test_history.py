from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from benchmarks.health.alarms import large_bridge, sound_truths
from staywatch.health.alarm_log import open_alarms
from staywatch.health.roster import Roster
from staywatch.health.standing import standings
from staywatch.health.step import follow_health
from staywatch.simulation.history import Event, fill_store, follow_history, simulate
from staywatch.simulation.layout import simulated_bridge
from staywatch.simulation.results import result_document
from staywatch.simulation.truth import draw_truth
from storage.store import Entry

END = datetime(2026, 9, 1, 3, tzinfo=UTC)


def test_the_simulated_history_ends_with_the_planted_faults_and_no_others(site):
    bridge = simulated_bridge()
    fill_store(bridge, site.store, draw_truth(bridge, np.random.default_rng(0)), END, days=10)
    assert {alarm.key for alarm in open_alarms(site.store)} - {"M08/acceleration"} == {
        "M05/tension",
        "M05/sudden-loss",
        "B04/damping",
        "M08/amplitude",
        "B10-z/sensor",
    }
    assert standings(bridge, site.store, lambda: END)["M04"].scruton_verdict == "meets"


def test_the_benchmark_sees_what_the_cycle_would_through_the_store(site):
    bridge = large_bridge(9)
    truths, roster = sound_truths(bridge, np.random.default_rng(0)), Roster.of(bridge)
    events = [Event("P1-M03", "step loss", END - timedelta(hours=3.5), 0.03)]
    history = list(simulate(bridge, truths, events, END, 0.35, 0))
    direct, stored = [], []
    for each, (followed, changes) in zip(history, follow_history(bridge, iter(history)), strict=True):
        time, weather = each.window.end, each.weather
        reading = {"wind_speed_m_s": weather.wind_speed, "temperature_c": weather.temperatures.get("deck")}
        results = [
            Entry("result", id, time, result_document(roster, each.readings, r))
            for id, r in roster.rows.items()
        ]
        site.store.write_entries([*results, Entry("weather", "deck", each.window.start, reading)])
        stored += follow_health(bridge, site.store, each.window, lambda time=time: time)
        direct, change = direct + changes, followed.trend.change
    assert stored == direct
    assert "P1-M03/sudden-loss" in [alarm.key for alarm in stored]
    levels = [np.log(s.level_kn / s.baseline_kn) for s in standings(bridge, site.store, lambda: END).values()]
    assert levels == pytest.approx(change, abs=1e-6)
