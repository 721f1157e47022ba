from dataclasses import replace
from datetime import timedelta

import pytest

from bridge.errors import InputError
from staywatch.health import step
from staywatch.health.alarm_log import BEGINNING, END, acknowledge, alarm_entries, alarm_history
from staywatch.health.alarms import Symptom, raised
from staywatch.health.baseline import reset_baseline
from staywatch.health.series import damping_by_condition, trend_series, vibration_events
from staywatch.health.standing import standings
from staywatch.pipeline.windows import Window
from storage.store import Entry, StoreUnavailableError

WINDOW = timedelta(minutes=10)
LOST = {"share": 0.7}


def states(site):
    return [each.state for each in standings(site.bridge, site.store, site.clock).values()]


def test_a_gross_loss_alarms_on_its_first_window_names_the_neighbour_and_keeps_the_samples(site):
    assert site.run(6) == []
    assert site.run(A={"share": 0.85}, B={"share": 1.03}) == [("A/sudden-loss", "raised")]
    alarm = site.open["A/sudden-loss"]
    assert alarm.level == "alarm"
    assert "B (+3." in alarm.message
    assert "C (" not in alarm.message
    assert list(site.store.latest_entries("kept")) == ["A-z", "A-z2"]


def test_a_gross_loss_needs_no_history(site):
    assert site.run(A=LOST) == [("A/tension", "raised")]


def test_a_small_step_is_raised_once_and_stands_until_the_baseline_is_reset(site):
    site.run(24)
    assert site.run(6, A={"share": 0.98}) == []
    assert site.run(24, A={"share": 0.98}) == [("A/sudden-loss", "raised")]
    assert float(site.open["A/sudden-loss"].message.split()[4].rstrip("%")) == pytest.approx(2.0, abs=0.3)
    reset_baseline(site.bridge, site.store, "A", "Operator 1", "Restressed", site.clock)
    assert site.run(8, A={"share": 1.04}) == [("A/sudden-loss", "cleared")]
    assert standings(site.bridge, site.store, site.clock)["A"].baseline_kn == pytest.approx(2808, abs=5)


def test_misnumbered_modes_are_no_loss_but_a_stay_truly_at_a_quarter_is(site):
    site.run(8)
    assert site.run(A={"octave": 2}) == []
    assert states(site) == ["unknown", "good", "good"]
    assert ("A/sudden-loss", "raised") in site.run(A={"share": 0.25})


@pytest.mark.parametrize("grip", ["slipping", "unsure", "stuck"])
def test_a_damper_that_starts_to_slip_is_no_loss_even_if_its_grip_is_misread(site, grip):
    site.run(12)
    assert site.run(20, C={"share": 0.97**2, "damping": 0.012, "grip": grip}) + site.run(15) == []


def test_a_corrected_mass_in_the_bridge_file_is_no_step(site):
    site.run(8)
    first = site.bridge.stays[0]
    lighter = replace(first, cable=replace(first.cable, mass=40, tension=2.16e6))
    site.bridge, site.time = replace(site.bridge, stays=(lighter, *site.bridge.stays[1:])), site.time + WINDOW
    window = site.store_results(site.time)
    stored = site.store.latest_entries("result")["A"]
    site.store.write_entries([replace(stored, document={**stored.document, "tension_kn": 2160.0})])
    assert site.follow(window) == []
    assert abs(standings(site.bridge, site.store, site.clock)["A"].residual_kn) < 10


def test_a_dead_damper_raises_its_own_alarm_and_none_on_tension(site):
    site.configure(window=1800)
    site.run(12)
    raised = site.run(16, A={"damping": 0.0012, "share": 0.98})
    assert ("A-d/damper", "raised") in raised
    assert "A/sudden-loss" not in site.open


def test_running_a_window_again_changes_nothing(site):
    site.run(4)
    site.run(A=LOST)
    kinds = ("alarm", "trend", "standing", "health_memory", "health_progress")
    before = [site.store.read_entries(kind, BEGINNING, END) for kind in kinds]
    assert site.follow(Window.ending(site.bridge, site.time)) == []
    assert [site.store.read_entries(kind, BEGINNING, END) for kind in kinds] == before


def test_a_run_that_is_cut_short_and_repeated_raises_one_alarm(site, monkeypatch):
    def fail(*_):
        raise StoreUnavailableError

    with monkeypatch.context() as patch:
        patch.setattr(step, "memory_entries", fail)
        with pytest.raises(StoreUnavailableError):
            site.run(A=LOST)
    site.follow(Window.ending(site.bridge, site.time))
    assert len(site.store.read_entries("alarm", BEGINNING, END)) == 1
    assert site.store.latest_entries("health_progress")


@pytest.mark.parametrize("windows", [-100, -1.5, 50])
def test_a_window_out_of_order_only_adds_its_raw_values(site, windows):
    site.run(2, A=LOST)
    memory = site.store.latest_entries("health_memory")
    end = site.time + windows * WINDOW
    assert site.follow(site.store_results(end, B=LOST)) == []
    assert (list(site.open), site.store.latest_entries("health_memory")) == (["A/tension"], memory)
    row = trend_series(site.store, "B", end - WINDOW / 4, end).iloc[0]
    assert row["tension_kn"] == pytest.approx(1890, abs=10)
    assert row[["corrected_kn"]].isna().all()


def test_a_loss_during_an_outage_is_learnt_in_catching_up_and_raised_when_live(site):
    site.run(20)
    start, site.time = site.time, site.time + 24 * WINDOW
    assert not any(
        site.follow(site.store_results(start + n * WINDOW, A={"share": 0.97})) for n in range(1, 21)
    )
    assert site.run(A={"share": 0.97}) == [("A/sudden-loss", "raised")]


def test_a_broken_result_or_memory_costs_only_its_stay_and_clears_no_loss(site):
    site.run(5)
    site.run(A={"share": 0.88})
    site.store.write_entries(
        [replace(site.store.latest_entries("health_memory")["A"], document={"version": 9})]
    )
    site.time += WINDOW
    window = site.store_results(site.time, A={"share": 0.95}, C=LOST)
    site.store.write_entries([Entry("result", "B", window.end, {"status": "ok"})])
    assert {alarm.stay for alarm in site.follow(window)} == {"C"}
    site.run(8, A={"share": 0.95})
    assert "A/sudden-loss" in site.open


def test_an_alarm_escalates_needs_acknowledging_again_and_clears_with_hysteresis(site):
    assert site.run(2, A={"amplitude": 0.07}) == [("A/amplitude", "raised")]
    first = acknowledge(site.store, site.open["A/amplitude"].id, "Operator 1", "Watching", site.clock)
    assert (first.state, first.level) == ("acknowledged", "warning")
    site.run(A={"amplitude": 0.14})
    worse = site.open["A/amplitude"]
    assert (worse.id, worse.state, worse.level) == (first.id, "raised", "alarm")
    assert site.run(5, A={"amplitude": 0.06}) + site.run(4, A={"status": "no_cable"}) + site.run(2) == []
    assert site.run() == [("A/amplitude", "cleared")]
    site.run(A={"amplitude": 0.07})
    new, old = alarm_history(site.store)
    assert (new.state, old.state, old.acknowledgements[0].comment) == ("raised", "cleared", "Watching")
    assert alarm_history(site.store, new.raised_at) == [new]


def test_an_acknowledgement_in_the_middle_of_a_cycle_is_not_lost(site, monkeypatch):
    site.run(A=LOST)
    decide = step.decide

    def interrupted(*arguments):
        acknowledge(site.store, site.open["A/tension"].id, "Operator 1", "Crew sent", site.clock)
        return decide(*arguments)

    monkeypatch.setattr(step, "decide", interrupted)
    site.run(A=LOST)
    assert site.open["A/tension"].acknowledgement.comment == "Crew sent"


@pytest.mark.parametrize(
    ("id", "operator", "comment"), [("nothing", "a", "b"), (None, " ", "b"), (None, "a", "")]
)
def test_an_acknowledgement_needs_an_alarm_a_name_and_a_reason(site, id, operator, comment):
    site.run(A=LOST)
    with pytest.raises(InputError):
        acknowledge(site.store, id or site.open["A/tension"].id, operator, comment, site.clock)
    assert site.open["A/tension"].state == "raised"


def test_each_sensor_has_its_own_alarm_and_a_silent_bridge_has_one(site):
    assert site.run(2, A={"silent": "A-z2"}) == []
    assert site.run(A={"silent": "A-z2"}) == [("A-z2/sensor", "raised")]
    assert set(site.run(3, A={"silent": "A-z"})) == {("A-z/sensor", "raised"), ("A-z2/sensor", "cleared")}
    dark = {id: {"status": "no_data", "silent": f"{id}-z"} for id in "ABC"}
    assert site.run(4, **dark) == [("pipeline/no-data", "raised")]


def test_the_bridge_file_sets_limits_and_levels(site):
    site.configure(amplitude_alarm_diameters=0.2, levels={"tension": "off", "Acceleration": "ALARM"})
    site.run(A=LOST, B={"amplitude": 0.03}, C={"amplitude": 0.3})
    assert {key: alarm.level for key, alarm in site.open.items()} == dict.fromkeys(
        ["B/amplitude", "C/amplitude", "C/acceleration"], "alarm"
    )


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"levels": {"suden-loss": "off"}}, "Did you mean 'sudden-loss'"),
        ({"levels": {"sensor": "loud"}}, "should be 'warning', 'alarm' or 'off'"),
        ({"slow_loss_warning_percent": 5, "slow_loss_alarm_percent": 4}, "above slow_loss_alarm_percent"),
    ],
)
def test_a_mistake_in_the_alarms_table_is_named(site, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        site.configure(**keys)


def test_a_stay_that_is_unseen_or_stale_is_never_good(site):
    assert states(site) == ["unknown"] * 3
    site.run(A={"status": "no_cable"}, B={"share": 0.87})
    assert states(site) == ["unknown", "unknown", "good"]
    site.run(A=LOST)
    site.time += 4 * WINDOW
    assert states(site) == ["alarm", "stale", "stale"]


@pytest.mark.parametrize("verdict", ["meets", "not yet known"])
def test_a_predicted_verdict_also_answers_for_the_modes_that_no_sensor_showed(site, verdict):
    window = site.store_results(site.time)
    entry = site.store.latest_entries("result")["C"]
    seen = [
        mode | {"scruton_verdict": "meets", "scruton_basis": "predicted"} for mode in entry.document["modes"]
    ]
    document = entry.document | {"modes": seen[1:], "scruton_verdict": verdict}
    site.store.write_entries([replace(entry, document=document)])
    site.follow(window)
    assert standings(site.bridge, site.store, site.clock)["C"].scruton_verdict == verdict


def test_an_alarm_from_before_the_first_window_sets_its_stays_state(site):
    symptom = Symptom("C-d", "controller", "warning", "It has never reported.", "Check it.", "C")
    site.store.write_entries(alarm_entries([raised(symptom, None, site.time)]))
    assert states(site) == ["unknown", "unknown", "warning"]


def test_a_stays_series_hold_its_tension_damping_and_events(site):
    start = site.time
    site.run(3)
    site.run(2, weather={"wind_speed_m_s": 10, "rain_mm_h": 3}, A={"amplitude": 0.05})
    site.run(A={"status": "no_data"})
    trend = trend_series(site.store, "A", start, site.time)
    assert list(trend["status"]) == ["ok"] * 5 + ["no_data"]
    assert trend["f2_hz"].mean() == pytest.approx(1.9365, abs=0.002)
    (event,) = vibration_events(site.bridge, site.store, start, site.time)
    assert (event.stay, event.label, event.end - event.start) == ("A", "rain-wind", 2 * WINDOW)
    pooled = standings(site.bridge, site.store, site.clock)["B"].modes
    assert [mode.verdict for mode in pooled[:3]] == ["meets"] * 3
    classes = damping_by_condition(site.bridge, site.store, "A").query("number == 1")
    assert list(classes["windows"]) == [3], "a mode that rain and wind feed is not pooled"
    assert trend_series(site.store, "A", BEGINNING, start).empty
