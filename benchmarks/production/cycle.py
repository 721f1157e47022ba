"""What `staywatch cycle` costs, from reading InfluxDB to publishing, and what it leaves in the store."""

import json
import os
import subprocess
import sys
from contextlib import closing
from datetime import datetime, timedelta
from itertools import cycle
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.production.site import (
    RATE,
    USUAL_STAYS,
    Site,
    cpu_seconds,
    running_site,
    settled_bytes,
    write_bridge,
)
from bridge.file import load_bridge
from bridge.records import Block
from bridge.structure import Bridge
from bridge.times import EPOCH, format_time, now
from staywatch.deployment.processes import program
from staywatch.pipeline.rollups import roll_up
from staywatch.pipeline.threads import one_thread
from staywatch.simulation.layout import simulated_bridge
from staywatch.simulation.signals import accelerations
from staywatch.simulation.truth import draw_truth
from storage.connect import open_store
from storage.influx.points import entry_fields
from storage.store import SHORT_LIVED, Store

WINDOW = 600
EACH_WINDOW = ("result", "trend", "setpoint", "identification", "evidence", "tuning")
EACH_DAY = ("daily", "standing", "health_memory")
_MEASURE = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def main() -> None:
    with (
        running_site(USUAL_STAYS) as site,
        closing(open_store(os.environ["STAYWATCH_STORE"], "large")) as store,
    ):
        bridge, end = load_bridge(site.bridge_file), now().replace(microsecond=0)
        _fill(bridge, store, end)
        size = settled_bytes(site, "staywatch_recent") / (len(bridge.sensors) * RATE * WINDOW)
        print(f"Waveforms take {size:.2f} bytes a sample.")
        # A second apart, so that each is a new window. The first compiles what Numba caches.
        for second, count in enumerate((24, USUAL_STAYS // 4, USUAL_STAYS)):
            _run(site, write_bridge(site.folder / f"{count}.toml", count), end + timedelta(seconds=second))
        roll_up(bridge, store, end.date())
        _weigh(store)


def _fill(bridge: Bridge, store: Store, end: datetime) -> None:
    """Copies of a stay move alike, under noise of their own. The blocks are a second long."""
    random, simulated = np.random.default_rng(0), simulated_bridge()
    motions = []
    with one_thread():
        for stay, truth in zip(bridge.stays, draw_truth(simulated, random), strict=False):
            currents = {d.id: d.fallback_current for d in truth.stay.dampers if d.adjustable}
            motions.append([accelerations(truth, s, currents, WINDOW, RATE, random) for s in stay.sensors])
    starts = [end - timedelta(seconds=WINDOW - second) for second in range(WINDOW)]
    for stay, motion in zip(bridge.stays, cycle(motions)):
        for sensor, samples in zip(stay.sensors, motion, strict=True):
            noisy = samples + random.normal(0, 1e-3 * samples.std(), len(samples))
            rows = noisy.astype(np.float32).reshape(WINDOW, RATE)
            store.write_blocks([Block(sensor.id, starts[n], RATE, row, n) for n, row in enumerate(rows)])


def _run(site: Site, bridge_file: Path, end: datetime) -> None:
    command = [
        program("staywatch"),
        "cycle",
        "--bridge",
        str(bridge_file),
        "--end",
        format_time(end),
        "--json",
    ]
    server = cpu_seconds(site.influxdb)
    # Started by a small process, because a child's peak memory begins at its parent's.
    output = subprocess.check_output([sys.executable, "-S", "-c", _MEASURE, *command]).splitlines()
    done, (seconds, kibibytes) = json.loads(output[0]), map(float, output[-1].split())
    stays = done["stays"]
    print(
        f"{len(stays)} stays: {seconds:.1f} CPU s ({seconds / len(stays):.3f} a stay), "
        f"{kibibytes * 1024 / 1e6:.0f} MB; InfluxDB {cpu_seconds(site.influxdb) - server:.1f} CPU s; "
        f"{sum(stay['status'] == 'ok' for stay in stays)} ok, {len(done['setpoints'])} setpoints",
        flush=True,
    )


def _weigh(store: Store) -> None:
    """As InfluxDB holds them: the document, which it cannot compress further, and 8 bytes a plain field."""
    for kind in (*EACH_WINDOW, *EACH_DAY):
        entries = store.read_entries(kind, EPOCH, now() + timedelta(days=1))
        fields = [entry_fields(entry).split(",") for entry in entries]
        size = fmean(sum(len(f) if f.startswith('document="') else 8 for f in each) for each in fields)
        days = 30 if kind in SHORT_LIVED else 365
        count = days * (86400 / WINDOW if kind in EACH_WINDOW else 1)
        print(f"{kind}: {size:.0f} bytes an entry, {size * count / 1e6:.1f} MB a subject in {days} days")
