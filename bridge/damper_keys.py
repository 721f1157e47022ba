"""The keys of each kind of damper, and their conversion to SI."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bridge.calibration import ROOM_TEMPERATURE, at_temperature
from bridge.keys import KILO, AnyCase, Keys, Name, NotNegative, Number, Positive, fold_keys, kilo
from bridge.structure import CalibrationPoint, Damper


class CalibrationKeys(Keys):
    current_a: NotNegative
    friction_kn: NotNegative
    damping_kns_per_m: NotNegative
    temperature_c: Annotated[Number, Field(ge=-60, le=150)] | None = None

    def build(self) -> CalibrationPoint:
        return CalibrationPoint(self.current_a, self.friction_kn * KILO, self.damping_kns_per_m * KILO)


def _by_temperature(rows: list[CalibrationKeys]) -> dict[float | None, list[CalibrationKeys]]:
    tests: dict[float | None, list[CalibrationKeys]] = {}
    for row in sorted(rows, key=lambda row: row.current_a):
        tests.setdefault(row.temperature_c, []).append(row)
    return tests


class DamperKeys(Keys):
    id: Name
    position_m: Positive
    plane: Annotated[Literal["in", "out", "both"], AnyCase] = "in"
    control: Annotated[Literal["advisory", "automatic"], AnyCase] = "advisory"

    def build(self) -> Damper:
        keys = dict(self)
        tests = _by_temperature(keys.get("calibration", []))
        points = {temperature: tuple(row.build() for row in rows) for temperature, rows in tests.items()}
        damper = Damper(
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
            calibration=points.get(None, ()),
            calibrations=tuple(sorted((t, each) for t, each in points.items() if t is not None)),
            max_current=keys.get("max_current_a", 0.0),
            fallback_current=keys.get("fallback_current_a", 0.0),
            continuous_current=keys.get("continuous_current_a"),
            intermittent_time=keys.get("intermittent_s") or 0.0,
            rest_time=keys.get("rest_s") or 0.0,
        )
        return at_temperature(damper, ROOM_TEMPERATURE)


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
    continuous_current_a: Positive | None = None
    intermittent_s: Annotated[Positive, Field(le=86_400)] | None = None
    rest_s: Annotated[Positive, Field(le=86_400)] | None = None

    @model_validator(mode="after")
    def _calibrated_throughout(self) -> Self:
        tests = _by_temperature(self.calibration)
        if None in tests and len(tests) > 1:
            raise ValueError("calibration must give temperature_c in every row, or in none")
        for temperature, rows in tests.items():
            name = "calibration" if temperature is None else f"calibration at {temperature:g} °C"
            currents = [row.current_a for row in rows]
            if any(low == high for low, high in pairwise(currents)):
                raise ValueError(f"{name} has two rows at the same current_a")
            if currents[0] > 0 or currents[-1] < self.max_current_a:
                raise ValueError(
                    f"{name} covers {currents[0]:g} to {currents[-1]:g} A, "
                    f"and must cover 0 to max_current_a = {self.max_current_a:g} A"
                )
        return self

    @model_validator(mode="after")
    def _within_its_ratings(self) -> Self:
        if self.fallback_current_a > self.max_current_a:
            raise ValueError("fallback_current_a is above max_current_a")
        if self.continuous_current_a is not None:
            if self.continuous_current_a > self.max_current_a:
                raise ValueError("continuous_current_a is above max_current_a")
            if self.fallback_current_a > self.continuous_current_a:
                raise ValueError("fallback_current_a is above continuous_current_a")
        timed = (self.intermittent_s, self.rest_s)
        if any(timed) and not all((*timed, self.continuous_current_a)):
            raise ValueError("an intermittent rating needs continuous_current_a, intermittent_s and rest_s")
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
