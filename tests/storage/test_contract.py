"""What every store must do. To cover another, add its name to `url` and write its `<name>_url` fixture."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from bridge.records import Block
from storage.connect import open_store
from storage.store import Entry

T0 = datetime.now(UTC).replace(microsecond=0) - timedelta(days=1)
AWKWARD = "S1 'a\", b=c\\ /+#%é;--"


@pytest.fixture
def sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path}/new folder/store.db"


@pytest.fixture(params=["sqlite", "influx"])
def url(request):
    return request.getfixturevalue(f"{request.param}_url")


@pytest.fixture
def store(url):
    with closing(open_store(url, "harbour")) as store:
        yield store


def at(seconds):
    return T0 + timedelta(seconds=seconds)


def block(seconds, count=100, sensor="a", sequence=None, seed=0):
    samples = np.random.default_rng(seed).normal(size=count).astype(np.float32)
    return Block(sensor, at(seconds), 100.0, samples, sequence)


def starts(store, start=-1e4, end=1e4, sensor="a"):
    return [(b.start - T0).total_seconds() for b in store.read_blocks(sensor, at(start), at(end))]


def test_a_new_store_is_empty(store):
    store.write_blocks([])
    store.write_entries([])
    assert starts(store) == []
    assert store.last_samples() == store.latest_entries("result") == {}


@pytest.mark.parametrize("sequence", [None, 0, 2**63 - 1])
def test_a_block_comes_back_exactly(store, sequence):
    sent = block(0.123456, sensor=AWKWARD, sequence=sequence)
    store.write_blocks([sent])
    [got] = store.read_blocks(AWKWARD, at(0), at(1))
    assert (got.sensor, got.start, got.rate, got.sequence) == (AWKWARD, sent.start, 100.0, sequence)
    np.testing.assert_array_equal(got.samples, sent.samples)


def test_a_window_gives_the_blocks_that_overlap_it_oldest_first(store):
    store.write_blocks([block(s) for s in (12, 9, 9.5, 11)] + [block(-900, 100_000), block(10, sensor="b")])
    assert starts(store, 10, 12) == [-900, 9.5, 11]


def test_writing_a_block_again_changes_nothing(store):
    store.write_blocks([block(0), block(0)])
    store.write_blocks([block(0)])
    assert starts(store) == [0]


def test_different_blocks_with_one_whole_second_stamp_are_all_kept(store):
    store.write_blocks([block(0, sequence=8), block(0, sequence=7)])
    unnumbered = [block(1, seed=seed) for seed in range(5)]
    store.write_blocks(unnumbered)
    store.write_blocks(unnumbered[:1])
    assert [b.sequence for b in store.read_blocks("a", at(0), at(1))] == [7, 8]
    assert [b.samples[0] for b in store.read_blocks("a", at(1), at(2))] == [b.samples[0] for b in unnumbered]


def test_a_late_block_does_not_move_the_last_sample_back(store):
    store.write_blocks([block(5), block(1, sensor="b")])
    store.write_blocks([block(0)])
    assert store.last_samples() == {"a": at(6), "b": at(2)}


def test_an_entry_replaces_the_one_with_its_key(store):
    entry = Entry("result", AWKWARD, at(0), {"modes": [{"number": 1, "hz": 0.5}], "reason": None, "é": "\n"})
    store.write_entries([Entry("result", AWKWARD, at(0), {"old": True})])
    store.write_entries([entry])
    assert store.read_entries("result", at(0), at(1)) == [entry]


def test_entries_are_chosen_by_kind_subject_and_time(store):
    keys = [("result", "b", 1), ("result", "a", 2), ("result", "a", 0), ("result", "a", 3), ("state", "a", 1)]
    b1, a2, a0, a3, _ = entries = [Entry(kind, subject, at(s), {}) for kind, subject, s in keys]
    store.write_entries(entries)
    assert store.read_entries("result", at(0), at(3)) == [a0, b1, a2]
    assert store.read_entries("result", at(0), at(3), "a") == [a0, a2]
    assert store.latest_entries("result") == {"a": a3, "b": b1}
    assert store.latest_entries("result", until=at(0)) == {"a": a0}
    assert store.latest_entries("result", subject="b") == {"b": b1}


def test_bridges_share_a_database_without_seeing_each_other(url, store):
    store.write_blocks([block(0)])
    store.write_entries([Entry("result", "a", at(0), {})])
    with closing(open_store(url, "river")) as other, closing(open_store(url, "harbour")) as same:
        assert (starts(other), other.last_samples(), other.latest_entries("result")) == ([], {}, {})
        assert starts(same) == [0]


def test_threads_share_a_store(store):
    def write_and_read(second):
        store.write_blocks([block(second)])
        return second in starts(store)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(write_and_read, range(40)))
    assert starts(store) == list(range(40))


def test_pruning_spares_only_kept_blocks_and_lasting_entries(store):
    old = -40 * 86400
    store.write_blocks([block(old + s) for s in (0, 1, 2, 3, 5, 6)] + [block(old + 1, sensor="b"), block(0)])
    store.write_entries([Entry(kind, "a", at(s), {}) for kind in ("result", "evidence") for s in (old, 0)])
    assert store.latest_entries("evidence", at(old))["a"].time == at(old)
    store.keep_blocks("a", at(old + 1.5), at(old + 5))
    store.keep_blocks("a", at(old + 1.5), at(old + 2))
    store.write_blocks([block(old + 4)])
    assert starts(store, old, old + 9) == [old + s for s in range(7)]

    store.prune(datetime.now(UTC))

    assert starts(store, old, 9) == [old + 1, old + 2, old + 3, old + 4, 0]
    assert starts(store, old, 9, "b") == []
    assert [entry.time for entry in store.read_entries("result", at(old), at(1))] == [at(old), at(0)]
    assert [entry.time for entry in store.read_entries("evidence", at(old), at(1))] == [at(0)]


@pytest.mark.parametrize(
    "name", ["", " ", "a\\", "two\nlines", "%", "%41", "' OR ''='", '"; DROP DATABASE x']
)
def test_a_name_is_only_ever_text(url, name):
    entries = [Entry("result", subject, at(0), {name: 1, "status": name}) for subject in (name, "A")]
    with closing(open_store(url, name)) as store:
        store.write_blocks([block(0, sensor=name), block(1, sensor="A")])
        store.write_entries(entries)
        assert starts(store, sensor=name) == [0]
        assert store.last_samples() == {name: at(1), "A": at(2)}
        assert store.read_entries("result", at(0), at(1), name) == entries[:1]
        assert store.latest_entries("result") == {entry.subject: entry for entry in entries}


def test_the_largest_block_and_a_large_entry_come_back_whole(store):
    sent = block(0, count=100_000)
    large = Entry("result", "a", at(0), {"values": sent.samples.tolist()})
    store.write_blocks([sent])
    store.write_entries([large])
    np.testing.assert_array_equal(store.read_blocks("a", at(999), at(1000))[0].samples, sent.samples)
    assert store.latest_entries("result") == {"a": large}

    store.write_entries([small := Entry("result", "a", at(0), {"values": []})])
    assert store.latest_entries("result") == {"a": small}


def test_a_key_may_change_its_type_from_entry_to_entry(store):
    values = [20, 20.5, True, "text", None, [1], float("inf")]
    keys = ("x", "status", "time", "subject", "document", "modes")
    entries = [Entry("result", "a", at(n), dict.fromkeys(keys, value)) for n, value in enumerate(values)]
    for entry in entries:
        store.write_entries([entry])
    assert store.read_entries("result", at(0), at(9)) == entries


def test_the_newest_entry_is_found_however_old_or_far_ahead_it_is(store):
    days = {"ahead": 3, "now": 1, "today": 0.5, "month": -20, "years": -900}
    newest = {name: Entry("result", name, at(86400 * day), {}) for name, day in days.items()}
    store.write_entries([*newest.values(), *(Entry("result", name, at(-1e8), {}) for name in days)])
    assert store.latest_entries("result") == newest
    assert store.latest_entries("result", datetime.max.replace(tzinfo=UTC)) == newest
    assert store.latest_entries("result", subject="years") == {"years": newest["years"]}
    always = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
    assert len(store.read_entries("result", *always)) == 10


def test_two_writers_neither_repeat_nor_overwrite_each_others_blocks(url, store):
    with closing(open_store(url, "harbour")) as other:
        store.write_blocks([block(0, seed=1), block(0, seed=2)])
        other.write_blocks([block(0, seed=3), block(0, seed=1)])
    firsts = [block(0, seed=seed).samples[0] for seed in (1, 2, 3)]
    assert [b.samples[0] for b in store.read_blocks("a", at(0), at(1))] == firsts


def test_the_address_sets_how_long_waveforms_last(url):
    with closing(open_store(f"{url}?waveform_days=5", "harbour")) as store:
        store.write_blocks([block(-6 * 86400), block(-3 * 86400)])
        store.prune(datetime.now(UTC))
        assert starts(store, -1e7) == [-3 * 86400]


def test_a_long_read_is_not_cut_short(store):
    samples = np.zeros(1, "f4")
    store.write_blocks([Block("a", at(n / 100), 100.0, samples) for n in range(10_500)])
    assert len(starts(store)) == 10_500
