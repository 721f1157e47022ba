"""A stay over a period: tension, amplitude and completeness."""

from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import Self

import numpy as np
import pandas as pd

from bridge.structure import Bridge, Stay
from staywatch.health.series import trend_series
from staywatch.views.charts.base import (
    BLUE,
    FAINT,
    INK,
    MUTED,
    PALE_BLUE,
    Chart,
    Part,
    axis,
    figure,
    line,
    points,
    time_axis,
    times,
    values,
)
from staywatch.views.wording import LOOKS, duration
from storage.store import Store

MOST_POINTS = 1100
"""About a chart's width in pixels, and a week of ten-minute windows."""
OUTAGE = timedelta(minutes=90)
"""A line is broken across a longer time with no window."""
NOTHING = "No window of this period has been analysed."
_LARGEST = ["amplitude_m", "acceleration_m_s2"]


@dataclass(frozen=True, eq=False)
class History:
    stay: Stay
    start: datetime
    end: datetime
    trend: pd.DataFrame
    """Thinned, with an empty row in each outage, so that no line crosses one."""
    step: timedelta | None
    """What a row spans, if it joins several windows."""

    @classmethod
    def read(cls, bridge: Bridge, store: Store, stay: Stay, start: datetime, end: datetime) -> Self:
        trend = trend_series(store, stay.id, start, end)
        trend.loc[trend.pop("status") == "no_data", "filled"] = 0.0
        # A young store would be a sliver at the end of a long period. An old one keeps its empty end.
        start = max(start, trend.index[0] - timedelta(seconds=bridge.window)) if len(trend) else start
        step, span = None, timedelta(seconds=bridge.window)
        if len(trend) > MOST_POINTS:
            step = span = span * int(np.ceil((trend.index[-1] - trend.index[0]) / span / MOST_POINTS))
            # The largest motion must survive thinning, or a storm would vanish from a year.
            groups = trend.resample(step, origin="end", label="right", closed="right")
            trend = groups.median().assign(**groups[_LARGEST].max(), filled=groups["filled"].mean())
            trend = trend.dropna(how="all")
        gaps = trend.index.to_series().diff()
        outages = pd.DatetimeIndex(trend.index[gaps > max(1.5 * span, OUTAGE)]) - span / 2
        return cls(stay, start, end, trend.reindex(trend.index.union(outages)), step)

    def thinned(self, how: str) -> str:
        return f" A point is the {how} of {duration(self.step)}." if self.step else ""


def tension_history(history: History, zone: tzinfo) -> Chart:
    trend, stay = history.trend, history.stay
    if not trend["tension_kn"].notna().any():
        return Chart("Tension", "No window of this period gave a tension." if len(trend) else NOTHING, None)
    x, raw, design = times(trend.index, zone), trend["tension_kn"], stay.cable.tension / 1000
    span = times((history.start, history.end), zone)
    traces = [
        _band(x, raw, 2 * trend["tension_std_kn"].fillna(0)),
        *_series("Raw", x, raw, "#7fa6d0", 1.2),
        *_series("Corrected", x, trend["corrected_kn"], BLUE, 1.6),
        line("Baseline", x, trend["baseline_kn"], INK, 1, dash="dash"),
        line("Design", span, [design] * 2, MUTED, 1, dash="dot"),
    ]
    # A limit far from the data would flatten it.
    for level, share in (("warning", stay.limits.tension_warning), ("alarm", stay.limits.tension_alarm)):
        near = [design * (1 + s * share) for s in (-1, 1) if (s * (raw / design - 1) > 0.7 * share).any()]
        traces += [_limit(level, span, limit) for limit in near]
    how = "Corrected is as it would be at the baseline's temperature and time of day." + history.thinned(
        "median"
    )
    y = axis("Tension, kN", tickformat=",.0f")
    return Chart("Tension", how, figure(traces, time_axis(history.start, history.end, zone), y, 320))


def amplitude_history(history: History, zone: tzinfo) -> Chart:
    trend, stay = history.trend, history.stay
    if not trend["amplitude_m"].notna().any():
        return Chart(
            "Amplitude", "No window of this period gave an amplitude." if len(trend) else NOTHING, None
        )
    span, diameter = times((history.start, history.end), zone), 1000 * stay.cable.diameter
    traces = [
        *_series("Amplitude", times(trend.index, zone), 1000 * trend["amplitude_m"], BLUE, 1.4),
        _limit(
            "warning",
            span,
            stay.limits.amplitude_warning * diameter,
            f", {stay.limits.amplitude_warning:g} D",
        ),
        _limit("alarm", span, stay.limits.amplitude_alarm * diameter, f", {stay.limits.amplitude_alarm:g} D"),
    ]
    how = f"Zero to peak, at the antinode. The diameter D is {diameter:.0f} mm." + history.thinned("largest")
    x, y = time_axis(history.start, history.end, zone), axis("Amplitude, mm", rangemode="tozero")
    return Chart("Amplitude", how, figure(traces, x, y, 240))


def completeness_history(history: History, zone: tzinfo) -> Chart:
    if history.trend.empty:
        return Chart("Completeness", NOTHING, None)
    traces = _series(None, times(history.trend.index, zone), 100 * history.trend["filled"], BLUE, 1.4)
    x, y = time_axis(history.start, history.end, zone), axis("Complete, %", range=[-3, 103])
    how = (
        f"The share of each window of stay {history.stay.id} that held samples, where that is known."
        + history.thinned("mean")
    )
    return Chart("Completeness", how, figure(traces, x, y, 240))


def _series(name: str | None, x: list[str], y: "pd.Series[float]", colour: str, width: float) -> list[Part]:
    """A value between two gaps makes no line, so it gets a dot."""
    alone = np.flatnonzero(y.notna() & y.shift(1).isna() & y.shift(-1).isna())
    dots = points(None, [x[n] for n in alone], y.iloc[alone], colour, size=4)
    return [line(name, x, y, colour, width), *[dots] * bool(len(alone))]


def _band(x: list[str], middle: "pd.Series[float]", half: "pd.Series[float]") -> Part:
    """A polygon for each unbroken stretch."""
    known = np.flatnonzero(middle.notna())
    xs: list[str | None] = []
    ys: list[float | None] = []
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
        centre, spread = middle.to_numpy()[run], half.to_numpy()[run]
        xs += [*(x[n] for n in (*run, *run[::-1])), None]
        ys += [*values(centre + spread), *values((centre - spread)[::-1]), None]
    filled = {"y": ys, "fill": "toself", "fillcolor": PALE_BLUE, "hoverinfo": "skip"}
    return line("Raw ± 2 σ", xs, [], FAINT, 0) | filled


def _limit(level: str, span: list[str], value: float, said: str = "") -> Part:
    look = LOOKS["alarm" if level == "alarm" else "warning"]
    return line(
        look.word + said, span, [value] * 2, look.colour, 1.2, dash="dash" if level == "alarm" else "dot"
    )
