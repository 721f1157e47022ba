"""Tension from frequencies that were measured elsewhere."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bridge.errors import InputError
from bridge.identified import Identification, Mode
from bridge.structure import Stay
from identification.poles import Pole
from identification.series import NoSeriesError, Series, number_frequencies
from identification.stay_fit import fit_stay
from identification.summary import with_tension
from identification.tension import usual_bending_stiffness
from mechanics.sag import string_tension

READING_DOUBT = 0.002  # Relative error of a frequency read off a spectrum, beside that of its rounding.
MOST_STRAY = 0.05


@dataclass(frozen=True)
class GivenFrequency:
    frequency: float
    """Of an in-plane mode, Hz."""
    rounding: float = 0.0
    """The size of its last digit."""
    number: int | None = None


def identify_given(
    given: Sequence[GivenFrequency], stay: Stay, currents: Mapping[str, float] | None = None
) -> Identification:
    """Modes may be missing. Either every frequency has its number, or none has. Damping comes back as NaN."""
    given = sorted(given, key=lambda each: each.frequency)
    if not given or not all(0 < each.frequency < math.inf for each in given):
        raise InputError("frequencies must be numbers above 0")
    if len({each.frequency for each in given}) < len(given):
        raise InputError("a frequency is given twice")
    numbers = [each.number for each in given if each.number]
    if 0 < len(numbers) < len(given):
        raise InputError("give a mode number with every frequency, or with none")
    poles = [
        Pole(
            each.frequency,
            math.hypot(READING_DOUBT * each.frequency, each.rounding / math.sqrt(12)),
            0.0,
            0.0,
        )
        for each in given
    ]
    try:
        series = _as_numbered(numbers, poles, stay) if numbers else number_frequencies(poles, stay)
        fit = fit_stay(stay, series, "in", {"in": poles}, currents or {}, lambda *_: None, renumber=False)
    except NoSeriesError as reason:
        return Identification("no_cable", f"{reason} Give each with its mode number, as in 2:2.08.")

    if fit.fits[0].worst_stray > MOST_STRAY:
        return Identification("no_cable", "With those mode numbers, the frequencies do not fit this cable.")
    modes = tuple(
        Mode(number, "in", pole.frequency, pole.frequency_std, math.nan, math.nan)
        for number, pole in series.members
    )
    taken = ", ".join(str(mode.number) for mode in modes)
    notes = () if numbers else (f"Mode numbers were not given, and were taken to be {taken}.",)
    return with_tension(Identification("ok", modes=modes, filled=1.0, notes=notes), stay, fit)


def _as_numbered(numbers: Sequence[int], poles: Sequence[Pole], stay: Stay) -> Series:
    cable = stay.cable
    members = tuple(zip(numbers, poles, strict=True))
    fundamental = min(pole.frequency / number for number, pole in members)
    tension = string_tension(cable, fundamental)
    bending = cable.bending_stiffness or usual_bending_stiffness(cable)
    return Series(members, fundamental, bending / (tension * cable.length**2), score=0.0)
