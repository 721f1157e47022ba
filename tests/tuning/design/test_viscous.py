import math
from dataclasses import replace

import numpy as np
import pytest

from mechanics.closed_forms import duan_optimum, universal_curve
from tuning.design.goal import Goal, modes_at_risk
from tuning.design.placing import lowest_position
from tuning.design.viscous import Mounting, duty, generalised, place_adjustable, place_fixed, sweep


@pytest.mark.parametrize(
    ("sagged", "position", "coefficients", "percents"),
    [
        (False, 5.36, (830, 410, 280), (0.50, 0.50, 0.50)),
        (True, 5.36, (760, 410, 280), (0.37, 0.50, 0.50)),
        (True, 6.14, (660, 360, 240), (0.42, 0.57, 0.57)),
        (True, 6.91, (590, 320, 210), (0.48, 0.65, 0.65)),
        (True, 7.68, (530, 290, 190), (0.53, 0.72, 0.72)),
    ],
)
def test_the_optima_are_those_of_duans_tables_2_and_3(cables, sagged, position, coefficients, percents):
    cable = cables["stonecutters"] if sagged else replace(cables["stonecutters"], axial_stiffness=None)
    swept = sweep(Goal(cable, (1, 2, 3), 0.0044), Mounting(), position)
    assert swept.optima / 1e3 == pytest.approx(coefficients, abs=8)
    assert 100 * swept.attainable == pytest.approx(percents, abs=0.011)


def test_the_lowest_height_with_a_margin_is_duans_two_and_a_half_metres(cables):
    placing = place_adjustable(Goal(cables["stonecutters"], (1, 2, 3), 0.00443, 1.2), Mounting())
    assert placing.position * math.sin(math.radians(19)) == pytest.approx(2.5, abs=0.02)


@pytest.mark.parametrize(
    "mounting", [Mounting(stiffness=600e3), Mounting(mass=5000), Mounting(support_stiffness=2e6)]
)
def test_stiffness_mass_and_support_move_the_optimum_as_duans_formulas_say(cables, mounting):
    cable = cables["stonecutters"]
    swept = sweep(Goal(cable, (3,), 0.0044), mounting, 5.36)
    assert swept.single == pytest.approx(duan_optimum(cable, mounting.device(5.36), 3), rel=0.02)
    assert swept.single[1] != pytest.approx(0.005, rel=0.05)


def test_every_modes_optimum_beats_its_neighbours_on_the_exact_model(cables):
    goal = Goal(cables["stonecutters"], modes_at_risk(cables["stonecutters"]), 0.0044)
    assert len(goal.numbers) == 13
    for index, optimum in enumerate(sweep(goal, Mounting(), 12.14).optima):
        tried = [goal.modes([Mounting().device(12.14, optimum * factor)]) for factor in (0.98, 1, 1.02)]
        assert np.argmax([goal.damping_in(modes)[index] for modes in tried]) == 1


def test_one_setting_for_several_modes_is_the_geometric_mean_on_a_string(cables):
    goal = Goal(replace(cables["stonecutters"], axial_stiffness=None), (1, 2, 3, 4), 0.0044)
    coefficient, damping = sweep(goal, Mounting(), 5.36).single
    assert coefficient == pytest.approx(826e3 / 2, rel=0.015)
    assert damping == pytest.approx(0.01 * 2 / 5, rel=0.015)


def test_a_sagged_stay_falls_on_the_generalised_universal_curve(cables):
    cable = cables["stonecutters"]
    swept = sweep(Goal(cable, (1,), 0.0044), Mounting(), 5.36)
    kappa, damping = generalised(cable, Mounting().device(5.36), 1, swept.damping[0], swept.coefficients)
    assert damping == pytest.approx(universal_curve(kappa), rel=0.03)


def test_force_and_stroke_at_the_optimum_are_krenks(cables):
    # The damper takes 1/√2 of the free stroke, and of the force that would lock it.
    work = duty(Goal(cables["stonecutters"], (2,), 0.0044), Mounting().device(5.36, 416e3), 2, 0.2)
    slope = 0.2 * 2 * math.pi / 536
    assert (work.force, work.stroke) == pytest.approx(np.array([6167e3, 5.36]) * slope / 2**0.5, rel=0.02)


def test_a_lower_position_than_the_lowest_misses_the_aim(cables):
    goal = Goal(cables["alamillo"], (1, 2, 3, 4, 5, 6), 0.00817, 1.2)
    position = place_fixed(goal, Mounting()).position
    lower, there = (sweep(goal, Mounting(), at).single[1] for at in (0.99 * position, position))
    assert lower < goal.aim <= there


@pytest.mark.parametrize(("wanted", "reached", "position"), [(0.0075, True, 5.02), (0.02, False, 6.84)])
def test_the_search_copes_with_damping_that_falls_again(cables, wanted, reached, position):
    def hump(at):
        return 0.01 - 0.00125 * abs(at - 7) if 4.6 < at < 8 else 0.001

    placing = lowest_position(Goal(cables["two-rubber"], (1,), wanted), hump)
    assert (placing.reached, placing.position) == (reached, pytest.approx(position, abs=0.05))
