import os
import pty
import re
import signal
import socket
import subprocess
import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta

import psutil
import pytest

from bridge.errors import InputError
from bridge.file import load_bridge
from bridge.times import now
from staywatch.deployment.processes import answers, claim_port, listens
from staywatch.health.alarm_log import alarm_entries, open_alarms
from staywatch.health.alarms import Symptom, raised
from staywatch.serving.operators import Operators, parse_operators
from staywatch.serving.site import Site
from staywatch.views.overview import read_overview
from storage.connect import open_store

START = datetime(2026, 1, 1, tzinfo=UTC)


def test_operators_are_read_as_people_write_them_and_a_mistake_shows_no_password():
    assert parse_operators(" Night shift : a:b ,Jö:x,") == {"Night shift": "a:b", "Jö": "x"}
    for wrong in ("secret", "a:", ":secret", "a:secret,a:secret", "a:sec,secret"):
        with pytest.raises(InputError, match="STAYWATCH_OPERATORS: entry") as error:
            parse_operators(wrong)
        assert "secret" not in str(error.value)


def test_failures_are_slowed_down_and_a_sign_in_ends():
    time = [START]
    operators = Operators({"a": "one", "b": "twö"}, lambda: time[0])
    for password in ("twö", "", "One"):
        with pytest.raises(InputError, match="wrong"):
            operators.sign_in("a", password, "here")
    with pytest.raises(InputError, match="in 5 s"):
        operators.sign_in("a", "one", "here")
    other, elsewhere = operators.sign_in("b", "twö", "here"), operators.sign_in("a", "one", "there")
    time[0] += timedelta(seconds=5)
    with pytest.raises(InputError, match="wrong"):
        operators.sign_in("a", "two", "here")
    with pytest.raises(InputError, match="in 10 s"):
        operators.sign_in("a", "one", "here")
    operators.sign_out(elsewhere)
    assert [operators.signed_in(token) for token in (other, elsewhere, "", None)] == ["b", None, None, None]
    time[0] += timedelta(hours=12)
    assert operators.signed_in(other) is None


def test_only_an_operator_changes_anything_and_a_broker_that_is_away_loses_nothing(small, tmp_path):
    operators, away = Operators({"a": "one"}, now), f"mqtt://127.0.0.1:{claim_port()}"
    site = Site(small.bridge, f"sqlite:///{tmp_path}/store.db", away, "127.0.0.1", operators, now)
    alarm, hour = (
        raised(Symptom("M05", "tension", "alarm", "Seen.", "Do.", "M05"), None, START),
        timedelta(hours=1),
    )
    with closing(site.store) as store:
        store.write_entries(alarm_entries([alarm]))
        for action, details in (
            (site.acknowledge, [alarm.id]),
            (site.hold, ["M06-d", 1.0, hour]),
            (site.release, ["M06-d"]),
        ):
            with pytest.raises(InputError, match="Sign in"):
                action("made up", *details, "why")
        assert open_alarms(store)[0].state == "raised"
        token = operators.sign_in("a", "one", "here")
        assert "sent later" in site.acknowledge(token, alarm.id, "why")
        assert open_alarms(store)[0].acknowledgement.operator == "a"
        with pytest.raises(InputError, match="cannot be reached"):
            site.hold(token, "M06-d", 1.0, hour, "why")
        assert not store.latest_entries("hold")
    hosts = ("localhost:8501", "127.0.0.1", "[::1]:8501", "bridge.example", "127.0.0.1.example", "[", "")
    assert [site.open_to(host) for host in hosts] == [True] * 3 + [False] * 4


def test_the_command_refuses_what_it_cannot_serve(small, command, monkeypatch, tmp_path):
    monkeypatch.delenv("STAYWATCH_OPERATORS", raising=False)
    monkeypatch.setattr(os, "execve", lambda *_: pytest.fail("it served"))
    flags = ("dashboard", "--bridge", small.path, "--store", f"sqlite:///{tmp_path}/store.db", "--port", 0)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for wrong, said in (
            (("--address", "127.1"), "needs a sign-in"),
            (("--port", taken.getsockname()[1]), "cannot listen"),
            (("--store", "nowhere"), "not understood"),
        ):
            ran = command(*flags, *wrong)
            assert (ran.code, said in ran.err) == (2, True)


def test_up_finds_another_port_and_its_dashboard_does_not_outlive_it(small, tmp_path, wait_until):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        flags = ["--bridge", small.path, "--port", "0", "--dashboard-port", str(taken.getsockname()[1])]
        command = [sys.executable, "-m", "staywatch", "up", *flags]
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as up:
            try:
                port = int(next(line for line in up.stderr if "dashboard is at" in line).rpartition(":")[2])
                wait_until(lambda: answers(port, "/_stcore/health"))
            finally:
                up.kill()
    wait_until(lambda: not listens(port))


def test_in_a_terminal_the_demo_serves_weeks_of_history_and_stays_fresh(tmp_path, wait_until):
    ours, theirs = pty.openpty()
    command, settings = [sys.executable, "-m", "staywatch", "demo"], {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, stdout=theirs, env=settings) as demo, os.fdopen(ours) as terminal:
        os.close(theirs)
        try:
            port = int(next(line for line in terminal if "dashboard is at" in line).rpartition(":")[2])
            assert re.search("sign in as demo with the password [0-9a-f]{12}", next(terminal))
            assert answers(port, "/")
            (folder,) = (path.parent for path in tmp_path.glob("*/demo.db"))
            bridge, children = load_bridge(folder / "simulated.toml"), psutil.Process(demo.pid).children()
            with closing(open_store(f"sqlite:///{folder}/demo.db", bridge.id)) as store:
                view = read_overview(bridge, store, now())
                assert {alarm.stay for alarm in view.alarms} == {"M05", "M08", "B04", "B10"}
                assert store.latest_entries("trend", now() - timedelta(days=20))
                wait_until(lambda: store.last_samples()["M01-z"] > view.now, 180)
            demo.send_signal(signal.SIGTERM)
            assert demo.wait(60) == 0
        finally:
            demo.kill()
    assert not any(child.is_running() for child in children)
    assert not folder.exists()
