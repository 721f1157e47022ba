"""How long the pages take to draw in Chromium, with 272 stays and a year of history.

python -m benchmarks.dashboard
"""

import math
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median

import numpy as np
import tomlkit
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.health.alarms import sound_truths
from bridge.file import load_bridge
from bridge.structure import Bridge
from bridge.times import format_time, now
from staywatch.deployment import servers
from staywatch.deployment.processes import Process, answers, claim_port, search_path
from staywatch.health.alarm_log import alarm_entries
from staywatch.health.alarms import Symptom, cleared, raised
from staywatch.simulation import layout
from staywatch.simulation.history import fill_store
from storage.connect import open_store
from storage.store import Entry, Store

STAYS_A_FAN, DAYS, PAST_ALARMS, REPEATS = 34, 365, 2000, 5
FAULTS = {40: "lost tension", 41: "dead sensor", 150: "rain-wind vibration"}
DRAWN = """(charts) => document.querySelectorAll(".sw-drawing, .scatterlayer:has(.trace)").length >= charts
    && document.querySelector(".sw-table td") && performance.now()"""
"""The charts, and the table that follows them."""
HEADED = 'document.querySelector(".sw-h1") && performance.now()'


def main() -> None:
    with ExitStack() as running:
        folder = Path(running.enter_context(tempfile.TemporaryDirectory()))
        (bridge_file := folder / "bridge.toml").write_text(large_file())
        bridge, stores = load_bridge(bridge_file), {"SQLite": f"sqlite:///{folder}/a.db"}
        if shutil.which("influxd", path=search_path()):
            port, password = claim_port(), secrets.token_hex(16)
            running.enter_context(servers.influxdb(folder, port, password))
            os.environ["STAYWATCH_STORE_TOKEN"] = f"admin:{password}"
            stores["InfluxDB"] = f"http://127.0.0.1:{port}/large"
        playwright = running.enter_context(sync_playwright())
        browser = running.enter_context(playwright.chromium.launch(executable_path=shutil.which("chromium")))
        for name, url in stores.items():
            with closing(open_store(url, bridge.id)) as store:
                fill_year(bridge, store, now())
            port = claim_port()
            command = ["staywatch", "dashboard", "--bridge", bridge_file, "--store", url, "--port", str(port)]
            with Process(command, folder / "log", ready=lambda p=port: answers(p, "/_stcore/health")):
                print(f"{name}: {_timings(browser, f'http://127.0.0.1:{port}', bridge)}", flush=True)


def large_file() -> str:
    """Two pylons with two planes, and 34 stays on each side of each."""
    stays = []
    for pylon, at, facing in (("P1", 0, 1), ("P2", 1088, -1)):
        for plane in ("Upstream", "Downstream"):
            for side, (letter, direction, *_) in layout.SIDES.items():
                for n in range(STAYS_A_FAN):
                    keys = layout.stay_keys(side, 4 + 7 * n // (STAYS_A_FAN - 1))
                    id, reach = f"{pylon}{plane[0]}-{letter}{n + 1:02}", 15.5 * (n + 1.5)
                    for kind, ending in (("sensors", "z"), ("dampers", "d")):
                        keys[kind][0]["id"] = f"{id}-{ending}"
                    anchorages = {
                        "deck_anchorage_m": [at + facing * direction * reach, 0],
                        "pylon_anchorage_m": [at, 140 + 90 * math.sqrt(n / STAYS_A_FAN)],
                    }
                    stays.append(keys | anchorages | {"id": id, "pylon": pylon, "cable_plane": plane})
    return tomlkit.dumps({"id": "large", "name": "Large simulated bridge", "stays": stays})


def fill_year(bridge: Bridge, store: Store, end: datetime) -> None:
    """A simulated day and a half, and copies of its last day back through the year.

    Every stay gets its standing for each day. The first gets every window's trend, and the others one a day.
    """
    truths = sound_truths(bridge, np.random.default_rng(0))
    for place, fault in FAULTS.items():
        cable = truths[place].cable
        tension = cable.tension * (0.85 if fault == "lost tension" else 1)
        truths[place] = replace(truths[place], fault=fault, cable=replace(cable, tension=tension))
    fill_store(bridge, store, truths, end, days=1.5)
    last = [*store.latest_entries("standing").values(), *store.latest_entries("trend").values()]
    last += store.read_entries("trend", end - timedelta(days=1), end, bridge.stays[0].id)
    for days in range(DAYS, 1, -1):
        store.write_entries([_earlier(entry, timedelta(days=days)) for entry in last])
    store.write_entries(list(_past_alarms(bridge, end)))


def _earlier(entry: Entry, by: timedelta) -> Entry:
    dated = {"time": format_time(entry.time - by)} if "time" in entry.document else {}
    return replace(entry, time=entry.time - by, document={**entry.document, **dated})


def _past_alarms(bridge: Bridge, end: datetime) -> Iterator[Entry]:
    for n in range(PAST_ALARMS):
        stay, at = (
            bridge.stays[n % len(bridge.stays)].id,
            end - timedelta(days=2 + n * (DAYS - 2) / PAST_ALARMS),
        )
        alarm = raised(Symptom(stay, "acceleration", "warning", "Simulated.", "Nothing.", stay), None, at)
        yield from alarm_entries([alarm, cleared(alarm, at + timedelta(hours=1))])


def _timings(browser: Browser, url: str, bridge: Bridge) -> str:
    """The Design page's heading needs no store, so it shows what Streamlit and the machine's load cost."""
    bare, fresh, again = [], [], []
    for _ in range(REPEATS):
        with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
            (page := context.new_page()).goto(f"{url}/design", wait_until="commit")
            bare.append(page.wait_for_function(HEADED, polling=20, timeout=120_000).json_value() / 1000)
        with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
            page = context.new_page()
            fresh.append(_load(page, url, 2))
            again.append(_load(page, url, 2))
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        _load(page := context.new_page(), f"{url}/stay?stay={bridge.stays[0].id}", 3)
        before, began = page.locator(".xtick").first.text_content(), time.perf_counter()
        page.get_by_text("Year", exact=True).click()
        page.wait_for_function('(old) => document.querySelector(".xtick").textContent != old', arg=before)
        year = time.perf_counter() - began
    return (
        f"first page {_spread(fresh)} in a new browser, {_spread(again)} on a second visit; "
        f"a bare page {_spread(bare)}; a stay's year {year:.2f} s; load average {os.getloadavg()[0]:.1f}"
    )


def _load(page: Page, url: str, charts: int) -> float:
    """Seconds from the start of the navigation, by the browser's clock."""
    page.goto(url, wait_until="commit")
    seconds = page.wait_for_function(DRAWN, arg=charts, polling=20, timeout=120_000).json_value() / 1000
    page.wait_for_selector('[data-test-script-state="notRunning"]')
    return float(seconds)


def _spread(seconds: list[float]) -> str:
    return f"{median(seconds):.2f} s ({min(seconds):.2f} to {max(seconds):.2f})"


if __name__ == "__main__":
    main()
