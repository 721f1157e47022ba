import sys
from contextlib import closing, contextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import tomlkit
from playwright.sync_api import expect, sync_playwright

from bridge.file import load_bridge
from bridge.records import Record
from bridge.times import now
from ingest.joining import split_record
from staywatch.cli import main
from staywatch.deployment.processes import Process, answers, claim_port
from staywatch.pipeline.cycle import run_cycle
from staywatch.pipeline.windows import Window
from staywatch.simulation.bridge_file import simulated_file
from staywatch.simulation.history import fill_store
from staywatch.simulation.signals import accelerations
from staywatch.simulation.truth import draw_truth
from storage.connect import open_store

PATIENCE = 60_000
ODD = '=<b class="odd">*M4*</b>:smile:'
"""A formula, HTML and Markdown at once. It is the name of the bridge, and of a sound stay."""


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """Five simulated stays: M05 has lost tension, and B10's sensor is dead. M06 and B10 have MR dampers."""
    keys = tomlkit.parse(simulated_file()).unwrap()
    keys["stays"] = [stay for stay in keys["stays"] if stay["id"] in ("M03", "M04", "M05", "M06", "B10")]
    keys["name"] = ODD
    keys["stays"][1]["id"] = odd = ODD.replace("/", "")
    (path := tmp_path_factory.mktemp("bridge") / "bridge.toml").write_text(tomlkit.dumps(keys))
    bridge, random = load_bridge(path), np.random.default_rng(0)
    truths = draw_truth(bridge, random)

    def fill(url, end=None):
        """Three days of history, and then one window from its samples."""
        window = Window.ending(bridge, end or now().replace(microsecond=0))
        with closing(open_store(url, bridge.id)) as store:
            fill_store(bridge, store, truths, window.start, days=3)
            for truth in truths:
                (sensor,) = truth.stay.sensors
                currents = {d.id: d.fallback_current for d in truth.stay.dampers if d.adjustable}
                samples = accelerations(truth, sensor, currents, bridge.window, 50.0, random)
                record = Record(samples[:, None], 50.0, (sensor.id,))
                store.write_blocks(list(split_record(record, sensor.id, window.start, seconds=10.0)))
            run_cycle(bridge, store, window, None, lambda: window.end)
        return url

    sound = [replace(truth, fault=None, cable=truth.stay.cable) for truth in truths]
    return SimpleNamespace(path=path, bridge=bridge, sound=sound, fill=fill, name=ODD, odd=odd)


@pytest.fixture(scope="session")
def serve(small, tmp_path_factory):
    """Runs `staywatch dashboard` for the length of a block, in a folder that has a `bridge` of its own."""

    @contextmanager
    def serving(store, *flags, operators="Night shift:open: sesame"):
        folder, port = tmp_path_factory.mktemp("dashboard"), claim_port()
        (folder / "bridge.py").write_text("raise SystemExit('not ours')")
        command = ["staywatch", "dashboard", "--bridge", small.path, "--store", store, "--port", str(port)]
        with Process(
            [*command, *flags],
            folder / "dashboard.log",
            folder=folder,
            settings={"STAYWATCH_OPERATORS": operators},
            ready=lambda: answers(port, "/_stcore/health"),
        ) as process:
            yield SimpleNamespace(url=f"http://127.0.0.1:{port}", process=process)
        assert "Traceback" not in process.log.read_text()

    return serving


@pytest.fixture(scope="module")
def browser(installed):
    expect.set_options(timeout=PATIENCE)
    chromium = installed("chromium")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as launched:
        yield launched


@pytest.fixture
def page(browser):
    """In Tokyo. Whatever it is asked to fetch from another machine is stopped, and fails the test."""
    with browser.new_context(viewport={"width": 1440, "height": 1000}, timezone_id="Asia/Tokyo") as context:
        foreign = []
        context.route(
            lambda url: not url.startswith(("http://127.0.0.1:", "file:")),
            lambda route: (foreign.append(route.request.url), route.abort()),
        )
        context.set_default_timeout(PATIENCE)
        yield context.new_page()
    assert not foreign


@pytest.fixture
def command(monkeypatch, capsys):
    """Runs one in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["staywatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=ended.value.code or 0, out=out, err=err)

    return run
