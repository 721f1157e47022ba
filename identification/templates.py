"""Rough shapes that a cable's series of frequencies can take, for numbering its modes.

These are closed forms, cheap enough to try by the thousand, and each comes with its doubt. The tension
is fitted afterwards, through the exact model.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bridge.records import Floats
from bridge.structure import GRAVITY, Cable, Plane, Stay
from mechanics.census import Integers
from mechanics.sag import string_frequency, string_tension

# How far modes stray from a smooth series, with the chance of each. Measured series stray up to 3 %.
STRAYS = ((0.001, 0.5), (0.005, 0.25), (0.015, 0.25))
# Values of EI/TL², from the longest stay to a short hanger, tried whatever stiffness was stated.
EPSILONS = (5e-6, 1.5e-4, 1.5e-3, 8e-3)
STATED_STIFFNESS_HOLDS = 0.9
STEEL_WAVE_SPEED_SQUARED = 2.3e7  # EA/m of a sheathed steel stay, m²/s².
TYPICAL_SAG = 0.12  # λ²·f₁² of a steel stay at working stress, Hz². Within a factor of two for most.
UNKNOWN_DAMPER = 0.008  # The bend that dampers put in a series, where nothing is known of the stay.
NEAR_END = 0.1  # A damper within this share of the span moves neighbouring modes alike.
DESIGN_SCATTER = 0.15  # Of log frequency. With Cauchy's tails, half the design tension costs 1.8 in score.
UNKNOWNS = 5


@dataclass(frozen=True, eq=False)
class Templates:
    """An entry for each hypothesis.

    The log of mode n's frequency is `predict`'s mean, plus its slopes times the unknowns: the log
    of the scale, and four of unit variance for the stiffness and for the bend that dampers cause.
    """

    anchor: Integers
    number: Integers
    fundamental: Floats
    epsilon: Floats
    stiffness_doubt: Floats
    lambda2: Floats
    stray: Floats
    log_prior: Floats
    plausibility: Floats
    """Log-odds from the design tension."""
    sag_doubt: float
    clamped: bool
    bend: float
    """How far dampers near the ends can raise the frequencies."""
    jolt: float
    """How far dampers further in, and tuned masses, can move the first mode."""
    sensors: tuple[float, ...]
    """Positions, as shares of the span."""

    def predict(self, which: Integers, n: int | Integers) -> tuple[Floats, Floats, Floats]:
        """Mean, slopes and remaining variance of the log frequency of mode n, for some of the hypotheses."""
        epsilon = self.epsilon[which]
        k = n * np.pi + np.zeros(len(which))
        if self.clamped:
            k = k + 2 * np.arctan(k / np.sqrt(k**2 + 1 / epsilon)) * (1 + 2 * np.sqrt(epsilon))
        bending = epsilon * k**2
        sag = 0.5 * np.log1p(8 * self.lambda2[which] * (n % 2) / (n * np.pi) ** 4)
        slopes = np.ones((len(which), UNKNOWNS))
        slopes[:, 1] = self.stiffness_doubt[which] * bending / (2 + 2 * bending)
        slopes[:, 2] = 0.5 * self.bend * n**2 / (n**2 + 4)
        slopes[:, 3] = 0.5 * self.bend * n**2 / (n**2 + 49)
        # A light damper takes hold only where it has an antinode, and then all at once.
        grip = np.tanh((n * self.bend - 0.5) / 0.12)
        slopes[:, 4] = 0.35 * self.bend * (1 + grip)
        variance = self.stray[which] ** 2 + (self.bend * (0.25 - 0.2 * grip**2)) ** 2 + (self.jolt / n) ** 2
        variance += (self.sag_doubt * sag * (1 + (n > 1))) ** 2
        return np.log(self.fundamental[which] * k / np.pi) + 0.5 * np.log1p(bending) + sag, slopes, variance

    def visibility(self, n: int) -> float:
        """From near 0, if every sensor is at a node of mode n, to 1."""
        shape = max((abs(math.sin(n * math.pi * along)) for along in self.sensors), default=1.0)
        return min(0.2 + shape / 0.4, 1.0)


def templates_for(
    frequencies: Floats, numbers: Integers, stay: Stay | None, plane: Plane, positions: Sequence[float]
) -> Templates:
    """Every kind of series in which a pole at each frequency has the number beside it."""
    cable = stay.cable if stay else None
    stated = cable is not None and cable.bending_stiffness > 0
    stiffnesses = [(epsilon, (1 - STATED_STIFFNESS_HOLDS * stated) / len(EPSILONS)) for epsilon in EPSILONS]
    # A stiffness that is not the stated one is tried only with the middle stray, to save time.
    kinds = [(np.nan, stray, STATED_STIFFNESS_HOLDS * odds) for stray, odds in STRAYS if stated]
    kinds += [
        (e, s, p * q) for e, p in stiffnesses for s, q in (((STRAYS[1][0], 1.0),) if stated else STRAYS)
    ]
    anchor = np.repeat(np.arange(len(numbers)), len(kinds))
    epsilon, stray, odds = np.tile(np.array(kinds).T, len(numbers))
    is_stated = np.isnan(epsilon)

    bend, jolt = _damper_doubts(stay, plane)
    sag_known = cable is not None and cable.axial_stiffness is not None
    templates = Templates(
        anchor=anchor,
        number=numbers[anchor],
        fundamental=(frequencies / numbers)[anchor],
        epsilon=epsilon,
        stiffness_doubt=np.where(is_stated, 0.5, np.where(epsilon == EPSILONS[0], 4.0, 1.0)),
        lambda2=np.zeros(len(anchor)),
        stray=stray,
        log_prior=np.log(odds),
        plausibility=np.zeros(len(anchor)),
        sag_doubt=0.15 if sag_known else 1.0,
        clamped=cable is not None and cable.ends == "clamped",
        bend=bend,
        jolt=jolt,
        sensors=tuple(position / cable.length for position in positions) if cable else (),
    )
    # Stiffness and sag depend on the tension, which depends on them. Half steps keep a slack stay stable.
    for share in (0.5, 0.5, 0.5, 1.0):
        fundamental = templates.fundamental
        if cable is not None:
            tension = string_tension(cable, fundamental)
            epsilon = np.where(is_stated, cable.bending_stiffness / (tension * cable.length**2), epsilon)
        templates = replace(
            templates, epsilon=np.minimum(epsilon, 0.05), lambda2=_sag(cable, fundamental) * (plane == "in")
        )
        error = np.log(frequencies[anchor]) - templates.predict(np.arange(len(anchor)), templates.number)[0]
        templates = replace(templates, fundamental=fundamental * np.exp(share * error))
    return replace(templates, plausibility=_plausibility(cable, templates.fundamental))


def _damper_doubts(stay: Stay | None, plane: Plane) -> tuple[float, float]:
    if stay is None or math.isnan(stay.cable.tension):
        return UNKNOWN_DAMPER, 0.0
    cable = stay.cable
    bend = jolt = 0.0
    for damper in stay.dampers:
        along = cable.reach(damper.position) / cable.length
        if not damper.acts_in(plane):
            continue
        if damper.tuned_mass:
            jolt += math.sqrt(damper.mass / (cable.mass * cable.length)) * math.sin(math.pi * along)
        elif along < NEAR_END:
            bend += along
        else:
            jolt += along / 2
    return bend, jolt


def _sag(cable: Cable | None, fundamental: Floats) -> Floats:
    """λ² at the tension that each fundamental implies."""
    if cable is None:
        return np.minimum(TYPICAL_SAG / fundamental**2, 10.0)
    speed_squared = (2 * cable.length * fundamental) ** 2
    stretching = cable.axial_stiffness / cable.mass if cable.axial_stiffness else STEEL_WAVE_SPEED_SQUARED
    weight = GRAVITY * math.cos(cable.inclination) * cable.length
    return np.asarray(np.minimum(weight**2 * stretching / speed_squared**3, 60.0))


def _plausibility(cable: Cable | None, fundamental: Floats) -> Floats:
    """The design tension's weak hint. A stay can lose any part of its tension, but gain only so much."""
    if cable is None or math.isnan(cable.tension):
        return np.zeros(len(fundamental))
    apart = np.log(fundamental / string_frequency(cable)) / DESIGN_SCATTER
    return np.asarray(-np.log1p(apart**2) - np.clip(2 * (apart - 2), 0.0, 6.0))
