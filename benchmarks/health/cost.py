"""What a window of 272 stays costs through `follow_health` and SQLite, and what it leaves in the store."""

import json
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from statistics import fmean

import numpy as np

from benchmarks.health.alarms import large_bridge, sound_truths
from staywatch.health.roster import Roster
from staywatch.health.standing import standings
from staywatch.health.step import follow_health
from staywatch.simulation.history import fill_store, simulate
from staywatch.simulation.results import result_document
from storage.connect import open_store
from storage.store import Entry

STAYS = 272


def report() -> None:
    bridge, end = large_bridge(STAYS), datetime(2026, 6, 1, 12, tzinfo=UTC)
    truths, roster = sound_truths(bridge, np.random.default_rng(0)), Roster.of(bridge)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(open_store(f"sqlite:///{folder}/a.db", "b")) as store,
    ):
        fill_store(bridge, store, truths, end - timedelta(hours=1), days=2)
        seconds = []
        for each in simulate(bridge, truths, [], end, 1 / 24, 0):
            documents = {id: result_document(roster, each.readings, row) for id, row in roster.rows.items()}
            store.write_entries([Entry("result", id, each.window.end, d) for id, d in documents.items()])
            began = time.process_time()
            follow_health(bridge, store, each.window, lambda: end)
            seconds.append(time.process_time() - began)
        print(f"follow_health, {STAYS} stays: {fmean(seconds):.2f} CPU s a window")
        began = time.process_time()
        standings(bridge, store, lambda: end)
        print(f"standings: {time.process_time() - began:.2f} CPU s")
        for kind, period in (("trend", "window"), ("standing", "day"), ("health_memory", "day")):
            size = fmean(len(json.dumps(entry.document)) for entry in store.latest_entries(kind).values())
            print(f"{kind}: {size / 1000:.1f} kB a stay and {period}")
