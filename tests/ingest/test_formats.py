"""Formats other than plain text. Measured files are compared with a reading that shares no code with ours."""

import csv
import sys
import wave
from datetime import UTC, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat, wavfile

from bridge.errors import InputError
from bridge.records import Record
from ingest.files import Reading, read_pieces, read_record
from ingest.files.derivative import as_acceleration

VALUES = np.random.default_rng(0).normal(size=(150, 2)).round(3)
T0 = datetime(2026, 3, 14, 10, tzinfo=UTC)


def columns(path, skipped, wanted, separator=","):
    rows = list(csv.reader(path.read_text("latin-1").splitlines()[skipped:], delimiter=separator))
    return np.array([[float(row[n]) for n in wanted] for row in rows if row])


@pytest.mark.parametrize(
    ("name", "skipped", "wanted", "factor"),
    [
        ("records/wind-tunnel-stay.csv", 1, [1], 1e-3),
        ("records/field-comb.txt", 1, [1, 2, 3], 1),
        ("records/field-deck.txt", 1, [1, 2, 3], 1),
        ("records/slab-smartphone.csv", 1, [1, 2, 3], 1),
        ("formats/phyphox.csv", 1, [1, 2, 3], 1),
        ("formats/sensorconnect.csv", 25, [1, 3, 5], 1),
        ("formats/campbell-toa5.dat", 4, [18], 1),
    ],
)
def test_measured_text_gives_its_columns_of_motion(measured, name, skipped, wanted, factor):
    expected = factor * columns(measured / name, skipped, wanted)
    np.testing.assert_allclose(read_record(measured / name).samples, expected, rtol=1e-9)


def test_a_campbell_logger_gives_its_clock_and_its_missing_values(measured):
    record = read_record(measured / "formats/campbell-toa5.dat", channels=["temp(1)"])
    assert (record.rate, record.start) == (200, datetime(2026, 2, 19, 9, 46, 0, 5000, UTC))
    np.testing.assert_array_equal(record.samples, columns(measured / "formats/campbell-toa5.dat", 4, [8]))


def test_labview_text_gives_the_rate_behind_its_rounded_step_and_each_unit(measured):
    path = measured / "formats/labview.lvm"
    expected, record = columns(path, 22, [1, 2, 3], "\t"), read_record(path)
    assert (record.rate, record.quantity) == (1024, "acceleration")
    np.testing.assert_allclose(record.samples, expected[:, 1:])
    np.testing.assert_allclose(read_record(path, channels=[0, 1]).samples, expected[:, :2] * [9.80665, 1])


def test_tdms_gives_scaled_volts(measured):
    path = measured / "formats/labview.tdms"
    record = read_record(path)
    assert (record.rate, record.quantity, record.samples.shape) == (50_000, None, (2000, 7))
    assert record.start == datetime(2016, 12, 15, 22, 35, 21, tzinfo=UTC)
    # The file holds the counts of all channels interleaved, for a range of 10 V.
    assert np.rint(record.samples[:100] * 3276.7).astype("<i2").tobytes() in path.read_bytes()


def test_a_universal_file_gives_its_binary_values(measured):
    path = measured / "formats/binary-58b.uff"
    record, data = read_record(path), path.read_bytes().split(b"\n", 13)[-1]
    assert (record.rate, record.quantity) == (65536, None)
    np.testing.assert_array_equal(record.samples[:, 0], np.frombuffer(data, "<f4", 79292))


def test_a_sound_file_gives_shares_of_full_scale(measured):
    record = read_record(path := measured / "records/taut-wire.wav")
    with wave.open(str(path)) as sound:
        assert record.rate == sound.getframerate()
        expected = np.frombuffer(sound.readframes(sound.getnframes()), "<i2") / 32768
    np.testing.assert_array_equal(record.samples[:, 0], expected)


@pytest.mark.parametrize("depth", [1, 2, 3])
def test_the_depth_of_a_sound_file_does_not_matter(tmp_path, depth):
    counts = [round(share * 256**depth / 2) + 128 * (depth == 1) for share in (0.5, -0.25, 0, 0.125)]
    with wave.open(str(tmp_path / "a.wav"), "wb") as sound:
        sound.setparams((1, depth, 8000, 0, "NONE", ""))
        sound.writeframes(b"".join(count.to_bytes(depth, "little", signed=depth > 1) for count in counts))
    assert read_record(tmp_path / "a.wav").samples[:, 0].tolist() == [0.5, -0.25, 0, 0.125]


@pytest.mark.parametrize(
    "variables",
    [
        {"acc": VALUES, "Fs": 50, "unit": "gal"},
        {"test": {"acc": VALUES.T, "dt": 0.02, "units": "cm/s^2"}, "modes": np.arange(5.0)},
        {"t": np.arange(150) / 50, "x_gal": VALUES[:, 0], "y_gal": VALUES[:, 1]},
    ],
)
def test_matlab_variables_give_rate_and_unit(tmp_path, variables):
    savemat(tmp_path / "a.mat", variables)
    record = read_record(tmp_path / "a.mat")
    assert record.rate == pytest.approx(50)
    np.testing.assert_allclose(record.samples, VALUES / 100)


def test_a_stated_rate_is_not_overruled_unasked(tmp_path):
    savemat(tmp_path / "a.mat", {"acc": VALUES, "fs": 50})
    with pytest.raises(InputError, match="it states 50 Hz"):
        read_record(tmp_path / "a.mat", 100)


def test_tdms_channels_of_another_rate_are_read_by_name(tmp_path):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(tmp_path / "a.tdms") as writer:
        for name, step, unit, values in (
            ("z", 0.02, "g", VALUES[:, 0]),
            ("gauge", 0.001, "V", VALUES.ravel()),
        ):
            about = {"wf_increment": step, "unit_string": unit}
            writer.write_segment([nptdms.ChannelObject("log", name, values, about)])
    record = read_record(tmp_path / "a.tdms")
    assert (record.rate, record.channels) == (50, ("z (g)",))
    assert "gauge" in record.notes[0]
    assert read_record(tmp_path / "a.tdms", channels=["gauge"]).rate == 1000


@pytest.mark.parametrize(("name", "library"), [("a.tdms", "nptdms"), ("a.uff", "pyuff")])
def test_a_missing_reader_names_the_extra(tmp_path, monkeypatch, name, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=r"staywatch\[formats\]"):
        read_record(tmp_path / name)


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.active.append(["Site", 4])
    for name in sheets:
        sheet = book.create_sheet(name)
        for row in (["Stay 4"], [], ["Time", "x (m/s²)", "y (m/s²)"]):
            sheet.append(row)
        for n, row in enumerate(VALUES.tolist()):
            sheet.append([T0.replace(tzinfo=None) + timedelta(seconds=n / 50), *row])
    book.save(path)
    return path


def test_a_workbook_gives_its_one_sheet_of_data_or_asks_which(tmp_path):
    record = read_record(workbook(tmp_path / "a.xlsx", ["North"]))
    assert (record.rate, record.start) == (pytest.approx(50), T0)
    np.testing.assert_array_equal(record.samples, VALUES)
    with pytest.raises(InputError, match="--sheet"):
        read_record(path := workbook(tmp_path / "b.xlsx", ["North", "South"]))
    assert "'South'" in next(read_pieces(path, Reading(sheet="south"))).record.notes[0]


@pytest.mark.parametrize("suffix", ["csv", "npy", "wav", "mat", "xlsx", "uff", "tdms"])
def test_a_file_past_the_limit_is_refused_unread(tmp_path, suffix):
    with (path := tmp_path / f"a.{suffix}").open("wb") as sparse:
        sparse.truncate(20_000_000_001)
    with pytest.raises(InputError, match=r"limit|extra"):
        read_record(path)


@pytest.fixture(scope="module")
def sound_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    np.save(folder / "a.npy", VALUES)
    wavfile.write(folder / "a.wav", 50, VALUES.astype(np.float32))
    workbook(folder / "a.xlsx", ["North"])
    return {path: path.read_bytes() for path in sorted(folder.iterdir())}


@settings(max_examples=120, derandomize=True, deadline=None)
@given(st.integers(0, 2), st.integers(0, 200), st.binary(max_size=6), st.booleans())
def test_a_damaged_binary_file_is_read_or_refused_by_name(sound_files, which, place, damage, cut):
    path, content = list(sound_files.items())[which]
    path.write_bytes(content[:place] + damage + (b"" if cut else content[place + len(damage) :]))
    try:
        outcome = read_record(path, 50).samples.ndim == 2
    except InputError as error:
        outcome = path.name in str(error)
    assert outcome


@pytest.mark.parametrize(("quantity", "order"), [("velocity", 1), ("displacement", 2)])
@pytest.mark.parametrize("frequency", [0.2, 3, 25, 40])
def test_differentiation_is_true_up_to_two_fifths_of_the_rate(quantity, order, frequency):
    swing = np.exp(2j * np.pi * frequency * np.arange(3000) / 100)
    samples = 5 + swing.real[:, None]
    samples[1000:1010] = np.nan
    found = as_acceleration(Record(samples, 100, ("a",), quantity)).samples[:, 0]
    exact, inner = (2j * np.pi * frequency) ** order * swing, np.r_[40:960, 1050:2960]
    assert np.abs(found - exact.real)[inner].max() < 2e-4 * abs(exact[0])
    assert np.flatnonzero(np.isnan(found)).tolist() == list(range(1000, 1010))
    assert np.nanmax(np.abs(found)) < 2 * abs(exact[0])
