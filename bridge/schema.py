"""The keys of the bridge file, their ranges, and their conversion to SI."""

import math
import unicodedata
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from bridge.structure import GRAVITY, Bridge, Cable, CalibrationPoint, Damper, Placement, Sensor, Stay

KILO = 1000.0
MOST_CALIBRATION = 0.2  # No honest error in a length or a mass comes to more than this in a tension.


def _printable(text: str) -> str:
    if any(unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp") for character in text):
        raise ValueError("must not hold line breaks or control characters")
    return text


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _folded(value: Any) -> Any:
    return value.strip().casefold() if isinstance(value, str) else value


def _kilo(value: float | None) -> float | None:
    return None if value is None else value * KILO


AnyCase = BeforeValidator(_folded)
Name = Annotated[str, Field(min_length=1, max_length=120), AfterValidator(_printable)]
Number = Annotated[float, Field(ge=-1e12, le=1e12), BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]


class Keys(BaseModel):
    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, str_strip_whitespace=True, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _any_case(cls, given: Any) -> Any:
        return fold_keys(given) if isinstance(given, dict) else given


def fold_keys(table: dict[str, Any]) -> dict[str, Any]:
    """Keys in lower case: engineers write kN as kN."""
    folded: dict[str, Any] = {}
    for key, value in table.items():
        if (name := _folded(key)) in folded:
            raise ValueError(f"{name} is given twice")
        folded[name] = _folded(value) if name == "kind" else value
    return folded


class SensorKeys(Keys):
    id: Name
    position_m: Positive
    plane: Annotated[Literal["in", "out"], AnyCase] = "in"

    def build(self) -> Sensor:
        return Sensor(self.id, self.position_m, self.plane)


class CalibrationKeys(Keys):
    current_a: NotNegative
    friction_kn: NotNegative
    damping_kns_per_m: NotNegative

    def build(self) -> CalibrationPoint:
        return CalibrationPoint(self.current_a, self.friction_kn * KILO, self.damping_kns_per_m * KILO)


class DamperKeys(Keys):
    id: Name
    position_m: Positive
    plane: Annotated[Literal["in", "out", "both"], AnyCase] = "in"
    control: Annotated[Literal["advisory", "automatic"], AnyCase] = "advisory"

    def build(self) -> Damper:
        keys = dict(self)
        return Damper(
            id=self.id,
            kind=keys["kind"],
            position=self.position_m,
            plane=self.plane,
            control=self.control,
            damping=keys.get("damping_kns_per_m", 0.0) * KILO,
            stiffness=keys["stiffness_kn_per_m"] * KILO,
            loss_factor=keys.get("loss_factor", 0.0),
            friction=keys.get("friction_kn", 0.0) * KILO,
            mass=keys["mass_kg"],
            support_stiffness=_kilo(keys.get("support_stiffness_kn_per_m")),
            calibration=tuple(point.build() for point in keys.get("calibration", ())),
            max_current=keys.get("max_current_a", 0.0),
            fallback_current=keys.get("fallback_current_a", 0.0),
        )


class SupportedKeys(DamperKeys):
    stiffness_kn_per_m: NotNegative = 0.0
    mass_kg: NotNegative = 0.0
    support_stiffness_kn_per_m: Positive | None = None


class TunedMassKeys(DamperKeys):
    mass_kg: Positive
    stiffness_kn_per_m: Positive


class CoilKeys(Keys):
    calibration: list[CalibrationKeys] = Field(min_length=2)
    max_current_a: Positive
    fallback_current_a: NotNegative = 0.0

    @model_validator(mode="after")
    def _calibrated_throughout(self) -> Self:
        self.calibration.sort(key=lambda point: point.current_a)
        currents = [point.current_a for point in self.calibration]
        if any(low == high for low, high in pairwise(currents)):
            raise ValueError("calibration has two rows at the same current_a")
        if currents[0] > 0 or currents[-1] < self.max_current_a:
            raise ValueError(
                f"calibration covers {currents[0]:g} to {currents[-1]:g} A, "
                f"and must cover 0 to max_current_a = {self.max_current_a:g} A"
            )
        if self.fallback_current_a > self.max_current_a:
            raise ValueError("fallback_current_a is above max_current_a")
        return self


class ViscousKeys(SupportedKeys):
    kind: Literal["viscous"]
    damping_kns_per_m: NotNegative


class RubberKeys(SupportedKeys):
    kind: Literal["rubber"]
    stiffness_kn_per_m: Positive
    loss_factor: NotNegative


class FrictionKeys(SupportedKeys):
    kind: Literal["friction"]
    friction_kn: NotNegative
    damping_kns_per_m: NotNegative = 0.0


class MrKeys(SupportedKeys, CoilKeys):
    kind: Literal["mr"]


class TmdKeys(TunedMassKeys):
    kind: Literal["tmd"]
    damping_kns_per_m: NotNegative


class TmdMrKeys(TunedMassKeys, CoilKeys):
    kind: Literal["tmd-mr"]


DAMPER_KINDS: dict[str, type[DamperKeys]] = {
    "viscous": ViscousKeys,
    "rubber": RubberKeys,
    "friction": FrictionKeys,
    "mr": MrKeys,
    "tmd": TmdKeys,
    "tmd-mr": TmdMrKeys,
}
AnyDamper = Annotated[
    ViscousKeys | RubberKeys | FrictionKeys | MrKeys | TmdKeys | TmdMrKeys,
    Field(discriminator="kind"),
    BeforeValidator(lambda given: fold_keys(given) if isinstance(given, dict) else given),
]


class LiftOffKeys(Keys):
    """A jack's reading, beside what the uncalibrated analysis gave at the same time."""

    tension_kn: Positive
    identified_kn: Positive
    anchorage: Annotated[Literal["lower", "upper"], AnyCase]

    def factor(self, weight_along_chord: float) -> float:
        """The ratio of the two at the middle of the chord. The weight is in N."""
        half = weight_along_chord / 2 if self.anchorage == "lower" else -weight_along_chord / 2
        return (self.tension_kn * KILO + half) / (self.identified_kn * KILO)


class StayKeys(Keys):
    # The upper limits are far above any stay built. They catch millimetres given as metres, and the like.
    id: Name
    length_m: Annotated[Positive, Field(le=5000)]
    mass_kg_per_m: Annotated[Positive, Field(le=10_000)]
    diameter_m: Annotated[Positive, Field(le=2)]
    design_tension_kn: Annotated[Positive, Field(le=200_000)]
    inclination_deg: Annotated[NotNegative, Field(le=90)] = 0.0
    axial_stiffness_kn: Positive | None = None
    bending_stiffness_knm2: NotNegative = 0.0
    anchorage_stiffness_kn_per_m: Positive | None = None
    ends: Annotated[Literal["clamped", "pinned"], AnyCase] = "clamped"
    inherent_damping_ratio: Annotated[NotNegative, Field(lt=0.1)] = 0.001
    surface_treated: bool = False
    sensors: list[SensorKeys] = []
    dampers: list[AnyDamper] = []
    lift_off: LiftOffKeys | None = None
    pylon: Name | None = None
    side: Name | None = None
    cable_plane: Name | None = None
    deck_anchorage_m: tuple[Number, Number] | None = None
    pylon_anchorage_m: tuple[Number, Number] | None = None

    @model_validator(mode="after")
    def _on_the_stay(self) -> Self:
        parts: list[SensorKeys | DamperKeys] = [*self.sensors, *self.dampers]
        for part in parts:
            if part.position_m >= self.length_m:
                raise ValueError(
                    f"position_m of {part.id} is {part.position_m:g}, "
                    f"which is not on a stay of length_m {self.length_m:g}"
                )
        if abs((self._lift_off_factor() or 1) - 1) > MOST_CALIBRATION:
            raise ValueError(
                f"lift_off differs from the identified tension by more than {MOST_CALIBRATION:.0%}. "
                "Check length_m, mass_kg_per_m and the numbering of the modes instead"
            )
        return self

    def _lift_off_factor(self) -> float | None:
        weight = self.mass_kg_per_m * GRAVITY * self.length_m * math.sin(math.radians(self.inclination_deg))
        return self.lift_off.factor(weight) if self.lift_off else None

    def build(self) -> Stay:
        # Frequencies fix only T/mL². Scaling the mass corrects the tension and keeps the theory true to them.
        factor = self._lift_off_factor()
        return Stay(
            id=self.id,
            cable=Cable(
                length=self.length_m,
                mass=self.mass_kg_per_m * (factor or 1.0),
                diameter=self.diameter_m,
                tension=self.design_tension_kn * KILO,
                inclination=math.radians(self.inclination_deg),
                axial_stiffness=_kilo(self.axial_stiffness_kn),
                bending_stiffness=self.bending_stiffness_knm2 * KILO,
                ends=self.ends,
                anchorage_stiffness=_kilo(self.anchorage_stiffness_kn_per_m),
                inherent_damping=self.inherent_damping_ratio,
            ),
            sensors=tuple(sensor.build() for sensor in self.sensors),
            dampers=tuple(damper.build() for damper in self.dampers),
            surface_treated=self.surface_treated,
            lift_off_factor=factor,
            placement=Placement(
                self.pylon, self.side, self.cable_plane, self.deck_anchorage_m, self.pylon_anchorage_m
            ),
        )


class BridgeKeys(Keys):
    id: Name
    name: Name | None = None
    window_s: Annotated[Number, Field(ge=10, le=3600)] = 600.0
    stays_table: str | None = None
    stays: list[StayKeys] = Field(min_length=1)

    @model_validator(mode="after")
    def _unique_ids(self) -> Self:
        owners: dict[tuple[str, str], str] = {}
        for stay in self.stays:
            parts = [("stay", stay.id)]
            parts += [("sensor", sensor.id) for sensor in stay.sensors]
            parts += [("damper", damper.id) for damper in stay.dampers]
            for part in parts:
                if part in owners:
                    where = "" if part[0] == "stay" else f", on stay {owners[part]} and on stay {stay.id}"
                    raise ValueError(f"the {part[0]} id {part[1]!r} is used twice{where}")
                owners[part] = stay.id
        return self

    def build(self) -> Bridge:
        stays = tuple(stay.build() for stay in self.stays)
        return Bridge(self.id, self.name or self.id, stays, self.window_s)
