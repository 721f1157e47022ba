from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.errors import InputError
from ingest.files import Reading, read_pieces, read_record
from ingest.files.sampling import sample_evenly
from ingest.files.table import Table
from ingest.timing.grid import spans

VALUES = np.random.default_rng(0).normal(size=(200, 2)).round(4)
T0 = datetime(2026, 3, 14, 23, 59, 58, tzinfo=UTC)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("records") / "record.csv"

    def read(text, *arguments, encoding="utf-8", **options):
        path.write_text(text, encoding=encoding, newline="")
        return read_record(path, *arguments, **options)

    return read


def table(header="time (s),x (m/s²),y (m/s²)", time=lambda t: f"{t:.2f}", rows=range(200)):
    return "\n".join([header, *(f"{time(n / 50)},{VALUES[n, 0]},{VALUES[n, 1]}" for n in rows)]) + "\n"


def timed(times):
    return "time (s),a\n" + "\n".join(f"{time},{np.sin(n):.3f}" for n, time in enumerate(times))


def dated(form):
    return lambda t: (T0 + timedelta(seconds=t)).strftime(form)


def gaps(record):
    return spans(np.isnan(record.samples[:, 0]))


def german(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = {
    "plain": table(),
    "windows": table().replace("\n", "\r\n"),
    "decimal commas": german(table()),
    "tabs and decimal commas": german(table()).replace(";", "\t"),
    "spaces and decimal commas": german(table()).replace(";", " "),
    "quoted decimal commas": '"' + german(table()).strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "aligned": table().replace(",", "    "),
    "titles": "Stay 4, north\n2026-03-14\nRate,50\n\n" + table(),
    "empty rows": table().replace("\n", "\n\n,,\n"),
    "trailing commas": table().replace("\n", ",\n"),
    "row of units": table("time,x,y\ns,m/s2,m/s2"),
    "commented header": table("# time_s,x_m_s2,y_m_s2"),
    "footer": table() + "\nMean,0.1,0.2\nEnd of file\n",
    "header twice": table(rows=range(90)) + table(rows=range(90, 200)),
    "newest first": table(rows=range(199, -1, -1)),
    "repeated row": table(rows=[*range(90), *range(89, 200)]),
    "milliseconds": table("Time [ms],x [m/s^2],y [m/s^2]", lambda t: round(t * 1000)),
    "past midnight": table(time=dated("%H:%M:%S.%f")),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_every_layout_gives_the_same_record(read, text):
    record = read(text)
    assert (record.rate, record.quantity) == (pytest.approx(50), "acceleration")
    np.testing.assert_array_equal(record.samples, VALUES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_gives_the_same_record(read, encoding):
    assert read(table(), encoding=encoding).channels == ("x (m/s²)", "y (m/s²)")


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("time", dated("%Y-%m-%dT%H:%M:%S.%fZ")),
        ("time", lambda t: (T0 + timedelta(hours=2, seconds=t)).strftime("%Y-%m-%d %H:%M:%S.%f+02:00")),
        ("time", dated("%d.%m.%Y %H:%M:%S.%f")),
        ("time", dated("%m/%d/%Y %I:%M:%S.%f %p")),
        ("date,time", dated("%Y-%m-%d,%H:%M:%S.%f")),
        ("timestamp", lambda t: f"{T0.timestamp() + t:.2f}"),
        ("timestamp", lambda t: round((T0.timestamp() + t) * 1e3)),
        ("timestamp", lambda t: round((T0.timestamp() + t) * 1e3) * 10**6),
    ],
)
def test_dates_give_the_start(read, header, time):
    record = read(table(f"{header},x,y", time))
    assert (record.rate, record.quantity) == (pytest.approx(50), None)
    assert abs(record.start - T0) < timedelta(milliseconds=1)
    np.testing.assert_array_equal(record.samples, VALUES)


def test_a_date_that_reads_two_ways_gives_no_start(read):
    record = read(table(time=dated("01/02/2026 10:00:%S.%f"), rows=range(100)))
    assert (record.rate, record.start) == (pytest.approx(50), None)


@pytest.mark.parametrize("rate", [None, 50])
def test_missing_rows_and_empty_cells_are_nan(read, rate):
    text = table(rows=[*range(30), *range(31, 100), *range(150, 200)]).replace(f",{VALUES[5, 0]},", ",,")
    assert gaps(read(text, rate)) == [(5, 6), (30, 31), (100, 150)]


def test_an_empty_line_is_passed_over_and_an_empty_cell_is_a_missing_sample(read):
    record = read('a\nNaN\n0.5\n-0.2\n\n0.1\n0.7\n""\n0.3\n', 10)
    assert gaps(record) == [(0, 1), (5, 6)]
    assert any("Empty lines" in note for note in record.notes)


@pytest.mark.parametrize("spoilt", ["err", "0.12x", "#VALUE!", "about 0.12", "０．１２"])
@pytest.mark.parametrize("above", ["a (g)\n", "a (g)\n0.5\n"])
def test_a_flawed_early_row_of_a_lone_column_is_not_its_header(read, above, spoilt):
    with pytest.raises(InputError, match="is not a number"):
        read(above + "\n".join([spoilt, *map(str, VALUES[:, 0])]), 10)


def test_losses_within_whole_second_stamps_do_not_lower_the_rate(read):
    lost = np.r_[700:720, 2500:2530, 3100:3112, 7000:7025, 9400:9420]
    record = read(timed(np.floor(0.3 + np.delete(np.arange(12000), lost) / 117.2)))
    assert record.rate == pytest.approx(117.2, rel=5e-4)
    assert any("lacking in 5" in note for note in record.notes)


def test_a_buffer_that_beats_against_the_second_is_no_loss(read):
    record = read(timed(np.floor(0.1 + np.arange(16000) // 32 * 32 / 126)))
    assert record.rate == pytest.approx(126, rel=1e-3)


@pytest.mark.parametrize(
    ("rate", "digits"), [(80, 2), (128, 2), (256, 2), (256, 3), (1024, 3), (117.2, 0), (12.5, 0)]
)
def test_rounded_times_give_the_true_rate_and_only_the_true_gap(read, rate, digits):
    times = np.floor((0.3 + np.r_[:2000, 2500:4000] / rate) * 10**digits) / 10**digits
    record = read(timed(times))
    assert record.rate == pytest.approx(rate, rel=1e-3)
    assert gaps(record) == [(2000, pytest.approx(2500, abs=2))]


def test_rows_stamped_as_their_buffer_arrived_have_no_gaps(read):
    rows = np.arange(4000)
    record = read(timed(rows // 32 * 0.32 + rows % 32 * 1e-5))
    assert (record.rate, gaps(record)) == (pytest.approx(100), [])


def test_jittering_times_have_no_gaps(read):
    record = read(timed(np.arange(4000) / 100 + np.random.default_rng(0).uniform(0, 0.009, 4000)))
    assert (record.rate, gaps(record)) == (pytest.approx(100, rel=1e-4), [])


def test_a_time_that_starts_again_is_a_gap(read):
    record = read(timed(np.r_[:500, :500] / 100))
    assert gaps(record) == [(500, 501)]
    assert any("goes back at line 502" in note for note in record.notes)


@pytest.mark.parametrize("runs", [(3000, 3000), (5000, 1000), (1000, 5000), (2000, 2000, 500)], ids=str)
@pytest.mark.parametrize(("rate", "decimals"), [(128, 3), (256, 3), (51.2, 2), (30, 2)])
def test_rounded_times_that_start_again_still_give_the_rate(read, rate, decimals, runs):
    record = read(timed(np.concatenate([np.arange(rows) / rate for rows in runs]).round(decimals)))
    assert record.rate == pytest.approx(rate, rel=1e-4)
    assert len(gaps(record)) == len(runs) - 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("times", [(0, 4, 3, 4), (2, 3, 0)], ids=str)
def test_times_that_make_no_headway_are_refused(times):
    with pytest.raises(InputError, match="--ignore-times"):
        sample_evenly(Table(Path("a.csv"), ()), VALUES[: len(times)], np.array(times, float))


def test_a_rate_that_contradicts_the_times_is_refused_unless_they_are_ignored(read, tmp_path):
    assert read(table(), 50.05).rate == 50.05
    with pytest.raises(InputError, match=r"times give 50 Hz.*--ignore-times"):
        read(table(), 60)
    nominal = read(table(), 51)
    assert nominal.rate == pytest.approx(50)
    assert any("nominal" in note for note in nominal.notes)
    (path := tmp_path / "a.csv").write_text(table())
    [piece] = read_pieces(path, Reading(51, ignore_times=True))
    assert piece.record.rate == 51
    np.testing.assert_array_equal(piece.record.samples, VALUES)


def test_the_titles_give_the_rate_and_the_unit(read):
    record = read("Sample rate: 0.2 kHz\nUnit: gal\nz\n" + "\n".join(map(str, VALUES[:, 0])))
    assert record.rate == 200
    np.testing.assert_allclose(record.samples[:, 0], VALUES[:, 0] / 100)


def test_what_is_not_motion_is_left_out_and_each_unit_is_converted(read):
    x, y, z = np.random.default_rng(1).normal(size=(3, 200))
    n = np.arange(200)
    plain = {
        "t": n / 50,
        "a": x,
        "b": y,
        "c": z,
        "d": np.sqrt(x * x + y * y + z * z),
        "n": n % 16,
        "ok": n % 7 > 0,
    }
    plain |= {"cell (kN)": x + 90, "serial": n * 0 + 4711, "c:valid": n != 5}
    record = read(pd.DataFrame(plain).astype(float).round(5).to_csv(index=False))
    assert (record.channels, np.argwhere(np.isnan(record.samples)).tolist()) == (("a", "b", "c"), [[5, 2]])
    record = read(pd.DataFrame({"t": n / 50, "x (mg)": x, "y (gal)": y, "wind (m/s)": z}).to_csv(index=False))
    np.testing.assert_allclose(record.samples, np.c_[x * 0.00980665, y / 100])


def test_a_scale_alone_gives_metres_per_second_squared(read):
    record = read(table("t,x,y"), scale=2)
    assert record.quantity == "acceleration"
    np.testing.assert_array_equal(record.samples, 2 * VALUES)


def test_times_with_points_beside_values_with_commas_are_not_thousands(read):
    rows = (
        f"{n / 40:.3f};{value}".replace(str(value), str(value).replace(".", ","))
        for n, value in enumerate(VALUES[:, 0])
    )
    assert read("t;a\n" + "\n".join(rows)).rate == pytest.approx(40)


def test_a_mark_taken_for_thousands_is_told(read):
    record = read("t\ta\n0.0\t9,812\n0.1\t9,790\n0.2\t9,805\n")
    assert record.samples[0, 0] == 9812
    assert any("--decimal" in note for note in record.notes)


def test_the_decimal_flag_settles_what_a_comma_is(tmp_path):
    (path := tmp_path / "a.csv").write_text("5,12\n3,45\n7,19\n")
    read = [next(read_pieces(path, Reading(10, decimal=mark))).record.samples[0].tolist() for mark in ",."]
    assert read == [[5.12], [5, 12]]


@pytest.mark.parametrize("channel", ["y (m/s²)", "Y", 1, "1"])
def test_a_channel_is_chosen_by_name_or_by_an_index_that_skips_the_time(read, channel):
    np.testing.assert_array_equal(read(table(), channels=[channel]).samples[:, 0], VALUES[:, 1])


@pytest.mark.parametrize(
    ("heading", "options", "quantity", "factor"),
    [
        ("az [g]", {}, "acceleration", 9.80665),
        ("velocity_mm_s", {}, "velocity", 1e-3),
        ("d (µm)", {}, "displacement", 1e-6),
        ("S1_in", {}, None, 1),
        ("z (V)", {"unit": "gal", "scale": 200}, "acceleration", 2),
    ],
)
def test_values_come_in_si(read, heading, options, quantity, factor):
    record = read(table(f"t,{heading},other"), channels=[0], **options)
    assert record.quantity == quantity
    np.testing.assert_allclose(record.samples[:, 0], VALUES[:, 0] * factor)


def test_counters_and_temperatures_are_not_taken_for_motion(read):
    assert read(table("time,n,x,temperature", lambda t: f"{t},{round(t * 50)}")).channels == ("x",)


def test_a_lone_column_with_decimal_commas_is_not_two_columns(read):
    record = read("\n".join(str(value).replace(".", ",") for value in VALUES[:, 0]), 50)
    np.testing.assert_array_equal(record.samples, VALUES[:, :1])


@pytest.mark.parametrize(
    ("text", "options", "complaint"),
    [
        ("", {}, "no numbers"),
        ("# 0", {}, "only comments"),
        ("a\n0.5\n-0.2\n0.1\n", {}, "Give --rate"),
        ("5,12\n3,45\n7,19\n", {"rate": 10}, "two columns or one"),
        (table().replace(".", ","), {}, "line 1: the header names 3 columns"),
        (table().replace(str(VALUES[7, 0]), "err"), {}, "line 9: 'err' in channel"),
        (table().replace(str(VALUES[0, 0]), "err"), {}, "line 2: 'err' in channel"),
        (table().replace("0.00,", "err,", 1), {}, "line 2: 'err' is not a time"),
        (table().replace(str(VALUES[7, 0]), "1,2"), {}, "line 9: there are more"),
        (table("time,x,y", lambda t: round(t * 1000)), {}, "unit that is not stated"),
        (table(time=lambda t: t + 1e7 * (t >= 2)), {}, "line 102: the time jumps"),
        (table(rows=np.random.default_rng(0).permutation(200)), {}, "times that rise"),
        (table(), {"channels": ["z"]}, "no channel 'z'"),
        (table(), {"channels": [2]}, "1 is 'y"),
        (table("t,x (g),y (mm)"), {"channels": [0, 1]}, "one quantity"),
        (table(), {"unit": "volt"}, "--unit"),
        (table(), {"rate": 0}, "--rate"),
        ("a\tb\n" + "1,234\t998\n999\t1,002\n" * 5, {"rate": 10}, "--decimal"),
        (table().replace(f",{VALUES[7, 0]}", "").replace(",", " "), {}, "line 9: there are fewer"),
        (table().replace("\n", " g\n").replace(" g", "", 1), {}, "line 2: .* g' in channel"),
        (",".join(["0.5"] * 1001), {"rate": 10}, "limit is 1,000"),
        ("0.5," * 30_000, {"rate": 10}, "limit of 100,000 characters"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_cannot_be_read_safely_is_refused_with_place_and_cause(read, text, options, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text, **options)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from([table(rows=range(8)), table(time=dated("%Y-%m-%d %H:%M:%S.%f"), rows=range(8)), ""]),
    st.integers(0, 300),
    st.text('0123456789,;.:-e \t\n"#x', max_size=12),
    st.sampled_from([None, 50]),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, text, place, damage, rate):
    try:
        record = read(text[:place] + damage + text[place + 3 :], rate)
    except InputError as error:
        refusal = str(error)
    else:
        refusal = None
    assert "record.csv" in refusal if refusal else 0 < record.rate < np.inf


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.floats(-1e4, 1e4), min_size=3, max_size=30),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("|", "."), ("  ", ".")]),
    st.sampled_from(["{:.4f}", "{:.6e}", "{:+.2f}"]),
    st.sampled_from(["", "Stay 4, north\n\n", "# logger 7\n"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_values_come_back_however_they_are_saved(read, values, marks, form, title, end, encoding):
    separator, decimal = marks
    written = [form.format(value) for value in values]
    rows = [f"{n / 20:.2f}{separator}{cell}".replace(".", decimal) for n, cell in enumerate(written)]
    record = read(title + end.join([f"time{separator}z [m/s²]", *rows]), encoding=encoding)
    assert (record.rate, record.quantity) == (pytest.approx(20), "acceleration")
    assert record.samples[:, 0].tolist() == pytest.approx(list(map(float, written)), rel=1e-12)


@pytest.mark.parametrize("array", [VALUES, VALUES.T, np.column_stack([np.arange(200) / 50, VALUES])])
def test_an_array_is_read_either_way_round(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    np.testing.assert_array_equal(read_record(tmp_path / "a.npy", 50).samples, VALUES)


@pytest.mark.parametrize("array", [np.array([{}]), np.zeros((3, 3, 3)), np.zeros(5, complex), np.zeros(0)])
def test_an_array_that_is_no_record_is_refused(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=r"a\.npy"):
        read_record(tmp_path / "a.npy", 50)


@pytest.mark.parametrize(
    ("name", "rate", "shape", "quantity"),
    [
        ("records/wind-tunnel-stay.csv", 50, (3000, 1), "displacement"),
        ("records/field-comb.txt", 117, (12000, 3), None),
        ("records/field-deck.txt", 117, (12000, 3), None),
        ("records/slab-smartphone.csv", 425, (25291, 3), "acceleration"),
        ("formats/phyphox.csv", 197.5, (1741, 3), "acceleration"),
        ("formats/sensorconnect.csv", 10, (600, 3), None),
    ],
)
def test_measured_records_are_read_whole_and_without_gaps(measured, name, rate, shape, quantity):
    record = read_record(measured / name)
    assert (record.rate, record.samples.shape, record.quantity) == (
        pytest.approx(rate, rel=3e-3),
        shape,
        quantity,
    )
    assert np.isfinite(record.samples).all()


@pytest.mark.parametrize("rate", [None, 117])
def test_the_field_record_shows_its_hole(measured, rate):
    record = read_record(measured / "records/field-comb-with-gap.txt", rate, ["Z"])
    # The same sensor gave 117.2 Hz in the next two minutes, without a loss to speak of.
    assert record.rate == pytest.approx(rate or 117.2, rel=1e-3)
    [(first, stop)] = gaps(record)
    assert (stop - first) / record.rate == pytest.approx(20, abs=0.5)
    assert np.isfinite(record.samples).sum() == 12000


def test_the_steel_frame_keeps_its_column_numbers(measured):
    path = measured / "records/steel-frame.npy"
    np.testing.assert_array_equal(read_record(path, 256, [3, 4]).samples, np.load(path)[:, 3:5])
