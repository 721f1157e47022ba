"""One record to one stay's modes and tension."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bridge.errors import InputError
from bridge.identified import Identification, Mode
from bridge.records import Record
from bridge.structure import Cable, Plane, Sensor, Stay
from identification import amplitudes
from identification.conditioning import UnusableError, runs
from identification.crosstalk import Twins, find_twins
from identification.decay import Decay, free_decays
from identification.envelopes import Envelope, envelopes
from identification.planes import signals_by_plane
from identification.poles import FEWEST_CYCLES, WIDTH_DOUBT, Pole
from identification.series import NoSeriesError, Series, find_series
from identification.states import Load
from identification.stay_fit import StayFit, fit_stay
from identification.summary import mode_of, with_leftovers, with_tension
from identification.survey import Survey, evidence, survey
from identification.tension import Sighting
from identification.unnumbered import unnumbered_swing
from mechanics.modes import Modes
from mechanics.sag import string_frequency

BEYOND_DOUBT = 40.0  # A series with this score needs no second opinion from the other plane.
WAVE_SPEED = 240.0  # m/s, on a typical stay. It sets how much sag to allow for when no cable is given.


@dataclass(frozen=True, eq=False)
class _Seen:
    """What the sensors of each plane saw."""

    record: Record
    surveys: dict[Plane, Survey]
    positions: dict[Plane, list[float]]

    @property
    def poles(self) -> dict[Plane, list[Pole]]:
        return {plane: each.poles for plane, each in self.surveys.items() if each.poles}

    def envelopes(self, spacing: float) -> dict[Pole, Envelope]:
        return {
            pole: envelope
            for plane, poles in self.poles.items()
            for pole, envelope in envelopes(self.surveys[plane].signal, poles, spacing).items()
        }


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
        raise InputError(f"the record has {len(record.channels)} channels, but {len(sensors)} sensors")
    result = _coverage(record)
    try:
        signals, notes = signals_by_plane(record, sensors)
        _require_cycles(max(signal.duration for signal in signals.values()), stay)
    except UnusableError as fault:
        return replace(result, status=fault.status, reason=str(fault))
    seen = _Seen(
        record,
        {plane: survey(signal) for plane, signal in signals.items()},
        {
            plane: [sensors[c].position for c in signal.columns if sensors]
            for plane, signal in signals.items()
        },
    )
    result = replace(result, notes=tuple(notes), evidence=evidence(list(seen.surveys.values())))

    try:
        plane, series = _best_series(seen, stay)
        levels = seen.envelopes(series.fundamental)
        _refuse_machine(series, levels)
        fit, twins = _fit(seen, stay or _stand_in(series), series, plane, levels, currents or {})
    except NoSeriesError as reason:
        return _without_cable(replace(result, status="no_cable", reason=str(reason)), seen, stay)

    decays = free_decays(levels)
    modes = [mode for each in fit.sightings for mode in _modes(seen, fit, each, levels, decays, bool(stay))]
    modes += [
        mode_of(twin, levels[twin.pole], decays.get(twin.pole), record.rate_uncertainty) for twin in twins
    ]
    result = replace(result, modes=tuple(sorted(modes, key=lambda mode: mode.frequency)))
    leftovers = _unnumbered(fit, seen.poles, twins)
    result = _with_swing(with_leftovers(result, leftovers, decays), seen, stay, leftovers, levels)
    return with_tension(result, stay, fit, record.rate_uncertainty) if stay else result


def _coverage(record: Record) -> Identification:
    missing = np.asarray(~np.isfinite(record.samples).any(axis=1))
    inner = [(start, end) for start, end in runs(missing).tolist() if start > 0 and end < len(missing)]
    return Identification(
        status="ok",
        filled=float(1 - missing.mean()) if len(missing) else 0.0,
        gaps=tuple((start / record.rate, (end - start) / record.rate) for start, end in inner),
    )


def _require_cycles(duration: float, stay: Stay | None) -> None:
    if stay and duration < (needed := FEWEST_CYCLES / string_frequency(stay.cable)):
        raise UnusableError(
            "no_data", f"There are {duration:.0f} s of samples, and this stay needs {needed:.0f} s."
        )


def _best_series(seen: _Seen, stay: Stay | None) -> tuple[Plane, Series]:
    found, reasons = {}, []
    few_expected = seen.record.quantity == "displacement"
    for plane, each in seen.surveys.items():
        try:
            found[plane] = find_series(each.poles, each.top, stay, plane, seen.positions[plane], few_expected)
        except NoSeriesError as reason:
            reasons.append(reason)
        else:
            if found[plane].score > BEYOND_DOUBT:
                break
    if not found:
        raise reasons[0]
    return max(found.items(), key=lambda entry: entry[1].score)


def _refuse_machine(series: Series, levels: Mapping[Pole, Envelope]) -> None:
    """A machine whose speed wanders has broad lines, but their levels give it away."""
    level = sum(levels[pole].is_level and pole.width > 2 * WIDTH_DOUBT for _, pole in series.members)
    if level >= max(len(series.members) / 2, 3):
        raise NoSeriesError("The record's series of lines holds a steady level, like a machine's harmonics.")


def _without_cable(result: Identification, seen: _Seen, stay: Stay | None) -> Identification:
    """The modes are still worth having: a rope test, or a storm, may have raised only one."""
    poles = [pole for each in seen.poles.values() for pole in each]
    if not poles:
        return result
    levels = seen.envelopes(max(poles, key=lambda pole: pole.power).frequency / 2)
    return _with_swing(with_leftovers(result, poles, free_decays(levels)), seen, stay, poles, levels)


def _with_swing(
    result: Identification,
    seen: _Seen,
    stay: Stay | None,
    poles: Sequence[Pole],
    levels: Mapping[Pole, Envelope],
) -> Identification:
    swings = []
    for plane, own in seen.poles.items():
        if stay and seen.positions[plane] and (quantity := seen.record.quantity):
            left = {pole: levels[pole] for pole in set(own) & set(poles)}
            swings.append(unnumbered_swing(left, stay.cable, seen.positions[plane], quantity, result.modes))
    return replace(
        result, unnumbered=max(filter(None, swings), key=lambda each: each.amplitude, default=None)
    )


def _stand_in(series: Series) -> Stay:
    """A typical stay with the series' frequencies, to number the higher modes by."""
    length = WAVE_SPEED / (2 * series.fundamental)
    tension = WAVE_SPEED**2
    bending = series.epsilon * tension * length**2
    return Stay("", Cable(length, 1.0, math.nan, tension, bending_stiffness=bending, ends="pinned"))


def _fit(
    seen: _Seen,
    stay: Stay,
    series: Series,
    plane: Plane,
    levels: Mapping[Pole, Envelope],
    currents: Mapping[str, float],
) -> tuple[StayFit, tuple[Sighting, ...]]:
    """The fit, and the modes that a lone plane's sensors caught of the other plane."""

    def loads(modes: Modes, sightings: Mapping[int, Sighting]) -> list[Load] | None:
        positions, quantity = seen.positions[modes.plane], seen.record.quantity
        return (
            amplitudes.loads(modes, sightings, levels, positions, quantity)
            if quantity and positions
            else None
        )

    storm = next((each.storm for each in seen.surveys.values() if each.storm), None)
    fit = fit_stay(stay, series, plane, seen.poles, currents, loads, storm)
    twins = (
        find_twins(fit, plane, _unnumbered(fit, seen.poles))
        if len(seen.poles) == 1 and not storm
        else Twins()
    )
    if twins.swapped:
        series = replace(series, members=tuple((twin.number, twin.pole) for twin in twins.sightings))
        fit = fit_stay(stay, series, plane, seen.poles, currents, loads, storm)
        twins = find_twins(fit, plane, _unnumbered(fit, seen.poles))
    return fit, () if twins.swapped else twins.sightings


def _modes(
    seen: _Seen,
    fit: StayFit,
    plane: Plane,
    levels: Mapping[Pole, Envelope],
    decays: Mapping[Pole, Decay],
    stay_known: bool,
) -> list[Mode]:
    sightings = fit.sightings[plane].values()
    gains = doubts = np.full(len(sightings), np.nan)
    if sightings and stay_known and seen.positions[plane] and seen.record.quantity:
        gains, doubts = amplitudes.gains_over_states(fit, plane, seen.positions[plane], seen.record.quantity)
    return [
        mode_of(each, levels[each.pole], decays.get(each.pole), seen.record.rate_uncertainty, gain, doubt)
        for each, gain, doubt in zip(sightings, gains.tolist(), doubts.tolist(), strict=True)
    ]


def _unnumbered(
    fit: StayFit, poles: Mapping[Plane, Sequence[Pole]], twins: Sequence[Sighting] = ()
) -> list[Pole]:
    """Poles within the model's range that are neither the cable's modes nor a second sight of one."""
    numbered = [*twins, *(sighting for seen in fit.sightings.values() for sighting in seen.values())]
    centres = np.array([sighting.pole.frequency for sighting in numbered])
    reaches = centres * [2 * sighting.pole.damping + 0.002 for sighting in numbered]
    return [
        pole
        for plane, seen in poles.items()
        for pole in seen
        if pole.frequency < fit.modes[plane].frequencies[-1]
        and (np.abs(pole.frequency - centres) > reaches).all()
    ]
