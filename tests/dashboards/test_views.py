import csv
import io
import json
import math
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import numpy as np
import pytest
from plotly.graph_objects import Figure

from bridge.structure import Placement
from staywatch.design import design_stay, read_request
from staywatch.health.alarm_log import acknowledge, alarm_entries
from staywatch.health.alarms import Symptom, cleared, raised
from staywatch.simulation.history import fill_store
from staywatch.simulation.layout import simulated_bridge
from staywatch.views.charts.designs import design_charts
from staywatch.views.charts.history import History, amplitude_history, tension_history
from staywatch.views.charts.modes import damping_by_mode
from staywatch.views.charts.overview import elevation
from staywatch.views.dampers import current_steps, read_dampers
from staywatch.views.designs import design_tables
from staywatch.views.drawing import panels
from staywatch.views.overview import bridge_banners, read_overview
from staywatch.views.sensors import noise_floor
from staywatch.views.stay import last_window
from staywatch.views.tables import Table
from storage.connect import open_store
from storage.store import Entry

END = datetime(2026, 3, 10, 12, tzinfo=UTC)
HOUR, DAY = timedelta(hours=1), timedelta(days=1)


@pytest.fixture
def store(small, tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/store.db", small.bridge.id)) as opened:
        yield opened


def alarm_at(time, subject="M05", kind="tension", stay="M05"):
    return raised(Symptom(subject, kind, "alarm", "Seen.", "Do.", stay), None, time)


def test_a_spreadsheet_gets_text_as_text_and_numbers_as_numbers():
    texts = ["=1+1", "+1", "-x", "@x", " =1", "\t=1", "＝1", 'a;=1,"b"\nc', "Süd"]
    table = Table(
        "t",
        {"=Name": "", "kN": ".1f", "At": ""},
        [(text, -2.5, END) for text in texts] + [("x", math.nan, None)],
    )
    rows = list(csv.reader(io.StringIO(table.csv().decode("utf-8-sig")), quoting=csv.QUOTE_NONNUMERIC))
    assert [row[0] for row in rows[:-1]] == [f"'{text}" for text in ("=Name", *texts[:7])] + texts[7:]
    assert (rows[1][1:], rows[-1]) == ([-2.5, "2026-03-10T12:00:00Z"], ["x", "", ""])


@pytest.mark.parametrize("count", [1, 24, 272])
@pytest.mark.parametrize("given", ["nothing", "names", "anchorages", "some anchorages"])
def test_every_stay_has_a_place_of_its_own_in_the_drawing(store, count, given):
    base, stays = simulated_bridge(), []
    for n in range(count):
        stay = base.stays[n % 24]
        placement = {
            "nothing": Placement(),
            "names": Placement(f"P{n % 2}", f"side {n % 3}"),
            "anchorages": stay.placement,
            "some anchorages": stay.placement if n % 5 else Placement("P1", "main"),
        }[given]
        stays.append(replace(stay, id=f"<{n}&", placement=placement))
    bridge = replace(base, stays=tuple(stays))
    drawn = panels(bridge)
    assert sorted(line.stay for panel in drawn for line in panel.lines) == sorted(s.id for s in stays)
    assert all(np.all(np.diff([line.deck[0] for line in panel.lines]) > 0.01) for panel in drawn)
    assert all(panel.schematic == (given != "anchorages") for panel in drawn)
    picture = ElementTree.fromstring(elevation(read_overview(bridge, store, END)).svg)
    titles = {
        int(group.get("data-stay")): group.findtext("title") for group in picture.iterfind("g[@data-stay]")
    }
    assert all(titles[n].startswith(f"<{n}&: Not known") for n in range(count))


def test_the_bridge_is_called_well_only_while_it_is_seen_and_nothing_is_open(small, store):
    def states(time):
        return [banner.state for banner in bridge_banners(read_overview(small.bridge, store, time), UTC)]

    assert states(END) == ["unknown"]
    fill_store(small.bridge, store, small.sound, END, days=0.1, seed=1)
    assert (states(END), states(END + HOUR)) == (["good"], ["stale"])
    store.write_entries(alarm_entries([stalled := alarm_at(END, "pipeline", "stalled", None)]))
    assert states(END) == ["alarm"]
    store.write_entries(alarm_entries([cleared(stalled, END), alarm_at(END)]))
    assert (states(END), states(END + HOUR)) == (["alarm"], ["stale", "alarm"])


def test_thinning_keeps_a_storm_and_draws_no_line_across_an_outage(small, store):
    entries = []
    for n in (*range(2000), *range(2500, 5000)):
        values = {"tension_kn": 3000.0, "amplitude_m": 0.4 if n == 777 else 0.001}
        document = {"status": "ok", "frequencies_hz": [None] * 8, **values}
        entries.append(Entry("trend", "M05", END - n * timedelta(minutes=10), document))
    store.write_entries(entries)
    history = History.read(small.bridge, store, small.bridge.stay("M05"), END - 40 * DAY, END)
    amplitudes = amplitude_history(history, UTC).figure["data"][0]["y"]
    assert len(amplitudes) < 1200
    assert (amplitudes.count(400), amplitudes.count(None)) == (1, 1)
    json.dumps(tension_history(history, UTC).figure, allow_nan=False)


@pytest.mark.parametrize("gap_every", [None, 1000])
def test_the_noise_floor_is_that_of_the_noise_under_the_modes(gap_every):
    rate, density = 50.0, 2.5e-4
    time = np.arange(30_000) / rate
    samples = 9.81 + np.random.default_rng(0).normal(0, density * math.sqrt(rate / 2), len(time))
    samples += sum(0.02 * np.sin(2 * np.pi * 2.3 * n * time) for n in range(1, 5))
    if gap_every:
        samples[::gap_every] = np.nan
    assert noise_floor(samples, rate) == pytest.approx(density, rel=0.1)
    assert noise_floor(samples[:100], rate) is None


def test_an_expired_setpoint_is_shown_as_the_fallback(small, store):
    times = dict.fromkeys(("issued_at", "data_until"), END.isoformat())
    setpoint = {
        "current_a": 1.5,
        "source": "cycle",
        "regime": "motion",
        "valid_until": (END + HOUR).isoformat(),
        **times,
    }
    store.write_entries(
        [Entry("setpoint", "M06-d", END, setpoint), Entry("state", "M06-d", END, {"current_a": 1.5})]
    )
    seen = [
        read_dampers(read_overview(small.bridge, store, END + n * HOUR), store)["M06-d"] for n in (0, 0.9, 2)
    ]
    assert [(v.commanded, str(v.badge)) for v in seen] == [
        (1.5, "Following"),
        (1.5, "Old report"),
        (0.5, "No setpoint"),
    ]
    commanded, _ = current_steps(store, small.bridge.damper("M06-d"), END - HOUR, END + 2 * HOUR)
    assert commanded == [(END, 1.5), (END + HOUR, 0.5), (END + 2 * HOUR, 0.5)]


def test_a_report_on_the_past_knows_nothing_of_what_came_after(small, store, command, tmp_path):
    fill_store(small.bridge, store, small.sound, END, days=4, seed=1)
    during, after = alarm_at(END - 3 * DAY), alarm_at(END - HOUR, "M03", stay="M03")
    store.write_entries(alarm_entries([during, cleared(during, END - 2 * HOUR), after]))
    acknowledge(store, during.id, "Day shift", "=late", lambda: END - 3 * HOUR)
    flags = ("report", "--bridge", small.path, "--store", f"sqlite:///{tmp_path}/store.db", "--json")
    files = ("--output", tmp_path / "march.html", "--csv", tmp_path)
    said = json.loads(command(*flags, *files, "--start", "2026-03-07", "--end", "2026-03-08T15:00").out)
    assert (said["start"], said["end"]) == ("2026-03-07T00:00:00Z", "2026-03-09T00:00:00Z")

    def rows(name):
        return list(csv.DictReader((tmp_path / f"march-{name}.csv").read_text("utf-8-sig").splitlines()))

    assert [(row["Id"], row["Cleared"], row["Acknowledged"]) for row in rows("alarms")] == [
        (during.id, "open", "no")
    ]
    assert [row["Stay"] for row in rows("stays") if row["State"] == "Alarm"] == ["M05"]
    assert {row["Last window"] for row in rows("stays")} == {"2026-03-08T23:50:00Z"}
    assert {row["Days with a tension"] for row in rows("changes")} == {"2"}

    assert "No window" in command(*flags, *files, "--end", "2020-01-01").err
    for wrong in (("--start", "2999-01-01"), ("--stay", "M99"), ("--output", small.path), ("--end", "soon")):
        assert command(*flags, *files, *wrong).code == 2


def test_a_stay_whose_damper_sticks_shows_its_predicted_damping_against_the_need(small, store, tmp_path):
    small.fill(f"sqlite:///{tmp_path}/store.db", END)
    standing = read_overview(small.bridge, store, END).stays["M06"]
    result = last_window(small.bridge, store, standing.stay).result
    drawn = {trace["name"]: trace["y"] for trace in damping_by_mode(standing, result).figure["data"]}
    need, cable = drawn["Required under 3 Hz, Sc = 10"][0], standing.stay.cable
    assert need == pytest.approx(100 * 10 * 1.225 * cable.diameter**2 / cable.mass, rel=1e-3)
    assert np.median(drawn["Last window"]) < need < min(drawn["Predicted"])


@pytest.mark.parametrize("kind", ["mr", "rubber", "viscous-rubber", "tmd", "tmd-mr"])
def test_each_kind_of_design_is_shown_whole(small, kind):
    design = design_stay(small.bridge.stay("M03"), read_request(kind, position="4%"))
    for chart, given in zip(design_charts(design)[1:], design["charts"], strict=True):
        drawn = Figure(chart.figure).data
        assert [list(trace.y) for trace in drawn] == [series["y"] for series in given["series"]]
    tables = design_tables(design)
    for given in design["tables"]:
        assert tables[given["title"]].html(UTC).count("<td") == len(given["rows"]) * len(given["columns"])
    assert len({table.name for table in tables.values()}) == 2 + len(design["tables"])
