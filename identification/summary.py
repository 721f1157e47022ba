"""Putting what was found into the shared vocabulary."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from bridge.identified import DecayStep, Identification, Mode, OtherMode
from bridge.structure import Stay
from identification.decay import Decay
from identification.envelopes import Envelope
from identification.poles import Pole
from identification.stay_fit import StayFit
from identification.tension import Sighting


def mode_of(
    sighting: Sighting,
    envelope: Envelope,
    decay: Decay | None,
    rate_doubt: float,
    gain: float = math.nan,
    gain_doubt: float = math.nan,
) -> Mode:
    """`gain` turns the envelope's level into an amplitude at the antinode. NaN: that is not known."""
    measured = _measured(sighting.pole, decay, gain)
    known = math.isfinite(gain)
    peak = float(envelope.level.max()) * gain
    return Mode(
        number=sighting.number,
        plane=sighting.plane,
        frequency=measured.frequency,
        frequency_std=math.hypot(measured.frequency_std, measured.frequency * rate_doubt),
        damping=measured.damping,
        damping_std=measured.damping_std,
        amplitude=peak if known else None,
        amplitude_std=peak * gain_doubt if known else None,
        final_amplitude=envelope.final_level * gain if known else None,
        steady=decay is None and envelope.is_steady(sighting.pole),
        decay=measured.decay,
    )


def with_leftovers(
    result: Identification, poles: Sequence[Pole], decays: Mapping[Pole, Decay]
) -> Identification:
    clear = sorted((pole for pole in poles if pole.clear), key=lambda pole: pole.frequency)
    return replace(
        result,
        other_modes=tuple(_measured(pole, decays.get(pole)) for pole in clear if not pole.tone),
        tones=tuple(pole.frequency for pole in clear if pole.tone),
    )


def _measured(pole: Pole, decay: Decay | None, gain: float = math.nan) -> OtherMode:
    """A free decay measures a mode better than its spectrum does."""
    if decay is None:
        return OtherMode(pole.frequency, pole.frequency_std, pole.damping, pole.damping_std)
    steps = tuple(
        DecayStep(
            share=step.level / decay.start_level,
            amplitude=step.level * gain if math.isfinite(gain) else None,
            damping=step.damping,
            damping_std=step.damping_std,
        )
        for step in decay.steps
    )
    return OtherMode(
        decay.frequency, decay.frequency_std, decay.whole.damping, decay.whole.damping_std, steps
    )


def with_tension(result: Identification, stay: Stay, fit: StayFit, rate_doubt: float = 0.0) -> Identification:
    best = fit.fits[0]
    doubt = math.hypot(fit.tension_doubt, 2 * rate_doubt)
    failures = [
        each.state.failure for each, chance in zip(fit.fits, fit.chances, strict=True) if chance > 0.05
    ]
    notes = []
    if all(failures):
        notes.append(
            f"The modes show dampers that are {' or '.join(map(str, failures))}. The tension allows for it."
        )
    if stay.cable.axial_stiffness is None:
        notes.append("No axial stiffness was given, so there is no sag correction.")
    if math.isnan(stay.cable.tension):
        clamping = 4 * math.sqrt(best.cable.bending_stiffness / best.cable.tension) / best.cable.length
        doubt = math.hypot(doubt, clamping / 2)
        notes.append(f"The ends were taken as clamped, with no damper. Pinned ends would add {clamping:.1%}.")
    notes += [
        f"It is not clear whether damper {id} was stuck or slipping, so the error bars cover both."
        for id, grip in fit.grips.items()
        if grip == "unsure"
    ]
    if stay.lift_off_factor:
        notes.append(
            f"A lift-off test calibrated the tension by {stay.lift_off_factor - 1:+.1%}. "
            "The error bar leaves out the error of that test."
        )
    else:
        notes.append(
            "The tension's error bar leaves out errors in mass and length: 1 % in length is 2 % in tension."
        )
    return replace(
        result,
        tension=fit.tension,
        tension_std=fit.tension * doubt,
        bending_stiffness=best.cable.bending_stiffness,
        bending_stiffness_std=best.cable.bending_stiffness * best.bending_doubt,
        grips=tuple(fit.grips.items()),
        notes=(*result.notes, *notes),
    )
