import csv
from pathlib import Path

import pytest

from bridge.errors import InputError
from bridge.file import load_bridge
from bridge.structure import bare_stay
from identification.given import GivenFrequency, identify_given

REFERENCE = Path(__file__).parents[1] / "reference"
BRIDGE = load_bridge(REFERENCE / "stays.toml")


def given(name, rows):
    with (REFERENCE / "modes.csv").open() as file:
        table = [float(row["frequency_hz"]) for row in csv.DictReader(file) if row["stay"] == name]
    return [GivenFrequency(table[row]) for row in rows]


@pytest.mark.parametrize(
    "name", ["stonecutters", "stonecutters-real-damper", "stiff-hanger", "alamillo-elastomeric"]
)
@pytest.mark.parametrize("rows", [range(6), [1, 2, 4], [0, 2, 3]])
def test_reference_frequencies_give_back_their_tension_with_modes_missing(name, rows):
    stay = BRIDGE.stay(name)
    result = identify_given(given(name, rows), stay)
    assert [mode.number for mode in result.modes] == [row + 1 for row in rows]
    assert result.tension == pytest.approx(stay.cable.tension, rel=0.003)


def test_even_modes_alone_are_not_taken_for_four_times_the_tension():
    result = identify_given(given("alamillo", [1, 3]), BRIDGE.stay("alamillo"))
    assert [mode.number for mode in result.modes] == [2, 4]


def test_a_lone_high_frequency_is_refused_until_it_is_numbered():
    stay, (sixth,) = BRIDGE.stay("alamillo"), given("alamillo", [5])
    assert "2:2.08" in identify_given([sixth], stay).reason
    assert identify_given([GivenFrequency(sixth.frequency, number=6)], stay).tension == pytest.approx(
        4.13e6, rel=1e-3
    )


def test_numbers_that_cannot_be_right_give_no_tension():
    wrong = [GivenFrequency(1.0, number=1), GivenFrequency(2.0, number=2), GivenFrequency(3.0, number=5)]
    assert identify_given(wrong, bare_stay(100, 50)).status == "no_cable"


def test_numbers_go_with_all_frequencies_or_none():
    with pytest.raises(InputError, match="every frequency"):
        identify_given([GivenFrequency(1.0, number=1), GivenFrequency(2.0)], bare_stay(100, 50))


def test_the_zhishan_stays_come_out_a_little_under_their_owners_string_formula(measured):
    with (measured / "tension" / "zhishan-stays.csv").open() as file:
        for row in csv.DictReader(file):
            stay = bare_stay(float(row["length_m"]), float(row["mass_kg_m"]))
            result = identify_given([GivenFrequency(float(row["f1_hz"]), 0.001)], stay)
            assert 0.95 < result.tension / 1e3 / float(row["taut_string_force_kN"]) < 1
            assert abs(result.tension - 1e3 * float(row["completion_force_kN"])) < 4 * result.tension_std
