import numpy as np
import pytest

from bridge.errors import InputError
from staywatch import load_bridge


def rig(path, friction, damping, frequency=1.0, sign=1, heading="time (s),Stroke (mm),Force (kN)"):
    """A noisy test with a pause, an offset and a spring. The values are in kN and m."""
    random, time = np.random.default_rng(0), np.arange(0, 6, 0.005)
    phase = 2 * np.pi * frequency * np.maximum(time - 1, 0)
    x, v = -0.02 * np.cos(phase), 0.02 * 2 * np.pi * frequency * np.sin(phase)
    force = sign * (friction * np.tanh(v / 0.002) + damping * v + 5 * x + 0.7)
    columns = time, 1000 * x + random.normal(0, 0.02, len(x)), force + random.normal(0, 0.05, len(x))
    np.savetxt(path, np.transpose(columns), "%.4f", ",", header=heading, comments="")
    return path


def with_calibration(bridge_file, lines):
    head = bridge_file.read_text().partition("max_current_a")[0]
    bridge_file.write_text(head + lines)
    return load_bridge(bridge_file).damper("A-d")


def test_the_lines_printed_load_as_the_damper_that_was_tested(run, tmp_path, bridge_file):
    tests = [
        (0, 10, 1, 8, 1, 1),
        (2, 10, 30, 20, 0.5, -1),
        (2, 10, 30, 20, 2, 1),
        (0, 30, 1, 4, 1, 1),
        (2, 30, 20, 10, 1, 1),
    ]
    arguments = []
    for index, (current, temperature, *made) in enumerate(tests):
        arguments += [
            rig(tmp_path / f"{index}.csv", *made),
            "--current",
            current,
            "--temperature",
            temperature,
        ]
    out = run("calibrate", *arguments, "--plot", tmp_path / "fit.png").out
    damper = with_calibration(bridge_file, out[out.index("# For the damper") :])
    at_20 = [
        value for point in damper.calibration for value in (point.current, point.friction, point.damping)
    ]
    assert at_20 == pytest.approx([0, 1e3, 6e3, 2, 25e3, 15e3], rel=0.04)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("heading", ["Force [KN]", "force_kn", "Force (k N)", "load in kN"])
def test_the_unit_of_force_is_read_however_it_is_spelled(run, tmp_path, heading):
    path = rig(tmp_path / "test.csv", 10, 10, heading=f"time,stroke_mm,{heading}")
    (row,) = run("calibrate", path, "--current", 1, "--json").document["calibration"]
    assert row["friction_kn"] == pytest.approx(10, rel=0.02)


def test_a_measured_dampers_fit_gives_its_peak_forces(run, measured):
    """The source states volts, not amperes, and no unit of force. Half its peak-to-peak forces are below."""
    files = sorted((measured / "dampers").glob("*.mat"))
    currents = [part for file in files for part in ("--current", file.stem[3:-1])]
    columns = "--displacement dist --force forc --displacement-unit mm --force-unit N --rate 100 --json"
    document = run("calibrate", *files, *currents, *columns.split()).document
    peaks = [
        1000 * (f["friction_kn"] + f["damping_kns_per_m"] * f["top_speed_m_s"]) for f in document["fits"]
    ]
    assert peaks == pytest.approx([136, 322, 576, 919], rel=0.12)
    assert document["notes"] == []


@pytest.mark.parametrize(
    ("made", "arguments", "cause"),
    [
        ({}, "--current 1 --current 2", "one --current for each"),
        ({}, "--current nan", "amperes"),
        ({"heading": "time,stroke,force"}, "--current 1", "--displacement-unit"),
        ({"heading": "time,stroke in um,force_N"}, "--current 1", "--displacement-unit"),
        ({"heading": "time,a,b"}, "--current 1", "choose the displacement"),
        ({}, "--current 1 --force-unit tons", "--force-unit"),
        ({"frequency": 0.05}, "--current 1", "whole cycle"),
        ({"frequency": 20}, "--current 1", "samples a cycle"),
    ],
)
def test_a_test_that_cannot_be_fitted_says_why(run, tmp_path, made, arguments, cause):
    ran = run("calibrate", rig(tmp_path / "test.csv", 10, 10, **made), *arguments.split())
    assert ran.code == 2
    assert cause in ran.err


@pytest.mark.parametrize(
    ("keys", "temperatures", "cause"),
    [
        ("continuous_current_a = 3", ("", ""), "above max_current_a"),
        ("continuous_current_a = 1\nfallback_current_a = 1.5", ("", ""), "above continuous_current_a"),
        ("continuous_current_a = 1\nintermittent_s = 30", ("", ""), "rest_s"),
        ("", (", temperature_c = 5", ""), "every row"),
        ("", (", temperature_c = 5", ", temperature_c = 40"), "at 5 °C covers 0 to 0 A"),
    ],
)
def test_ratings_and_temperatures_that_do_not_agree_are_refused(bridge_file, keys, temperatures, cause):
    rows = [
        f"{{ current_a = {2 * i}, friction_kn = 1, damping_kns_per_m = 1{t} }}"
        for i, t in enumerate(temperatures)
    ]
    with pytest.raises(InputError, match=cause):
        with_calibration(bridge_file, f"max_current_a = 2\n{keys}\ncalibration = [{', '.join(rows)}]")
