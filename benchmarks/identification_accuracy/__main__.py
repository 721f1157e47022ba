"""staywatch, KOMA and pyOMA2 side by side, on one thread, on simulated stays."""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits

import staywatch
from benchmarks.identification_accuracy import peers
from benchmarks.identification_accuracy.records import KINDS, NOT_CABLES, RATE, Case, draw_case
from benchmarks.identification_accuracy.scoring import score_poles, score_result, scored

PEERS = {"KOMA": peers.koma, "pyOMA2": peers.pyoma2}
EVERY = {"KOMA": 1, "pyOMA2": 4}  # pyOMA2 takes ten times as long as the rest, so it gets every fourth seed.
Answer = TypeVar("Answer")


def analysed(case: Case) -> dict[str, Any]:
    return staywatch.analyze(case.record.samples, RATE, case.stay).to_dict()


def timed(work: Callable[[], Answer]) -> tuple[Answer, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def run(seeds: range, names: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each program and mode, and one for each program and record."""
    modes, records = [], []
    draws = [(kind, seed) for seed in seeds for kind in KINDS]
    # The first record is run twice, so that no program's time includes its imports.
    for count, (kind, seed) in enumerate(track([draws[0], *draws], "Stays", console=Console(stderr=True))):
        case = draw_case(kind, seed)
        assert case.truth
        result, seconds = timed(partial(analysed, case))
        error = (result["tension_kn"] or np.nan) * 1e3 - case.truth.tension
        tension = {
            "tension": abs(error) / case.truth.tension,
            "tension_z": abs(error) / 1e3 / (result["tension_std_kn"] or np.nan),
        }
        runs = {"staywatch": (score_result(case, result), seconds, tension)}
        for name in (name for name in names if seed % EVERY[name] == seeds[0] % EVERY[name]):
            top = case.truth.frequencies[scored(case.truth)[-1]]
            poles, seconds = timed(partial(PEERS[name], case.record, top))
            runs[name] = (score_poles(case, poles), seconds, {})
        for name, (found, seconds, extra) in runs.items() if count else ():
            where = {"program": name, "kind": kind, "seed": seed}
            records.append(where | {"seconds": seconds} | extra)
            modes += [where | {"mode": index} | found.get(index, {}) for index in scored(case.truth)]
    return pd.DataFrame(modes), pd.DataFrame(records)


def summary(modes: pd.DataFrame, records: pd.DataFrame, by: str) -> pd.DataFrame:
    def covered(z: pd.Series) -> float:
        return float(100 * (z.dropna() < 1.96).mean())

    of_modes, of_records = modes.groupby(by, sort=False), records.groupby(by, sort=False)
    return pd.DataFrame(
        {
            "found %": 100 * of_modes["frequency"].count() / of_modes.size(),
            "f/bound": of_modes["frequency"].median(),
            "ζ/bound": of_modes["damping"].median(),
            "f covered %": of_modes["frequency_z"].agg(covered),
            "ζ covered %": of_modes["damping_z"].agg(covered),
            "T median %": 100 * of_records["tension"].median(),
            "T worst %": 100 * of_records["tension"].max(),
            "T covered %": of_records["tension_z"].agg(covered),
            "tensions": of_records["tension"].count(),
            "CPU s": of_records["seconds"].mean(),
        }
    )


def head_to_head(modes: pd.DataFrame, name: str) -> str:
    wide = modes.pivot_table(
        index=["kind", "seed", "mode"], columns="program", values=["frequency", "damping"]
    )
    both = wide.loc[:, (slice(None), ["staywatch", name])].dropna()
    medians = both.median()
    pairs = [
        f"{each} {medians[each, 'staywatch']:.2f} against {medians[each, name]:.2f}"
        for each in ("frequency", "damping")
    ]
    return f"On the {len(both)} modes that staywatch and {name} both found: {', '.join(pairs)}."


def false_cables(seeds: range) -> int:
    """Each record is analysed both with a stay and without one."""
    count = 0
    for seed in track(seeds, "No cable", console=Console(stderr=True)):
        case = draw_case(NOT_CABLES[seed % len(NOT_CABLES)], seed)
        count += any(
            staywatch.analyze(case.record.samples, RATE, stay).to_dict()["modes"]
            for stay in (case.stay, None)
        )
    return count


def growth(seed: int) -> str:
    costs = []
    for duration in (600, 6000):
        cases = [draw_case(kind, seed, duration) for kind in ("ordinary", "long", "viscous")]
        seconds = sum(timed(partial(analysed, case))[1] for case in cases)
        tracemalloc.start()
        analysed(cases[1])
        costs.append((seconds, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    seconds, memory = np.divide(costs[1], costs[0])
    return f"A record ten times as long takes {seconds:.1f} times the time and {memory:.1f} times the memory."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seed", type=int, default=6000, help="the first; those under 6000 were used in development"
    )
    parser.add_argument("--records", type=int, default=40, help="of each kind of stay")
    parser.add_argument("--others", type=int, default=200, help="records that hold no cable")
    parser.add_argument("--peers", nargs="*", default=list(PEERS), choices=PEERS)
    options = parser.parse_args()
    with threadpool_limits(1):
        modes, records = run(range(options.seed, options.seed + options.records), options.peers)
        print(summary(modes, records, "program").round(3).to_string(), end="\n\n")
        ours = (table[table["program"] == "staywatch"] for table in (modes, records))
        print(summary(*ours, "kind").round(3).to_string(), end="\n\n")
        for name in options.peers:
            print(head_to_head(modes, name))
        others = range(options.seed, options.seed + options.others)
        print(f"A cable was reported in {false_cables(others)} of {len(others)} records that hold none.")
        print(growth(options.seed))


if __name__ == "__main__":
    main()
