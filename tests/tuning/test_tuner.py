"""The tuner against the time-domain model, with which it shares no linearisation."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.control.decay import decay
from benchmarks.control.stays import STAYS
from bridge.calibration import at_temperature
from bridge.structure import CalibrationPoint, Damper
from mechanics.stepping import advance, build_model
from tuning.criteria import required_damping
from tuning.currents import tune_for_mode, tune_for_standby

STONECUTTERS, ALAMILLO = STAYS
(MR,) = ALAMILLO.dampers
RUBBER = Damper("r", "rubber", 6.0, stiffness=3e5, loss_factor=0.4)
BESIDE_RUBBER = replace(ALAMILLO, dampers=(MR, RUBBER))
SOFT = replace(ALAMILLO, dampers=(replace(MR, support_stiffness=1e6),))
SMALL = (CalibrationPoint(0, 2, 150), CalibrationPoint(2, 400, 200))
TMD_MR = replace(
    ALAMILLO,
    dampers=(Damper("t", "tmd-mr", 146, mass=350, stiffness=2900, calibration=SMALL, max_current=2),),
)
SWEEP = 2 * np.linspace(0, 1, 31) ** 2


@pytest.mark.parametrize("stay", [*STAYS, BESIDE_RUBBER, SOFT], ids=["long", "stiff", "rubber", "soft"])
@pytest.mark.parametrize(("number", "amplitude"), [(1, 0.1), (2, 0.4), (3, 0.15)])
def test_the_current_gives_nine_tenths_of_the_best_decay_and_keeps_its_promise(stay, number, amplitude):
    model = build_model(stay.cable, stay.dampers, rubber_mode=number)
    (tuning,) = tune_for_mode(stay, stay.cable, number, amplitude)
    got = decay(model, number, amplitude, tuning.current)
    assert got >= 0.9 * max(decay(model, number, amplitude, current) for current in SWEEP)
    assert 0.97 < got / tuning.predicted_damping < 1.3


def test_a_tuned_mass_gets_no_current_in_small_motion_and_the_right_one_in_large():
    assert tune_for_standby(TMD_MR, TMD_MR.cable)[0].current == 0
    assert tune_for_mode(TMD_MR, TMD_MR.cable, 1, 0.001)[0].current == 0
    (tuning,) = tune_for_mode(TMD_MR, TMD_MR.cable, 1, 0.2)
    model = build_model(TMD_MR.cable, TMD_MR.dampers)
    assert tuning.current > 0
    assert decay(model, 1, 0.2, tuning.current) >= 0.9 * max(decay(model, 1, 0.2, each) for each in SWEEP)


def test_the_damper_still_slips_when_the_motion_has_fallen_by_a_third():
    (tuning,) = tune_for_mode(ALAMILLO, ALAMILLO.cable, 2, 0.3)
    model = build_model(ALAMILLO.cable, ALAMILLO.dampers)
    motion = advance(model, model.swinging(2, 0.2), 3, currents={MR.id: tuning.current})
    assert np.ptp(motion.strokes[-60:]) > 0.005


def test_irwins_criterion_holds_inside_the_band_and_fails_well_outside_it():
    (tuning,) = tune_for_mode(ALAMILLO, ALAMILLO.cable, 2, 0.2)
    model, (low, high) = build_model(ALAMILLO.cable, ALAMILLO.dampers), tuning.band
    enough = [
        decay(model, 2, a, tuning.current) > required_damping(ALAMILLO)
        for a in (low / 2, low, high, 2 * high)
    ]
    assert enough == [False, True, True, False]


def test_it_says_so_when_no_current_can_meet_the_criterion():
    stay = replace(ALAMILLO, dampers=(replace(MR, position=2.0),))
    for (tuning,) in (tune_for_mode(stay, stay.cable, 1, 0.2), tune_for_standby(stay, stay.cable)):
        assert tuning.band is None
        assert "current meets Irwin's criterion" in tuning.reason


def test_the_table_holds_the_tuners_currents_within_the_continuous_rating():
    stay = replace(ALAMILLO, dampers=(replace(MR, continuous_current=0.6, intermittent_time=60),))
    table = tune_for_standby(stay, stay.cable)[0].table
    assert table["modes"] == [1, 2, 3, 4, 5, 6]
    assert table["frequencies_hz"][0] == pytest.approx(0.46, abs=0.01)
    assert (
        table["currents_a"][1][2] == tune_for_mode(stay, stay.cable, 2, table["amplitudes_m"][2])[0].current
    )
    assert np.max(table["currents_a"]) == 0.6
    assert tune_for_mode(stay, stay.cable, 6, 0.4, intermittent=True)[0].current > 0.6


def test_a_warm_damper_that_has_half_the_force_gets_twice_the_current():
    cold, warm = ((CalibrationPoint(0, 0, 8e3), CalibrationPoint(2, force, 8e3)) for force in (4e4, 2e4))
    damper = replace(MR, calibrations=((0.0, cold), (60.0, warm)))
    tunings = [
        tune_for_mode(replace(ALAMILLO, dampers=(at_temperature(damper, t),)), ALAMILLO.cable, 2, 0.2)[0]
        for t in (0, 30, 60, 90)
    ]
    assert [t.current / tunings[0].current for t in tunings] == pytest.approx([1, 4 / 3, 2, 2], rel=0.05)
    assert ["outside" in t.reason for t in tunings] == [False, False, False, True]
