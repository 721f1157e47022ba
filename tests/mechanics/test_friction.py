from dataclasses import replace

import numpy as np
import pytest

from bridge.structure import Cable, CalibrationPoint, Damper
from mechanics.devices import friction_and_damping
from mechanics.friction import damper_curves, devices_in_motion, modes_by_number

STRING = Cable(length=300, mass=60, diameter=0.2, tension=4e6, ends="pinned", inherent_damping=0)
STAY = replace(STRING, ends="clamped", bending_stiffness=9e5, axial_stiffness=1.3e9)
FRICTION = Damper("d", "friction", position=3.0, friction=3e3)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_string_has_its_best_friction_at_0_555_and_locks_at_0_785(number):
    (curve,) = damper_curves(STRING, [FRICTION], "in", 3)
    shares = np.linspace(0.01, 1, 400)
    balance = curve.balance(number, 0.1, shares * STRING.tension * 0.1 * number * np.pi / 300, 0.0)
    assert shares[balance.damping.argmax()] == pytest.approx(0.555, rel=0.03)
    assert shares[balance.stuck.argmax()] == pytest.approx(0.785, rel=0.02)
    assert balance.damping.max() == pytest.approx(0.5 * 0.01, rel=0.02)
    assert balance.damping[balance.stuck] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("dampers", "number"),
    [
        ([replace(FRICTION, damping=2e4)], 1),
        ([replace(FRICTION, position=9.0, stiffness=1e5, mass=100, support_stiffness=5e6)], 2),
        ([FRICTION, Damper("r", "rubber", 294, stiffness=5e5, loss_factor=0.4)], 3),
        ([replace(FRICTION, position=9.0, friction=3e4, damping=5e3)], 12),
        ([Damper("t", "tmd-mr", 150, mass=360, stiffness=2600)], 1),
    ],
)
def test_the_dashpot_found_takes_the_energy_of_the_friction_at_the_real_stroke(dampers, number):
    if dampers[0].tuned_mass:
        dampers = [
            replace(dampers[0], calibration=(CalibrationPoint(0, 150, 50), CalibrationPoint(1, 300, 50)))
        ]
    friction, viscous = friction_and_damping(dampers[0])
    devices = devices_in_motion(STAY, dampers, "in", {}, number, 0.2)
    modes = modes_by_number(STAY, devices, number, "in")
    mode = modes.select(np.lexsort((modes.damping, -modes.numbers))[0])
    stroke = 0.2 * abs(mode.strokes[0, -1])
    assert np.pi * (devices[-1].damping - viscous) * abs(mode.roots[0]) * stroke**2 == pytest.approx(
        4 * friction * stroke, rel=0.03
    )
    balance = damper_curves(STAY, dampers, "in", number)[0].balance(number, 0.2, friction, viscous)
    assert (balance.damping, balance.stroke) == pytest.approx((mode.damping[0], stroke), rel=0.03)


def test_two_dampers_at_one_point_act_as_one_of_twice_the_friction():
    pair = devices_in_motion(STAY, [FRICTION, replace(FRICTION, id="e")], "in", {}, 2, 0.2)
    assert pair == devices_in_motion(STAY, [replace(FRICTION, friction=6e3)], "in", {}, 2, 0.2)
    assert not pair[0].locked


def test_small_motion_leaves_a_damper_locked():
    assert devices_in_motion(STAY, [FRICTION], "in", {}, 1, 0.001)[0].locked
