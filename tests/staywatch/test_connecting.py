"""docs/connecting.md, run as it is written but for the ports."""

import os
import re
import subprocess
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import pytest

from bridge.times import now
from staywatch.deployment.processes import Process, claim_port, search_path
from storage.connect import open_store

PAGE = Path(__file__).parents[2] / "docs/connecting.md"


def test_the_walk_through_ends_in_the_tension_that_it_promises(tmp_path, wait_until):
    port = claim_port()
    page = PAGE.read_text("utf-8").replace("1883", str(port))
    file, model, up, script, send, cycle, check, dags = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    (tmp_path / "bridge.toml").write_text(file)
    (tmp_path / "sensor.py").write_text(script)

    def shell(command):
        settings = {**os.environ, "PATH": search_path()}
        ran = subprocess.run(command, shell=True, cwd=tmp_path, env=settings, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stdout + ran.stderr
        return ran.stdout

    def blocks():
        with closing(open_store(f"sqlite:///{tmp_path}/staywatch.db", "harbour")) as store:
            return store.read_blocks("S1-z", now() - timedelta(hours=1), now())

    assert "0.968" in shell(model)
    log, command = tmp_path / "up.log", [*up.split(), "--port", str(port), "--dashboard-port", "0"]
    with Process(command, log, folder=tmp_path, ready=lambda: "Listening" in log.read_text()):
        shell(send)
        wait_until(lambda: len(blocks()) == 600)
        tension = re.search(r"S1\D+([\d,.]+)", shell(cycle))[1]
        assert "Working" in shell(check)
    assert float(tension.replace(",", "")) == pytest.approx(2500, rel=0.01)
    assert Path(shell(dags).strip(), "cycle.py").is_file()
