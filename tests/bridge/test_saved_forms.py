"""The bridge file and the stays table, as people save them and as they get damaged."""

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.errors import InputError
from bridge.file import load_bridge
from staywatch.cli.init import TEMPLATE

HEADER = "id,length_m,mass_kg_per_m,diameter_m,design_tension_kn,pylon\n"
ROWS = "S1,292.5,60,0.2,4130,Süd\nS2,120,50.125,0.13,2700,Süd\n"
seeded = settings(max_examples=150, derandomize=True, deadline=None)


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bridge")

    def load(text='id = "h"\nstays_table = "stays.csv"', table="", encoding="utf-8"):
        (folder / "bridge.toml").write_text(text, encoding)
        (folder / "stays.csv").write_text(table, encoding)
        return load_bridge(folder / "bridge.toml")

    return load


@pytest.mark.parametrize(
    "table",
    [
        "ID,Length (m),Mass [kg/m],Diameter (m),Design tension (kN),Pylon\n" + ROWS,
        f"Drawing,id,7\n\n{HEADER},m,kg/m,m,kN,\n{ROWS}Total,412.5,,,6830,\n# checked\n",
        (HEADER + ROWS).replace("\n", ",as built\n").replace("as built", "Remarks", 1),
        (HEADER + ROWS)
        .replace(",", ";")
        .replace(".", ",")
        .replace("4130", "4 130")
        .replace("2700", "2.700,0"),
        (HEADER + ROWS).replace("ü", "u\u0308"),
    ],
)
def test_every_form_of_a_table_gives_the_same_stays(load, table):
    assert load(table=table) == load(table=HEADER + ROWS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_every_encoding_gives_the_same_bridge_and_a_guess_is_told(load, encoding, caplog):
    assert load(table=HEADER + ROWS, encoding=encoding) == load(table=HEADER + ROWS)
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_a_row_of_other_units_is_not_passed_over(load):
    with pytest.raises(InputError, match="'ft'"):
        load(table=f"{HEADER},ft,kg/m,m,kN,\n{ROWS}")


def test_a_formula_without_a_value_does_not_take_the_default(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([*HEADER.split(",")[:5], "inclination_deg"])
    book.active.append(["S1", 292.5, 60, 0.2, 4130, "=13*2"])
    book.save(tmp_path / "stays.xlsx")
    (tmp_path / "bridge.toml").write_text('id = "h"\nstays_table = "stays.xlsx"')
    with pytest.raises(InputError, match=r"row 2: '=13\*2' has no value"):
        load_bridge(tmp_path / "bridge.toml")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a = " + "[" * 30 + "]" * 30, "nested deeper"),
        ("a = " + "[" * 40_000, "nested deeper"),
        ("a" + ".a" * 40_000 + " = 1", "nested deeper"),
        ("# padding\n" * 1_000_001, "limit for such a file is 10 MB"),
        ("length_m = 292,5", "decimal point"),
    ],
    ids=range(5),
)
def test_what_is_past_a_limit_or_no_toml_is_refused_with_its_cause(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def loads_or_is_refused_by_name(load, **files):
    try:
        return all(stay.cable.length > 0 for stay in load(**files).stays)
    except InputError as error:
        return "bridge.toml" in str(error) or "stays.csv" in str(error)


VALUES = st.recursive(
    st.sampled_from(["0", "-1", "1e400", "nan", "true", '""', '"mr"', '"\\u0000"', "2026-01-01", "9" * 400]),
    lambda inner: inner.map("[{}]".format) | inner.map("{{ id = {} }}".format),
    max_leaves=3,
)
KEYS = st.sampled_from(["id", "kind", "stays", "sensors", "dampers", "alarms", "lift_off", "calibration"])


@seeded
@given(st.integers(0, TEMPLATE.count("\n") - 1), st.none() | KEYS, VALUES)
def test_any_value_under_any_key_is_loaded_or_refused(load, line, key, value):
    lines = TEMPLATE.split("\n")
    lines[line] = f"{key or lines[line].split('=')[0].lstrip('#')} = {value}"
    assert loads_or_is_refused_by_name(load, text="\n".join(lines))


@seeded
@given(st.integers(0, len(HEADER + ROWS)), st.text('019,;.-e \t\n"#x_', max_size=8))
def test_a_damaged_table_is_loaded_or_refused(load, place, damage):
    whole = HEADER + ROWS
    assert loads_or_is_refused_by_name(load, table=whole[:place] + damage + whole[place + 2 :])
