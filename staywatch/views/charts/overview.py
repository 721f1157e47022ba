"""The elevation, and every stay's tension. A point's `customdata` is its stay's place in the bridge file."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from staywatch.health.standing import Standing
from staywatch.views.charts.base import FAINT, INK, MUTED, Chart, Part, axis, figure, line, points, text
from staywatch.views.drawing import Line, Point, panels
from staywatch.views.overview import Overview, from_design, state_badge
from staywatch.views.wording import LOOKS, number, rank

WIDTH, LETTER = 800, 6.5
"""Pixels: the drawing's width on a laptop, and a small letter's. They decide whether every name fits."""
SIDE_BY_SIDE = 36
"""Stays. Panels with no more are set two abreast."""
GAP = (1.1, 1.4)
"""From one panel's corner to the next."""
MOST_TAGS = 8
"""In a panel. More would hide each other and the stays."""
TAG_PLACES = (0.3, 0.55, 0.15, 0.72)
"""Shares of the way up a stay, taken in turn so that neighbours' tags miss each other."""
HANDLES = np.linspace(0.06, 0.78, 13)
"""Plotly takes clicks on points alone, so each stay has unseen ones along it."""
STRUCTURE, QUIET = "#3d4654", "#a9c7bf"


def elevation(view: Overview) -> Chart:
    drawn = panels(view.bridge)
    columns = 2 if len(drawn) > 2 and max(len(panel.lines) for panel in drawn) <= SIDE_BY_SIDE else 1
    rows = math.ceil(len(drawn) / columns)
    traces: list[Part] = []
    notes: list[Part] = []
    placed: list[Line] = []
    for index, panel in enumerate(drawn):
        dx, dy = GAP[0] * (index % columns), -GAP[1] * (index // columns)
        lines = [
            replace(n, deck=(n.deck[0] + dx, n.deck[1] + dy), top=(n.top[0] + dx, n.top[1] + dy))
            for n in sorted(panel.lines, key=lambda n: n.deck)
        ]
        placed += lines
        traces += _structure(lines, dx)
        notes += _names(view, lines, WIDTH / columns)
        if len(drawn) > 1:
            notes.append(_note(text(panel.title), (dx + 1, dy + 1), MUTED, xanchor="right", yanchor="top"))
    traces = [*_stays(view, placed), *traces, *_marks(view, placed)]
    hidden = {"visible": False, "fixedrange": True}
    x = {**hidden, "range": [-0.035, GAP[0] * (columns - 1) + 1.035]}
    y = {**hidden, "range": [-GAP[1] * (rows - 1) - 0.22, 1.08]}
    height = 300 if rows == 1 else 40 + rows * (150 if rows <= 4 else 110)
    schematic = any(panel.schematic for panel in drawn)
    how = (
        "Schematic, in order of length, for want of anchorages in the bridge file."
        if schematic
        else "Not to scale."
    )
    return Chart("Elevation", how, figure(traces, x, y, height, annotations=notes, **_picking()))


def tension_against_design(view: Overview) -> Chart:
    title, stays = "Tension against design", list(view.stays.values())
    if not any(each.tension_kn for each in stays):
        return Chart(title, "No stay has a tension in its last window.", None)
    edges = [place + side for place in range(len(stays)) for side in (-0.5, 0.5)]
    traces = [line(None, [edges[0], edges[-1]], [0, 0], FAINT, 1) | {"hoverinfo": "skip"}]
    for level, dash in (("warning", "dot"), ("alarm", "dash")):
        limit = 100 * np.repeat([getattr(each.stay.limits, f"tension_{level}") for each in stays], 2)
        both = line(
            f"{level.capitalize()} limit",
            [*edges, None, *edges],
            [*limit, np.nan, *-limit],
            LOOKS["alarm" if level == "alarm" else "warning"].colour,
            1,
            dash=dash,
        )
        traces.append(both | {"hoverinfo": "skip"})
    for state, look in reversed(LOOKS.items()):
        places = [n for n, each in enumerate(stays) if each.state == state and each.tension_kn]
        group = [stays[n] for n in places]
        error = [200_000 * (each.tension_std_kn or 0) / each.stay.cable.tension for each in group]
        size = _size(state, len(stays) > 100)
        marks = points(
            None, places, np.array([*map(from_design, group)]), look.colour, look.symbol, size, error
        )
        traces += [marks | _pickable(places, group)] * bool(places)
    named = range(0, len(stays), math.ceil(len(stays) / 34))
    ticks = {"tickvals": list(named), "ticktext": [text(_short(stays[n].stay.id)) for n in named]}
    x = axis("", **ticks, tickfont={"size": 11}, showgrid=False, fixedrange=True, range=[edges[0], edges[-1]])
    y = axis("From design, %", fixedrange=True)
    how = "Each stay's last window, ± 2 σ."
    if missing := sum(not each.tension_kn for each in stays):
        how += f" {missing} of {len(stays)} gave no tension."
    return Chart(title, how, figure(traces, x, y, 250, **_picking()))


def _picking() -> Part:
    legend = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "reversed"}
    return {"dragmode": False, "legend": legend | {"itemclick": False, "itemdoubleclick": False}}


def _structure(lines: Sequence[Line], left: float) -> list[Part]:
    deck = [(left - 0.025, lines[0].deck[1]), *(n.deck for n in lines), (left + 1.025, lines[-1].deck[1])]
    tops = defaultdict(list)
    for each in lines:
        # Where the file names no pylon, anchorages that are above each other share one.
        tops[each.pylon or round(each.top[0] * 5)].append(each.top)
    foot, pylons = min(y for _, y in deck) - 0.18, []
    for anchorages in tops.values():
        up = sorted(anchorages, key=lambda point: point[1])
        half = max(len(up) // 2, 1)
        lower, upper = (float(np.mean([x for x, _ in part])) for part in (up[:half], up[-half:]))
        pylons.append([(lower, foot), (lower, up[0][1]), (upper, up[-1][1] + 0.05)])
    return [_segments([deck], STRUCTURE, 3), _segments(pylons, STRUCTURE, 6)]


def _stays(view: Overview, lines: Sequence[Line]) -> list[Part]:
    """Good stays are drawn quietly, so that the others stand out."""
    groups = defaultdict(list)
    for each in lines:
        groups[view.stays[each.stay].state, view.stays[each.stay].stale].append([each.deck, each.top])
    traces = []
    for (state, stale), segments in sorted(groups.items(), key=lambda item: -rank(item[0][0])):
        colour = QUIET if state == "good" else LOOKS[state].colour
        width = {"alarm": 3.2, "warning": 2.4}.get(state, 1.2)
        traces.append(_segments(segments, colour, width, "dot" if stale or state == "unknown" else "solid"))
    return traces


def _marks(view: Overview, lines: Sequence[Line]) -> list[Part]:
    places = {id: place for place, id in enumerate(view.stays)}
    shares = HANDLES if len(lines) <= 100 else HANDLES[::3]
    along = [(each.stay, _along(each, share)) for each in lines for share in shares]
    unseen = points(None, [round(x, 4) for _, (x, _) in along], [y for _, (_, y) in along], "rgba(0,0,0,0)")
    traces = [unseen | _pickable([places[id] for id, _ in along], [view.stays[id] for id, _ in along])]
    for state, look in reversed(LOOKS.items()):
        if group := [each for each in lines if view.stays[each.stay].state == state]:
            x, y = zip(*(each.deck for each in group), strict=True)
            size = _size(state, len(lines) > 60)
            marks = points(f"{look.word} ({len(group)})", x, y, look.colour, look.symbol, size)
            traces.append(
                marks | _pickable([places[n.stay] for n in group], [view.stays[n.stay] for n in group])
            )
    return traces


def _names(view: Overview, lines: Sequence[Line], width: float) -> list[Part]:
    """Every name under the deck if there is room, else some; and a tag on each stay that is not well."""
    notes, room = [], LETTER * max(len(_short(each.stay)) for each in lines) + 2
    crowded = any(width * (b.deck[0] - a.deck[0]) < room for a, b in pairwise(lines))
    last = -math.inf
    for each in lines:
        if not crowded or width * (each.deck[0] - last) > 2 * room:
            last = each.deck[0]
            notes.append(_note(text(_short(each.stay)), each.deck, MUTED, 11, yanchor="top", yshift=-7))
    ill = [each for each in lines if view.stays[each.stay].state in ("alarm", "warning")]
    tagged = sorted(ill, key=lambda each: rank(view.stays[each.stay].state))[:MOST_TAGS]
    for turn, each in enumerate(each for each in ill if each in tagged):
        look = LOOKS[view.stays[each.stay].state]
        words = f'<span style="color:{look.colour}">{look.sign}</span> <b>{text(_short(each.stay))}</b>'
        place = _along(each, TAG_PLACES[turn % len(TAG_PLACES)])
        notes.append(_note(words, place, INK, 13, bgcolor="white", bordercolor=look.colour, borderpad=2))
    return notes


def _pickable(places: Sequence[int], stays: Sequence[Standing]) -> Part:
    hovers = {each.stay.id: _hover(each) for each in {each.stay.id: each for each in stays}.values()}
    return {
        "customdata": list(places),
        "hovertext": [hovers[each.stay.id] for each in stays],
        "hoverinfo": "text",
        "unselected": {"marker": {"opacity": 1}},
    }


def _hover(standing: Standing) -> str:
    lines = [f"<b>{text(standing.stay.id)}</b>: {state_badge(standing)}"]
    if (change := from_design(standing)) is not None:
        lines.append(f"{standing.tension_kn:,.0f} kN, {number(change, '+.1f')} % from design")
    if standing.state != "good":
        lines += map(text, textwrap.wrap(standing.reason, 50))
    return "<br>".join(lines)


def _segments(paths: Sequence[Sequence[Point]], colour: str, width: float, dash: str = "solid") -> Part:
    x = [value for path in paths for value in (*(round(point[0], 4) for point in path), None)]
    y = [value for path in paths for value in (*(point[1] for point in path), np.nan)]
    return line(None, x, y, colour, width, dash=dash) | {"hoverinfo": "skip"}


def _note(words: str, place: Point, colour: str, size: int = 13, **style: object) -> Part:
    font = {"size": size, "color": colour}
    return {"text": words, "x": place[0], "y": place[1], "showarrow": False, "font": font, **style}


def _along(each: Line, share: float) -> Point:
    (x, y), (top_x, top_y) = each.deck, each.top
    return float(x + share * (top_x - x)), float(y + share * (top_y - y))


def _size(state: str, crowded: bool) -> int:
    return 12 if state in ("alarm", "warning") else 6 if crowded else 8


def _short(id: str) -> str:
    """Long names tend to differ at their ends."""
    return id if len(id) <= 14 else f"{id[:5]}…{id[-8:]}"
