"""The keys of the bridge file's [alarms] table, which a stay can overrule with one of its own."""

from dataclasses import asdict, replace
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from bridge.errors import suggestion
from bridge.keys import AnyCase, Keys, Number, Positive, fold_keys
from bridge.limits import AlarmKind, Limits

UNITS = {"_percent": 0.01, "_diameters": 1.0, "_m_s2": 1.0, "_minutes": 60.0, "_days": 86400.0}
"""How a key ends, and what turns its value into SI."""
Share = Annotated[Positive, Field(lt=100)]


class LimitKeys(Keys):
    tension_warning_percent: Positive | None = None
    tension_alarm_percent: Positive | None = None
    sudden_loss_warning_percent: Share | None = None
    sudden_loss_alarm_percent: Share | None = None
    slow_loss_warning_percent: Share | None = None
    slow_loss_alarm_percent: Share | None = None
    baseline_days: Annotated[Positive, Field(le=366)] | None = None
    amplitude_warning_diameters: Positive | None = None
    amplitude_alarm_diameters: Positive | None = None
    acceleration_warning_m_s2: Positive | None = None
    acceleration_alarm_m_s2: Positive | None = None
    damper_delivery_percent: Share | None = None
    sensor_fault_minutes: Positive | None = None
    analysis_fault_minutes: Positive | None = None
    controller_tolerance_percent: Share | None = None
    controller_delay_minutes: Annotated[Positive, Field(le=1440)] | None = None
    stalled_windows: Annotated[Number, Field(ge=2, le=1000)] | None = None
    levels: dict[AlarmKind, Annotated[Literal["warning", "alarm", "off"], AnyCase]] = Field(
        default_factory=dict
    )

    @field_validator("levels", mode="before")
    @classmethod
    def _known_kinds(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        levels = {kind.replace("_", "-"): level for kind, level in fold_keys(given).items()}
        for kind in levels:
            if kind not in get_args(AlarmKind):
                raise ValueError(f"unknown alarm {kind!r}. {suggestion(kind, get_args(AlarmKind))}")
        return levels

    @model_validator(mode="after")
    def _warnings_first(self) -> Self:
        given = self.model_dump(exclude_none=True)
        for key, value in given.items():
            if "_warning" in key and value > given.get(alarm := key.replace("_warning", "_alarm"), value):
                raise ValueError(f"{key} is {value:g}, which is above {alarm} of {given[alarm]:g}")
        return self

    def build(self, inherited: Limits) -> Limits:
        given: dict[str, Any] = {}
        for key, value in self.model_dump(exclude_none=True, exclude={"levels"}).items():
            unit = next((unit for unit in UNITS if key.endswith(unit)), "")
            given[key.removesuffix(unit)] = value * UNITS.get(unit, 1.0)
        # A limit that is given pushes its inherited partner along, so that no warning lies past its alarm.
        limits = asdict(inherited) | given
        for warning in (name for name in limits if name.endswith("_warning")):
            alarm = warning.replace("_warning", "_alarm")
            if limits[warning] > limits[alarm]:
                given[warning] = given[alarm] = limits[warning if warning in given else alarm]
        return replace(inherited, **given, levels=tuple((dict(inherited.levels) | self.levels).items()))
