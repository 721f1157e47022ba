"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer

from staywatch import load_bridge
from staywatch.cli import app
from staywatch.simulation.signals import accelerations
from staywatch.simulation.truth import Truth

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# These need only files. The others wait for servers or for a history, and have tests of their own.
RUN = ("analyze", "model", "tune", "design", "init", "import", "export", "report")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands():
    for page in PAGES:
        for line in "".join(blocks(page, "sh")).splitlines():
            if found := re.search(r"(?:^|/|exec ingest )staywatch (.*)", line):
                words = shlex.split(re.sub(r"\s(>.*|&)$", "", found[1]), comments=True)
                yield pytest.param(words, id=f"{page.stem}: {' '.join(words)}")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """What the examples take for granted: the manual's own bridge file, and records of its stay."""
    folder = tmp_path_factory.mktemp("manual")
    (folder / "bridge.toml").write_text(blocks(ROOT / "docs" / "bridge-file.md", "toml")[0])
    stay = load_bridge(folder / "bridge.toml").stay("S1")
    samples = accelerations(Truth(stay, stay.cable), stay.sensors[0], {}, 300, 100, np.random.default_rng(0))
    np.save(folder / "record.npy", samples)
    (folder / "records").mkdir()
    for name in ("record.csv", "records/S1-z 2026-01-01T00-00-00.csv"):
        table = np.c_[np.arange(len(samples)) / 100, samples]
        np.savetxt(folder / name, table, "%.6f", ",", header="time (s),z (m/s2)", comments="")
    return folder


@pytest.mark.parametrize("words", list(commands()))
def test_a_command_of_the_manual_works(words, folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("STAYWATCH_BRIDGE", "bridge.toml")
    monkeypatch.setenv("STAYWATCH_MQTT", "mqtt://127.0.0.1:1883" if words[0] not in RUN else "")
    command = typer.main.get_command(app).commands[words[0]]
    with command.make_context(words[0], words[1:]) as context:
        assert context.args == []
        if words[0] in RUN and "--identified" not in words:
            command.invoke(context)


def test_the_python_example_gives_the_tension(folder):
    (example,) = blocks(ROOT / "docs" / "commands.md", "python")
    script = (
        f"import numpy\nsamples = numpy.load('record.npy')\n{example}print(result.to_dict()['tension_kn'])"
    )
    ran = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True, check=True
    )
    assert float(ran.stdout) == pytest.approx(4130, rel=0.01)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_manual_lists_every_command_and_the_readme_every_page():
    listed = (ROOT / "docs" / "commands.md").read_text()
    assert [name for name in typer.main.get_command(app).commands if f"`{name}`" not in listed] == []
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []
