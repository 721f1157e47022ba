import csv
from pathlib import Path

import pytest

from staywatch import load_bridge

REFERENCE = Path(__file__).parents[1] / "reference"


@pytest.mark.parametrize("stay", [stay.id for stay in load_bridge(REFERENCE / "stays.toml").stays])
def test_model_matches_every_reference_row(run, stay):
    with (REFERENCE / "modes.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["stay"] == stay]
    modes = run("model", "--bridge", REFERENCE / "stays.toml", "--stay", stay, "--json").document["modes"]
    for mode, row in zip(modes, rows, strict=True):
        assert mode["frequency_hz"] == pytest.approx(float(row["frequency_hz"]), rel=1e-4)
        assert mode["damping_ratio"] == pytest.approx(float(row["damping_ratio"]), rel=5e-3, abs=1e-6)


def test_model_says_whether_friction_is_stuck(run, bridge_file, monkeypatch):
    monkeypatch.setenv("STAYWATCH_BRIDGE", str(bridge_file))
    assert "stuck" in run("model", "--stay", "A").out
    modes = run("model", "--stay", "A", "--current", 1, "--amplitude", 0.1, "--json").document["modes"]
    assert [(mode["number"], mode["grip"]) for mode in modes[:3]] == [
        (1, "stuck"),
        (2, "slipping"),
        (3, "slipping"),
    ]
    assert modes[0]["damping_ratio"] == pytest.approx(0.001)
    assert modes[2]["damping_ratio"] > 0.01


def test_tune_stays_below_the_optimum_of_harmonic_balance_and_promises_less(run, bridge_file):
    stay = ("--bridge", bridge_file, "--stay", "A", "--amplitude", 0.1, "--json")
    (setpoint,) = run("tune", *stay, "--mode", 2).document["setpoints"]
    low, tuned, optimum, high = (
        run("model", *stay, "--current", share * setpoint["current_a"]).document["modes"][1]["damping_ratio"]
        for share in (0.8, 1, 1.2, 1.6)
    )
    assert (setpoint["damper"], setpoint["target_mode"]) == ("A-d", 2)
    assert optimum > tuned > max(low, high, setpoint["predicted_damping_ratio"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("model --stay C", "no stay 'C'"),
        ("model --stay A --current 3", "0 to 2 A"),
        ("model --stay A --current nan", "0 to 2 A"),
        ("model --stay A --modes 0", "--modes"),
        ("tune --stay A --mode 1 --amplitude 200", "metres"),
        ("tune --stay A --mode 1 --amplitude nan", "metres"),
        ("cycle --end yesterday", "--end"),
        ("cycle --end 0001-01-01", "--end"),
        ("export --sensor A-z --start 2026-01-02 --end 2026-01-01", "after --start"),
        ("analyze missing.csv --stay A", "missing.csv"),
        ("analyze missing.csv", "needs --stay"),
        ("analyze missing.csv --length 100", "--mass"),
    ],
)
def test_bad_input_exits_2_and_names_the_cause(run, bridge_file, arguments, cause):
    ran = run(*arguments.split(), "--bridge", bridge_file)
    assert (ran.code, ran.out) == (2, "")
    assert cause in ran.err


def test_an_id_is_not_read_as_markup(run, bridge_file):
    bridge_file.write_text(bridge_file.read_text().replace('"A-d"', '"[/red]:smile:"'))
    assert (
        "[/red]:smile:"
        in run("tune", "--bridge", bridge_file, "--stay", "A", "--mode", 1, "--amplitude", 0.1).out
    )
