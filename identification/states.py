"""The states that a stay's dampers could be in. Each moves the frequencies, and so the apparent tension.

A damper that holds the cable fast at a distance a from its end makes the tension seem 2a/L higher.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from bridge.identified import Grip
from bridge.structure import Cable, Damper, Plane
from mechanics.devices import Device, friction_and_damping, linear_device

# How far a damper's strength may be from the stated one, as the scatter of its logarithm.
AS_STATED, TUNING, UNKNOWN = 0.2, 0.1, 0.8
WORN_OUT, SEIZED = 0.03, 30.0  # Strength of a failed damper, relative to the stated one.
WEARS_OUT, SEIZES = 0.03, 0.006  # The chance of each before the record is seen. Leaks are the commoner.
# Friction over the RMS force that it would have to hold. Above the first, random motion makes it slip in
# under one cycle in twenty; below the second, it slips in most.
HOLDS, GIVES = 2.5, 0.8
SLIPS_UNSEEN = 0.2  # The odds of slipping when nothing is known of the motion: most days are calm.


@dataclass(frozen=True)
class Setting:
    """One damper as a linear device."""

    damper: Damper
    device: Device
    doubt: float
    """Scatter of the log of its strength. Zero: nothing to fit."""

    def scaled(self, factor: float) -> Device:
        device = self.device
        if device.locked:
            return replace(
                device, support_stiffness=device.support_stiffness and device.support_stiffness * factor
            )
        if device.tuned_mass:
            return replace(device, stiffness=device.stiffness * factor)
        return replace(device, damping=device.damping * factor, stiffness=device.stiffness * factor)


@dataclass(frozen=True)
class State:
    settings: tuple[Setting, ...]
    chance: float = 1.0
    slipping: bool = False
    failure: str | None = None

    def devices(self, plane: Plane, factors: Sequence[float] | None = None) -> tuple[Device, ...]:
        pairs = zip(self.settings, factors or [1.0] * len(self.settings), strict=True)
        return tuple(setting.scaled(factor) for setting, factor in pairs if setting.damper.acts_in(plane))


@dataclass(frozen=True)
class Load:
    """The force that a damper would take if it stuck: its RMS in N, and its chief frequency in Hz."""

    force: float
    frequency: float


def friction_range(damper: Damper, currents: Mapping[str, float]) -> tuple[float, float]:
    """The least and the most friction that it can have, given what is known of its current."""
    if damper.adjustable and damper.id not in currents:
        frictions = [friction_and_damping(damper, current)[0] for current in (0.0, damper.max_current)]
        return min(frictions), max(frictions)
    friction = friction_and_damping(damper, currents.get(damper.id))[0]
    return friction, friction


def at_rest(dampers: Sequence[Damper], currents: Mapping[str, float]) -> State:
    """As stated, and stuck wherever there could be friction."""
    settings = []
    for damper in dampers:
        locked = friction_range(damper, currents)[1] > 0
        device = linear_device(damper, friction_and_damping(damper, currents.get(damper.id))[1], locked)
        fixed = locked and not damper.support_stiffness
        settings.append(Setting(damper, device, 0.0 if fixed else TUNING if damper.tuned_mass else AS_STATED))
    return State(tuple(settings))


def failures(state: State) -> list[State]:
    """The same, with the dampers that should move worn out, and with them seized."""
    if all(setting.device.locked or setting.device.tuned_mass for setting in state.settings):
        return []
    return [
        State(
            tuple(
                setting
                if setting.device.locked or setting.device.tuned_mass
                else Setting(setting.damper, setting.scaled(factor), 2 * UNKNOWN)
                for setting in state.settings
            ),
            chance,
            failure=words,
        )
        for factor, chance, words in (
            (WORN_OUT, WEARS_OUT, "far weaker than stated"),
            (SEIZED, SEIZES, "seized"),
        )
    ]


def grip(damper: Damper, currents: Mapping[str, float], load: Load | None) -> Grip:
    least, most = friction_range(damper, currents)
    if load is None:
        return "unsure"
    return "stuck" if least > HOLDS * load.force else "slipping" if most < GIVES * load.force else "unsure"


def slipping(
    state: State, cable: Cable, currents: Mapping[str, float], loads: Mapping[str, Load | None]
) -> State:
    """The same, with the dampers in `loads` sliding, by harmonic balance on a string. The fit refines it."""
    settings = []
    for setting in state.settings:
        damper = setting.damper
        if damper.id in loads:
            load = loads[damper.id]
            friction, damping = friction_and_damping(damper, currents.get(damper.id))
            if load:
                omega = 2 * math.pi * load.frequency
                arm = cable.reach(damper.position)
                matched = damper.mass * omega if damper.tuned_mass else cable.tension / (omega * arm)
                share = min(2 * math.sqrt(2) / math.pi * friction / max(load.force, 1e-30), 0.8)
                damping += matched * share / math.sqrt(1 - share**2)
            setting = Setting(
                damper, linear_device(damper, damping), TUNING if damper.tuned_mass else UNKNOWN
            )
        settings.append(setting)
    return State(tuple(settings), 1.0 if any(loads.values()) else SLIPS_UNSEEN, slipping=True)
