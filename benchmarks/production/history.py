"""How long the newest entry of every stay takes to find, behind a year of others."""

import os
import time
from contextlib import closing
from datetime import timedelta
from statistics import median

import numpy as np

from benchmarks.production.site import USUAL_STAYS, running_site, settled_bytes
from bridge.times import now
from storage.connect import open_store
from storage.store import Entry, Store

STAYS = [f"S{number}" for number in range(USUAL_STAYS)]
NUMBERS = 400
"""In a document, which then compresses to about the size of a result."""


def main() -> None:
    with running_site(1) as site:
        for name, url in (
            ("SQLite", f"sqlite:///{site.folder}/a.db"),
            ("InfluxDB", os.environ["STAYWATCH_STORE"]),
        ):
            with closing(open_store(url, "large")) as store:
                _fill(store, range(144), NUMBERS)
                settled_bytes(site, "staywatch")
                day = _time(store)
                _fill(store, range(144, 365 * 144, 36), 1)
                settled_bytes(site, "staywatch")
                print(f"{name}: {day:.3f} s with a day, {_time(store):.3f} s with a year", flush=True)


def _fill(store: Store, windows_ago: range, numbers: int) -> None:
    """The last day is whole. The year before has small documents every sixth hour, to load quickly."""
    random, end = np.random.default_rng(0), now()
    for ago in reversed(windows_ago):
        document = {"values": random.random(numbers).tolist()}
        store.write_entries(
            [Entry("result", id, end - timedelta(minutes=10 * ago), document) for id in STAYS]
        )


def _time(store: Store) -> float:
    seconds = []
    for _ in range(7):
        started = time.perf_counter()
        assert len(store.latest_entries("result")) == len(STAYS)
        seconds.append(time.perf_counter() - started)
    return median(seconds)
