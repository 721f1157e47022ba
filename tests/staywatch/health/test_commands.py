from datetime import timedelta

import pytest

from bridge.times import now


@pytest.fixture
def where(site, bridge_file, tmp_path):
    site.time = now() - timedelta(minutes=10)
    site.run(A={"share": 0.7})
    return "--bridge", bridge_file, "--store", f"sqlite:///{tmp_path}/store.db"


def test_an_alarm_is_listed_and_acknowledged_and_the_comment_stays_text(run, where):
    (alarm,) = run("alarms", *where, "--json").document["alarms"]
    assert run("acknowledge", alarm["id"], "--operator", "Op", "--comment", "[red]x\x1b[2J", *where).code == 0
    listed = run("alarms", *where).out
    assert "acknowledged" in listed
    assert "[red]x" in listed
    assert "\x1b" not in listed
    assert run("alarms", *where, "--stay", "B", "--since", "2020-01-01").out == "No alarms.\n"
    assert run("acknowledge", "none", "--operator", "Op", "--comment", "x", *where).code == 2


def test_an_empty_store_is_not_passed_off_as_a_sound_bridge(run, bridge_file, tmp_path):
    assert (
        "nothing is known"
        in run("alarms", "--bridge", bridge_file, "--store", f"sqlite:///{tmp_path}/new.db").out
    )


def test_a_baseline_is_reset_only_for_named_stays_and_with_a_signature(run, where):
    assert run("baseline", *where, "--reset", "--operator", "Op", "--comment", "Restressed").code == 2
    assert run("baseline", *where, "--reset", "--stay", "A").code == 2
    run("baseline", *where, "--reset", "--stay", "A", "--operator", "Op", "--comment", "Restressed")
    first, second = run("baseline", *where, "--json").document["stays"]
    assert (first["reset"]["comment"], first["reset"]["pending"], second["reset"]) == (
        "Restressed",
        True,
        None,
    )
    assert "by Op: Restressed" in run("baseline", *where).out
