"""A stay's day in one entry of kind "daily", so that a year can be drawn without reading every window."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, date, datetime, time, timedelta
from statistics import median
from typing import Any

from bridge.structure import Bridge
from bridge.times import TICK, format_time
from storage.store import Entry, Store

DAY = timedelta(days=1)
DAYS_REDONE = 2
"""Each day is rolled up once more on the next, to take in windows that were run late."""
DAYS_CAUGHT_UP = 31
_WORST_FIRST = ("alarm", "warning", "good", "unknown")

Document = Mapping[str, Any]


def close_days(bridge: Bridge, store: Store, now: datetime) -> None:
    """The daily work: roll up the days that have ended, with any that were missed, and prune the store."""
    today = now.astimezone(UTC).date()
    last = max((entry.time.date() for entry in store.latest_entries("daily", now).values()), default=date.min)
    for back in range(min(max((today - last).days, DAYS_REDONE), DAYS_CAUGHT_UP), 0, -1):
        roll_up(bridge, store, today - back * DAY)
    store.prune(now)


def roll_up(bridge: Bridge, store: Store, day: date) -> None:
    """Summarise a day in UTC, for each stay that has results. The entry's time is the day's start."""
    start = datetime.combine(day, time(), UTC)
    entries = []
    for stay in bridge.stays:
        # A result's time is its window's end, so the one at midnight belongs to the day before.
        results = store.read_entries("result", start + TICK, start + DAY + TICK, stay.id)
        if results:
            summary = summarise([result.document for result in results], DAY.total_seconds() / bridge.window)
            span = {"stay": stay.id, "start": format_time(start), "end": format_time(start + DAY)}
            entries.append(Entry("daily", stay.id, start, span | summary))
    store.write_entries(entries)


def summarise(results: Sequence[Document], expected: float) -> dict[str, Any]:
    """Medians, because one misnumbered window would carry a mean far off. What is not known is None."""
    good = [result for result in results if result["status"] == "ok"]
    tensions, winds = _known(good, "tension_kn"), _known(results, "wind_speed_m_s")
    healths = {result.get("health") for result in results}
    modes = defaultdict(list)
    for result in good:
        halves: Counter[tuple[str, int]] = Counter()
        for mode in result["modes"]:
            # The two halves of a mode that a tuned mass splits share a number, and come lower first.
            key = (mode["plane"], mode["number"])
            modes[*key, halves[key]].append(mode)
            halves[key] += 1
    return {
        "windows": len(results),
        "share_ok": len(good) / max(expected, len(results)),
        "statuses": dict(Counter(result["status"] for result in results)),
        "health": next((health for health in _WORST_FIRST if health in healths), "unknown"),
        "tension_kn": _median(tensions),
        "tension_min_kn": min(tensions, default=None),
        "tension_max_kn": max(tensions, default=None),
        "tension_std_kn": _median(_known(good, "tension_std_kn")),
        "tension_change_percent": _median(_known(good, "tension_change_percent")),
        "amplitude_m": max(_known(good, "amplitude_m"), default=None),
        "wind_speed_m_s": _median(winds),
        "wind_speed_max_m_s": max(winds, default=None),
        "modes": [_mode(modes[key]) for key in sorted(modes)],
    }


def _mode(seen: Sequence[Document]) -> dict[str, Any]:
    return {
        "number": seen[0]["number"],
        "plane": seen[0]["plane"],
        "windows": len(seen),
        "frequency_hz": _median(_known(seen, "frequency_hz")),
        # A mode that the wind holds steady shows no damping of the structure's.
        "damping_ratio": _median(_known((mode for mode in seen if not mode.get("steady")), "damping_ratio")),
        "amplitude_m": max(_known(seen, "amplitude_m"), default=None),
    }


def _known(documents: Iterable[Document], key: str) -> list[float]:
    return [document[key] for document in documents if document.get(key) is not None]


def _median(values: Sequence[float]) -> float | None:
    return median(values) if values else None
