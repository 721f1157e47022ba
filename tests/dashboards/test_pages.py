import csv
import json
import re
import signal
import tomllib
from contextlib import closing
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from bridge.times import now, parse_time
from messaging.broker import embedded_broker
from messaging.connection import Connection
from staywatch.simulation.history import fill_store
from storage.connect import open_store
from storage.store import Entry


@pytest.fixture(scope="module")
def site(browser, small, serve, tmp_path_factory):
    store = small.fill(f"sqlite:///{tmp_path_factory.mktemp('store')}/store.db")
    with embedded_broker() as broker, serve(store, "--mqtt", broker) as served:
        served.broker, served.store = broker, store
        yield served


def sign_in(page, password="open: sesame"):
    page.get_by_label("Name", exact=True).fill("Night shift")
    page.get_by_label("Password", exact=True).fill(password)
    page.get_by_role("button", name="Continue").click()


def go(page, name):
    page.get_by_test_id("stTopNavLink").filter(has_text=name).last.click()


def settled(page):
    expect(page.get_by_test_id("stApp")).to_have_attribute("data-test-script-state", "notRunning")


def arrival(subscriber, wanted):
    while not wanted(document := json.loads(subscriber.receive(60).payload)):
        pass
    return document


def test_an_operator_finds_the_faulty_stay_acknowledges_it_and_holds_a_damper(page, site, small):
    page.goto(site.url)
    expect(page.locator(".sw-banner")).to_contain_text("1 stay in alarm: M05")
    expect(page.locator(".sw-card").first).to_contain_text("Call the responsible engineer now")
    expect(page.locator(".sw-top")).to_contain_text("JST (Asia/Tokyo)")
    page.get_by_role("link", name="M05: Alarm").click()
    expect(page.locator(".sw-banner")).to_contain_text("M05: alarm")
    expect(page.locator(".sw-tiles")).to_contain_text(re.compile(r"−2[78]\.\d % from design"))
    expect(page.locator(".js-plotly-plot .scatterlayer:has(.trace)")).to_have_count(7)
    expect(page.get_by_text("Sign in to acknowledge an alarm.")).to_be_visible()
    expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)

    page.get_by_role("button", name="Sign in").click()
    sign_in(page)
    with Connection(site.broker) as subscriber:
        subscriber.subscribe("staywatch/simulated/alarms/M05/sudden-loss")
        page.get_by_role("button", name="Acknowledge").first.click()
        page.get_by_label("Comment").fill(small.name)
        page.get_by_role("button", name="Confirm").click()
        alarm = arrival(subscriber, lambda alarm: alarm["state"] == "acknowledged")
    assert (alarm["operator"], alarm["comment"]) == ("Night shift", small.name)
    expect(page.locator(".sw-card.sw-seen")).to_contain_text(small.name)

    # Loading an address afresh keeps the sign-in.
    page.goto(f"{site.url}/dampers?damper=M06-d")
    with Connection(site.broker) as controller:
        controller.subscribe("staywatch/simulated/dampers/M06-d/setpoint")
        page.get_by_label("Current, A", exact=True).fill("9")
        page.get_by_label("Reason", exact=True).fill("Crew on the stay")
        page.get_by_role("button", name="Set hold").click()
        expect(page.locator(".sw-bad")).to_contain_text("can be held at 0 to 2 A, not 9 A")
        page.get_by_label("Current, A", exact=True).fill("1.25")
        page.get_by_role("button", name="Set hold").click()
        held = json.loads(controller.receive(60).payload)
        assert (held["source"], held["current_a"]) == ("hold", 1.25)
        assert held["reason"] == "Held by Night shift: Crew on the stay"
        lasts = parse_time(held["valid_until"]) - parse_time(held["issued_at"])
        assert lasts.total_seconds() == pytest.approx(3600, abs=60)
        expect(page.get_by_text("Held at 1.25 A by Night shift")).to_be_visible()
        expect(page.get_by_label("Reason", exact=True)).to_have_value("")
        page.get_by_label("Reason", exact=True).fill("Crew has left")
        page.get_by_role("button", name="Release").click()
        assert json.loads(controller.receive(60).payload)["source"] == "release"
    expect(
        page.get_by_role("row").filter(has_text="release").filter(has_text="Crew has left").last
    ).to_be_visible()

    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_text("Sign in to set or release a hold.")).to_be_visible()
    expect(page.get_by_role("button", name="Set hold")).to_have_count(0)


def test_users_text_stays_text_on_every_page_and_in_a_spreadsheet(page, site, small):
    with closing(open_store(site.store, small.bridge.id)) as store:
        refused = {"topic": "t", "reason": "Not JSON.", "excerpt": small.name, "bytes": 9, "count": 3}
        store.write_entries([Entry("rejected", "M03-z", now(), refused)])
    page.goto(site.url)
    expect(page.locator(".sw-h1")).to_have_text(small.name)
    with page.expect_download() as saved:
        page.get_by_role("button", name="CSV").click()
    rows = list(csv.reader(saved.value.path().read_text("utf-8-sig").splitlines()))
    assert {row[0] for row in rows[1:]} == {"M03", f"'{small.odd}", "M05", "M06", "B10"}

    page.locator('.st-key-elevation [data-stay="1"] circle').click()
    expect(page.locator(".sw-banner strong")).to_have_text(f"{small.odd}: good")
    for name, shown in (
        ("Dampers", small.odd),
        ("Sensors", small.name),
        ("Alarms", "Sudden loss of tension"),
    ):
        go(page, name)
        expect(page.get_by_role("cell", name=shown, exact=True).first).to_be_visible()
        expect(page.locator("b.odd")).to_have_count(0)

    page.get_by_role("combobox", name="Level").click()
    page.get_by_role("option", name="Warning").click()
    expect(page.locator(".sw-card")).to_have_count(1)
    expect(page.locator(".sw-card")).to_contain_text("B10-z")


def test_the_design_page_gives_what_the_command_does_and_explains_a_wrong_value(page, site, small, command):
    page.goto(f"{site.url}/design?stay=M03")
    design = page.get_by_role("button", name="Design", exact=True)
    page.get_by_label("Position, m or %", exact=True).fill("900")
    design.click()
    expect(page.locator(".sw-bad")).to_contain_text("“Position, m or %” must be between")
    page.get_by_label("Position, m or %", exact=True).fill("3%")
    design.click()
    flags = ("--stay", "M03", "--kind", "viscous", "--position", "3%", "--json")
    (expected,) = json.loads(command("design", "--bridge", small.path, *flags).out)["dampers"]
    expect(page.get_by_test_id("stCode")).to_contain_text("damping_kns_per_m")
    assert tomllib.loads(page.get_by_test_id("stCode").inner_text())["stays"]["dampers"] == [expected]

    page.get_by_text("Every stay", exact=True).click()
    expect(page.get_by_role("combobox", name="Stay")).to_have_count(0)
    design.click()
    expect(page.locator(".sw-table").first.get_by_role("row")).to_have_count(6)


def test_the_page_follows_a_store_from_empty_to_stale_to_well_and_says_when_it_is_cut_off(
    page, small, serve, tmp_path
):
    url = f"sqlite:///{tmp_path}/store.db"
    with serve(url, operators="") as served, closing(open_store(url, small.bridge.id)) as store:
        page.clock.install()
        page.goto(served.url)
        expect(page.locator(".sw-banner")).to_contain_text("Nothing is known of the stays yet")
        assert "STAYWATCH_OPERATORS=" in served.process.log.read_text()
        for hours, said, good in (
            (3, "The data is stale: the last window ended 3 h ago", 0),
            (0, "are well", 1),
        ):
            fill_store(small.bridge, store, small.sound, now() - timedelta(hours=hours), days=0.1, seed=1)
            settled(page)
            page.clock.fast_forward(10_000)
            expect(page.locator(".sw-banner")).to_contain_text(said)
            expect(page.locator(".sw-banner.sw-good")).to_have_count(good)
            expect(page.locator(".sw-badge.sw-good")).to_have_count(5 * good)
        expect(page.locator(".sw-frozen")).to_be_hidden()
        served.process.stop(signal.SIGINT)
        expect(page.locator(".sw-frozen")).to_be_visible()
        with pytest.raises(Exception, match="ended with code 0"):
            served.process.check()


def test_another_address_shows_nothing_before_a_sign_in_and_influxdb_serves_as_well(
    page, small, serve, influxdb, influx_url
):
    # "127.1" is loopback to the system, so nothing is exposed, but it is not to the dashboard.
    with serve(small.fill(influx_url), "--address", "127.1") as served:
        page.goto(f"{served.url}/stay?stay=M05")
        sign_in(page, "wrong")
        expect(page.get_by_text("The name or the password is wrong.")).to_be_visible()
        assert "M05" not in page.locator("body").inner_text()
        assert small.name not in page.locator("body").inner_text() + page.title()
        sign_in(page)
        expect(page.locator(".sw-banner")).to_contain_text("M05: alarm")
        expect(page.locator(".js-plotly-plot .scatterlayer:has(.trace)")).to_have_count(7)
        for name, shown in (("Dampers", "M06-d"), ("Sensors", "B10-z"), ("Alarms", "Sensor fault")):
            go(page, name)
            expect(page.get_by_role("cell", name=shown, exact=True).first).to_be_visible()
        influxdb.process.stop()
        try:
            go(page, "Bridge")
            expect(page.locator(".sw-banner")).to_contain_text("The store cannot be read")
            expect(page.locator(".sw-badge")).to_have_count(0)
        finally:
            influxdb.process.start()


def test_the_report_draws_with_nothing_but_itself(page, site, small, command, tmp_path):
    flags = ("--bridge", small.path, "--store", site.store, "--stay", small.odd)
    report = tmp_path / "report.html"
    assert command("report", *flags, "--output", report).code == 0
    page.goto(report.as_uri())
    expect(page.locator("h1")).to_have_text(f"{small.name}: inspection report")
    expect(page.locator(".sw-banner")).to_contain_text("1 stay in alarm: M05")
    expect(page.locator(".sw-stay")).to_have_count(3)
    # B10 has no damping to draw: its sensor is dead, and its damper sticks.
    expect(page.locator(".scatterlayer:has(.trace)")).to_have_count(8)
    expect(page.locator("b.odd")).to_have_count(0)
