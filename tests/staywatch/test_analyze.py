from dataclasses import replace

import numpy as np
import pytest

import staywatch
from staywatch.simulation.signals import accelerations
from staywatch.simulation.truth import Truth


@pytest.fixture
def stay(bridge_file):
    return staywatch.load_bridge(bridge_file).stay("A")


@pytest.fixture
def samples(stay):
    truth = Truth(stay, replace(stay.cable, tension=2.6e6))
    return accelerations(truth, stay.sensors[0], {}, 600, 40, np.random.default_rng(1))


def test_lists_columns_ids_and_objects_give_one_result(stay, samples):
    result = staywatch.analyze(samples, rate_hz=40, stay=stay).to_dict()
    assert (result["stay"], result["status"], result["reason"], result["health"]) == ("A", "ok", None, "good")
    assert result["tension_kn"] == pytest.approx(2600, rel=0.01)
    assert (result["scruton_verdict"], result["scruton_basis"]) == ("meets", "predicted")
    assert result["amplitude_level"] == "within preferred"
    assert staywatch.analyze(list(samples), rate_hz=40, stay=stay, sensors=["A-z"]).to_dict() == result
    assert (
        staywatch.analyze(samples[:, None], rate_hz=40, stay=stay, sensors=stay.sensors).to_dict() == result
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"samples": np.zeros((2, 500))}, "samples × channels"),
        ({"samples": ["a", "b"]}, "numbers"),
        ({"rate_hz": float("nan")}, "rate_hz"),
        ({"sensors": ["A-y"]}, "Did you mean 'A-z'"),
        ({"sensors": ["A-z", "A-z"]}, "for each channel"),
        ({"currents": {"B-d": 1.0}}, "no MR damper"),
    ],
)
def test_bad_arguments_are_named(stay, arguments, cause):
    with pytest.raises(staywatch.InputError, match=cause):
        staywatch.analyze(**{"samples": np.zeros(500), "rate_hz": 40, "stay": stay, **arguments})


def test_no_samples_are_a_result_and_not_an_error(stay):
    result = staywatch.analyze([], rate_hz=40, stay=stay).to_dict()
    assert (result["status"], result["health"], result["modes"]) == ("no_data", "unknown", [])


def test_the_command_tells_as_much_as_it_knows_of_the_cable(run, samples, bridge_file, tmp_path):
    np.save(record := tmp_path / "record.npy", samples)
    command = ("analyze", record, "--rate", 40)
    nothing = run(*command, "--json").document
    assert (nothing["tension_kn"], nothing["modes"][0]["number"]) == (None, 1)

    bare = run(*command, "--length", 116.4, "--mass", 50, "--json").document
    assert bare["tension_kn"] == pytest.approx(2600, rel=0.03)
    assert (bare["stay"], bare["health"], bare["modes"][0]["scruton"]) == (None, "unknown", None)

    described = (*command, "--bridge", bridge_file, "--stay", "A")
    assert run(*described, "--json").document["amplitude_level"] is None
    table = run(*described, "--unit", "m/s2", "--plot", tmp_path / "plot.svg").out
    assert "Health of A: good" in table
    assert "Cable mode" in (tmp_path / "plot.svg").read_text()


def test_a_flat_record_exits_0_with_a_reason_and_a_plot(run, tmp_path):
    np.save(record := tmp_path / "flat.npy", np.ones(6000))
    result = run("analyze", record, "--rate", 40, "--plot", tmp_path / "plot.png", "--json").document
    assert (result["status"], result["tension_kn"], result["modes"]) == ("bad_signal", None, [])
    assert result["reason"]
    assert (tmp_path / "plot.png").stat().st_size
