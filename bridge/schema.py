"""The keys of the bridge file, their ranges, and their conversion to SI."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bridge.damper_keys import AnyDamper, DamperKeys
from bridge.gateway_keys import ChannelKeys, GatewayKeys, check_gateways
from bridge.keys import KILO, AnyCase, Keys, Name, NotNegative, Number, Positive, kilo
from bridge.limit_keys import LimitKeys
from bridge.limits import Limits
from bridge.structure import GRAVITY, Bridge, Cable, Placement, Sensor, Stay

MOST_CALIBRATION = 0.2  # No honest error in a length or a mass comes to more than this in a tension.


class SensorKeys(ChannelKeys):
    position_m: Positive
    plane: Annotated[Literal["in", "out"], AnyCase] = "in"

    def build(self) -> Sensor:
        return Sensor(self.id, self.position_m, self.plane)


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
    sensors: list[SensorKeys] = Field(default_factory=list)
    dampers: list[AnyDamper] = Field(default_factory=list)
    lift_off: LiftOffKeys | None = None
    alarms: LimitKeys = LimitKeys()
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

    def build(self, limits: Limits) -> Stay:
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
                axial_stiffness=kilo(self.axial_stiffness_kn),
                bending_stiffness=self.bending_stiffness_knm2 * KILO,
                ends=self.ends,
                anchorage_stiffness=kilo(self.anchorage_stiffness_kn_per_m),
                inherent_damping=self.inherent_damping_ratio,
            ),
            sensors=tuple(sensor.build() for sensor in self.sensors),
            dampers=tuple(damper.build() for damper in self.dampers),
            surface_treated=self.surface_treated,
            lift_off_factor=factor,
            limits=self.alarms.build(limits),
            placement=Placement(
                self.pylon, self.side, self.cable_plane, self.deck_anchorage_m, self.pylon_anchorage_m
            ),
        )


class BridgeKeys(Keys):
    id: Name
    name: Name | None = None
    window_s: Annotated[Number, Field(ge=10, le=3600)] = 600.0
    stays_table: str | None = None
    alarms: LimitKeys = LimitKeys()
    stays: list[StayKeys] = Field(min_length=1)
    gateways: list[GatewayKeys] = Field(default_factory=list)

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

    @model_validator(mode="after")
    def _gateways_fit(self) -> Self:
        check_gateways(self.gateways, self._sensors())
        return self

    def _sensors(self) -> list[SensorKeys]:
        return [sensor for stay in self.stays for sensor in stay.sensors]

    def build(self) -> Bridge:
        limits = self.alarms.build(Limits())
        stays = tuple(stay.build(limits) for stay in self.stays)
        gateways = tuple(gateway.build(self._sensors()) for gateway in self.gateways)
        return Bridge(self.id, self.name or self.id, stays, self.window_s, limits, gateways)
