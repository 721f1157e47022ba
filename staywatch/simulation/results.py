"""Simulated results: the exact model's modes with the errors that the identification makes, and no samples.

The sizes of the errors are those of `identify` on simulated records, with heavier tails, and with mistakes
that it makes too rarely to count: wrong peaks, wrong numbers, and the wrong idea of a damper's grip.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from bridge.records import Floats
from bridge.structure import Cable, Damper, Stay
from mechanics.friction import devices_in_motion, modes_by_number
from staywatch.health.readings import MODE_KEYS, Readings
from staywatch.health.roster import COLUMNS, MODES, Flags, Roster
from staywatch.health.vibration import moving
from staywatch.pipeline.result import plain
from staywatch.simulation.truth import STORM_DIAMETERS, STORM_MODE, Truth
from tuning.criteria import required_damping
from tuning.findings import Swing, motion_of
from tuning.prediction import predict

DEAD = 0.02
"""What is left of a viscous damper that has lost its oil."""
SLIP_DIAMETERS, SLIP_CURRENT = 0.3, 0.05
"""An MR damper retuned to this share of its largest current slips, at this amplitude of the second mode."""
HIGHEST_SEEN = 20.0
NO_DATA, NO_CABLE, MISNUMBERED, WILD = 0.002, 0.02, 2e-4, 0.003
"""Shares of ten-minute windows. A wild one has its tension off by about 2 %, and a confident error bar."""
MISSED, WRONG_PEAK = 0.06, 0.01
"""Shares of the modes."""
UNSURE, MISTAKEN = 0.25, 0.15
"""Shares of the spells of slipping in which the grip is called unsure, and in which it is called stuck."""
NUMBERS = np.arange(1, MODES + 1)


@dataclass(frozen=True, eq=False)
class Models:
    """Arrays are [state, stay, mode]. The states are at rest and loose: slipping, or dead if viscous."""

    frequency: Floats
    damping: Floats
    exponent: Floats
    """[stay, mode]: of the tension, in the frequency."""
    tension: Floats
    inherent: Floats
    predicted_to_meet: Flags

    @classmethod
    def of(cls, truths: Sequence[Truth]) -> Self:
        solved = [
            _solved(truth.stay.cable, tuple(replace(d, id="") for d in truth.stay.dampers))
            for truth in truths
        ]
        frequency, damping = np.array([each[:2] for each in solved]).transpose(1, 2, 0, 3)
        inherent = np.array([[truth.cable.inherent_damping] for truth in truths])
        exponent = np.log(frequency[2] / frequency[0]) / np.log(0.9)
        meets = [each[2] >= required_damping(truth.stay) for each, truth in zip(solved, truths, strict=True)]
        tension = np.array([truth.stay.cable.tension for truth in truths])
        return cls(frequency[:2], damping[:2], exponent, tension, inherent, np.array(meets))


@dataclass(frozen=True, eq=False)
class Moment:
    """The truth in one window, for each stay."""

    tension: Floats
    wind: float
    slip: Floats
    """0, or a uniform draw that lasts while an MR damper slips and decides how that is misread."""
    dead: Flags
    storm: Flags
    silent: Flags


@lru_cache(maxsize=64)
def _solved(cable: Cable, dampers: tuple[Damper, ...]) -> tuple[Floats, Floats, float]:
    """Frequencies and added damping at rest, loose, and at 90 % of the tension; and the least predicted."""
    currents = {"": SLIP_CURRENT * max((damper.max_current for damper in dampers), default=0.0)}
    resting = devices_in_motion(cable, dampers, "in", currents, 1, 0.0)
    predicted = 0.0
    if any(damper.sticks for damper in dampers):
        loose = list(devices_in_motion(cable, dampers, "in", currents, 2, SLIP_DIAMETERS * cable.diameter))
        predictions = predict(Stay("", cable, dampers=dampers), cable, "in", {})
        predicted = min((each.damping for each in predictions), default=0.0)
    else:
        loose = [replace(device, damping=DEAD * device.damping) for device in resting]
    states = ((cable, resting), (cable, loose), (replace(cable, tension=0.9 * cable.tension), resting))
    solved = [modes_by_number(each, devices, MODES, "in") for each, devices in states]
    solved = [modes.select(np.unique(modes.numbers, return_index=True)[1][:MODES]) for modes in solved]
    return np.array([m.frequencies for m in solved]), np.array([m.added_damping for m in solved]), predicted


def draw_readings(
    roster: Roster, models: Models, now: Moment, length: float, random: np.random.Generator
) -> Readings:
    """One window of every stay, `length` seconds long, as its result would be read."""
    stays = len(now.tension)
    friction = roster.friction[:, 0]
    slipping = friction & ((now.slip > 0) | now.storm)
    mistaken = slipping & ~now.storm & (now.slip < MISTAKEN)
    unsure = slipping & ~now.storm & ~mistaken & (now.slip < MISTAKEN + UNSURE)
    loose = (slipping | now.dead)[:, None]
    frequency = (
        np.where(loose, models.frequency[1], models.frequency[0])
        * (now.tension / models.tension)[:, None] ** models.exponent
    )
    added = np.where(loose, models.damping[1], models.damping[0])
    air = random.uniform(0.5, 1.0) * now.wind * roster.drag[:, :MODES] / frequency
    damping = 0.8 * added + models.inherent + air

    readings = Readings.blank(stays)
    modes = {name: getattr(readings, name)[:, :MODES] for name in MODE_KEYS}
    _draw_modes(modes, frequency, damping, length, random)
    believed = (slipping & ~mistaken & ~unsure)[:, None]
    modes["model_damping"][:] = (
        np.where(believed, models.damping[1], models.damping[0]) + roster.inherent[:, None]
    )
    modes["mode_amplitude"][:] = 1e-5 * now.wind**2 / frequency / NUMBERS
    modes["mode_amplitude"][slipping, 1] = (
        SLIP_DIAMETERS * roster.diameter[slipping] * random.uniform(0.1, 0.4)
    )
    modes["mode_amplitude"][now.storm, STORM_MODE - 1] = STORM_DIAMETERS * roster.diameter[now.storm]
    modes["damping"][now.storm, STORM_MODE - 1] = np.nan

    # What the identification leaves of a loose damper's effect on the apparent tension.
    apparent = 2 * np.log(models.frequency[1] / models.frequency[0])[:, :8].mean(axis=1)
    left = np.select([mistaken, unsure, slipping, now.dead], [1.0, 0.5, now.slip / 2 - 0.35, 0.25], 0.0)
    scatter = 3e-4 + 0.12 * added[:, :8].mean(axis=1) + 0.004 * now.dead
    luck = random.random(stays)
    error = scatter * random.standard_t(4, stays) + 0.02 * (luck > 1 - WILD) * random.standard_normal(stays)
    readings.tension[:] = now.tension * np.exp(left * apparent + error)
    readings.tension_std[:] = readings.tension * (
        2 * scatter + (0.5 * unsure + 0.2 * now.dead) * np.abs(apparent)
    )
    readings.filled[:] = 1.0
    readings.current[:] = np.where(friction, np.where(slipping, SLIP_CURRENT, 0.25), np.nan)
    readings.stuck[:], readings.slipping[:] = ~slipping | mistaken, believed[:, 0]
    readings.predicted_to_meet[:] = models.predicted_to_meet

    unseen = (random.random(frequency.shape) < MISSED) | (frequency > HIGHEST_SEEN)
    unseen[now.storm, STORM_MODE - 1] = False
    no_data, no_cable = np.array([NO_DATA, NO_CABLE]) ** max(length / 600, 1.0)
    lost = now.silent | ((luck < no_data + no_cable) & ~now.storm)
    for values in modes.values():
        values[unseen | lost[:, None]] = np.nan
    for row in np.flatnonzero(~lost & (random.random(stays) < MISNUMBERED)).tolist():
        _misnumber(readings, modes, row)
    for row in np.flatnonzero(lost).tolist():
        _lose(roster, readings, row, bool(now.silent[row] or luck[row] < no_data))
    _add_motion(roster, readings, lost)
    return readings


def _draw_modes(
    modes: dict[str, Floats], frequency: Floats, damping: Floats, length: float, random: np.random.Generator
) -> None:
    """A well damped mode stands less above the noise, so it is further from the least possible scatter."""
    bins = frequency * length
    over_bound = 1.1 + 70 * damping
    errors = random.standard_t(5, (2, *frequency.shape)) * np.sqrt(3 / 5)
    width = (
        damping * bins * np.exp(np.clip(errors[0] * over_bound / np.sqrt(2 * np.pi * damping * bins), -3, 3))
    )
    shown = np.maximum(width, 0.08)
    modes["damping"][:] = shown / bins
    modes["damping_std"][:] = (
        np.hypot(over_bound * np.sqrt(shown / (2 * np.pi)), 0.25 * np.exp(-2 * width)) / bins
    )
    wrong = random.random(frequency.shape)
    stray = errors[1] * 1.4 * np.sqrt(damping / (2 * np.pi * bins))
    modes["frequency"][:] = frequency * (
        1 + np.where(wrong < WRONG_PEAK, 0.06 * (wrong / WRONG_PEAK - 0.5), stray)
    )
    modes["frequency_std"][:] = frequency * 1.4 * np.sqrt(shown / (2 * np.pi)) / bins


def _misnumber(readings: Readings, modes: dict[str, Floats], row: int) -> None:
    """An octave out: each mode is given twice its number, and the stay a quarter of its tension."""
    readings.tension[row] /= 4
    readings.tension_std[row] /= 4
    for values in modes.values():
        values[row, 1::2], values[row, ::2] = values[row, : MODES // 2].copy(), np.nan


def _lose(roster: Roster, readings: Readings, row: int, silent: bool) -> None:
    for values in (readings.tension, readings.tension_std, readings.filled, readings.current):
        values[row] = np.nan
    readings.stuck[row] = readings.slipping[row] = readings.predicted_to_meet[row] = False
    readings.failures[row] = (
        ("no_data", "There are no samples.") if silent else ("no_cable", "No series of modes.")
    )
    for sensor in roster.bridge.stays[row].sensors if silent else ():
        readings.sensor_faults[sensor.id] = f"Sensor {sensor.id} sent nothing in this window."


def _add_motion(roster: Roster, readings: Readings, lost: Flags) -> None:
    amplitude, frequency = readings.mode_amplitude[:, :MODES], readings.frequency[:, :MODES]
    for total, each in ((readings.amplitude, 1.0), (readings.acceleration, (2 * np.pi * frequency) ** 2)):
        total[:] = np.where(lost, np.nan, np.sqrt(np.nansum((amplitude * each) ** 2, axis=1)))
    for row in np.flatnonzero(moving(roster, readings)).tolist():
        modes = zip(
            NUMBERS.tolist(),
            frequency[row].tolist(),
            amplitude[row].tolist(),
            readings.damping[row],
            strict=False,
        )
        if motion := motion_of(Swing(n, f, a, None, bool(np.isnan(z))) for n, f, a, z in modes if f > 0):
            readings.motions[row] = motion


def result_document(roster: Roster, readings: Readings, row: int) -> dict[str, Any]:
    """The part of a result that health reads."""
    stay, (status, reason) = roster.bridge.stays[row], readings.failures.get(row, ("ok", None))
    faults = [readings.sensor_faults[s.id] for s in stay.sensors if s.id in readings.sensor_faults]
    grip = "stuck" if readings.stuck[row] else "slipping" if readings.slipping[row] else "unsure"
    values = {key: getattr(readings, name)[row].tolist() for name, key in MODE_KEYS.items()}
    predicted = "meets" if readings.predicted_to_meet[row] else None
    modes = [
        {key: each[column] for key, each in values.items()}
        | {"plane": plane, "number": number, "steady": np.isnan(readings.damping[row, column])}
        | {"amplitude_std_m": None, "scruton_verdict": predicted, "scruton_basis": predicted and "predicted"}
        for column, (plane, number) in enumerate(COLUMNS)
        if values["frequency_hz"][column] > 0
    ]
    document = {
        "stay": stay.id,
        "status": status,
        "reason": reason,
        "health": "unknown" if reason else "good",
        "findings": [{"kind": "sensor", "level": "warning", "message": fault} for fault in faults],
        "tension_kn": readings.tension[row] / 1000,
        "tension_std_kn": readings.tension_std[row] / 1000,
        "amplitude_m": readings.amplitude[row],
        "scruton_verdict": predicted,
        "modes": modes,
        "dampers": [{"damper": damper.id, "grip": grip} for damper in stay.dampers if damper.sticks],
        "filled": readings.filled[row],
        "notes": ["This result is simulated."],
    }
    return dict(plain(document))
