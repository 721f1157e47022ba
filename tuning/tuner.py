"""The best current at one mount, for a motion or for standby."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bridge.records import Floats
from bridge.setpoints import Regime, Tuning
from bridge.structure import Damper, Stay
from mechanics.friction import DamperCurve
from tuning.criteria import required_damping
from tuning.prediction import (
    GUARDED_BAND,
    SETTINGS,
    best_settings,
    derated,
    numbers_at_risk,
    setting_range,
    settings_of,
)

TABLE_AMPLITUDES = np.array([0.125, 0.25, 0.5, 1.0, 2.0])
"""Diameters."""
MOST_TABLE_MODES = 16
BAND_SEARCH = np.geomspace(0.005, 10, 160)
"""Diameters, 5 % apart."""


@dataclass(frozen=True, eq=False)
class Tuner:
    """The dampers at one mount of a stay, with the curve of its cable as it is now."""

    stay: Stay
    curve: DamperCurve

    @property
    def dampers(self) -> list[Damper]:
        return [damper for damper in self.curve.mount if damper.adjustable]

    def for_motion(self, number: int, amplitude: float, intermittent: bool = False) -> list[Tuning]:
        """The currents that damp one mode most at an amplitude (m, at the antinode)."""
        friction, viscous = self._ranges[intermittent]
        damping, chosen, slips = self._choose(number, np.array([amplitude]), intermittent)
        best, diameters = int(chosen[0]), amplitude / self.stay.cable.diameter
        reason = f"Tuned to mode {number} at {amplitude * 1000:.0f} mm ({diameters:.2f} D)."
        if not slips[0]:
            reason += " So little motion cannot make the damper slip at any current."
        elif best == len(SETTINGS) - 1:
            reason += " The damper is at its largest current, and more force would damp more."
        elif best == 0:
            reason += " The damper is at no current, and less force would damp more."
        if slips[0] and damping[0].max() < required_damping(self.stay):
            reason += " No current meets Irwin's criterion at this amplitude."
        if any(settings_of(damper, intermittent)[best] > damper.rated_current for damper in self.dampers):
            reason += " That is above the continuous rating, so it holds only for a while."
        band = self._band([number], friction[best], viscous[best])
        return self._set(best, intermittent, "motion", reason, number, amplitude, damping[0, best], band)

    @cached_property
    def standby(self) -> list[Tuning]:
        """The currents that leave the worst mode under 3 Hz best damped, between 0.5 and 1 diameter."""
        curve, (friction, viscous) = self.curve, self._ranges[False]
        amplitudes, numbers = GUARDED_BAND * self.stay.cable.diameter, numbers_at_risk(curve) or [1]
        damping = np.array(
            [derated(curve, n, curve.balance(n, amplitudes[:, None], friction, viscous)) for n in numbers]
        )
        covered = f"modes 1 to {numbers[-1]}" if len(numbers) > 1 else f"mode {numbers[0]}"
        # The mean decides where the worst mode is one that the damper cannot reach.
        best = int((damping.min(axis=(0, 1)) + 0.01 * damping.mean(axis=(0, 1))).argmax())
        why = f"Best for {covered} from 0.5 to 1 D"
        if curve.mount[0].tuned_mass:
            best, why = int(friction.argmin()), "A tuned mass is left free, so that it works from the start"
        row, column = np.unravel_index(damping[..., best].argmin(), damping.shape[:2])
        reason = f"Standby: the stay is calm. {why}; mode {numbers[row]} governs."
        if damping.min(axis=(0, 1)).max() < required_damping(self.stay):
            reason += f" No one current meets Irwin's criterion in {covered} over that range."
        band, least = self._band(numbers, friction[best], viscous[best]), damping[row, column, best]
        return self._set(best, False, "standby", reason, numbers[row], amplitudes[column], least, band)

    def damping_against_current(self, damper: Damper, number: int, amplitude: float) -> tuple[Floats, Floats]:
        """Currents (A), and the derated damping ratio at each."""
        return settings_of(damper, True), self._choose(number, np.array([amplitude]), True)[0][0]

    def _choose(self, number: int, amplitudes: Floats, intermittent: bool) -> tuple[Floats, Any, Any]:
        """Damping as [amplitude, setting]; and for each amplitude the best setting, and whether any slips."""
        friction, viscous = self._ranges[intermittent]
        balance = self.curve.balance(number, amplitudes[:, None], friction, viscous)
        damping = derated(self.curve, number, balance)
        return damping, best_settings(self.curve, balance, damping), ~balance.stuck.all(axis=1)

    def _band(self, numbers: list[int], friction: float, viscous: float) -> tuple[float, float] | None:
        amplitudes = BAND_SEARCH * self.stay.cable.diameter
        balances = {n: self.curve.balance(n, amplitudes, friction, viscous) for n in numbers}
        worst = np.min([derated(self.curve, n, balance) for n, balance in balances.items()], axis=0)
        peak = int(worst.argmax())
        short = np.r_[-1, np.flatnonzero(worst < required_damping(self.stay)), len(worst)]
        if peak in short:
            return None
        low, high = amplitudes[[short[short < peak][-1] + 1, short[short > peak][0] - 1]]
        return float(f"{low:.3g}"), float(f"{high:.3g}")

    @cached_property
    def _ranges(self) -> dict[bool, tuple[Floats, Floats]]:
        return {each: setting_range(self.curve.mount, each) for each in (False, True)}

    @cached_property
    def _tables(self) -> dict[str, dict[str, Any]]:
        amplitudes = TABLE_AMPLITUDES * self.stay.cable.diameter
        numbers = (numbers_at_risk(self.curve) or [1])[:MOST_TABLE_MODES]
        chosen = np.array([self._choose(number, amplitudes, False)[1] for number in numbers])
        return {
            damper.id: {
                "modes": numbers,
                "frequencies_hz": [round(float(self.curve.frequencies[n - 1, 0]), 3) for n in numbers],
                "amplitudes_m": amplitudes.round(4).tolist(),
                "currents_a": settings_of(damper)[chosen].tolist(),
            }
            for damper in self.dampers
        }

    def _set(
        self,
        setting: int,
        intermittent: bool,
        regime: Regime,
        reason: str,
        number: int,
        amplitude: float,
        damping: float,
        band: tuple[float, float] | None,
    ) -> list[Tuning]:
        return [
            Tuning(
                damper,
                float(settings_of(damper, intermittent)[setting]),
                reason + _temperature_note(damper),
                number,
                float(amplitude),
                float(damping),
                regime,
                band,
                self._tables[damper.id],
            )
            for damper in self.dampers
        ]


def _temperature_note(damper: Damper) -> str:
    if damper.temperature is None:
        return ""
    if damper.calibrations[0][0] <= damper.temperature <= damper.calibrations[-1][0]:
        return f" The damper is taken at {damper.temperature:.0f} °C."
    return f" At {damper.temperature:.0f} °C the damper is outside its calibration, so the nearest is used."
