from dataclasses import replace

import numpy as np
import pytest

from bridge.identified import Identification
from bridge.structure import Cable, Stay
from tuning.assessment import assess
from tuning.criteria import fail_together, measured_verdict, required_damping


def test_stonecutters_needs_the_damping_that_duan_reports():
    stay = Stay("S", Cable(536, 110.6, 0.2, 6.167e6))
    assert required_damping(stay) == pytest.approx(0.0044, abs=5e-5)
    assert required_damping(replace(stay, surface_treated=True)) == pytest.approx(0.0022, abs=5e-5)


@pytest.mark.parametrize(
    ("damping", "verdict", "health"),
    [(0.02, "meets", "good"), (0.008, "not yet known", "good"), (0.001, "fails", "warning")],
)
def test_the_verdict_follows_the_uncertainty_and_covers_only_modes_under_3_hz(
    bare, seen, damping, verdict, health
):
    assessment = assess(bare, seen(damping))
    assert (assessment.verdict, assessment.basis, assessment.health) == (verdict, "measured", health)
    assert [mode.verdict is None for mode in assessment.modes] == [False] * 6 + [True]
    assert assessment.modes[0].scruton == pytest.approx(60 * damping / (1.225 * 0.04))


def test_chance_fails_a_stay_on_the_limit_less_than_once_in_five_hundred_windows():
    windows = 0.005 * np.random.default_rng(1).lognormal(0, 0.4, (5000, 13))
    failures = sum(
        any(measured_verdict(zeta, 0.4 * zeta, 0.005, 0, 13) == "fails" for zeta in window)
        or fail_together([(zeta, 0.4 * zeta, 0) for zeta in window], 0.005)
        for window in windows
    )
    assert failures < 10


def test_modes_that_each_might_pass_can_fail_together(bare, seen):
    assessment = assess(bare, seen(0.0052))
    assert "fails" not in [mode.verdict for mode in assessment.modes]
    assert assessment.verdict == "fails"


def test_an_unseen_mode_keeps_the_stay_from_passing(bare, seen):
    assert assess(bare, seen(numbers=range(2, 8))).verdict == "not yet known"


def test_aerodynamic_damping_earns_no_pass(bare, seen):
    assert assess(bare, seen(0.015)).modes[0].verdict == "meets"
    windy = assess(bare, seen(0.015), wind_speed=20).modes[0]
    assert windy.aerodynamic_damping == pytest.approx(0.00868, rel=0.01)
    assert (windy.verdict, windy.scruton) == ("not yet known", pytest.approx(7.7, abs=0.1))


def test_a_steady_modes_damping_is_not_the_structures(bare, seen):
    found = seen(steady=[6])
    tone = replace(found.modes[5], damping=1e-5, damping_std=1e-6)
    assessment = assess(bare, replace(found, modes=(*found.modes[:5], tone)))
    assert (assessment.modes[5].verdict, assessment.findings) == ("not yet known", ())


def test_a_stuck_damper_is_judged_on_derated_prediction_with_the_measured_value_beside_it(bare, mr, seen):
    assessment = assess(replace(bare, dampers=(mr,)), seen(0.001, grips=(("d", "stuck"),)))
    assert (assessment.verdict, assessment.basis, assessment.health) == ("meets", "predicted", "good")
    first = assessment.modes[0]
    assert first.scruton == pytest.approx(1.22, abs=0.01)
    # A string stepped in time with its best friction reaches 0.29 to 0.37 a/L.
    assert 0.29 < (first.predicted_damping - 0.001) / 0.03 < 0.37
    assert first.model_frequency == pytest.approx(0.4492 / 0.97, rel=1e-3)


def test_an_advisory_damper_left_locked_fails_on_prediction(bare, mr, seen):
    stay = replace(bare, dampers=(replace(mr, control="advisory"),))
    assessment = assess(stay, seen(0.001), {"d": 2.0})
    assert (assessment.verdict, assessment.basis) == ("fails", "predicted")
    assert "predicted in modes 1, 2" in assessment.findings[0].message


def test_a_pass_that_rests_on_harmonic_balance_alone_is_not_yet_known(bare, mr, seen):
    assert assess(replace(bare, dampers=(replace(mr, position=5.5),)), seen(0.001)).verdict == "not yet known"


@pytest.mark.parametrize(
    ("share", "std", "health"),
    [
        (0.94, 5e3, "good"),
        (0.85, 5e3, "warning"),
        (1.15, 5e3, "warning"),
        (0.5, 5e3, "alarm"),
        (0.85, 3e5, "unknown"),
    ],
)
def test_tension_is_judged_against_design_with_its_uncertainty(bare, seen, share, std, health):
    assessment = assess(bare, seen(tension=share * 4.13e6, tension_std=std))
    assert (assessment.health, assessment.tension_change) == (health, pytest.approx(share - 1))
    assert assessment.modes[0].design_frequency == pytest.approx(0.4492, rel=1e-3)


@pytest.mark.parametrize(
    ("amplitude", "level", "health"),
    [
        (0.09, "within preferred", "good"),
        (0.11, "above preferred", "warning"),
        (0.21, "above recommended", "alarm"),
        (0.41, "above limit", "alarm"),
    ],
)
def test_amplitude_is_judged_in_diameters(bare, seen, amplitude, level, health):
    assessment = assess(bare, seen(amplitudes={2: amplitude}))
    assert (assessment.amplitude_level, assessment.health) == (level, health)


def test_a_stay_that_cannot_be_seen_is_not_called_good(bare):
    assessment = assess(bare, Identification("bad_signal", "It is flat."))
    assert assessment.health == "unknown"
    assert [(finding.kind, finding.message) for finding in assessment.findings] == [("sensor", "It is flat.")]


def test_a_tone_where_a_mode_is_missing_may_be_a_storm(bare, seen):
    assert assess(bare, seen(numbers=[1, 2, 4], tones=(1.1,))).health == "good"
    assessment = assess(bare, seen(numbers=[1, 2, 4], tones=(1.33,)))
    assert (assessment.health, assessment.amplitude_level) == ("unknown", None)
