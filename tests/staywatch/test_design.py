import shlex
import sys
import tomllib
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from bridge.identified import Identification
from staywatch import load_bridge
from staywatch.design.request import KINDS
from staywatch.pipeline.documents import Observation
from storage.connect import open_store
from storage.store import Entry
from tuning.criteria import required_damping
from tuning.prediction import predict

REFERENCE = Path(__file__).parents[1] / "reference" / "stays.toml"
BARE = """id = "test"
[[stays]]
id = 'N[b]"7" $x_$'
length_m = 220
mass_kg_per_m = 70
diameter_m = 0.17
inclination_deg = 28
design_tension_kn = 4200
axial_stiffness_kn = 1400000
bending_stiffness_knm2 = 1100
"""
ID = 'N[b]"7" $x_$'
OLD = '[[stays.dampers]]\nid = "old"\nkind = "viscous"\nposition_m = 217\ndamping_kns_per_m = 100\n'
QUICK = ("--histories", 1, "--generations", 1)


@pytest.fixture
def bare(tmp_path):
    path = tmp_path / "bare.toml"
    path.write_text(BARE)
    return path


@pytest.fixture
def design(run, bare):
    def design(kind, *flags, bridge=bare, stay=ID):
        return run("design", "--bridge", bridge, "--stay", stay, "--kind", kind, *flags)

    return design


def modelled(run, bridge, *flags):
    return run("model", "--bridge", bridge, "--stay", ID, *flags, "--json").document["modes"]


@pytest.mark.parametrize("kind", KINDS)
def test_model_confirms_the_promise_once_the_printed_lines_are_pasted(run, design, bare, kind):
    flags = QUICK if kind in ("elastomeric", "friction") else ()
    promised, printed = design(kind, *flags, "--json").document, design(kind, *flags).out
    lines = printed[printed.index("# Under the") :]
    assert tomllib.loads(lines)["stays"]["dampers"] == promised["dampers"]
    bare.write_text(BARE + lines)
    command = shlex.split(promised["confirm"]["command"])[1:]
    modes = run(*command, "--bridge", bare, "--json").document["modes"]
    assert modes == promised["modes"]

    stay = load_bridge(bare).stays[0]
    targets = [mode["damping_ratio"] for mode in modes if mode["number"] in promised["target_modes"]]
    assert promised["meets"]
    assert promised["target_modes"] == ([1] if "tmd" in kind else [1, 2, 3, 4, 5])
    assert min(targets) >= promised["attained_damping_ratio"] - 1e-9 >= required_damping(stay) - 1e-9
    if promised["amplitude_m"]:
        monitored = [
            p.damping for p in predict(stay, stay.cable, "in", {}) if p.number in promised["target_modes"]
        ]
        assert min(monitored) >= required_damping(stay)


def test_each_current_of_an_mr_design_gives_its_mode_the_best_damping(run, design, bare):
    promised = design("mr", "--json").document
    bare.write_text(BARE + promised["toml"])
    optima, settings = (table["rows"] for table in promised["tables"])
    for best, setting in zip(optima, settings, strict=True):
        flags = ("--current", setting["current_a"], "--amplitude", promised["amplitude_m"])
        mode = modelled(run, bare, *flags)[setting["number"] - 1]
        assert mode["damping_ratio"] == pytest.approx(setting["damping_ratio"], rel=0.005)
        assert mode["damping_ratio"] == pytest.approx(best["damping_ratio"], rel=0.01)


@pytest.mark.parametrize("kind", ["viscous", "mr"])
def test_an_impossible_target_gets_the_best_attainable_and_the_reason(design, kind):
    flags = ("--position", "1%", "--mode", 1, "--json")
    found = design(kind, *flags, bridge=REFERENCE, stay="stonecutters").document
    assert found["dampers"][0]["position_m"] == 5.36
    assert found["modes"][0]["damping_ratio"] == pytest.approx(0.00371, abs=1e-5)
    assert not found["meets"]
    assert "0.44% is required" in found["reason"]
    assert "would meet the target" in found["reason"]


@pytest.mark.parametrize(
    ("kind", "flags", "words"),
    [
        ("rubber", ("--target", 5), "try --kind viscous"),
        ("viscous", ("--target", 20), "within 10% of the length"),
        ("tmd", ("--mode", 2, "--position", 110), "near a node"),
        ("tmd", ("--target", 25), "--mass-ratio"),
        ("viscous", ("--wind-speed", 70, "--level", "preferred", *QUICK), "above the 0.085 m allowed"),
        ("friction", ("--position", 1, *QUICK), "The best attainable"),
    ],
)
def test_each_method_says_why_it_falls_short(design, kind, flags, words):
    found = design(kind, *flags, "--json").document
    assert not found["meets"]
    assert words in found["reason"]


def test_warnings_name_unreal_rubber_and_the_modes_that_a_tuned_mass_leaves(design):
    assert "No real rubber" in design("rubber", "--loss-factor", 12).out
    assert "No real rubber" not in design("rubber", "--single").out
    tuned = design("tmd", "--json").document
    assert (tuned["meets"], tuned["meets_irwin"]) == (True, False)
    assert any("not met in modes 2, " in warning for warning in tuned["warnings"])


def test_a_stay_that_is_damped_already_is_said_to_be(design):
    said = [design("tmd", bridge=REFERENCE, stay=stay).out for stay in ("two-rubber", "alamillo")]
    assert ["has this damping as it is" in out for out in said] == [True, False]


def test_a_design_replaces_the_dampers_unless_it_is_told_to_join_them(run, design, bare):
    bare.write_text(BARE + OLD)
    alone, joined = design("viscous", "--json").document, design("viscous", "--keep", "--json").document
    assert (alone["replaces"], alone["joins"], joined["replaces"], joined["joins"]) == (
        ["old"],
        [],
        [],
        ["old"],
    )
    assert 'Delete what this replaces: "old"' in alone["toml"]
    assert joined["dampers"][0]["position_m"] < 0.8 * alone["dampers"][0]["position_m"]
    for found, text in ((alone, BARE), (joined, BARE + OLD)):
        bare.write_text(text + found["toml"])
        assert modelled(run, bare) == found["modes"]


def test_a_given_tension_is_confirmed_on_a_file_that_has_it(run, design, bare):
    found = design("tmd", "--tension", 3000, "--json").document
    assert (found["tension_source"], found["confirm"]["stay_keys"]) == ("given", {"design_tension_kn": 3000})
    bare.write_text(BARE.replace("4200", "3000") + found["toml"])
    assert modelled(run, bare) == found["modes"]


def test_a_whole_bridge_takes_the_last_days_median_tension_where_there_is_one(run, bridge_file, tmp_path):
    url, now = f"sqlite:///{tmp_path}/store.db", datetime(2026, 3, 1, tzinfo=UTC)
    flags = ("design", "--bridge", bridge_file, "--kind", "viscous", "--identified", "--store", url)
    assert "no tension for any stay" in run(*flags).err
    seen = {0: None, 1: 2500e3, 2: 2400e3, 3: 2600e3, 40: 100e3, 41: 100e3}
    with closing(open_store(url, "test")) as store:
        for hours, tension in seen.items():
            found = Observation(Identification("ok" if tension else "no_data", tension=tension))
            store.write_entries(
                [Entry("identification", "A", now - timedelta(hours=hours), found.to_document())]
            )
    designs = run(*flags, "--json").document["stays"]
    assert [(d["tension_kn"], d["tension_source"]) for d in designs] == [
        (2500, "identified"),
        (2700, "design"),
    ]
    printed = run(*flags, "--plot", tmp_path / "bridge.png").out
    assert "B: The store has no tension" in printed
    assert printed.count("[[stays.dampers]]") == 2
    assert (tmp_path / "bridge.png").read_bytes().startswith(b"\x89PNG")


def test_the_plot_shows_every_chart(design, tmp_path):
    found = design("viscous", "--plot", tmp_path / "design.svg", "--json").document
    picture = (tmp_path / "design.svg").read_text()
    assert [chart["title"] in picture for chart in found["charts"]] == [True] * 3


def test_leaving_out_the_winds_own_damping_gives_a_larger_amplitude(design):
    counted, left_out = (
        {figure["key"]: figure["value"] for figure in design("viscous", *flags, "--json").document["figures"]}
        for flags in (QUICK, (*QUICK, "--no-air-damping"))
    )
    assert counted["amplitude_m"] < left_out["amplitude_m"] <= left_out["amplitude_limit_m"] == 0.17


def test_without_pymoo_the_message_names_the_extra(design, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymoo", None)
    result = design("friction")
    assert (result.code, "staywatch[optimise]" in result.err) == (2, True)
    assert design("tmd").code == 0


@pytest.mark.parametrize(
    ("kind", "flags", "words"),
    [
        ("viscus", (), "Did you mean 'viscous'"),
        ("viscous", ("--position", 220), "--position must be between"),
        ("viscous", ("--position", "nan"), "--position must be between"),
        ("viscous", ("--position", "3 m"), "--position is in metres"),
        ("viscous", ("--mode", 0), "--mode should be"),
        ("viscous", ("--target", "nan"), "--target should be"),
        ("viscous", ("--tension", 4.2e6), "--tension is in kN"),
        ("viscous", ("--tension", 4000, "--identified"), "cannot go with"),
        ("viscous", ("--loss-factor", 0.3), "It is for rubber, viscous-rubber"),
        ("viscous", ("--plot", "design.doc"), "must end in"),
        ("rubber", ("--position", "50%"), "both dampers would meet"),
        ("rubber", ("--second-position", 200), "needs a --position"),
        ("tmd", ("--mode", 1, "--mode", 2), "serves one --mode"),
        ("mr", ("--amplitude", 100), "--amplitude is in metres"),
        ("friction", ("--terrain", "V"), "--terrain should be"),
    ],
)
def test_bad_input_exits_2_and_names_the_flag(design, kind, flags, words):
    result = design(kind, *flags)
    assert (result.code, result.out) == (2, "")
    assert words in result.err
