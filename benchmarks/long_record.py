"""Memory and time of `staywatch analyze` on a day at 100 Hz: `python -m benchmarks.long_record [HOURS]`."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bridge.file import load_bridge
from staywatch.cli.init import TEMPLATE
from staywatch.simulation.signals import accelerations
from staywatch.simulation.truth import Truth

RATE = 100
TENSION = 2.6e6
TARGET_MB = 1000


def write_records(folder: Path, hours: int) -> None:
    """An hour at a time, because a child's peak memory starts from its parent's."""
    stay = load_bridge(folder / "bridge.toml").stay("S1")
    truth, random = Truth(stay, replace(stay.cable, tension=TENSION)), np.random.default_rng(0)
    count = 3600 * RATE
    with (
        (folder / "day.npy").open("wb") as array,
        (folder / "seconds.csv").open("w") as seconds,
        (folder / "dates.csv").open("w") as dates,
    ):
        header = {"descr": "<f8", "fortran_order": False, "shape": (hours * count,)}
        np.lib.format.write_array_header_1_0(array, header)
        seconds.write("time (s),z (m/s2)\n")
        dates.write("time,x (m/s2),y (m/s2),S1-z (m/s2)\n")
        for hour in range(hours):
            values = accelerations(truth, stay.sensors[0], {}, 3600, RATE, random)
            array.write(values.astype("<f8").tobytes())
            rows = hour * count + np.arange(count)
            cells = [f"{value:.6f}" for value in values.tolist()]
            stamps = np.datetime_as_string(np.datetime64("2026-01-01", "ms") + rows * (1000 // RATE)).tolist()
            seconds.writelines(f"{t:.2f},{z}\n" for t, z in zip((rows / RATE).tolist(), cells, strict=True))
            dates.writelines(f"{t}Z,{z},{z},{z}\n" for t, z in zip(stamps, cells, strict=True))


def measure(folder: Path, name: str, *flags: str) -> None:
    command = [sys.executable, "-m", "staywatch", "analyze", name, "--bridge", "bridge.toml", "--stay", "S1"]
    with (folder / "result.json").open("w") as output:
        process = subprocess.Popen([*command, *flags, "--json"], cwd=folder, stdout=output)
        _, _, usage = os.wait4(process.pid, 0)
    result, peak = json.loads((folder / "result.json").read_text()), usage.ru_maxrss * 1024 / 1e6
    good = sum(window["status"] == "ok" for window in result["windows"])
    print(
        f"{name:12} {(folder / name).stat().st_size / 1e6:4.0f} MB:",
        f"peak {peak:.0f} MB ({'within' if peak < TARGET_MB else 'OVER'} {TARGET_MB}),",
        f"{usage.ru_utime + usage.ru_stime:.0f} CPU s, {good} of {len(result['windows'])} windows ok,",
        f"tension {1000 * result['tension_kn'] / TENSION - 1:+.2%}",
        flush=True,
    )


def main() -> None:
    with TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "bridge.toml").write_text(TEMPLATE)
        write_records(folder, int(sys.argv[1]) if sys.argv[1:] else 24)
        measure(folder, "day.npy", "--rate", str(RATE), "--unit", "m/s2")
        measure(folder, "seconds.csv")
        measure(folder, "dates.csv")


if __name__ == "__main__":
    main()
