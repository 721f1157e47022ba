import sqlite3
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime

import pytest

from bridge.errors import InputError
from storage.connect import open_store
from storage.store import Entry, StoreUnavailableError

WRITER = """
import sys
from datetime import UTC, datetime
from storage.connect import open_store
from storage.store import Entry
store = open_store(sys.argv[1], "b")
for second in range(30):
    store.write_entries([Entry("k", sys.argv[2], datetime.fromtimestamp(second, UTC), {})])
"""


def test_processes_create_and_write_one_file_at_once(tmp_path):
    url = f"sqlite:///{tmp_path}/s.db"
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, url, name]) for name in "abc"]
    assert [writer.wait() for writer in writers] == [0, 0, 0]
    with closing(open_store(url, "b")) as store:
        assert len(store.read_entries("k", datetime.fromtimestamp(0, UTC), datetime.now(UTC))) == 90


@pytest.mark.parametrize(
    ("change", "complaint"), [("user_version = 2", "format 2"), ("application_id = 0", "another program")]
)
def test_a_database_of_another_format_is_refused(tmp_path, change, complaint):
    open_store(f"sqlite:///{tmp_path}/s.db", "b").close()
    with closing(sqlite3.connect(tmp_path / "s.db")) as database:
        database.execute(f"PRAGMA {change}")
    with pytest.raises(InputError, match=complaint):
        open_store(f"sqlite:///{tmp_path}/s.db", "b")


def test_a_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "record.csv"
    path.write_text("time,a\n" * 100)
    with pytest.raises(InputError, match=r"record\.csv: is not a staywatch store"):
        open_store(f"sqlite:///{path}", "b")
    assert path.read_text() == "time,a\n" * 100


def test_a_locked_file_is_unavailable_for_writing_but_can_be_read(tmp_path, monkeypatch):
    monkeypatch.setattr("storage.sqlite.BUSY_TIMEOUT", 0.01)
    with (
        closing(open_store(f"sqlite:///{tmp_path}/s.db", "b")) as store,
        closing(sqlite3.connect(tmp_path / "s.db")) as other,
    ):
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(StoreUnavailableError):
            store.write_entries([Entry("k", "a", datetime.now(UTC), {})])
        assert store.latest_entries("k") == {}


@pytest.mark.parametrize("url", ["store.db", "sqlite:///", "sqlite://store.db"])
def test_a_wrong_address_is_answered_with_the_right_form(url):
    with pytest.raises(InputError, match="sqlite:///"):
        open_store(url, "b")
