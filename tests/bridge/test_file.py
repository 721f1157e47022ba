import math

import openpyxl
import pytest

from bridge.errors import InputError
from bridge.file import load_bridge

HARBOUR = """
id = "harbour"

[[stays]]
id = "S1"
length_m = 292
mass_kg_per_m = 60
diameter_m = 0.2
design_tension_kn = 4130
inclination_deg = 26
sensors = [{ id = "S1-z", position_m = 14 }]

[[stays.dampers]]
id = "S1-d1"
kind = "mr"
position_m = 8.76
max_current_a = 2.0
calibration = [
  { current_a = 2.0, friction_kn = 36, damping_kns_per_m = 18 },
  { current_a = 0.0, friction_kn = 3, damping_kns_per_m = 8 },
]
"""
HEADER = [
    "id",
    "length_m",
    "mass_kg_per_m",
    "diameter_m",
    "design_tension_kN",
    "sensor_id",
    "sensor_position_m",
]


@pytest.fixture
def load(tmp_path):
    def load(text, table=None):
        if table:
            (tmp_path / "stays.csv").write_text(table)
        (tmp_path / "bridge.toml").write_text(text)
        return load_bridge(tmp_path / "bridge.toml")

    return load


def test_values_arrive_in_si_units_with_the_safe_defaults(load):
    stay = load(HARBOUR).stay("S1")
    assert (stay.cable.tension, stay.cable.ends, stay.cable.axial_stiffness) == (4.13e6, "clamped", None)
    assert stay.cable.inclination == pytest.approx(math.radians(26))
    assert stay.dampers[0].control == "advisory"
    assert [point.friction for point in stay.dampers[0].calibration] == [3e3, 36e3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("length_m", "lenght_m", "stay S1: unknown key 'lenght_m'. Did you mean 'length_m'?"),
        ("mass_kg_per_m = 60", "", "stay S1: mass_kg_per_m is missing"),
        ("= 292", "= -292", "stay S1, length_m: should be greater than 0, but is -292"),
        ("= 292", "= nan", "stay S1, length_m: should be"),
        ("= 292", "= true", "stay S1, length_m: must be a number"),
        ("= 0.2", "= 200", "stay S1, diameter_m: should be less than or equal to 2"),
        ("position_m = 14", "position_m = 300", "stay S1: position_m of S1-z is 300"),
        (
            "position_m = 14",
            "positon_m = 14",
            "sensor S1-z: unknown key 'positon_m'. Did you mean 'position_m'",
        ),
        ('"mr"', '"magnetic"', "stay S1, damper S1-d1: kind is 'magnetic'"),
        ("max_current_a = 2.0", "max_current = 2.0", "damper S1-d1: unknown key 'max_current'. Did you mean"),
        ("max_current_a = 2.0", "max_current_a = 3.0", "damper S1-d1: calibration covers 0 to 2 A"),
        ("friction_kn = 3,", "friction_n = 3,", "calibration no. 2: unknown key 'friction_n'. Did you mean"),
        ("14 }", '14 }, { id = "S1-z", position_m = 9 }', "the sensor id 'S1-z' is used twice"),
        ("= 292", "= ", "line 6"),
    ],
)
def test_a_mistake_names_the_file_the_stay_and_the_key(load, old, new, message):
    with pytest.raises(InputError) as caught:
        load(HARBOUR.replace(old, new))
    assert "bridge.toml" in str(caught.value)
    assert message in str(caught.value)


def test_an_unknown_stay_suggests_the_nearest(load):
    with pytest.raises(InputError, match=r"no stay 's1'\. Did you mean 'S1'"):
        load(HARBOUR).stay("s1")


@pytest.mark.parametrize(
    "table",
    [
        ",".join(HEADER) + "\nS1,292.5,60,0.2,4130,S1-z,14\n",
        "Stays of the harbour bridge\n\n"
        + ";".join(HEADER).upper()
        + "\n;;;;;;\nS1;292,5;60;0,2;4130;S1-z;14\n",
    ],
)
def test_a_table_gives_stays_and_the_bridge_file_adds_to_them(load, table):
    stay = load('id = "h"\nstays_table = "stays.csv"\n[[stays]]\nid = "S1"\nends = "pinned"', table).stay(
        "S1"
    )
    assert (stay.cable.length, stay.cable.ends, stay.sensors[0].position) == (292.5, "pinned", 14)


def test_a_workbook_gives_stays(load, tmp_path):
    book = openpyxl.Workbook()
    for row in (["Stays"], HEADER, [101, 292.5, 60, 0.2, 4130]):
        book.active.append(row)
    book.save(tmp_path / "stays.xlsx")
    assert load('id = "h"\nstays_table = "stays.xlsx"').stay("101").cable.tension == 4.13e6


@pytest.mark.parametrize("row", ['S1;292.5;60;0.2;"4,130"', "S1;292,5;60;0,2;4.130"])
def test_a_mark_that_could_be_decimal_or_thousands_is_refused(load, row):
    with pytest.raises(InputError, match=r"row 2, design_tension_kn: in '4.130'"):
        load('id = "h"\nstays_table = "stays.csv"', ";".join(HEADER) + "\n" + row)


@pytest.mark.parametrize(("anchorage", "middle"), [("lower", 4237.67), ("upper", 4162.33)])
def test_a_lift_off_test_scales_the_mass_by_the_tensions_at_the_middle_of_the_chord(load, anchorage, middle):
    test = f'lift_off = {{ tension_kn = 4200, identified_kn = 4100, anchorage = "{anchorage}" }}\nsensors'
    assert load(HARBOUR.replace("sensors", test)).stay("S1").cable.mass == pytest.approx(60 * middle / 4100)
    with pytest.raises(InputError, match="stay S1: lift_off differs"):
        load(HARBOUR.replace("sensors", test.replace("4100", "1025")))
