"""A bridge as built: its stays, with their sensors and dampers. All values are SI."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeVar

from bridge.errors import InputError, suggestion
from bridge.gateways import Gateway
from bridge.limits import Limits

GRAVITY = 9.81

Plane = Literal["in", "out"]
PLANES: tuple[Plane, Plane] = ("in", "out")
Ends = Literal["clamped", "pinned"]
DamperKind = Literal["viscous", "rubber", "friction", "mr", "tmd", "tmd-mr"]
Part = TypeVar("Part")


@dataclass(frozen=True)
class Cable:
    """The mechanical properties of a stay, without its devices."""

    length: float
    """Free length along the chord, m."""
    mass: float
    """kg/m."""
    diameter: float
    """m."""
    tension: float
    """Along the chord at its middle, N."""
    inclination: float = 0.0
    """Of the chord to the horizontal, rad."""
    axial_stiffness: float | None = None
    """EA, N. Without it there is no sag correction."""
    bending_stiffness: float = 0.0
    """EI, N·m². Zero means a string, or that it is not known."""
    ends: Ends = "clamped"
    anchorage_stiffness: float | None = None
    """Of the two anchorages in series, along the chord, N/m. None is rigid."""
    inherent_damping: float = 0.001

    def reach(self, position: float) -> float:
        """From a position to the nearer anchorage, m."""
        return min(position, self.length - position)


@dataclass(frozen=True)
class Sensor:
    """One axis of an accelerometer."""

    id: str
    position: float
    """From the lower anchorage, m."""
    plane: Plane = "in"


@dataclass(frozen=True)
class CalibrationPoint:
    """What a magnetorheological (MR) damper does at one current: A, N and N·s/m."""

    current: float
    friction: float
    damping: float


@dataclass(frozen=True)
class Damper:
    """A device of any kind. The fields that its kind does not have stay at their defaults."""

    id: str
    kind: DamperKind
    position: float
    """From the lower anchorage, m."""
    plane: Plane | Literal["both"] = "in"
    damping: float = 0.0
    """N·s/m."""
    stiffness: float = 0.0
    """N/m."""
    loss_factor: float = 0.0
    friction: float = 0.0
    """N."""
    mass: float = 0.0
    """kg: the tuned mass of a tuned-mass damper, otherwise what moves with the cable."""
    support_stiffness: float | None = None
    """N/m. None is rigid."""
    calibration: tuple[CalibrationPoint, ...] = ()
    """In ascending order of current."""
    max_current: float = 0.0
    fallback_current: float = 0.0
    control: Literal["advisory", "automatic"] = "advisory"
    continuous_current: float | None = None
    """A: the most that the coil can carry for good. None: `max_current`."""
    intermittent_time: float = 0.0
    """s for which it can carry more, before it must rest for `rest_time` s."""
    rest_time: float = 0.0
    calibrations: tuple[tuple[float, tuple[CalibrationPoint, ...]], ...] = ()
    """By ascending temperature in °C, if it was tested at stated ones. `calibration` is for `temperature`."""
    temperature: float | None = None

    @property
    def rated_current(self) -> float:
        """The most that it may carry with no limit of time."""
        return self.max_current if self.continuous_current is None else self.continuous_current

    @property
    def adjustable(self) -> bool:
        """Whether it takes a current."""
        return self.kind in ("mr", "tmd-mr")

    @property
    def sticks(self) -> bool:
        """Whether it has friction, or can be given it."""
        return self.adjustable or self.friction > 0

    @property
    def tuned_mass(self) -> bool:
        """Whether it pushes against a mass of its own, in place of the deck."""
        return self.kind in ("tmd", "tmd-mr")

    def acts_in(self, plane: Plane) -> bool:
        return self.plane in (plane, "both")


@dataclass(frozen=True)
class Placement:
    """Where a stay is on the bridge, for the drawing and for finding its neighbours."""

    pylon: str | None = None
    side: str | None = None
    cable_plane: str | None = None
    deck_anchorage: tuple[float, float] | None = None
    """Distance along the bridge and height, m."""
    pylon_anchorage: tuple[float, float] | None = None


@dataclass(frozen=True)
class Stay:
    id: str
    cable: Cable
    """At its design tension."""
    sensors: tuple[Sensor, ...] = ()
    dampers: tuple[Damper, ...] = ()
    surface_treated: bool = False
    placement: Placement = Placement()
    lift_off_factor: float | None = None
    """By how much a lift-off test scaled the cable's mass, and with it every identified tension."""
    limits: Limits = field(default_factory=Limits)

    def sensor(self, id: str) -> Sensor:
        return _find({sensor.id: sensor for sensor in self.sensors}, id, f"stay {self.id} has no sensor")


def bare_stay(length: float, mass: float) -> Stay:
    """A stay known only by its length (m) and mass (kg/m). Its diameter and design tension are NaN."""
    for name, value in (("length", length), ("mass", mass)):
        if not 0 < value < math.inf:
            raise InputError(f"the cable's {name} must be a number above 0, but is {value:g}")
    return Stay(id="", cable=Cable(length, mass, diameter=math.nan, tension=math.nan))


@dataclass(frozen=True)
class Bridge:
    id: str
    name: str
    stays: tuple[Stay, ...]
    window: float = 600.0
    """Length of one cycle's window, s."""
    limits: Limits = field(default_factory=Limits)
    gateways: tuple[Gateway, ...] = ()

    @cached_property
    def sensors(self) -> dict[str, Sensor]:
        return {sensor.id: sensor for stay in self.stays for sensor in stay.sensors}

    @cached_property
    def dampers(self) -> dict[str, Damper]:
        return {damper.id: damper for stay in self.stays for damper in stay.dampers}

    def stay(self, id: str) -> Stay:
        return _find({stay.id: stay for stay in self.stays}, id, f"bridge {self.id} has no stay")

    def sensor(self, id: str) -> Sensor:
        return _find(self.sensors, id, f"bridge {self.id} has no sensor")

    def damper(self, id: str) -> Damper:
        return _find(self.dampers, id, f"bridge {self.id} has no damper")


def _find(parts: dict[str, Part], id: str, complaint: str) -> Part:
    if id not in parts:
        raise InputError(f"{complaint} {id!r}. {suggestion(id, parts)}")
    return parts[id]
