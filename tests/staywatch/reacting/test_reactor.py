from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.control.stays import STAYS
from bridge.records import Block
from bridge.setpoints import Setpoint, Tuning
from mechanics.devices import devices_at_rest
from mechanics.friction import resistance
from mechanics.modes import solve_modes
from mechanics.stepping import advance, build_model
from staywatch.reacting.reactor import Reactor
from staywatch.reacting.swing import swing_of
from staywatch.reacting.watch import charts_of

START, SECOND, RATE = datetime(2026, 1, 1, tzinfo=UTC), timedelta(seconds=1), 50
LONG, SHORT = STAYS
RATED = replace(
    SHORT, dampers=(replace(SHORT.dampers[0], continuous_current=0.3, intermittent_time=20, rest_time=40),)
)


@cache
def chart(stay, identified=True):
    return charts_of(stay, stay.cable if identified else None)[0]


@cache
def stuck_modes(stay):
    return solve_modes(stay.cable, devices_at_rest(stay.dampers), 4)


def times(seconds):
    return np.arange(seconds * RATE) / RATE


def swinging(stay, number, amplitude, seconds, shift=1.0):
    """What the sensor reads of an exact mode with the damper stuck. The amplitude may vary."""
    mode = stuck_modes(stay).select(number - 1)
    omega, seen = abs(mode.roots[0]) * shift, abs(mode.shapes(stay.sensors[0].position)[0, 0])
    return amplitude * seen * omega**2 * np.sin(omega * times(seconds))


def follow(stay, samples, identified=True, silent=(), known=(), stamp=lambda second: second, copies=1):
    """The setpoints for a record in blocks of 1 s, with gravity and noise."""
    reactor = Reactor(stay.dampers, timedelta(minutes=30))
    reactor.adopt(chart(stay, identified))
    for setpoint in known:
        reactor.learn(setpoint, START)
    samples = samples + np.random.default_rng(0).normal(9, 1e-3, len(samples))
    issued = []
    for second, block in enumerate(samples.reshape(-1, RATE).astype("f4")):
        now = START + (second + 1) * SECOND
        for _ in range(0 if second in silent else copies):
            reactor.hear(Block(stay.sensors[0].id, START + stamp(second) * SECOND, RATE, block), now)
        issued += [setpoint for setpoint, _ in reactor.step(now)]
    return issued


def second_of(time):
    return (time - START).total_seconds()


@pytest.mark.parametrize("stay", STAYS, ids=lambda stay: stay.id)
@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_change_of_motion_is_answered_within_15_s(stay, number):
    amplitude = np.select([times(90) < 30, times(90) < 60], [0, 0.04], 0.2)
    issued = follow(stay, swinging(stay, number, amplitude, 90))
    assert 30 < second_of(issued[0].issued_at) <= 45
    assert {setpoint.tuning.target_mode for setpoint in issued} == {number}
    before, after = ([s for s in issued if second_of(s.issued_at) <= t][-1].tuning for t in (60, 75))
    assert after.amplitude > 4 * before.amplitude
    assert after.current > before.current


@pytest.mark.parametrize("stay", STAYS, ids=lambda stay: stay.id)
@pytest.mark.parametrize(("current", "slipping"), [(0.0, True), (0.03, True), (2.0, False)])
def test_the_antinode_is_found_whether_the_damper_sticks_or_slips(stay, current, slipping):
    model, currents = build_model(stay.cable, stay.dampers), {stay.dampers[0].id: current}
    motion = advance(model, model.swinging(2, 0.2), 20, currents=currents, rain_wind={2: 0.003})
    (view,) = chart(stay).views.values()
    samples = motion.acceleration(model.basis.shapes(stay.sensors[0].position))[:, 0]
    swing = swing_of(view, samples, RATE, *resistance(stay.dampers, currents))
    true = np.sqrt(2) * motion.displacements[-round(view.span * RATE) :, 1].std()
    assert (swing.number, swing.slipping) == (2, slipping)
    assert swing.amplitude == pytest.approx(true, rel=0.05)
    assert view.sights[1, 0] > 1.5 * view.sights[1, -1]


def _after(moment):
    return np.maximum(times(60) - moment, 0)


DISTURBANCES = {
    "spike": lambda stay: 500.0 * (times(60) == 30),
    "spikes": lambda stay: (
        50.0 * (np.arange(60 * RATE) % round(RATE / stuck_modes(stay).frequencies[1]) == 0)
    ),
    "knock": lambda stay: 30 * np.exp(-_after(30) / 0.5) * np.sin(60 * _after(30)),
    "knock that rings at a mode": lambda s: swinging(
        s, 2, 2.0 * (times(60) > 30) * np.exp(-_after(30) / 2), 60
    ),
    "burst at the first mode": lambda stay: swinging(stay, 1, 2.0 * (abs(times(60) - 30) < 1.5), 60),
    "sensor turned": lambda stay: 3.0 * (times(60) > 30),
    "machine": lambda stay: 2 * np.sin(2 * np.pi * 12.3 * times(60)),
    "machine between modes": lambda stay: swinging(stay, 2, 0.5, 60, shift=1.25),
}


@pytest.mark.parametrize("stay", STAYS, ids=lambda stay: stay.id)
@pytest.mark.parametrize("disturbance", DISTURBANCES)
def test_a_disturbance_is_no_storm(stay, disturbance):
    assert follow(stay, DISTURBANCES[disturbance](stay)) == []


@pytest.mark.parametrize("disturbance", ["spike", "knock", "machine"])
def test_a_disturbance_in_a_storm_does_not_move_the_current(disturbance):
    storm = swinging(SHORT, 2, 0.1, 60)
    plain, disturbed = (follow(SHORT, storm + share * DISTURBANCES[disturbance](SHORT)) for share in (0, 1))
    currents = [setpoint.tuning.current for setpoint in disturbed if second_of(setpoint.issued_at) > 20]
    assert currents == pytest.approx([plain[-1].tuning.current] * len(currents), rel=0.25)


def test_a_cold_start_rests_on_the_design_tension_and_says_so():
    setpoint = follow(SHORT, swinging(SHORT, 2, 0.1, 30, shift=0.92), identified=False)[0]
    assert setpoint.tuning.target_mode == 2
    assert "design tension" in setpoint.tuning.reason


def test_repeated_blocks_and_jittery_stamps_change_nothing():
    storm, jitter = swinging(SHORT, 3, 0.1, 40), np.random.default_rng(1).uniform(-0.4, 0.4, 40)
    rough = follow(SHORT, storm, stamp=lambda second: second + jitter[second], copies=2)
    assert [s.tuning.current for s in rough] == [s.tuning.current for s in follow(SHORT, storm)]


def test_a_backlog_moves_no_damper():
    assert follow(SHORT, swinging(SHORT, 2, 0.2, 30), stamp=lambda second: second - 600) == []


def test_a_stay_that_has_calmed_goes_back_to_standby_and_is_left_to_the_cycle():
    issued = follow(SHORT, swinging(SHORT, 2, 0.2 * (times(300) < 30), 300))
    assert min(s.tuning.current for s in issued if second_of(s.issued_at) < 60) == 0
    assert issued[-1].tuning.reason.startswith("Standby")
    assert issued[-1].tuning.current == chart(SHORT).tuners[0].standby[0].current
    assert 150 < second_of(issued[-1].issued_at) < 180


def test_silence_in_a_storm_gives_the_fallback_once_and_says_why():
    issued = follow(SHORT, swinging(SHORT, 2, 0.2, 200), silent=range(30, 170))
    (fallback,) = (setpoint for setpoint in issued if setpoint.tuning.regime == "fallback")
    assert 60 < second_of(fallback.issued_at) < 66
    assert "stale" in fallback.tuning.reason
    assert issued[-1].tuning.regime == "motion"


@pytest.mark.parametrize(("amplitude", "regime"), [(0.2, "motion"), (0.0, "standby")])
def test_a_hold_is_honoured_to_its_end_and_then_the_tuner_is_back(amplitude, regime):
    held = Tuning(SHORT.dampers[0], 1.0, "Held.", regime="hold")
    hold = Setpoint(held, START, START, START + 40 * SECOND, "hold")
    first = follow(SHORT, swinging(SHORT, 2, amplitude, 60), known=[hold])[0]
    assert 40 <= second_of(first.issued_at) <= 42
    assert first.tuning.regime == regime


def test_a_retained_hold_does_not_outlive_a_release_that_has_itself_expired():
    held, day = Tuning(SHORT.dampers[0], 1.0, "Held.", regime="hold"), timedelta(days=1)
    hold = Setpoint(held, START - 2 * day, START - 2 * day, START + day, "hold")
    release = Setpoint(held, START - day, START - day, START - day / 2, "release")
    assert follow(SHORT, swinging(SHORT, 2, 0.1, 30), known=[hold, release])


def over_rating(issued):
    """For each second: whether a controller that obeys is above the continuous rating."""
    moments = [START + second * SECOND for second in range(400)]
    held = [[s for s in issued if s.issued_at <= moment][-1:] for moment in moments]
    return [
        any(s.valid_until > m and s.tuning.current > 0.3 for s in h)
        for m, h in zip(moments, held, strict=True)
    ]


def test_a_strong_storm_uses_the_intermittent_rating_and_never_drops_to_the_fallback():
    issued = follow(RATED, swinging(RATED, 3, 0.4, 150))
    assert sum(over_rating(issued)) > 40
    assert min(setpoint.tuning.current for setpoint in issued) == 0.3
    assert all(later.issued_at < earlier.valid_until for earlier, later in pairwise(issued))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 0.01, 0.1, 0.5, 1e4]), min_size=3, max_size=8), st.integers(1, 4))
def test_whatever_the_motion_and_whenever_react_dies_the_ratings_hold(amplitudes, number):
    issued = follow(RATED, swinging(RATED, number, np.repeat(amplitudes, 20 * RATE), 20 * len(amplitudes)))
    assert all(0 <= s.tuning.current <= 2 and s.issued_at < s.valid_until for s in issued)
    over = over_rating(issued)
    assert max(np.convolve(over, np.ones(60))) <= 20
