"""The keys of each kind of damper, and their conversion to SI."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bridge.keys import KILO, AnyCase, Keys, Name, NotNegative, Positive, fold_keys, kilo
from bridge.structure import CalibrationPoint, Damper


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
            support_stiffness=kilo(keys.get("support_stiffness_kn_per_m")),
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
