"""The cycle: identify, then assess and tune, then publish, then follow the health.

Each step takes any shard of the stays and hands its work on through the store, so the steps can run as
separate tasks. Results are keyed by the window's end, so running a window again replaces them.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from bridge.identified import Identification
from bridge.records import Record
from bridge.setpoints import Setpoint, Tuning
from bridge.structure import Bridge, Stay
from bridge.times import Clock, format_second, format_time
from ingest.joining import read_window
from messaging.connection import Connection
from staywatch.health.readings import Weather
from staywatch.health.step import follow_health, send_alarms
from staywatch.pipeline.analysis import identify_record
from staywatch.pipeline.conditions import currents_in_force, stored_share, warmed
from staywatch.pipeline.documents import Observation, evidence_document, tuning_document
from staywatch.pipeline.result import Result
from staywatch.pipeline.setpoints import issue, standing_setpoint
from staywatch.pipeline.threads import one_thread
from staywatch.pipeline.windows import LIVE_WINDOWS, Window
from storage.store import Entry, Store, StoreUnavailableError
from tuning.assessment import assess
from tuning.currents import fall_back, moving_modes, tune
from tuning.safety import govern

log = logging.getLogger(__name__)

MOSTLY_THERE = 0.9
"""Of the samples that a result saw. Blocks are measured at their stated rate, which is a few percent off."""

Progress = Callable[[Iterable[Stay], str], Iterable[Stay]]
"""Passes the stays of a step through, and may show how far it has come."""


@dataclass(frozen=True)
class Cycle:
    window: Window
    published: list[Setpoint]
    withheld: str | None
    """Why nothing was published, if that was ruled out."""


def run_cycle(
    bridge: Bridge,
    store: Store,
    window: Window,
    connect: Callable[[], Connection] | None,
    clock: Clock,
    progress: Progress = lambda stays, step: stays,
) -> Cycle:
    """All the steps for every stay. The results are stored before the broker is needed."""
    stays = worth_analysing(store, bridge.stays, window, clock())
    identify_stays(store, progress(stays, "Identifying"), window)
    assess_and_tune(store, progress(stays, "Assessing and tuning"), window, clock)
    live, connection = window.is_live(clock()), None
    with ExitStack() as opened:
        try:
            if not live:
                return Cycle(window, [], "the window did not end within two window lengths of now")
            if connect is None:
                return Cycle(window, [], "no broker was given")
            connection = opened.enter_context(connect())
            return Cycle(
                window, publish_setpoints(store, bridge.id, bridge.stays, window, connection, clock), None
            )
        finally:
            # After the setpoints, which must not wait for it; and even if the broker is away.
            with _logged("Following the health"):
                follow_health(bridge, store, window, clock)
            if live:
                with _logged("Sending the alarms"):
                    send_alarms(bridge, store, connection, clock)


def worth_analysing(store: Store, stays: Iterable[Stay], window: Window, now: datetime) -> list[Stay]:
    """All but those whose waveforms have expired: they keep the results that they have."""
    return [stay for stay in stays if window.is_live(now) or not _expired(store, stay, window)]


def identify_stays(store: Store, stays: Iterable[Stay], window: Window) -> None:
    """Samples → modes → tension. Writes "identification" and "evidence"."""
    with one_thread():
        for stay in stays:
            try:
                observation = _observe(store, warmed(store, stay, window.end), window)
            except StoreUnavailableError:
                raise
            except Exception as error:
                observation = Observation(_failed(stay, "identification", error))
            entries = [Entry("identification", stay.id, window.end, observation.to_document())]
            if evidence := observation.found.evidence:
                entries.append(Entry("evidence", stay.id, window.end, evidence_document(evidence)))
            store.write_entries(entries)


def assess_and_tune(store: Store, stays: Iterable[Stay], window: Window, clock: Clock) -> None:
    """Identification → health and currents. Writes "result" and "tuning"."""
    wind_speed = Weather.of(store.read_entries("weather", window.start, window.end)).wind_speed
    span = {"start": format_time(window.start), "end": format_time(window.end), "wind_speed_m_s": wind_speed}
    with one_thread():
        for stay in (warmed(store, stay, window.end) for stay in stays):
            stored = stored_at(store, "identification", stay.id, window)
            missing = Observation(Identification("error", "This window has not been identified."))
            seen = Observation.from_document(stored) if stored else missing
            try:
                found = seen.found
                assessment = assess(stay, found, seen.currents, wind_speed, seen.sensor_faults)
                tunings = _tune_if_fresh(stay, seen, window, clock())
            except Exception as error:
                found = _failed(stay, "assessment", error)
                assessment, tunings = assess(stay, found), tune(stay, found)
            result = {**Result(stay, found, assessment).to_dict(), **span}
            store.write_entries(
                [
                    Entry("result", stay.id, window.end, result),
                    *(Entry("tuning", t.damper.id, window.end, tuning_document(t, seen)) for t in tunings),
                ]
            )


def publish_setpoints(
    store: Store, bridge_id: str, stays: Iterable[Stay], window: Window, connection: Connection, clock: Clock
) -> list[Setpoint]:
    """Currents → controllers, if the window is live. Writes "setpoint", or "recommendation" if advisory."""
    published = []
    for damper in (damper for stay in stays for damper in stay.dampers if damper.adjustable):
        now, tuned = clock(), stored_at(store, "tuning", damper.id, window)
        if not tuned or not window.is_live(now):
            continue
        standing = standing_setpoint(store, damper, now)
        tuning = govern(Tuning.from_dict(tuned, damper), standing, now)
        setpoint = Setpoint(tuning, now, min(window.end, now), window.valid_until, "cycle")
        if setpoint.supersedes(standing, now) and not _knows_less(tuning, standing, window):
            issue(bridge_id, store, connection, setpoint, tuned["inputs"])
            published.append(setpoint)
    return published


def stored_at(store: Store, kind: str, subject: str, window: Window) -> dict[str, Any] | None:
    """What a step wrote of one subject for a window."""
    entry = store.latest_entries(kind, window.end, subject).get(subject)
    return dict(entry.document) if entry and entry.time == window.end else None


def _expired(store: Store, stay: Stay, window: Window) -> bool:
    """Even if a sliver is left: what is kept for an alarm reaches into the windows on either side."""
    if not (result := stored_at(store, "result", stay.id, window)):
        return False
    return stored_share(store, stay, window) <= MOSTLY_THERE * float(result.get("filled", 0.0))


def _observe(store: Store, stay: Stay, window: Window) -> Observation:
    currents = currents_in_force(store, stay, window)
    if not stay.sensors:
        return Observation(Identification("no_data", "The stay has no sensor."), currents)
    record = read_window(store, [sensor.id for sensor in stay.sensors], window.start, window.end)
    lasts = _last_samples(record, window)
    faults = [f"Sensor {id} sent nothing in this window." for id in record.channels if id not in lasts]
    faults += [
        f"Sensor {id} is stuck at one value."
        for id, samples in zip(record.channels, record.samples.T, strict=True)
        if id in lasts and len(lasts) > 1 and np.nanmin(samples) == np.nanmax(samples)
    ]
    found = identify_record(record, stay, stay.sensors, currents)
    return Observation(found, currents, tuple(faults), max(lasts.values(), default=None))


def _last_samples(record: Record, window: Window) -> dict[str, datetime]:
    return {
        id: (record.start or window.start) + timedelta(seconds=np.flatnonzero(present)[-1] / record.rate)
        for id, present in zip(record.channels, np.isfinite(record.samples).T, strict=True)
        if present.any()
    }


def _tune_if_fresh(stay: Stay, seen: Observation, window: Window, now: datetime) -> list[Tuning]:
    """A standby current rests on the tension, which keeps. One for a motion needs recent samples."""
    if seen.found.status == "ok" and seen.last_sample:
        stale = window.is_live(now) and now - seen.last_sample > LIVE_WINDOWS * window.length
        fell_silent = min(now, window.end) - seen.last_sample > window.length / 2
        if stale or (fell_silent and moving_modes(stay, seen.found)):
            last = format_second(seen.last_sample)
            return fall_back(stay, f"The data is stale: the last sample is from {last}.")
    return tune(stay, seen.found)


def _knows_less(tuning: Tuning, standing: Setpoint | None, window: Window) -> bool:
    """A storm can hide the modes from the identification, while `react` still follows the motion."""
    if standing is None or standing.source != "react" or standing.tuning.regime == "fallback":
        return False
    return tuning.regime == "fallback" and standing.data_until > window.start


@contextmanager
def _logged(step: str) -> Iterator[None]:
    try:
        yield
    except Exception:
        log.exception("%s failed.", step)


def _failed(stay: Stay, step: str, error: Exception) -> Identification:
    log.exception("The %s of stay %s failed.", step, stay.id)
    return Identification("error", f"The {step} failed: {type(error).__name__}: {error}")
