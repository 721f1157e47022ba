"""The wheel, in a clean environment outside the checkout, with only the dependencies that it declares."""

import json
import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from scipy.signal import lfilter

from staywatch.deployment.processes import answers, claim_port

CHECKOUT = Path(__file__).parents[1]


class Installation:
    def __init__(self, folder, wheel):
        self.folder, self.wheel, self.bin = folder, wheel, folder / "venv/bin"
        foreign = ("STAYWATCH_", "PYTHON", "VIRTUAL_ENV")
        kept = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
        self.options = {"cwd": folder, "env": kept | {"PATH": str(self.bin)}, "text": True}

    def run(self, program, *arguments, code=0):
        ran = subprocess.run([self.bin / program, *map(str, arguments)], capture_output=True, **self.options)
        assert ran.returncode == code, ran.stderr
        return ran


@pytest.fixture(scope="module")
def clean(installed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")

    def uv(*arguments):
        subprocess.run([installed("uv"), "--quiet", *arguments], cwd=folder, check=True)

    uv("build", "--wheel", "--no-build-isolation", "--python", sys.executable, "--out-dir", folder, CHECKOUT)
    (wheel,) = folder.glob("*.whl")
    uv("venv", "--python", sys.executable, "venv")
    uv("pip", "install", "--python", "venv", "--constraint", CHECKOUT / "requirements/base.txt", wheel)
    return Installation(folder, wheel)


def test_the_wheel_holds_every_file_of_the_packages_and_the_licence(clean):
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    packages = project["tool"]["importlinter"]["root_packages"]
    files = (path for package in packages for path in (CHECKOUT / package).rglob("*") if path.is_file())
    wanted = {path.relative_to(CHECKOUT).as_posix() for path in files if "__pycache__" not in path.parts}
    about = f"staywatch-{project['project']['version']}.dist-info"
    with zipfile.ZipFile(clean.wheel) as wheel:
        assert {name for name in wheel.namelist() if not name.startswith(about)} == wanted
        assert b"License-Expression: MIT" in wheel.read(f"{about}/METADATA")
        assert b"the staywatch contributors" in wheel.read(f"{about}/licenses/LICENSE")


def test_help_imports_no_dependency_but_the_command_lines_own(clean):
    def imported(*arguments):
        lines = clean.run("python", "-X", "importtime", *arguments).stderr.splitlines()
        return {line.split()[-1].partition(".")[0] for line in lines} - sys.stdlib_module_names

    light = imported("-c", "import typer, rich.console, rich.table, rich.progress")
    assert imported("-m", "staywatch", "--help") - light == {"staywatch", "bridge"}


def test_the_dags_can_be_found(clean):
    folder = Path(clean.run("python", "-m", "dags").stdout.strip())
    assert folder.is_relative_to(clean.folder.resolve())
    assert {"cycle.py", "daily.py", ".airflowignore"} <= {path.name for path in folder.iterdir()}


def test_the_stack_says_that_it_needs_a_checkout_and_writes_nothing(clean):
    assert "needs a checkout" in clean.run("staywatch", "stack", "--free-ports", code=2).stderr
    assert not (clean.folder / ".stack").exists()


def test_analyze_gives_a_taut_strings_tension_and_a_plot(clean):
    random, poles = np.random.default_rng(0), np.exp(2 * np.pi * np.arange(1, 9) / 25 * (1j - 0.003))
    samples = sum(lfilter([1], [1, -pole], random.normal(size=15_000)).real for pole in poles)
    np.savetxt(clean.folder / "record.csv", samples)
    flags = ("--rate", 25, "--length", 100, "--mass", 50, "--plot", "modes.png", "--json")
    result = json.loads(clean.run("staywatch", "analyze", "record.csv", *flags).stdout)
    assert result["tension_kn"] == pytest.approx(4 * 50 * 100**2 / 1000, rel=0.01)
    assert (clean.folder / "modes.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_ends_in_tensions_and_setpoints(clean):
    document = json.loads(clean.run("staywatch", "demo", "--json").stdout)
    found = [stay["tension_kn"] for stay in document["stays"]]
    pairs = [(own, true["tension_kn"]) for own, true in zip(found, document["truth"], strict=True) if own]
    assert len(pairs) > len(found) / 2
    assert all(own == pytest.approx(true, rel=0.05) for own, true in pairs)
    assert document["setpoints"]


def test_the_dashboard_answers_and_draws_its_first_page(clean, installed, wait_until):
    clean.run("staywatch", "init")
    port = claim_port()
    command = [clean.bin / "staywatch", "dashboard", "--bridge", "bridge.toml", "--port", str(port)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, **clean.options) as dashboard:
        try:
            wait_until(lambda: dashboard.poll() is not None or answers(port, "/_stcore/health"), 120)
            assert dashboard.poll() is None, dashboard.stderr.read()
            with sync_playwright() as playwright:
                page = playwright.chromium.launch(executable_path=installed("chromium")).new_page()
                page.goto(f"http://127.0.0.1:{port}", timeout=120_000)
                expect(page.get_by_test_id("stMain")).to_contain_text("S1", timeout=120_000)
                page.wait_for_selector("[data-test-script-state=notRunning]", timeout=120_000)
                assert page.get_by_test_id("stException").count() == 0
        finally:
            dashboard.kill()
        assert "Traceback" not in dashboard.stderr.read()
