"""The elevation, and every stay's tension, as SVG. Loading Plotly would take the first page's two seconds.

Each stay is a group whose `data-stay` is its place in the bridge file.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from html import escape
from statistics import fmean

from staywatch.health.standing import Standing, State
from staywatch.views.charts.base import FAINT, GRID, INK
from staywatch.views.charts.svg import LETTER, WIDTH, Drawing, label, mark, picture, stroke
from staywatch.views.drawing import Line, Point, panels
from staywatch.views.overview import Overview, from_design, state_badge
from staywatch.views.wording import LOOKS, number, rank

SIDE_BY_SIDE = 36
"""Stays. Panels with no more are set two abreast."""
LEGEND, UNDER_DECK, MARGIN = 28, 36, 28
TAG_HEIGHT = 20
TAG_PLACES = (0.35, 0.55, 0.72, 0.2, 0.88)
"""Shares of the way up a stay, tried in turn. A tag that would cover another at each is left out."""
STRUCTURE, QUIET = "#3d4654", "#9fc2b8"
LIMIT_DASHES: dict[State, str] = {"warning": "2 3", "alarm": "7 5"}
CLEAR = "transparent"


def elevation(view: Overview) -> Drawing:
    drawn = panels(view.bridge)
    columns = 2 if len(drawn) > 2 and max(len(panel.lines) for panel in drawn) <= SIDE_BY_SIDE else 1
    rows = math.ceil(len(drawn) / columns)
    cell, tall = WIDTH / columns, {1: 220, 2: 150}.get(rows, 105)
    wide, parts = cell - 2 * MARGIN, list(_legend(view))
    for index, panel in enumerate(drawn):
        left = cell * (index % columns) + MARGIN
        foot = LEGEND + 10 + tall + (tall + UNDER_DECK) * (index // columns)
        lines = [
            replace(
                n,
                deck=(left + wide * n.deck[0], foot - tall * n.deck[1]),
                top=(left + wide * n.top[0], foot - tall * n.top[1]),
            )
            for n in panel.lines
        ]
        parts += _panel(view, lines, left, wide)
        if len(drawn) > 1:
            parts.append(label(panel.title[:40], (left + wide, foot - tall + 4), "end", 13))
    how = "Not to scale."
    if any(panel.schematic for panel in drawn):
        how = "Schematic, in order of length, for want of anchorages in the bridge file."
    return Drawing("Elevation", how, picture("Elevation", LEGEND + rows * (tall + UNDER_DECK), parts))


def tension_against_design(view: Overview) -> Drawing:
    """In the order of the elevation."""
    title, places = "Tension against design", _places(view)
    stays = [view.stays[each.stay] for panel in panels(view.bridge) for each in panel.lines]
    changes = [from_design(each) for each in stays]
    if not (known := [change for change in changes if change is not None]):
        return Drawing(title, "No stay has a tension in its last window.", "")
    reach = 100 * min(max(each.stay.limits.tension_alarm for each in stays), 0.5)
    low, high = 1.15 * min(-reach, *known), 1.15 * max(reach, *known)
    left, right, top, foot = 44, WIDTH - 52, 8, 186
    step = (right - left) / len(stays)

    def y(percent: float) -> float:
        return foot - (foot - top) * (min(max(percent, low), high) - low) / (high - low)

    parts = []
    tick = next(each for each in (1, 2, 5, 10, 20, 50, 100, 500, math.inf) if (high - low) / each <= 7)
    for percent in (tick * n for n in range(math.ceil(low / tick), math.floor(high / tick) + 1)):
        parts.append(stroke([(left, y(percent)), (right, y(percent))], GRID if percent else FAINT, 1))
        parts.append(label(f"{number(percent, '+.0f')} %", (left - 5, y(percent)), "end", 12))
    for state, dashes in LIMIT_DASHES.items():
        look, limits = LOOKS[state], [100 * getattr(s.stay.limits, f"tension_{state}") for s in stays]
        for sign in (-1, 1):
            edge = [
                (left + step * (n + e), y(sign * limit)) for n, limit in enumerate(limits) for e in (0, 1)
            ]
            parts += [
                stroke(edge, look.colour, 1, dashes),
                label(look.word, (right + 4, edge[-1][1]), "start"),
            ]
    xs = [left + step * (n + 0.5) for n in range(len(stays))]
    parts += _names([(each.stay.id, (x, foot)) for each, x in zip(stays, xs, strict=True)])
    named: list[Point] = []
    for each, x, change in sorted(zip(stays, xs, changes, strict=True), key=lambda t: -rank(t[0].state)):
        if change is None:
            continue
        doubt, at = 200_000 * (each.tension_std_kn or 0) / each.stay.cable.tension, (x, y(change))
        shapes = stroke([(x, y(change - doubt)), (x, y(change + doubt))], LOOKS[each.state].colour, 1)
        shapes += mark(each.state, at, step < 8)
        if each.state == "alarm" and all(abs(x - a) > 70 or abs(at[1] - b) > 14 for a, b in named):
            named.append(at)
            shapes += (
                f'<g class="sw-halo">{label(_short(each.stay.id), (x + 11, at[1]), "start", 12, INK)}</g>'
            )
        parts.append(_pickable(each, places, shapes))
    how = "Each stay's last window, ± 2 σ."
    if missing := len(stays) - len(known):
        how += f" {missing} of {len(stays)} gave no tension."
    return Drawing(title, how, picture(title, foot + 26, parts))


def _legend(view: Overview) -> Iterator[str]:
    x = 10.0
    for state, look in LOOKS.items():
        if count := len(view.in_state(state)):
            words = f"{look.word} ({count})"
            yield mark(state, (x, 12)) + label(words, (x + 13, 12), "start", 13, INK)
            x += 36 + LETTER * len(words)


def _panel(view: Overview, lines: Sequence[Line], left: float, wide: float) -> Iterator[str]:
    """The worst are drawn last, on top. Good stays are drawn quietly, so that the others stand out."""
    deck = [(left - 18, lines[0].deck[1]), *(n.deck for n in lines), (left + wide + 18, lines[-1].deck[1])]
    yield stroke(deck, STRUCTURE, 3)
    yield from _names([(each.stay, each.deck) for each in lines])
    places, room = _places(view), wide / len(lines)
    worst = sorted(lines, key=lambda each: rank(view.stays[each.stay].state))
    for each in reversed(worst):
        standing, ends = view.stays[each.stay], (each.deck, each.top)
        colour = QUIET if standing.state == "good" else LOOKS[standing.state].colour
        width = {"alarm": 3.2, "warning": 2.4}.get(standing.state, 1.2 if room > 15 else 0.8)
        dashes = "4 3" if standing.stale or standing.state == "unknown" else "none"
        # The clear stroke is there to be clicked.
        shapes = stroke(ends, CLEAR, round(min(room / 3, 10))) + stroke(ends, colour, width, dashes)
        yield _pickable(standing, places, shapes + mark(standing.state, each.deck, room < 15))
    yield from _pylons(lines, max(y for _, y in deck) + 7)
    yield from _tags(view, [each for each in worst if view.stays[each.stay].alarms], places)


def _pylons(lines: Sequence[Line], foot: float) -> Iterator[str]:
    tops = defaultdict(list)
    for each in lines:
        # Where the file names no pylon, anchorages that are about above each other share one.
        tops[each.pylon or round(each.top[0] / 150)].append(each.top)
    for anchorages in tops.values():
        down = sorted(anchorages, key=lambda point: point[1])
        half = max(len(down) // 2, 1)
        upper, lower = (fmean(x for x, _ in part) for part in (down[:half], down[-half:]))
        yield stroke([(upper, down[0][1] - 9), (lower, down[-1][1]), (lower, foot)], STRUCTURE, 6)


def _names(stays: Sequence[tuple[str, Point]]) -> Iterator[str]:
    """As many as there is room for, from the left."""
    room, last = LETTER * max(len(_short(id)) for id, _ in stays) + 4, -math.inf
    for id, (x, y) in stays:
        if x - last >= room + 14 * (room > 40):
            last = x
            yield stroke([(x, y + 5), (x, y + 10)], FAINT, 1) + label(_short(id), (x, y + 17))


def _tags(view: Overview, lines: Sequence[Line], places: dict[str, int]) -> Iterator[str]:
    taken: list[tuple[float, float, float]] = []
    for each in lines:
        standing, half = view.stays[each.stay], 14 + 0.6 * LETTER * len(_short(each.stay))
        for share in TAG_PLACES:
            x, y = (foot + share * (top - foot) for foot, top in zip(each.deck, each.top, strict=True))
            x = min(max(x, half + 1), WIDTH - half - 1)
            if all(abs(x - a) > half + other or abs(y - b) > TAG_HEIGHT + 1 for a, b, other in taken):
                taken.append((x, y, half))
                box = f'x="{x - half:.1f}" y="{y - TAG_HEIGHT / 2:.1f}"'
                box += f' width="{2 * half:.1f}" height="{TAG_HEIGHT}"'
                shapes = f'<rect {box} rx="4" fill="white" stroke="{LOOKS[standing.state].colour}"/>'
                name = label(_short(each.stay), (x - half + 22, y), "start", 13, INK)
                shapes += f'{mark(standing.state, (x - half + 11, y))}<g font-weight="650">{name}</g>'
                yield _pickable(standing, places, shapes, "sw-tag")
                break


def _places(view: Overview) -> dict[str, int]:
    return {id: place for place, id in enumerate(view.stays)}


def _pickable(standing: Standing, places: dict[str, int], shapes: str, kind: str = "sw-stay-mark") -> str:
    """The keyboard stops at the tags alone. The Stay page's list reaches every stay."""
    lines = [f"{standing.stay.id}: {state_badge(standing)}"]
    if (change := from_design(standing)) is not None:
        lines.append(f"{standing.tension_kn:,.0f} kN, {number(change, '+.1f')} % from design")
    title = escape("\n".join(lines + [standing.reason] * (standing.state != "good")))
    keys = ' role="link" tabindex="0"' * (kind == "sw-tag")
    return (
        f'<g class="{kind}" data-stay="{places[standing.stay.id]}"{keys}><title>{title}</title>{shapes}</g>'
    )


def _short(id: str) -> str:
    """Long names tend to differ at their ends."""
    return id if len(id) <= 14 else f"{id[:5]}…{id[-8:]}"
