from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bridge.records import Block, Record
from ingest.files import read_record
from ingest.joining import join_blocks, read_window, split_record, stored_samples
from ingest.timing.grid import spans
from storage.connect import open_store

T0 = datetime(2026, 1, 1, tzinfo=UTC)
both = pytest.mark.parametrize("numbered", [True, False], ids=["numbered", "unnumbered"])
seeded = settings(max_examples=60, deadline=None, derandomize=True)


def at(seconds):
    return T0 + timedelta(seconds=float(seconds))


def stream(rate, seconds=300, *, size=100, stated=100.0, stamp=None, numbered=True, begin=0.0, signal=None):
    """A sensor's blocks. Unless there is a signal, each sample is its own number, so a splice shows."""
    index = np.arange(int(seconds * rate / size) * size).reshape(-1, size)
    times = begin + index / rate
    stamps = stamp(times[:, 0]) if stamp else times[:, 0]
    values = (signal(times) if signal else index).astype(np.float32)
    return [Block("a", at(t), stated, values[n], n if numbered else None) for n, t in enumerate(stamps)]


def joined(blocks, start=-5, end=305):
    return join_blocks({"a": blocks}, at(start), at(end))


def pieces(record):
    """The first and last sample of each unbroken piece, having checked that none is spliced."""
    values = record.samples[:, 0]
    steps = np.diff(values)
    assert np.all(steps[np.isfinite(steps)] == 1)
    return [(values[first], values[stop - 1]) for first, stop in spans(np.isfinite(values))]


def gaps(record):
    filled = spans(np.isfinite(record.samples[:, 0]))
    return [filled[n + 1][0] - filled[n][1] for n in range(len(filled) - 1)]


@both
def test_an_exact_sensor_fills_its_window_exactly(numbered):
    record = joined(stream(100, numbered=numbered), 10, 70)
    assert (record.rate, record.start, record.channels, record.notes) == (100, at(10), ("a",), ())
    np.testing.assert_array_equal(record.samples[:, 0], np.arange(1000, 7000))


@seeded
@given(
    rate=st.floats(95, 105),
    size=st.sampled_from([25, 100, 500]),
    jitter=st.sampled_from([0, 0.001, 0.02, 0.1]),
    lost=st.sets(st.integers(2, 50), max_size=5),
    numbered=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_drift_jitter_loss_disorder_and_repeats_together(rate, size, jitter, lost, numbered, seed):
    random = np.random.default_rng(seed)
    error = jitter * size / 100
    blocks = stream(
        rate, size=size, numbered=numbered, stamp=lambda t: t + random.uniform(-error, error, len(t))
    )
    sent = [block for n, block in enumerate(blocks) if n not in lost]
    record = joined([*(sent[n] for n in random.permutation(len(sent))), *sent[::7]])
    assert abs(record.rate / rate - 1) < 6 * record.rate_uncertainty + 1e-7
    # At worst, six pieces of ten stamps that jitter by half a second fix a slope to about 0.3 %.
    assert record.rate_uncertainty < 0.01 * error + 5e-4
    present = np.isin(np.arange(len(blocks)), list(lost), invert=True)
    assert pieces(record) == [(first * size, stop * size - 1) for first, stop in spans(present)]
    true_gaps = [(stop - first) * size for first, stop in spans(~present)]
    assert gaps(record) == pytest.approx(true_gaps, abs=0 if numbered else 1 + 2.2 * error * rate)


@both
@pytest.mark.parametrize("size", [25, 100, 1000])
@pytest.mark.parametrize("rate", [96.3, 98, 99.3, 100.7, 102, 117.2])
def test_whole_second_stamps_give_the_true_rate_and_only_the_true_gap(rate, size, numbered):
    blocks = stream(rate, 600, size=size, stamp=np.floor, numbered=numbered, begin=0.4)
    whole = joined(blocks, end=605)
    assert whole.rate == pytest.approx(rate, rel=8e-4)
    assert len(pieces(whole)) == 1
    holed = joined([b for b in blocks if not 20_000 <= b.samples[0] < 22_000], end=605)
    assert abs(holed.rate / rate - 1) < min(2e-3, 3 * holed.rate_uncertainty)
    assert len(pieces(holed)) == 2
    assert gaps(holed) == pytest.approx([2000], abs=60)


@pytest.mark.parametrize("lost", [[150], [100, 200], [7, 8, 90, 91, 92, 250], [20, 70, 95, 210]])
def test_blocks_lost_from_round_stamps_are_gaps_and_not_a_slow_clock(lost):
    record = joined([b for n, b in enumerate(stream(100, numbered=False)) if n not in lost])
    assert record.rate == 100
    assert len(pieces(record)) == len(gaps(record)) + 1
    assert sum(gaps(record)) == 100 * len(lost)


def test_where_loss_and_drift_cannot_be_told_apart_the_uncertainty_says_so():
    blocks = stream(97, stamp=np.floor, numbered=False)
    lost = np.random.default_rng(0).choice(len(blocks), 15)
    record = joined([b for n, b in enumerate(blocks) if n not in lost])
    assert abs(record.rate / 97 - 1) < 2 * record.rate_uncertainty


def test_the_stated_uncertainty_is_the_real_scatter():
    random = np.random.default_rng(1)
    records = [joined(stream(102, 60, stamp=lambda t: random.normal(t, 0.05))) for _ in range(60)]
    assert 0.6 < np.std([(r.rate / 102 - 1) / r.rate_uncertainty for r in records]) < 1.3


@both
def test_a_delay_that_is_caught_up_is_no_gap(numbered):
    stalled = stream(
        101, numbered=numbered, stamp=lambda t: np.where((t > 100) & (t < 104), 104 + t / 1e4, t)
    )
    record = joined(stalled)
    assert len(pieces(record)) == 1
    assert record.rate == pytest.approx(101, rel=1e-6)


@pytest.mark.parametrize(("numbered", "step"), [(True, 1.5), (True, -0.4), (True, -30), (False, -0.4)])
def test_a_clock_being_set_loses_no_sample_and_leaves_the_rate_alone(numbered, step):
    blocks = stream(102, numbered=numbered, stamp=lambda t: t + step * (t > 200))
    record = joined(blocks)
    assert pieces(record) == [(0, blocks[-1].samples[-1])]
    assert record.rate == pytest.approx(102, rel=1e-6)


@pytest.mark.parametrize("step", [-1.5, -7.3, -30])
def test_unnumbered_blocks_that_overlap_are_never_spliced(step):
    record = joined(stream(102, numbered=False, stamp=lambda t: t + step * (t > 200)))
    assert sum(last - first for first, last in pieces(record)) > 102 * (295 + 2 * step)
    assert record.rate == pytest.approx(102, rel=1e-4)


def test_a_pause_is_a_gap_though_the_numbers_run_on():
    assert gaps(joined(stream(100, 200, stamp=lambda t: t + 20 * (t >= 100)))) == [2000]


@both
def test_a_sensor_that_records_in_bursts_keeps_its_rate(numbered):
    record = joined(stream(100, 50, size=1000, numbered=numbered, stamp=lambda t: 6 * t + 0.123))
    assert (record.rate, gaps(record)) == (100, [5000] * 4)


def test_a_restart_is_a_gap_and_a_wrapping_counter_is_not():
    restarted = joined(stream(98, 100) + stream(98, 150, begin=112))
    assert pieces(restarted) == [(0, 9799), (0, 14699)]
    assert gaps(restarted) == [12 * 98]
    assert len(pieces(joined([replace(b, sequence=b.sequence % 256) for b in stream(98)]))) == 1


@pytest.mark.parametrize("factor", [0, 3, 100])
def test_a_sequence_that_does_not_count_blocks_is_ignored(factor):
    record = joined([replace(b, sequence=b.sequence * factor) for b in stream(102)])
    assert len(pieces(record)) == 1
    assert record.rate == pytest.approx(102)


def test_a_block_sent_again_with_a_new_stamp_counts_once():
    blocks = stream(102)
    assert len(pieces(joined([*blocks, replace(blocks[50], start=at(52))]))) == 1


def tones(times):
    return 9.81 + np.sin(2 * np.pi * 1.3 * times) + np.sin(2 * np.pi * 19 * times)


@both
@pytest.mark.parametrize(("later", "stated"), [(50, 50), (200, 200), (103, 100)])
def test_a_changed_rate_keeps_every_frequency(later, stated, numbered):
    first = stream(100, 200, signal=tones, numbered=numbered)
    second = stream(later, 100, stated=stated, begin=200, signal=tones, numbered=numbered)
    second = [replace(b, sequence=b.sequence + 200) for b in second] if numbered else second
    record = joined(first + second, 0, 299)
    assert record.rate == pytest.approx(100)
    error = np.abs(record.samples[:, 0] - tones(np.arange(len(record.samples)) / 100))
    assert np.isnan(error).sum() <= 2
    assert np.nanquantile(error, 0.995) < 2e-3


@pytest.mark.parametrize(("rate", "stated"), [(97.0, 100), (98.0, 100), (103.1, 100), (251, 250)])
def test_sensors_with_their_own_clocks_agree_up_to_four_tenths_of_the_rate(rate, stated):
    def signal(times):
        return 9.81 + np.sin(2 * np.pi * 0.4 * 97 * times)

    def with_a_tone_that_would_alias(times):
        return signal(times) + (stated > 200) * np.sin(2 * np.pi * 70 * times)

    blocks = {
        "a": stream(97, 30, signal=signal),
        "b": stream(rate, 30, stated=stated, begin=0.0037, signal=with_a_tone_that_would_alias),
    }
    record = join_blocks(blocks, at(5), at(25))
    assert record.rate == pytest.approx(97)
    assert np.abs(record.samples[:, 0] - record.samples[:, 1]).max() < 1e-3


def test_a_silent_sensor_is_a_column_of_nan():
    record = join_blocks({"a": stream(100, 30), "dead": []}, at(0), at(60))
    assert np.isfinite(record.samples).sum(axis=0).tolist() == [3000, 0]
    assert record.duration == joined([], 0, 60).duration == 60


def test_one_block_cannot_vouch_for_its_rate():
    record = joined(stream(100, 60, size=6000))
    assert record.rate == 100
    assert record.rate_uncertainty >= 0.01


@settings(seeded, max_examples=200)
@given(
    st.lists(
        st.tuples(
            st.integers(-5, 40) | st.floats(-5, 40),
            st.sampled_from([10.0, 10.1, 50.0]),
            st.sampled_from([1, 10, 10, 33]),
            st.none() | st.integers(0, 30) | st.just(2**63 - 1),
        ),
        max_size=40,
    ),
    st.booleans(),
)
def test_any_blocks_at_all_give_a_record_of_the_window(sent, numbered):
    blocks = [
        Block("a", at(t), rate, np.ones(n, "f4"), (k or 0) if numbered else k) for t, rate, n, k in sent
    ]
    record = joined(blocks, 0, 30)
    assert record.duration == pytest.approx(30, abs=1.01 / record.rate)
    assert np.isfinite(record.rate_uncertainty)
    assert record.samples[np.isfinite(record.samples)] == pytest.approx(1)


@seeded
@given(st.lists(st.tuples(st.integers(1, 2900), st.integers(1, 400)), max_size=4), st.floats(20, 200))
@example([(1, 1), (338, 1)], 21.0)
@example([(1, 113), (115, 1)], 37.0)
@example([(1000, 30)], 100.0)
@example([(1000, 250)], 100.0)
def test_a_replayed_record_comes_back_with_its_gaps(holes, rate):
    samples = np.arange(3400.0)[:, None]
    for first, length in holes:
        samples[first : first + length] = np.nan
    blocks = list(split_record(Record(samples, rate, ("z",)), "a", at(0.123456)))
    record = joined(blocks, 0.123456, 0.123456 + 3400 / rate)
    assert record.rate == pytest.approx(rate, rel=1e-6)
    np.testing.assert_array_equal(record.samples, samples)


def test_a_field_record_survives_replay(measured):
    sent = read_record(measured / "records/field-comb-with-gap.txt", channels=["Z"])
    record = joined(list(split_record(sent, "a", T0)), 0, sent.duration)
    np.testing.assert_array_equal(record.samples, sent.samples.astype(np.float32))


def test_a_window_and_an_export_come_from_the_store_on_the_fitted_clock(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/s.db", "b")) as store:
        store.write_blocks([block for block in stream(96, 60) if block.sequence != 20])
        record = read_window(store, ["a"], at(10), at(50))
        times, values = stored_samples(store, "a", at(10), at(50))
    assert pieces(record) == [(960, 1999), (2100, 4799)]
    assert "timestamps show 96 Hz" in record.notes[0]
    np.testing.assert_array_equal(values, np.r_[960:2000, 2100:4800])
    np.testing.assert_allclose(times + 10, values / 96, atol=2e-6)
