import math
from dataclasses import replace

import numpy as np
import pytest

from bridge.structure import Cable
from mechanics.devices import devices_at_rest
from tuning.design.combined import best_beside, best_pair, on_support, one_end_and_both
from tuning.design.goal import Goal
from tuning.design.rubber import Rubber, against_stiffness, best_rubber
from tuning.design.viscous import Mounting

PHI = math.pi * 3200e3 / 100
# Nguyen et al. (2024) give no cable. T/L = 70 kN/m was fitted to their results.
FITTED = Goal(Cable(100, 50, 0.2, 7e6, ends="pinned", inherent_damping=0), (1,), 0.01)
SOFT = Mounting(support_stiffness=2e6)


@pytest.fixture
def goal(cables):
    return Goal(cables["two-rubber"], (1,), 0.01)


def test_two_rubbers_give_nguyens_tables_2_to_4(goal):
    def damping(stiffness, loss):
        return goal.least(devices_at_rest([Rubber(loss).damper(3, stiffness), Rubber(12).damper(97, PHI)]))

    by_spring = [damping(phi * PHI, 12) for phi in (1, 2, 5, 10, 40)]
    assert by_spring == pytest.approx([0.0284, 0.0251, 0.0195, 0.0171, 0.0151], abs=1e-4)
    by_loss = [damping(1e3 * k, loss) for k, loss in ((100, 12), (200, 6), (500, 3), (1000, 2), (1500, 1.5))]
    assert by_loss == pytest.approx([0.0284, 0.0273, 0.0248, 0.0223, 0.0207], abs=1e-4)


def test_the_best_spring_factor_is_nguyens_one_to_the_step_of_their_grid(goal):
    dampers, damping = best_rubber(goal, Rubber(12), (3, 97))
    assert [damper.stiffness / PHI for damper in dampers] == pytest.approx([1, 1], abs=0.1)
    assert 0.0284 <= damping < 0.0286


def test_rubbers_at_unequal_distances_each_get_the_strings_closed_form(goal):
    dampers, damping = best_rubber(goal, Rubber(0.4), (1, 98))
    size = math.hypot(1, 0.4)
    assert [damper.stiffness for damper in dampers] == pytest.approx([3200e3 / size, 1600e3 / size], rel=0.05)
    assert damping == pytest.approx(0.03 * 0.4 / (2 * (1 + size)), rel=0.03)


def test_bending_at_a_clamped_end_asks_for_stiffer_rubber_and_gives_less(goal):
    stiff = replace(goal, cable=replace(goal.cable, bending_stiffness=3e6, ends="clamped"))
    (string, ideal), (beam, real) = (best_rubber(each, Rubber(), (3, 97)) for each in (goal, stiff))
    assert beam[0].stiffness > 1.5 * string[0].stiffness
    assert real < 0.9 * ideal
    assert against_stiffness(stiff, beam, np.array([0.95, 1, 1.05])).argmax() == 1


def test_a_viscous_damper_on_a_soft_support_with_rubber_gives_nguyens_table_2():
    losses = (0.15, 0.25, 0.4, 1.0, 1.5, 2.5)
    found = np.array([best_beside(FITTED, SOFT, 3, Rubber(loss).damper(97, 1150e3)) for loss in losses])
    assert found[:, 1] == pytest.approx([0.0079, 0.0086, 0.0097, 0.0133, 0.0156, 0.0181], rel=0.05)
    assert found[:, 0] / math.sqrt(50 * 7e6) == pytest.approx(5, abs=0.2)


def test_one_end_gives_about_62_percent_of_both():
    one, both = one_end_and_both(FITTED, SOFT, 3, Rubber(0.4).damper(97, 1150e3))
    assert one / both == pytest.approx(0.616, abs=0.02)


def test_at_opposite_ends_the_joint_optimum_is_the_sum_of_the_two_alone():
    pair = best_pair(FITTED, SOFT, Rubber(), (3, 97))
    viscous, rubber = best_beside(FITTED, SOFT, 3, None)[1], best_rubber(FITTED, Rubber(), (97,))[1]
    assert pair.damping == pytest.approx(viscous + rubber, rel=0.03)
    # A support in series with the cable's T/a takes its share of the stroke.
    cost = on_support(FITTED, SOFT, pair, None) - pair.damping
    assert cost == pytest.approx(0.015 * (1 - 1 / (1 + 7e6 / 3 / 2e6)), rel=0.08)
