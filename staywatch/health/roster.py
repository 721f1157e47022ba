"""What the bridge file says of each stay, as arrays with a row a stay."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from bridge.records import Floats
from bridge.structure import PLANES, Bridge, Plane, Stay
from mechanics.wind import aerodynamic_damping
from tuning.criteria import required_damping

Flags = NDArray[np.bool_]

MODES = 20
"""Followed in each plane. The longest stays built have about 16 under 3 Hz."""
COLUMNS: tuple[tuple[Plane, int], ...] = tuple((plane, n + 1) for plane in PLANES for n in range(MODES))
"""The plane and number of the mode in each column of an array of modes."""
LEAST_REACH = 0.01
"""A wide swing stretches even a stay with no damper, and a tuned mass shifts the modes near its own."""


@dataclass(frozen=True, eq=False)
class Roster:
    bridge: Bridge
    rows: dict[str, int]
    design: Floats
    scale: Floats
    """log mL². Tension is followed less this, so that a corrected mass or length is no step."""
    diameter: Floats
    inherent: Floats
    required: Floats
    reach: Floats
    """How far the dampers can move the apparent tension, as a share: 2a/L."""
    drag: Floats
    """[stay, mode]: aerodynamic damping at 1 Hz in 1 m/s of wind."""
    friction: Flags
    """[stay, mode]: a damper that can stick acts in the mode's plane."""
    fans: tuple[Flags, ...]
    """The stays of each pylon, side and cable plane."""
    limits: dict[str, Floats]
    """By the names of `Limits`."""

    @classmethod
    def of(cls, bridge: Bridge) -> Self:
        def each(value: Callable[[Stay], object]) -> Floats:
            return np.array([value(stay) for stay in bridge.stays], dtype=float)

        names = [name for name in vars(bridge.limits) if name != "levels"]
        limits = each(lambda stay: [getattr(stay.limits, name) for name in names])
        drag = each(lambda stay: [aerodynamic_damping(stay.cable, 1.0, 1.0, plane) for plane in PLANES])
        friction = each(lambda s: [any(d.sticks and d.acts_in(p) for d in s.dampers) for p in PLANES])
        fans = dict.fromkeys(map(fan, bridge.stays))
        return cls(
            bridge,
            rows={stay.id: row for row, stay in enumerate(bridge.stays)},
            design=each(lambda stay: stay.cable.tension),
            scale=np.log(each(lambda stay: stay.cable.mass * stay.cable.length**2)),
            diameter=each(lambda stay: stay.cable.diameter),
            inherent=each(lambda stay: stay.cable.inherent_damping),
            required=each(required_damping),
            reach=each(_reach),
            drag=drag.repeat(MODES, axis=1),
            friction=friction.repeat(MODES, axis=1) > 0,
            fans=tuple(np.array([fan(stay) == key for stay in bridge.stays]) for key in fans),
            limits=dict(zip(names, limits.T, strict=True)),
        )


def fan(stay: Stay) -> tuple[str | None, ...]:
    return stay.placement.pylon, stay.placement.side, stay.placement.cable_plane


def neighbours(bridge: Bridge, stay: Stay, each_way: int = 2) -> list[Stay]:
    """The next stays of the same fan: along the deck if the file gives anchorages, else in its order."""
    row = [other for other in bridge.stays if fan(other) == fan(stay)]
    if all(other.placement.deck_anchorage for other in row):
        row.sort(key=lambda other: other.placement.deck_anchorage or ())
    place = [other.id for other in row].index(stay.id)
    return row[max(place - each_way, 0) : place] + row[place + 1 : place + 1 + each_way]


def _reach(stay: Stay) -> float:
    length = stay.cable.length
    places = [damper.position for damper in stay.dampers if not damper.tuned_mass]
    lower = max((place for place in places if place < length / 2), default=0.0)
    upper = max((length - place for place in places if place >= length / 2), default=0.0)
    return max(-2 * float(np.log1p(-(lower + upper) / length)), LEAST_REACH)
