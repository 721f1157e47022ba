import math

import numpy as np
import pytest

from tuning.design.goal import Goal
from tuning.design.tuned_mass import DEVICE_DAMPING, against_tension, antinode, tune_mass
from tuning.design.valve import size_valve


@pytest.mark.parametrize(
    ("number", "position", "stiffness", "device_damping"),
    # Their 2.6 % was read off a chart, and gives 1.07 %. Their stiffnesses rest on a mistyped tension.
    [(1, 46.5, 10_648, 0.026 / 1.07), (2, 23.25, 4 * 10_648, 0.0254)],
)
def test_the_93_m_stay_gets_cai_and_wus_device(cables, number, position, stiffness, device_damping):
    goal = Goal(cables["tmd-midspan"], (number,), 0.01)
    assert antinode(goal) == position
    tuned = tune_mass(goal, position, 0.02, frequency_ratio=1.0)
    assert (tuned.damper.mass, tuned.damper.stiffness) == pytest.approx((212.2, stiffness), rel=1e-3)
    assert tuned.device_damping == pytest.approx(device_damping, rel=0.01)


def test_the_design_curve_has_both_halves_of_the_split_mode(cables):
    curve = tune_mass(Goal(cables["tmd-midspan"], (1,), 0.01), 46.5, 0.02, 1.0).curve
    halves = [np.interp(0.026, DEVICE_DAMPING, half) for half in curve]
    assert halves == pytest.approx([0.0107, 0.0152], abs=1e-4)


def test_left_to_itself_the_tuning_is_den_hartogs_and_forgives_a_change_of_tension(cables):
    goal = Goal(cables["tmd-midspan"], (1,), 0.01)
    robust, least = tune_mass(goal, 46.5, 0.02), tune_mass(goal, 46.5, 0.02, 1.0)
    assert robust.frequency_ratio == pytest.approx(1 / 1.04, rel=1e-3)
    assert robust.device_damping == pytest.approx(math.sqrt(3 * 0.04 / (8 * 1.04)), rel=0.01)
    tensions = np.array([0.9, 1.1])
    assert against_tension(goal, robust.damper, tensions).min() > 0.04
    assert against_tension(goal, least.damper, tensions).min() < 0.01


def test_the_valve_is_that_of_appendix_c():
    # Their 60 mm² at 0.8 MPa is 48 N, and their 1500 mm³/s is 25 mm/s.
    valve = size_valve(48, 0.025)
    assert valve.active_volume == pytest.approx(45.5e-9, abs=0.05e-9)
    assert valve.gap == pytest.approx(0.36e-3, abs=0.005e-3)
    assert valve.length == pytest.approx(2.5e-3, abs=0.05e-3)
    assert valve.turns(0.5) == pytest.approx(180, abs=1)


def test_a_valve_of_another_size_has_the_force_and_range_that_were_asked():
    valve = size_valve(2000, 0.3, dynamic_range=6)
    viscous = 12 * 4 * valve.flow * valve.length / (valve.gap**3 * math.pi * valve.diameter)
    field = 2.5 * 45e3 * valve.length / valve.gap
    assert (field * valve.piston_area, field / viscous) == pytest.approx((2000, 6))
