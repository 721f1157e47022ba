"""Where each stay goes in the elevation. Stays that would hide each other go in separate panels."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass

from bridge.structure import Bridge, Stay

Point = tuple[float, float]

MOST_IN_A_PANEL = 80
"""A mark then still has ten pixels of a laptop's screen."""


@dataclass(frozen=True)
class Line:
    stay: str
    pylon: str | None
    deck: Point
    top: Point


@dataclass(frozen=True)
class Panel:
    title: str
    lines: list[Line]
    """From left to right, and scaled to fill the square from 0 to 1."""
    schematic: bool


def panels(bridge: Bridge) -> list[Panel]:
    """A panel for each cable plane if it fits and has coordinates, and otherwise one for each pylon."""
    drawn = []
    for plane in _grouped(bridge.stays, lambda stay: stay.placement.cable_plane):
        if whole := _surveyed(plane):
            drawn.append(_panel(plane, whole, schematic=False))
            continue
        for pylon in _grouped(plane, lambda stay: stay.placement.pylon):
            parts = _untwinned(pylon)
            if all(lines := [_surveyed(part) for part in parts]):
                drawn += [_panel(part, each, False) for part, each in zip(parts, lines, strict=True)]
            else:
                drawn += _schematic(pylon)
    return drawn


def _grouped(stays: Iterable[Stay], key: Callable[[Stay], Hashable]) -> list[list[Stay]]:
    groups = defaultdict(list)
    for stay in stays:
        groups[key(stay)].append(stay)
    return list(groups.values())


def _untwinned(stays: Sequence[Stay]) -> list[list[Stay]]:
    """Stays with one anchorage in elevation are in different planes, though the file does not say so."""
    seen: Counter[Point | None] = Counter()

    def layer(stay: Stay) -> int:
        seen[stay.placement.deck_anchorage] += 1
        return seen[stay.placement.deck_anchorage]

    return _grouped(stays, layer)


def _surveyed(stays: Sequence[Stay]) -> list[Line]:
    """Nothing unless every stay has both anchorages, and all can be told apart."""
    lines = [
        Line(stay.id, place.pylon, place.deck_anchorage, place.pylon_anchorage)
        for stay in stays
        if (place := stay.placement).deck_anchorage and place.pylon_anchorage
    ]
    return lines if len({line.deck for line in lines}) == len(stays) <= MOST_IN_A_PANEL else []


def _schematic(stays: Sequence[Stay]) -> list[Panel]:
    """Evenly spaced in order of length, with the side that the file names first on the left."""
    sides = _grouped(stays, lambda stay: stay.placement.side)
    most = MOST_IN_A_PANEL // min(len(sides), 2)
    fans = []
    for side in sides:
        count = -(-len(side) // most)
        size = -(-len(side) // count)
        fans += [side[at : at + size] for at in range(0, len(side), size)]
    each = min(len(sides), 2)
    drawn = []
    for pair in (fans[at : at + each] for at in range(0, len(fans), each)):
        lines = [
            Line(stay.id, None, (direction * (n + 1.5), 0.0), (0.0, 0.45 + 0.55 * (n + 1) / len(fan)))
            for fan, direction in zip(pair, (-1, 1)[-len(pair) :], strict=True)
            for n, stay in enumerate(sorted(fan, key=lambda stay: stay.cable.length))
        ]
        drawn.append(_panel([stay for fan in pair for stay in fan], lines, schematic=True))
    return drawn


def _panel(stays: Sequence[Stay], lines: Sequence[Line], schematic: bool) -> Panel:
    xs, ys = zip(*(point for line in lines for point in (line.deck, line.top)), strict=True)
    left, low = min(xs), min(ys)
    width, height = (max(xs) - left) or 1.0, (max(ys) - low) or 1.0

    def fitted(point: Point) -> Point:
        return (point[0] - left) / width, (point[1] - low) / height

    pylons = dict.fromkeys(stay.placement.pylon for stay in stays if stay.placement.pylon)
    plane = stays[0].placement.cable_plane
    title = " · ".join(filter(None, (", ".join(pylons), plane)))
    along = sorted(lines, key=lambda line: line.deck)
    return Panel(title, [Line(n.stay, n.pylon, fitted(n.deck), fitted(n.top)) for n in along], schematic)
