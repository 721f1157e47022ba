from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from bridge.errors import InputError
from ingest.files import Reading, read_pieces

T0 = datetime(2026, 3, 1, 23, tzinfo=UTC)
VALUES = np.random.default_rng(0).normal(size=14_420).round(3)
TIMES = {
    "seconds": lambda t: f"{t:.1f}",
    "unix": lambda t: str(round((T0.timestamp() + t) * 1000)),
    "dates": lambda t: f"{T0 + timedelta(seconds=t):%d/%m/%Y %H:%M:%S.%f}",
    "clock": lambda t: f"{T0 + timedelta(seconds=t):%H:%M:%S.%f}",
}


@pytest.fixture(autouse=True)
def _small_parts(monkeypatch):
    monkeypatch.setattr("bridge.text.PASSAGE_BYTES", 30_001)
    monkeypatch.setattr("ingest.files.arrays.PART_VALUES", 1000)


def written(path, time, rows, encoding="utf-8"):
    lines = (f"{time(n / 2)},{VALUES[n]}\r\n" for n in rows)
    path.write_text(f"time,z (m/s²)\r\n{''.join(lines)}End of file\r\n", encoding, newline="")
    return path


@pytest.mark.parametrize("time", TIMES.values(), ids=TIMES)
def test_a_long_record_comes_in_windows_that_hold_every_sample_once(tmp_path, time):
    pieces = list(read_pieces(written(tmp_path / "a.csv", time, range(len(VALUES)), "utf-16"), Reading()))
    assert [piece.offset for piece in pieces] == pytest.approx(np.arange(12) * 600, abs=1e-6)
    np.testing.assert_array_equal(np.concatenate([piece.record.samples[:, 0] for piece in pieces]), VALUES)


def test_ten_windows_are_still_one_record(tmp_path):
    np.save(tmp_path / "a.npy", VALUES[:12_000])
    [piece] = read_pieces(tmp_path / "a.npy", Reading(2))
    assert (piece.whole, piece.record.duration) == (True, 6000)
    assert len(list(read_pieces(tmp_path / "a.npy", Reading(1)))) == 20


def test_windows_keep_their_dates_across_an_outage_and_a_stray_time(tmp_path):
    def time(t):
        return TIMES["unix"](t + 5000 * (t == 700))

    pieces = list(
        read_pieces(written(tmp_path / "a.csv", time, [*range(2400), *range(13_200, 14_400)]), Reading())
    )
    assert [round((piece.start - T0).total_seconds()) for piece in pieces] == [0, 600, 6600]


def test_a_flaw_far_into_a_file_is_placed(tmp_path):
    path = written(tmp_path / "a.csv", TIMES["seconds"], range(len(VALUES)))
    path.write_bytes(path.read_bytes().replace(b"\n7000.0,", b"\n7000.0,x"))
    with pytest.raises(InputError, match="line 14002: 'x"):
        list(read_pieces(path, Reading()))
