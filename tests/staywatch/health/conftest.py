import math
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from bridge.file import build_bridge
from staywatch.health.alarm_log import open_alarms
from staywatch.health.step import follow_health
from staywatch.pipeline.windows import Window
from storage.connect import open_store
from storage.store import Entry

VISCOUS = {"kind": "viscous", "position_m": 3.6, "damping_kns_per_m": 60}
MR = {
    "kind": "mr",
    "position_m": 3.6,
    "control": "automatic",
    "max_current_a": 2.0,
    "fallback_current_a": 0.3,
    "calibration": [
        {"current_a": 0.0, "friction_kn": 0.5, "damping_kns_per_m": 20},
        {"current_a": 2.0, "friction_kn": 20, "damping_kns_per_m": 40},
    ],
}


def result(random, share=1.0, damping=0.012, amplitude=0.001, grip=None, octave=1, status="ok", silent=None):
    """A string of 120 m and 50 kg/m at a share of 2,700 kN, as the cycle would store it."""
    findings = [{"kind": "sensor", "level": "warning", "message": f"Sensor {silent} sent nothing."}] * bool(
        silent
    )
    if status != "ok":
        return {"status": status, "reason": "Nothing to see.", "findings": findings}
    modes = [
        {
            "number": n * octave,
            "plane": "in",
            "frequency_hz": n * math.sqrt(share * 2.7e6 / 50) / 240 * random.normal(1, 5e-4),
            "frequency_std_hz": n * 5e-4,
            "damping_ratio": (zeta := damping * random.lognormal(0, 0.15)),
            "damping_ratio_std": 0.15 * zeta,
            "steady": False,
            "amplitude_m": amplitude if n == 1 else 1e-4,
            "amplitude_std_m": None,
            "model_damping_ratio": 0.001 if grip == "stuck" else 0.013,
            "scruton_verdict": None,
            "scruton_basis": None,
        }
        for n in range(1, 7)
    ]
    return {
        "status": "ok",
        "health": "good",
        "findings": findings,
        "tension_kn": share * 2700 * random.normal(1, 1e-3) / octave**2,
        "tension_std_kn": 8.0,
        "amplitude_m": amplitude,
        "scruton_verdict": None,
        "modes": modes,
        "dampers": [{"damper": "C-d", "grip": grip}] if grip else [],
        "filled": 1.0,
    }


class Site:
    """Three stays in a row, A and B with viscous dampers and C with an MR one, and a clock."""

    def __init__(self, store):
        self.store, self.random = store, np.random.default_rng(0)
        self.time = datetime(2026, 3, 1, 20, tzinfo=UTC)
        self.configure()

    def configure(self, window=600, **alarms):
        cable = {"length_m": 120, "mass_kg_per_m": 50, "diameter_m": 0.13, "design_tension_kn": 2700}
        stays = [
            {
                "id": id,
                **cable,
                "sensors": [{"id": f"{id}-z", "position_m": 9}, {"id": f"{id}-z2", "position_m": 14}],
                "dampers": [{"id": f"{id}-d", **(MR if id == "C" else VISCOUS)}],
            }
            for id in "ABC"
        ]
        self.bridge = build_bridge(
            {"id": "test", "window_s": window, "alarms": alarms, "stays": stays}, "test"
        )

    def clock(self):
        return self.time

    def store_results(self, end, weather=None, **stays):
        usual = {"A": {}, "B": {}, "C": {"grip": "stuck", "damping": 0.0015}}
        entries = [
            Entry("result", id, end, result(self.random, **usual[id] | stays.get(id, {}))) for id in usual
        ]
        reading = {"temperature_c": 10.0, **(weather or {})}
        self.store.write_entries([*entries, Entry("weather", "deck", end - timedelta(seconds=5), reading)])
        return Window.ending(self.bridge, end)

    def follow(self, window):
        return follow_health(self.bridge, self.store, window, self.clock)

    def run(self, windows=1, **conditions):
        """The next windows, live. Returns each change as its key and state."""
        changes = []
        for _ in range(windows):
            self.time += timedelta(seconds=self.bridge.window)
            changes += self.follow(self.store_results(self.time, **conditions))
        return [(alarm.key, alarm.state) for alarm in changes]

    @property
    def open(self):
        return {alarm.key: alarm for alarm in open_alarms(self.store)}


@pytest.fixture
def site(tmp_path):
    with closing(open_store(f"sqlite:///{tmp_path}/store.db", "test")) as store:
        yield Site(store)
