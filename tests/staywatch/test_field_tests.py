"""What an engineer does on site: frequencies from another instrument, a pluck, a lift-off test."""

import numpy as np
import pytest

CABLE = ("--length", 120, "--mass", 50)


def test_frequencies_with_a_mode_missing_give_a_tension_just_under_the_string_formula(run):
    result = run("analyze", "--frequencies", "2.06,3.09,5.15", *CABLE, "--json").document
    assert [mode["number"] for mode in result["modes"]] == [2, 3, 5]
    assert result["modes"][0]["damping_ratio"] is None
    assert 0.98 < result["tension_kn"] / (50 * (240 * 1.03) ** 2 / 1000) < 1


@pytest.mark.parametrize("text", ["1,03,2,08", "1.03;2.08", "0", "1:1.03,2.08", "nan", ""])
def test_frequencies_that_cannot_be_read_are_refused(run, text):
    ran = run("analyze", "--frequencies", text, *CABLE)
    assert ran.code == 2
    assert "frequenc" in ran.err


def test_after_a_lift_off_test_the_same_frequencies_give_the_jacks_tension(run, bridge_file):
    command = (
        "analyze",
        "--frequencies",
        "1.01,2.0,3.0,4.0",
        "--bridge",
        bridge_file,
        "--stay",
        "A",
        "--json",
    )
    before = run(*command).document["tension_kn"]
    test = f'lift_off = {{ tension_kn = 2500, identified_kn = {before}, anchorage = "lower" }}\nsensors'
    bridge_file.write_text(bridge_file.read_text().replace("sensors", test, 1))
    result = run(*command).document
    assert result["tension_kn"] == pytest.approx(2500, rel=0.002)
    assert any("lift-off" in note for note in result["notes"])


def test_one_mode_ringing_down_gives_its_damping_step_by_step(run, tmp_path):
    time = np.arange(12_000) / 100
    motion = np.exp(-0.006 * 2 * np.pi * time) * np.sin(2 * np.pi * time)
    np.save(tmp_path / "rope.npy", motion + np.random.default_rng(0).normal(0, 0.005, len(time)))
    (mode,) = run("analyze", tmp_path / "rope.npy", "--rate", 100, "--json").document["other_modes"]
    assert len(mode["decay"]) > 3
    assert [step["damping_ratio"] for step in mode["decay"]] == pytest.approx(
        [0.006] * len(mode["decay"]), rel=0.1
    )
    assert "Free decay" in run("analyze", tmp_path / "rope.npy", "--rate", 100).out


def test_the_rate_comes_from_the_timestamps_when_a_sensor_runs_fast(run, tmp_path):
    from benchmarks.identification_accuracy.records import draw_case

    case = draw_case("ordinary", 0)
    # Sampled at 100 Hz in truth by a sensor sold as 98 Hz: only the arrival times say so.
    times = np.arange(60_000) / 100 + np.random.default_rng(0).uniform(0, 0.003, 60_000)
    np.savetxt(
        tmp_path / "a.csv", np.c_[times, case.record.samples], "%.6f", ",", header="time_s,z", comments=""
    )
    cable = ("--length", case.stay.cable.length, "--mass", case.stay.cable.mass, "--json")
    for nominal in ((), ("--rate", 98)):
        result = run("analyze", tmp_path / "a.csv", *nominal, *cable).document
        assert result["tension_kn"] == pytest.approx(case.truth.tension / 1000, rel=0.005)
