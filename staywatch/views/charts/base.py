"""What every chart shares. Plotly reads tags in any text, so users' text goes through `text`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Part = dict[str, Any]

INK, MUTED, FAINT, GRID = "#1c2430", "#566070", "#aab2bd", "#e9ecf0"
BLUE, PALE_BLUE, VIOLET = "#0b5cad", "rgba(11, 92, 173, 0.13)", "#7b4fa3"
PALETTE = (BLUE, VIOLET, "#1593a5", "#8a6d1b")
FONT = '"Source Sans", "Source Sans Pro", "Segoe UI", Helvetica, Arial, sans-serif'
CONFIG = {"displayModeBar": False, "responsive": True, "showTips": False}


@dataclass(frozen=True)
class Chart:
    title: str
    explanation: str
    figure: Part | None
    """None if there is nothing to draw. The explanation then says why."""


def text(words: str) -> str:
    return escape(words, quote=False)


def values(numbers: ArrayLike) -> list[float | None]:
    """For JSON: short, and with None for a gap."""
    return [float(f"{n:.6g}") if np.isfinite(n) else None for n in np.asarray(numbers, dtype=float).ravel()]


def times(moments: Iterable[datetime], zone: tzinfo, fine: bool = False) -> list[str]:
    """Plotly knows no zones, so it is given what the zone's clocks read."""
    return [time.astimezone(zone).strftime("%Y-%m-%d %H:%M:%S" + ".%f" * fine) for time in moments]


def time_axis(start: datetime, end: datetime, zone: tzinfo) -> Part:
    return axis(
        f"Time, {zone}", type="date", range=times((start, end + (end - start) / 150), zone), showgrid=False
    )


def axis(title: str, **settings: Any) -> Part:
    return {
        "title": {"text": text(title), "standoff": 8, "font": {"size": 13, "color": MUTED}},
        "gridcolor": GRID,
        "zeroline": False,
        "linecolor": FAINT,
        "automargin": True,
        "exponentformat": "none",
        **settings,
    }


def line(
    name: str | None, x: Sequence[Any], y: ArrayLike, colour: str, width: float = 1.6, **style: Any
) -> Part:
    return _trace(name, x, y, mode="lines", line={"color": colour, "width": width, **style})


def points(
    name: str | None,
    x: Sequence[Any],
    y: ArrayLike,
    colour: str,
    symbol: str = "circle",
    size: float = 8,
    error: ArrayLike | None = None,
) -> Part:
    marker = {"color": colour, "symbol": symbol, "size": size}
    if symbol.startswith("line") or symbol.endswith("open"):
        marker["line"] = {"color": colour, "width": 1.6}
    trace = _trace(name, x, y, mode="markers", marker=marker, cliponaxis=False)
    if error is not None:
        trace["error_y"] = {"array": values(error), "color": colour, "thickness": 1, "width": 0}
    return trace


def figure(traces: Sequence[Part], x: Part, y: Part, height: int = 300, **layout: Any) -> Part:
    return {
        "data": list(traces),
        "layout": {
            "template": {"layout": {"font": {"family": FONT, "size": 13, "color": INK}}},
            "height": height,
            "margin": {"l": 8, "r": 14, "t": 30, "b": 8},
            "paper_bgcolor": "white",
            "plot_bgcolor": "white",
            "showlegend": True,
            "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
            "hovermode": "closest",
            "hoverlabel": {"bgcolor": "white", "font": {"color": INK}, "align": "left", "namelength": -1},
            "xaxis": x,
            "yaxis": y,
            **layout,
        },
    }


def _trace(name: str | None, x: Sequence[Any], y: ArrayLike, **style: Any) -> Part:
    named = {"name": text(name)} if name else {"showlegend": False, "hoverinfo": "x+y"}
    return {"type": "scatter", "x": list(x), "y": values(y), **named, **style}
