"""What Airflow's tasks do. Each runs in a process of its own, and takes its settings from the environment.

The science is imported inside the functions, because Airflow parses the DAGs over and over.
"""

import logging
import math
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta

from bridge.errors import InputError
from bridge.file import load_bridge
from bridge.structure import Bridge, Stay
from bridge.times import Clock, format_time, now
from messaging.connection import Connection
from staywatch.pipeline import rollups
from staywatch.pipeline.windows import Window
from storage.connect import open_store
from storage.store import Store

log = logging.getLogger(__name__)

STAYS_A_SHARD = 70
"""A task takes about 2 CPU s to start, which is a fifth of the work on so many stays."""

Shard = list[int]
"""Its number and how many there are. A list, because Airflow passes it on as JSON."""


@dataclass(frozen=True)
class Run:
    """One run of a DAG."""

    due: datetime
    """The end of its interval. It is for the last whole window, or day, by then."""
    backfill: bool = False
    clock: Clock = now

    def window(self, bridge: Bridge) -> Window:
        return Window.last_whole(bridge, self.due)


def window_length() -> timedelta:
    """The bridge's. If its file is at fault the DAG must still exist, so that its tasks can say so."""
    try:
        return timedelta(seconds=_bridge().window)
    except InputError:
        return timedelta(seconds=Bridge.window)


def await_data(run: Run) -> list[Shard]:
    """Wait for the window's last blocks, and divide the stays."""
    bridge = _bridge()
    window = run.window(bridge)
    if window.end > run.clock() + window.length:
        raise InputError(f"The window that ends at {format_time(window.end)} has not begun.")
    time.sleep(max(0.0, (window.due - run.clock()).total_seconds()))
    count = math.ceil(len(bridge.stays) / STAYS_A_SHARD)
    return [[number, count] for number in range(count)]


def identify(run: Run, shard: Shard) -> None:
    from staywatch.pipeline.cycle import identify_stays

    with _opened() as (bridge, store):
        identify_stays(store, _to_analyse(run, shard, bridge, store), run.window(bridge))


def assess(run: Run, shard: Shard) -> None:
    from staywatch.pipeline.cycle import assess_and_tune

    with _opened() as (bridge, store):
        assess_and_tune(store, _to_analyse(run, shard, bridge, store), run.window(bridge), run.clock)


def publish(run: Run, shard: Shard) -> int:
    """How many were published. A backfill publishes none, however recent its window."""
    from staywatch.pipeline.cycle import publish_setpoints

    with _opened() as (bridge, store):
        window = run.window(bridge)
        if run.backfill or not window.is_live(run.clock()):
            log.info("Nothing is published by a backfill or a late run.")
            return 0
        with Connection(_setting("STAYWATCH_MQTT")) as connection:
            return len(
                publish_setpoints(store, bridge.id, _stays(bridge, shard), window, connection, run.clock)
            )


def follow_health(run: Run) -> None:
    """For the whole bridge. Alarms go out even if following fails, but not in a backfill."""
    from staywatch.health import step

    with _opened() as (bridge, store), ExitStack() as opened:
        try:
            step.follow_health(bridge, store, run.window(bridge), run.clock)
        finally:
            if not run.backfill:
                connection = None
                try:
                    connection = opened.enter_context(Connection(_setting("STAYWATCH_MQTT")))
                finally:
                    # The webhook needs no broker.
                    step.send_alarms(bridge, store, connection, run.clock)


def close_day(run: Run) -> None:
    """A backfill rolls up only its own day, and lets nothing expire that other backfills may need."""
    with _opened() as (bridge, store):
        if run.backfill:
            rollups.roll_up(bridge, store, (run.due - rollups.DAY).date())
        else:
            rollups.close_days(bridge, store, min(run.due, run.clock()))


def _stays(bridge: Bridge, shard: Shard) -> tuple[Stay, ...]:
    """Every nth, so that each shard gets its share of the long ones."""
    return bridge.stays[shard[0] :: shard[1]]


def _to_analyse(run: Run, shard: Shard, bridge: Bridge, store: Store) -> list[Stay]:
    from staywatch.pipeline.cycle import worth_analysing

    return worth_analysing(store, _stays(bridge, shard), run.window(bridge), run.clock())


@contextmanager
def _opened() -> Iterator[tuple[Bridge, Store]]:
    bridge = _bridge()
    with closing(open_store(_setting("STAYWATCH_STORE"), bridge.id)) as store:
        yield bridge, store


def _bridge() -> Bridge:
    return load_bridge(_setting("STAYWATCH_BRIDGE"))


def _setting(name: str) -> str:
    if not (value := os.environ.get(name)):
        raise InputError(f"{name} is not set in the environment of Airflow's tasks.")
    return value
