import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.identified import Identification
from bridge.structure import Cable, CalibrationPoint, Damper, Stay
from mechanics.devices import friction_and_damping
from tuning.currents import tune, tune_for_mode
from tuning.prediction import predict


@pytest.mark.parametrize(
    ("number", "amplitude", "tension"), [(1, 0.2, 4.13e6), (3, 0.1, 4.13e6), (2, 0.3, 2.5e6)]
)
def test_pure_friction_is_set_where_a_string_stepped_in_time_decays_fastest(
    bare, mr, seen, number, amplitude, tension
):
    """That is 0.44 of the string's force, and gives 0.29 to 0.37 a/L. Harmonic balance says 0.555 and 0.5."""
    damper = replace(mr, position=3.0, calibration=(CalibrationPoint(0, 0, 0), CalibrationPoint(2, 2e4, 0)))
    (tuning,) = tune(replace(bare, dampers=(damper,)), seen(tension=tension, amplitudes={number: amplitude}))
    force = tension * amplitude * number * math.pi / 292
    assert friction_and_damping(damper, tuning.current)[0] == pytest.approx(0.44 * force, rel=0.06)
    assert tuning.target_mode == number
    assert (tuning.predicted_damping - 0.001) / (3 / 292) == pytest.approx(0.31, abs=0.02)


def test_a_calm_stay_gets_the_standby_current_that_no_other_beats(bare, mr, seen):
    stay = replace(bare, dampers=(replace(mr, control="advisory"),))
    (tuning,) = tune(stay, seen())
    assert tuning.reason.startswith("Standby")
    assert tuning.target_mode in range(1, 7)
    for current in (0, 0.05, 0.1, 0.15, 0.2, 0.5, 2):
        worst = min(prediction.damping for prediction in predict(stay, stay.cable, "in", {"d": current}))
        assert worst <= tuning.predicted_damping * 1.02


def test_a_storm_that_has_died_away_is_not_tuned_for(bare, mr, seen):
    found = seen(amplitudes={2: 0.3})
    found = replace(found, modes=tuple(replace(mode, final_amplitude=0.001) for mode in found.modes))
    assert tune(replace(bare, dampers=(mr,)), found)[0].reason.startswith("Standby")


def test_doubtful_data_gives_the_fallback_and_says_why(bare, mr, seen):
    stay = replace(bare, dampers=(mr,))
    for found, why in (
        (Identification("bad_signal", "It is flat."), "flat"),
        (seen(tension_std=1.24e6), "30%"),
    ):
        (tuning,) = tune(stay, found)
        assert (tuning.current, tuning.target_mode) == (0.1, None)
        assert why in tuning.reason


def test_a_tension_that_is_uncertain_by_a_tenth_is_still_tuned_on(bare, mr, seen):
    assert tune(replace(bare, dampers=(mr,)), seen(tension_std=4e5))[0].regime == "standby"


def test_a_damper_serves_the_motion_of_its_own_plane(bare, mr, seen):
    stay = replace(bare, dampers=(mr, replace(mr, id="lateral", plane="out")))
    vertical, lateral = tune(stay, seen(amplitudes={2: 0.3}))
    assert vertical.reason.startswith("Tuned to mode 2")
    assert lateral.reason.startswith("Standby")


def test_a_damper_at_its_limit_says_so(bare, mr):
    (tuning,) = tune_for_mode(replace(bare, dampers=(mr,)), bare.cable, 6, 1.0)
    assert tuning.current == 2
    assert "largest current" in tuning.reason


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    length=st.floats(20, 600),
    share=st.floats(0.005, 0.1),
    number=st.integers(1, 25),
    amplitude=st.floats(1e-5, 3),
    tuned_mass=st.booleans(),
)
def test_the_current_is_always_within_the_dampers_limits(length, share, number, amplitude, tuned_mass):
    calibration = (CalibrationPoint(0, 100, 1e3), CalibrationPoint(2, 3e4, 2e4))
    damper = Damper("d", "mr", share * length, calibration=calibration, max_current=1.5)
    if tuned_mass:
        damper = replace(
            damper, kind="tmd-mr", position=3 * share * length, mass=length, stiffness=6e5 / length
        )
    cable = Cable(length, 60, 0.2, 4e6, axial_stiffness=1.3e9, bending_stiffness=9e5)
    (tuning,) = tune_for_mode(Stay("S", cable, dampers=(damper,)), cable, number, amplitude)
    assert 0 <= tuning.current <= 1.5
    assert 0 < tuning.predicted_damping < 1
