from datetime import UTC, datetime, timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.setpoints import Setpoint, Tuning
from bridge.structure import Damper
from tuning.safety import govern, spell

NOW, SECOND = datetime(2026, 1, 1, tzinfo=UTC), timedelta(seconds=1)
DAMPER = Damper("d", "mr", 9, max_current=2, continuous_current=1, intermittent_time=30, rest_time=90)
REGIMES = st.sampled_from(["motion", "standby", "fallback"])
properties = settings(deadline=None, derandomize=True)


def tuning(current, regime="motion", amplitude=0.1):
    return Tuning(DAMPER, current, "Why.", 1, amplitude, 0.01, regime)


def standing(before, age):
    return Setpoint(before, NOW - age * SECOND, NOW - age * SECOND, NOW + 60 * SECOND, "react")


@properties
@given(st.floats(), REGIMES, st.floats(0, 2), REGIMES, st.floats(-100, 1000), st.booleans())
def test_any_wish_gives_a_finite_current_within_the_rating(wish, regime, before, earlier, age, intermittent):
    governed = govern(tuning(wish, regime), standing(tuning(before, earlier), age), NOW, intermittent)
    assert 0 <= governed.current <= (2 if intermittent else 1)


@properties
@given(st.floats(0, 2), st.sampled_from(["motion", "standby"]), st.floats(0, 2), st.floats(0, 100))
def test_the_current_takes_a_minute_to_cross_its_range_and_moves_toward_the_wish(wish, regime, before, age):
    current = govern(tuning(wish, regime), standing(tuning(before), age), NOW, True).current
    assert abs(current - before) <= 2 * age / 60 + 1e-6
    assert min(wish, before) - 1e-12 <= current <= max(wish, before) + 1e-12


@properties
@given(st.floats(0.01, 0.9), st.floats(0.91, 1.09))
def test_a_small_change_is_not_made(before, share):
    assert govern(tuning(before * share), standing(tuning(before), 600), NOW).current == before


def test_the_onset_of_a_storm_and_a_fallback_do_not_wait():
    assert govern(tuning(0.9), standing(tuning(0.1, "standby"), 0), NOW).current == 0.9
    assert govern(tuning(0.9, amplitude=0.2), standing(tuning(0.1), 0), NOW).current == 0.9
    assert govern(tuning(0.0, "fallback"), standing(tuning(0.9), 0), NOW).current == 0
    slow = govern(tuning(0.9), standing(tuning(0.1), 3), NOW)
    assert (slow.current, slow.predicted_damping) == (0.2, None)
    assert "limited rate" in slow.reason


@properties
@given(st.lists(st.floats(0, 60), max_size=60))
def test_spells_above_the_continuous_rating_are_short_and_rested(waits):
    now, began, ended = NOW, None, None
    for wait in waits:
        now += wait * SECOND
        if opened := spell(DAMPER, began, now):
            assert opened[0] <= now < opened[1] <= opened[0] + 30 * SECOND
            assert opened[0] == began or ended is None or opened[0] >= ended + 90 * SECOND
            began, ended = opened


@properties
@given(
    st.lists(
        st.tuples(st.sampled_from(["cycle", "react", "hold"]), st.integers(0, 50)), min_size=1, max_size=6
    ),
    st.randoms(),
)
def test_the_order_in_which_setpoints_arrive_does_not_matter(drawn, random):
    setpoints = [
        Setpoint(tuning(0.1), NOW + index * SECOND, NOW - age * SECOND, NOW + 99 * SECOND, source)
        for index, (source, age) in enumerate(drawn)
    ]
    holds = [each for each in setpoints if each.source == "hold"]
    expected = holds[-1] if holds else max(reversed(setpoints), key=lambda each: each.data_until)
    random.shuffle(setpoints)
    kept = None
    for setpoint in setpoints:
        kept = setpoint if setpoint.supersedes(kept, NOW) else kept
    assert kept == expected
    assert not expected.supersedes(None, NOW + 99 * SECOND)
