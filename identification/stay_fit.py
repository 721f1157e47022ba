"""Fitting a stay to its poles, over the states that its dampers could be in."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bridge.identified import Grip
from bridge.structure import Cable, Plane, Stay
from identification import states
from identification.numbering import assign
from identification.poles import Pole
from identification.series import NoSeriesError, Series
from identification.tension import Fit, Sighting, fit_tension, usual_bending_stiffness
from mechanics.modes import Modes
from mechanics.sag import string_tension
from mechanics.waves import Span

HIGHEST_NUMBER = 80
HIGHEST_FITTED = 24  # Higher modes say little more of the tension, and more of what the model leaves out.
# Until a damper is this many half-waves from its end, the stub behind it has no modes to confuse the count.
HALF_WAVES = 0.38
LEAST_HIGHEST = 6  # Even so, these few are needed.
# When the motion cannot say whether friction held, the frequencies may favour a state by no more than this.
MOST_LOG_ODDS = 1.5
MOST_DOUBT = 0.25  # A tension less certain than this is no figure at all.
SLIP_DOUBT = 0.25  # Of the 2a/L between stuck and free: a slipping damper is linear only on average.

Loads = Callable[[Modes, Mapping[int, Sighting]], Sequence[states.Load] | None]
"""Gives the load on each device of a plane from that plane's sightings, if the motion is known."""


@dataclass(frozen=True, eq=False)
class StayFit:
    tension: float
    tension_doubt: float
    """Relative standard deviation."""
    fits: tuple[Fit, ...]
    """The likeliest first."""
    chances: tuple[float, ...]
    modes: dict[Plane, Modes]
    """Of the likeliest fit."""
    sightings: dict[Plane, dict[int, Sighting]]
    grips: dict[str, Grip]


def fit_stay(
    stay: Stay,
    series: Series,
    plane: Plane,
    poles: Mapping[Plane, Sequence[Pole]],
    currents: Mapping[str, float],
    loads: Loads,
    storm: float | None = None,
    renumber: bool = True,
) -> StayFit:
    """`series` was found in `plane`, and starts the fit. With `renumber`, all the poles then join it."""
    dampers = [damper for damper in stay.dampers if any(damper.acts_in(each) for each in poles)]
    resting = states.at_rest(dampers, currents)
    members = [Sighting(plane, number, pole) for number, pole in series.members]
    first = _fitted(stay, members) if renumber else members
    if len(first) < min(2, len(members)):
        raise NoSeriesError("Only high modes show, and how they are numbered is not certain.")
    proven = {sighting.pole for sighting in members}
    start = _start(stay, series)

    def numbered(fit: Fit) -> tuple[dict[Plane, Modes], dict[Plane, dict[int, Sighting]]]:
        modes = {each: fit.modes(each, _count(fit.cable, poles[each])) for each in poles}
        return modes, {each: assign(modes[each], poles[each], proven, fit.stray, storm) for each in poles}

    fits = [fit_tension(stay.cable, start, resting, first)]
    modes, sightings = numbered(fits[0])
    held = _loads(resting, modes, sightings, loads)
    grips = {
        setting.damper.id: states.grip(setting.damper, currents, held.get(setting.damper.id))
        for setting in resting.settings
        if setting.device.locked
    }
    loose = {id: held.get(id) for id, grip in grips.items() if grip != "stuck"}
    others = [states.slipping(resting, fits[0].cable, currents, loose)] if loose else []
    others += states.failures(resting) if fits[0].strained and not loose else []
    fits += [fit_tension(stay.cable, start, state, first) for state in others]
    # A state stretched to look like one of the others would count that one twice.
    stretched = not loose and others and np.abs(np.log(fits[0].factors)).max() > states.UNKNOWN
    if stretched or (loose and "unsure" not in grips.values()):
        del fits[0]
    likeliest = max(fits, key=lambda fit: fit.evidence)
    if likeliest.state is not resting:
        modes, sightings = numbered(likeliest)

    final = _fitted(stay, [sighting for seen in sightings.values() for sighting in seen.values()])
    if renumber and set(final) != set(first) and len(final) >= 3:
        fits = [fit_tension(stay.cable, fit.cable, fit.state, final) for fit in fits]
    fits.sort(key=lambda fit: fit.state is not likeliest.state)
    odds = np.array([fit.evidence for fit in fits])
    odds = np.exp(np.maximum(odds - odds.max(), -MOST_LOG_ODDS if loose else -np.inf))
    chances = odds / odds.sum()

    logs = np.log([fit.cable.tension for fit in fits])
    swing = 2 * sum(_arm(stay.cable, d.position) for d in dampers if d.id in loose and not d.tuned_mass)
    doubts = np.array(
        [math.hypot(fit.tension_doubt, SLIP_DOUBT * swing * fit.state.slipping) for fit in fits]
    )
    mean = float(chances @ logs)
    doubt = math.sqrt(chances @ (doubts**2 + (logs - mean) ** 2))
    if doubt > MOST_DOUBT:
        raise NoSeriesError("The modes do not fit a cable of this length and mass well enough for a tension.")
    return StayFit(math.exp(mean), doubt, tuple(fits), tuple(chances), modes, sightings, grips)


def _arm(cable: Cable, position: float) -> float:
    """Distance from the nearer end, as a share of the span."""
    return cable.reach(position) / cable.length


def _start(stay: Stay, series: Series) -> Cable:
    cable = stay.cable
    tension = string_tension(cable, series.fundamental)
    bending = series.epsilon * tension * cable.length**2
    usual = cable.bending_stiffness or usual_bending_stiffness(cable)
    # The series can only bound a stiffness too small to show.
    if series.epsilon * (math.pi * series.members[-1][0]) ** 2 < 0.005:
        bending = min(usual, 3 * bending) if not cable.bending_stiffness else usual
    return replace(cable, tension=tension, bending_stiffness=bending)


def _fitted(stay: Stay, sightings: Sequence[Sighting]) -> list[Sighting]:
    """Those of the sightings that the tension rests on."""
    arms = [_arm(stay.cable, damper.position) for damper in stay.dampers if not damper.tuned_mass]
    highest = max(min([HIGHEST_FITTED, *(HALF_WAVES / arm for arm in arms)]), LEAST_HIGHEST)
    return [sighting for sighting in sightings if sighting.number <= highest and not sighting.pole.tone]


def _count(cable: Cable, poles: Sequence[Pole]) -> int:
    """Enough modes to pass the highest pole."""
    omega = np.array([2 * math.pi * max(pole.frequency for pole in poles)], complex)
    wavenumber = Span.of(cable, (), "out").wavenumber(omega)[0].real
    return min(int(wavenumber / math.pi) + 3, HIGHEST_NUMBER)


def _loads(
    state: states.State,
    modes: Mapping[Plane, Modes],
    sightings: Mapping[Plane, Mapping[int, Sighting]],
    loads: Loads,
) -> dict[str, states.Load]:
    """For each damper, the larger of its loads in the two planes."""
    held: dict[str, states.Load] = {}
    for plane in modes:
        acting = [setting for setting in state.settings if setting.damper.acts_in(plane)]
        if any(setting.device.locked for setting in acting) and sightings[plane]:
            for setting, load in zip(acting, loads(modes[plane], sightings[plane]) or (), strict=False):
                held[setting.damper.id] = max(
                    load, held.get(setting.damper.id, load), key=lambda each: each.force
                )
    return held
