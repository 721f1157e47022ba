import json
import os
import sys
from types import SimpleNamespace

import pytest

from staywatch.cli import main

# A 120 m stay whose first mode is at 1.0 Hz. The calibration is illustrative.
STAY = """
[[stays]]
id = "{id}"
length_m = 120
mass_kg_per_m = 50
diameter_m = 0.13
design_tension_kn = 2700
axial_stiffness_kn = 950000
bending_stiffness_knm2 = 500
sensors = [{{ id = "{id}-z", position_m = 9 }}]

[[stays.dampers]]
id = "{id}-d"
kind = "mr"
position_m = 3.6
control = "{control}"
max_current_a = 2.0
fallback_current_a = 0.3
calibration = [
  {{ current_a = 0.0, friction_kn = 0.5, damping_kns_per_m = 20 }},
  {{ current_a = 2.0, friction_kn = 20, damping_kns_per_m = 40 }},
]
"""


@pytest.fixture
def bridge_file(tmp_path):
    """Two stays alike: A's damper is automatic, and B's advisory."""
    path = tmp_path / "bridge.toml"
    stays = STAY.format(id="A", control="automatic") + STAY.format(id="B", control="advisory")
    path.write_text(f'id = "test"\n{stays}')
    return path


@pytest.fixture(autouse=True)
def _no_settings_from_outside(monkeypatch):
    for name in [name for name in os.environ if name.startswith("STAYWATCH_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def run(monkeypatch, capsys):
    """Runs a command in this process. `document` is its standard output, parsed as strict JSON."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["staywatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        out, err = capsys.readouterr()
        code = ended.value.code or 0
        document = json.loads(out, parse_constant=refuse) if "--json" in arguments and not code else None
        return SimpleNamespace(code=code, out=out, err=err, document=document)

    return run
