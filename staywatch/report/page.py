"""A period as HTML, with its style, its charts and Plotly inside it."""

import base64
import json
import math
from collections.abc import Iterator
from datetime import UTC
from html import escape
from importlib.metadata import version
from importlib.resources import files
from typing import cast

from plotly.offline import get_plotlyjs  # type: ignore[import-untyped]

from staywatch.report.period import DAY, Period
from staywatch.views.alarms import alarm_card
from staywatch.views.charts.base import CONFIG, Chart
from staywatch.views.charts.history import History, amplitude_history, tension_history
from staywatch.views.charts.modes import damping_by_mode
from staywatch.views.charts.overview import elevation, tension_against_design
from staywatch.views.markup import Tile, heading, note, style_sheet, tiles
from staywatch.views.overview import bridge_banners, state_badge
from staywatch.views.stay import describe, stay_tiles
from staywatch.views.wording import counted, moment

TABLES = {
    "stays": ("Every stay at the end of the period", "The worst first."),
    "changes": (
        "Every stay over the period",
        "The level is the tension, corrected for temperature where that is measured, and smoothed over about "
        "two days. First and last are at the ends of the first and last day with a tension.",
    ),
    "alarms": ("Alarms", "All that were open at some time in the period, as they stood at its end."),
    "vibration": ("Vibration events", "The widest first. A label says what the weather is consistent with."),
    "holds": ("Holds on dampers", ""),
    "baselines": ("Baselines reset", ""),
}
MOST_EVENTS = 25
METHOD = (
    "Tension and damping are identified from the stays' vibration, and rest on the lengths and masses in the "
    "bridge file. Nothing here was inspected by eye, and a stay that was not seen is not known to be well. "
    "The advice is general: the bridge's own plans come first."
)
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data:"
)
_DRAW = """for (const box of document.querySelectorAll("[data-figure]")) {
  const figure = JSON.parse(box.dataset.figure);
  Plotly.newPlot(box, figure.data, figure.layout, figure.config);
}"""


def report_html(period: Period) -> str:
    title = f"{period.view.bridge.name}: inspection report"
    style = style_sheet() + files("staywatch.report").joinpath("print.css").read_text(encoding="utf-8")
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(title)}</title><style>{style}</style></head>\n<body>{heading(title, level=1)}"
        + "\n".join(_body(period))
        + (f"\n<script>{get_plotlyjs()}</script><script>{_DRAW}</script>" if period.histories else "")
        + "</body></html>\n"
    )


def _body(period: Period) -> Iterator[str]:
    view, tables = period.view, period.tables
    yield note(
        f"From {moment(period.start, UTC)} to {moment(period.end, UTC)}. "
        f"Written {moment(period.written, UTC)} by staywatch {version('staywatch')}."
    )
    yield heading("At the end of the period")
    yield from (banner.html() for banner in bridge_banners(view, UTC))
    seen = [cast(int, count) for _, count, *_ in tables["changes"].rows]
    days = math.ceil((period.end - period.start) / DAY)
    yield tiles(
        [
            Tile("Alarms in the period", str(len(period.alarms)), f"{len(view.alarms)} open at its end"),
            Tile("Never acknowledged", str(sum(not alarm.acknowledgements for alarm in period.alarms))),
            Tile("Vibration events", str(len(tables["vibration"].rows))),
            Tile("Days with a tension", f"{max(seen)} of {days}", f"{min(seen)} for the least seen stay"),
        ]
    )
    for drawing in (elevation(view), tension_against_design(view)):
        yield f"<figure>{heading(drawing.title, drawing.explanation, 3)}{drawing.svg}</figure>"
    if view.alarms:
        yield heading("What to do", "The alarms that were open at the end. Ages are counted from then.")
        yield from (alarm_card(alarm, period.end, UTC) for alarm in view.alarms)
    for name, (title, explanation) in TABLES.items():
        data = base64.b64encode(tables[name].csv()).decode()
        link = f'<a class="sw-csv" download="{name}.csv" href="data:text/csv;base64,{data}">CSV</a>'
        yield f"<section>{link * bool(tables[name].rows)}{heading(title, explanation)}</section>"
        yield tables[name].html(UTC, MOST_EVENTS if name == "vibration" else None)
    for history in period.histories:
        yield from _stay(period, history)
    if period.left_out:
        yield note(
            f"{counted(period.left_out, 'more stay')} had an alarm. Name one with --stay for its charts."
        )
    yield heading("What this rests on", METHOD)


def _stay(period: Period, history: History) -> Iterator[str]:
    standing = period.view.stays[history.stay.id]
    title = f'<h2 class="sw-h2">Stay {escape(history.stay.id)} &nbsp; {state_badge(standing).html()}</h2>'
    yield f'<section class="sw-stay">{title}{note(describe(history.stay))}</section>'
    yield tiles(stay_tiles(standing, period.end), standing.stale)
    yield _chart(tension_history(history, UTC))
    pair = _chart(amplitude_history(history, UTC)) + _chart(
        damping_by_mode(standing, period.results.get(history.stay.id))
    )
    yield f'<div class="sw-pair">{pair}</div>'


def _chart(chart: Chart) -> str:
    drawn = ""
    if chart.figure:
        data = escape(json.dumps({**chart.figure, "config": CONFIG}, separators=(",", ":")), quote=False)
        drawn = f"<div data-figure='{data.replace(chr(39), '&#39;')}'></div>"
    return f"<figure>{heading(chart.title, chart.explanation, 3)}{drawn}</figure>"
