"""How well each sensor is doing: completeness, noise and rejected messages."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from scipy.special import gammaincinv

from bridge.records import Floats
from bridge.structure import GRAVITY, Bridge
from bridge.times import TICK
from ingest.joining import read_window
from staywatch.pipeline.windows import Window
from staywatch.views.markup import Banner
from staywatch.views.overview import Overview
from staywatch.views.tables import Badge, Cell, Table
from staywatch.views.wording import counted, listed, rank
from storage.store import Entry, Store

SEGMENTS = (2048, 256)
"""Samples. The first parts a long stay's modes, and the second fits between gaps."""
VALLEYS = 0.1
"""The lowest share of the spectrum."""
NOISE_BAND = (0.1, 0.8)
"""Shares of the Nyquist frequency: above drift, and below where an anti-aliasing filter cuts."""
COMPLETE = 0.9
"""Of a window. A block or two may still be on its way."""


@dataclass(frozen=True)
class Quality:
    """Of one sensor in one window."""

    filled: float
    rate: float | None = None
    rms: float | None = None
    """About the mean, m/s²."""
    noise: float | None = None
    """m/s² per √Hz."""


def judged_window(view: Overview) -> Window:
    """The last that was analysed, unless that is stale: samples may be arriving all the same."""
    if view.last_window and not view.stale:
        return Window.ending(view.bridge, view.last_window)
    return Window.last_whole(view.bridge, view.now)


def read_qualities(bridge: Bridge, store: Store, window: Window) -> dict[str, Quality]:
    qualities = {}
    for id in bridge.sensors:
        record = read_window(store, [id], window.start, window.end)
        samples = record.samples[:, 0]
        if (present := np.isfinite(samples)).any():
            rms = float(np.std(samples[present]))
            qualities[id] = Quality(
                float(present.mean()), record.rate, rms, noise_floor(samples, record.rate)
            )
        else:
            qualities[id] = Quality(0.0)
    return qualities


def noise_floor(samples: Floats, rate: float) -> float | None:
    """The root of the spectral density in the valleys between the stay's peaks. It bounds the noise."""
    for size in SEGMENTS:
        segments = samples[: len(samples) // size * size].reshape(-1, size)
        if count := len(segments := segments[np.isfinite(segments).all(axis=1)]):
            taper = np.hanning(size)
            spectra = np.abs(np.fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * taper)) ** 2
            density = 2 * spectra.mean(axis=0) / (rate * (taper**2).sum())
            low, high = (round(share * size / 2) for share in NOISE_BAND)
            # The mean of so many spectra of white noise is gamma-distributed, so its valleys are too low.
            bias = gammaincinv(count, VALLEYS) / count
            return float(np.sqrt(np.quantile(density[low:high], VALLEYS) / bias))
    return None


def sensors_table(view: Overview, store: Store, window: Window, qualities: Mapping[str, Quality]) -> Table:
    """The worst first. Rejections are counted from the window's start until now."""
    lasts, rejected = store.last_samples(), Counter[str]()
    for entry in store.read_entries("rejected", window.start, view.now + TICK):
        rejected[entry.subject] += entry.document["count"]
    alarms = {alarm.subject: alarm for alarm in view.alarms if alarm.kind == "sensor"}
    ranked: list[tuple[int, tuple[Cell, ...]]] = []
    for stay in view.bridge.stays:
        for sensor in stay.sensors:
            quality, last, alarm = qualities[sensor.id], lasts.get(sensor.id), alarms.get(sensor.id)
            badge = Badge(alarm.level, "Fault") if alarm else _badge(quality, last, view.now - window.length)
            noise = None if quality.noise is None else 1e6 * quality.noise / GRAVITY
            figures = (100 * quality.filled, quality.rate, quality.rms, noise, rejected[sensor.id])
            ranked.append((rank(badge.state), (sensor.id, stay.id, badge, last, *figures)))
    columns = {
        "Sensor": "",
        "Stay": "",
        "State": "",
        "Last sample": "",
        "Complete, %": ".1f",
        "Rate, Hz": ".2f",
        "RMS, m/s²": ".4f",
        "Noise floor, µg/√Hz": ",.0f",
        "Rejected": ",d",
    }
    rows = [row for _, row in sorted(ranked, key=lambda pair: pair[0])]
    return Table("sensors", columns, rows, "The bridge file names no sensor.")


def _badge(quality: Quality, last: datetime | None, old: datetime) -> Badge:
    if last is None:
        return Badge("unknown", "Never heard")
    if last < old:
        return Badge("stale", "Silent")
    if quality.noise == 0:
        return Badge("warning", "Stuck")
    return Badge("good", "Sending") if quality.filled >= COMPLETE else Badge("unknown", "Incomplete")


def last_rejections(store: Store) -> Table:
    """The newest of each sender, whether or not it is in the bridge file."""
    return _rejections(store.latest_entries("rejected").values(), "No message has been rejected.")


def rejections_of(store: Store, subject: str, now: datetime) -> Table:
    entries = store.read_entries("rejected", now - timedelta(days=1), now + TICK, subject)
    return _rejections(entries, "No message of this sensor was rejected in the last day.")


def _rejections(entries: Iterable[Entry], empty: str) -> Table:
    columns = {"Time": "", "Sender": "", "Why": "", "Messages": ",d", "Topic": "", "It began": ""}
    rows: list[tuple[Cell, ...]] = [
        (e.time, e.subject, *(e.document[key] for key in ("reason", "count", "topic", "excerpt")))
        for e in sorted(entries, key=lambda entry: entry.time, reverse=True)
    ]
    return Table("rejected", columns, rows, empty)


def sensors_banner(sensors: Table) -> Banner:
    ill = [
        (str(row[0]), row[2]) for row in sensors.rows if isinstance(row[2], Badge) and row[2].state != "good"
    ]
    if not ill:
        return Banner(
            "good" if sensors.rows else "unknown", f"{counted(len(sensors.rows), 'sensor')} sending"
        )
    names = listed([f"{id} ({str(badge).lower()})" for id, badge in ill])
    return Banner(ill[0][1].state, f"{len(ill)} of {counted(len(sensors.rows), 'sensor')} to look at", names)
