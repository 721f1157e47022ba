"""What each method hands to the document: dampers, and the figures, tables and charts behind them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bridge.structure import Cable, Damper
from tuning.design.goal import Goal
from tuning.design.placing import FARTHEST, Placing

Part = dict[str, Any]
Style = Literal["line", "faint", "dashed", "points", "limit", "chosen"]


@dataclass(frozen=True)
class Proposal:
    method: str
    dampers: Sequence[Damper]
    remedy: str
    """Why the damping falls short, and what would help. Shown only if it does."""
    figures: Sequence[Part] = ()
    tables: Sequence[Part] = ()
    charts: Sequence[Part] = ()
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    assured: Mapping[int, float] = field(default_factory=dict)
    """For a damper with friction: each mode's derated damping, which is what is judged."""
    failure: str | None = None
    """Another limit than the damping that is not met."""


def figure(key: str, label: str, value: float | None) -> Part:
    """The key and the label both carry the unit."""
    return {"key": key, "label": label, "value": None if value is None else _rounded(value)[0]}


def table(key: str, title: str, columns: Mapping[str, str], rows: Iterable[Sequence[Any]]) -> Part:
    """`columns` maps each key to its heading. A key that ends in `damping_ratio` is shown in percent."""
    return {
        "key": key,
        "title": title,
        "columns": [{"key": name, "label": label} for name, label in columns.items()],
        "rows": [dict(zip(columns, row, strict=True)) for row in rows],
    }


def series(label: str | None, x: ArrayLike, y: ArrayLike, style: Style = "line") -> Part:
    return {"label": label, "style": style, "x": _rounded(x), "y": _rounded(y)}


def chart(
    key: str, title: str, x_label: str, y_label: str, lines: Sequence[Part], x_log: bool = False
) -> Part:
    return {
        "key": key,
        "title": title,
        "x_label": x_label,
        "y_label": y_label,
        "x_log": x_log,
        "series": lines,
    }


def damping_chart(
    goal: Goal, key: str, title: str, x_label: str, lines: Sequence[Part], x_log: bool = False
) -> Part:
    """A chart of series whose y are damping ratios. They are put in percent, beside what is required."""
    x = [value for line in lines for value in line["x"]]
    required = series("Required", [min(x), max(x)], [goal.damping] * 2, "limit")
    shown = [{**line, "y": _rounded(100 * np.array(line["y"]))} for line in (*lines, required)]
    return chart(key, title, x_label, "Damping, %", shown, x_log)


def placing_chart(goal: Goal, placings: Mapping[str, Placing], position: float, damping: float) -> Part:
    lines = [
        series(label, np.array(each.tried)[:, 0], np.array(each.tried)[:, 1])
        for label, each in placings.items()
    ]
    lines.append(series("This design", goal.cable.reach(position), damping, "chosen"))
    return damping_chart(goal, "position", "What each position can give", "From the anchorage, m", lines)


def height(cable: Cable, position: float) -> float:
    """Of the chord above the lower anchorage."""
    return position * math.sin(cable.inclination)


def lowest(placing: Placing) -> float | None:
    return placing.position if placing.reached else None


def placing_remedy(placing: Placing, otherwise: str) -> str:
    """For a damper near an anchorage."""
    limit = "A damper's distance from the anchorage limits what it can give."
    if placing.reached:
        return f"{limit} At {placing.position:g} m from it, the damper would meet the target."
    best = dict(placing.tried)[placing.position]
    return (
        f"{limit} The best found within {FARTHEST:.0%} of the length is {best:.2%}, "
        f"at {placing.position:g} m. {otherwise}"
    )


def _rounded(values: ArrayLike) -> list[float]:
    return [float(f"{value:.5g}") for value in np.atleast_1d(values)]
