"""One record to one stay's modes and tension."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bridge.errors import InputError
from bridge.identified import Identification, Mode, OtherMode
from bridge.records import Floats, Record
from bridge.structure import Cable, Plane, Sensor, Stay
from identification import amplitudes
from identification.conditioning import UnusableError, condition, runs
from identification.envelopes import Envelope, envelopes
from identification.poles import Pole
from identification.series import NoSeriesError, Series, find_series
from identification.states import Load
from identification.stay_fit import StayFit, fit_stay
from identification.survey import Survey, evidence, survey
from identification.tension import Sighting
from mechanics.modes import Modes
from mechanics.sag import string_frequency

FEWEST_CYCLES = 12  # Of the first mode at the design tension. Fewer cannot separate the modes.
WAVE_SPEED = 240.0  # m/s, on a typical stay. It sets how much sag to allow for when no cable is given.


@dataclass(frozen=True, eq=False)
class _View:
    """One plane of the stay, as its sensors saw it."""

    survey: Survey
    positions: tuple[float, ...]
    envelopes: dict[Pole, Envelope]


def identify(
    record: Record,
    stay: Stay | None = None,
    sensors: Sequence[Sensor] = (),
    currents: Mapping[str, float] | None = None,
) -> Identification:
    """Find the modes in a record, number those of the cable and, given the stay, fit its tension.

    `sensors` has an entry for each channel, or none: all are then taken to be in the cable's plane, and
    there are no amplitudes. `currents` are those of the MR dampers, in A by id, where they are known.
    """
    if sensors and len(sensors) != len(record.channels):
        raise InputError(
            f"the record has {len(record.channels)} channels, but {len(sensors)} sensors were named"
        )
    missing = ~np.isfinite(record.samples).any(axis=1)
    result = Identification(
        status="ok",
        filled=float(1 - missing.mean()) if len(missing) else 0.0,
        gaps=tuple(
            (float(start / record.rate), float((end - start) / record.rate))
            for start, end in runs(missing)
            if start > 0 and end < len(missing)
        ),
    )
    try:
        surveys, positions, notes = _survey_planes(record, stay, sensors)
    except UnusableError as fault:
        return replace(result, status=fault.status, reason=str(fault))
    result = replace(result, notes=tuple(notes), evidence=evidence(list(surveys.values())))

    try:
        plane, series = _best_series(surveys, positions, stay, record.quantity == "displacement")
        views = {
            each: _View(seen, positions[each], envelopes(seen.signal, seen.poles, series.fundamental))
            for each, seen in surveys.items()
            if seen.poles
        }
        _refuse_machine(series, views[plane])
    except NoSeriesError as reason:
        poles = [pole for seen in surveys.values() for pole in seen.poles]
        return _with_leftovers(replace(result, status="no_cable", reason=str(reason)), poles)

    def loads(modes: Modes, sightings: Mapping[int, Sighting]) -> list[Load] | None:
        view = views[modes.plane]
        if record.quantity is None or not view.positions:
            return None
        return amplitudes.loads(modes, sightings, view.envelopes, view.positions, record.quantity)

    poles_by_plane = {each: view.survey.poles for each, view in views.items()}
    storms = {each: view.survey.storm for each, view in views.items()}
    fit = fit_stay(stay or _stand_in(series), series, plane, poles_by_plane, currents or {}, loads, storms)
    modes = [
        mode for each, view in views.items() for mode in _modes(fit, each, view, record, stay is not None)
    ]
    result = replace(result, modes=tuple(sorted(modes, key=lambda mode: mode.frequency)))
    result = _with_leftovers(result, _unnumbered(fit, poles_by_plane))
    return with_tension(result, stay, fit, record.rate_uncertainty) if stay else result


def _survey_planes(
    record: Record, stay: Stay | None, sensors: Sequence[Sensor]
) -> tuple[dict[Plane, Survey], dict[Plane, tuple[float, ...]], list[str]]:
    """A survey of each plane that has a usable channel, the positions of its sensors, and notes."""
    planes: list[Plane] = [sensor.plane for sensor in sensors] or ["in"] * len(record.channels)
    surveys: dict[Plane, Survey] = {}
    positions: dict[Plane, tuple[float, ...]] = {}
    notes, faults = [], []
    for plane in sorted(set(planes)):
        columns = [column for column, each in enumerate(planes) if each == plane]
        names = tuple(record.channels[column] for column in columns)
        try:
            signal = condition(replace(record, samples=record.samples[:, columns], channels=names))
            needed = FEWEST_CYCLES / string_frequency(stay.cable) if stay else 0.0
            if signal.duration < needed:
                raise UnusableError(
                    "no_data",
                    f"There are {signal.duration:.0f} s of samples, and this stay needs {needed:.0f} s.",
                )
        except UnusableError as fault:
            faults.append(fault)
            continue
        surveys[plane] = survey(signal)
        positions[plane] = tuple(sensors[columns[kept]].position for kept in signal.columns if sensors)
        notes += signal.notes
    if not surveys:
        status = "bad_signal" if any(fault.status == "bad_signal" for fault in faults) else "no_data"
        raise UnusableError(
            status, " ".join(dict.fromkeys(map(str, faults))) or "The record has no channels."
        )
    return surveys, positions, notes + [f"{fault} That plane was left out." for fault in faults]


def _best_series(
    surveys: Mapping[Plane, Survey],
    positions: Mapping[Plane, Sequence[float]],
    stay: Stay | None,
    few_expected: bool,
) -> tuple[Plane, Series]:
    found, reasons = {}, []
    for plane, seen in surveys.items():
        try:
            found[plane] = find_series(seen.poles, seen.top, stay, plane, positions[plane], few_expected)
        except NoSeriesError as reason:
            reasons.append(reason)
    if not found:
        raise reasons[0]
    return max(found.items(), key=lambda entry: entry[1].score)


def _refuse_machine(series: Series, view: _View) -> None:
    """A machine whose speed wanders has broad lines, but their levels give it away."""
    steady = sum(view.envelopes[pole].is_steady(pole) for _, pole in series.members)
    if steady > max(len(series.members) / 2, 1):
        raise NoSeriesError("The record's series of lines holds a steady level, like a machine's harmonics.")


def _stand_in(series: Series) -> Stay:
    """A typical stay with the series' frequencies, to number the higher modes by."""
    length = WAVE_SPEED / (2 * series.fundamental)
    tension = WAVE_SPEED**2
    bending = series.epsilon * tension * length**2
    return Stay("", Cable(length, 1.0, math.nan, tension, bending_stiffness=bending, ends="pinned"))


def _modes(fit: StayFit, plane: Plane, view: _View, record: Record, stay_known: bool) -> list[Mode]:
    sightings = fit.sightings[plane]
    gain = doubt = np.full(len(sightings), np.nan)
    if sightings and stay_known and view.positions and record.quantity:
        gain, doubt = _gains(fit, plane, view, record)
    modes = []
    for sighting, scale, scatter in zip(sightings.values(), gain.tolist(), doubt.tolist(), strict=True):
        pole = sighting.pole
        envelope = view.envelopes[pole]
        known = math.isfinite(scale)
        peak = float(envelope.level.max()) * scale
        modes.append(
            Mode(
                number=sighting.number,
                plane=plane,
                frequency=pole.frequency,
                frequency_std=math.hypot(pole.frequency_std, pole.frequency * record.rate_uncertainty),
                damping=pole.damping,
                damping_std=pole.damping_std,
                amplitude=peak if known else None,
                amplitude_std=peak * scatter if known else None,
                final_amplitude=envelope.final_level * scale if known else None,
                steady=envelope.is_steady(pole),
            )
        )
    return modes


def _gains(fit: StayFit, plane: Plane, view: _View, record: Record) -> tuple[Floats, Floats]:
    """Over the dampers' possible states, which can change what a sensor sees by a factor of two or more."""
    assert record.quantity
    places = list(fit.sightings[plane])
    likeliest = fit.modes[plane]
    logs, doubts, chances = [], [], []
    for each, chance in zip(fit.fits, fit.chances, strict=True):
        if each is fit.fits[0] or chance > 0.05:
            modes = likeliest if each is fit.fits[0] else each.modes(plane, len(likeliest))
            gain, doubt = amplitudes.gains(modes.select(places), view.positions, record.quantity)
            logs.append(np.log(gain))
            doubts.append(np.hypot(doubt, 0.15 * each.state.slipping))
            chances.append(max(chance, 0.05))
    weights = np.array(chances)[:, None] * np.isfinite(logs)
    with np.errstate(invalid="ignore"):
        mean = np.nansum(weights * logs, axis=0) / weights.sum(axis=0)
        variance = np.nansum(weights * (np.square(doubts) + (logs - mean) ** 2), axis=0) / weights.sum(axis=0)
    return np.exp(mean), np.sqrt(variance)


def _unnumbered(fit: StayFit, poles: Mapping[Plane, Sequence[Pole]]) -> list[Pole]:
    """Poles within the model's range that are not the cable's modes, or a second sight of one."""
    numbered = [sighting.pole for seen in fit.sightings.values() for sighting in seen.values()]
    centres, widths = (
        np.array([(pole.frequency, pole.damping * pole.frequency) for pole in numbered]).reshape(-1, 2).T
    )
    return [
        pole
        for plane, seen in poles.items()
        for pole in seen
        if pole.frequency < fit.modes[plane].frequencies[-1]
        and not (np.abs(pole.frequency - centres) < 2 * widths + 0.002 * centres).any()
    ]


def _with_leftovers(result: Identification, poles: Sequence[Pole]) -> Identification:
    clear = sorted((pole for pole in poles if pole.clear), key=lambda pole: pole.frequency)
    return replace(
        result,
        other_modes=tuple(
            OtherMode(pole.frequency, pole.frequency_std, pole.damping, pole.damping_std)
            for pole in clear
            if not pole.tone
        ),
        tones=tuple(pole.frequency for pole in clear if pole.tone),
    )


def with_tension(result: Identification, stay: Stay, fit: StayFit, rate_doubt: float = 0.0) -> Identification:
    best = fit.fits[0]
    doubt = math.hypot(fit.tension_doubt, 2 * rate_doubt)
    notes = [best.state.note] if best.state.note else []
    if stay.cable.axial_stiffness is None:
        notes.append("No axial stiffness was given, so there is no sag correction. Mode 1 counts for less.")
    if math.isnan(stay.cable.tension):
        clamping = 4 * math.sqrt(best.cable.bending_stiffness / best.cable.tension) / best.cable.length
        doubt = math.hypot(doubt, clamping / 2)
        notes.append(f"The ends were taken as clamped, with no damper. Pinned ends would add {clamping:.1%}.")
    notes += [
        f"It is not clear whether damper {id} was stuck or slipping, so the error bars cover both."
        for id, grip in fit.grips.items()
        if grip == "unsure"
    ]
    return replace(
        result,
        tension=fit.tension,
        tension_std=fit.tension * doubt,
        bending_stiffness=best.cable.bending_stiffness,
        bending_stiffness_std=best.cable.bending_stiffness * best.bending_doubt,
        grips=tuple(fit.grips.items()),
        notes=(*result.notes, *notes),
    )
