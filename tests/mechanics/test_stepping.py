from dataclasses import replace

import numpy as np
import pytest

from bridge.structure import Cable, CalibrationPoint, Damper
from mechanics.devices import devices_at_rest
from mechanics.friction import modes_by_number
from mechanics.stepping import advance, build_model

STRING = Cable(length=300, mass=60, diameter=0.2, tension=4e6, ends="pinned", inherent_damping=0)
STAY = replace(STRING, ends="clamped", bending_stiffness=9e5, axial_stiffness=1.3e9)
SAGGED = Cable(536, 110.6, 0.2, 6167e3, np.radians(19), 2.08e9, ends="pinned", inherent_damping=0)
VISCOUS = Damper("d", "viscous", 9.0, plane="both", damping=1e5)


def swing(motion, number):
    """Frequency and damping ratio of one coordinate, from its peaks and crossings after the first fifth."""
    q = motion.displacements[len(motion.displacements) // 5 :, number - 1]
    up = np.flatnonzero((q[:-1] < 0) & (q[1:] >= 0))
    frequency = 1 / np.polyfit(np.arange(len(up)), up - q[up] / (q[up + 1] - q[up]), 1)[0]
    peaks = np.maximum.reduceat(q, up)[:-1]
    return frequency / motion.model.interval, -np.polyfit(np.arange(len(peaks)), np.log(peaks), 1)[
        0
    ] / 2 / np.pi


@pytest.mark.parametrize("number", [1, 2, 3])
@pytest.mark.parametrize(
    ("cable", "dampers", "plane"),
    [
        (SAGGED, [replace(VISCOUS, position=5.36, damping=7.6e5)], "in"),
        (STAY, [VISCOUS], "out"),
        (STAY, [replace(VISCOUS, stiffness=1e5, mass=200, support_stiffness=5e6)], "in"),
        (STAY, [VISCOUS, Damper("r", "rubber", 294, stiffness=5e5, loss_factor=0.4)], "in"),
        (STAY, [VISCOUS, Damper("r", "rubber", 9, stiffness=2e5, loss_factor=0.4)], "in"),
        (STAY, [Damper("t", "tmd", 70, mass=360, stiffness=2600, damping=2500)], "in"),
    ],
)
def test_linear_dampers_give_the_exact_modes(cable, dampers, plane, number):
    exact = modes_by_number(cable, devices_at_rest(dampers, plane), 3, plane)
    exact = exact.select(np.lexsort((exact.damping, exact.numbers != number))[0])
    model = build_model(cable, dampers, plane, interval=0.01, rubber_mode=number)
    frequency, damping = swing(advance(model, model.swinging(number, 0.1), 30 / exact.frequencies[0]), number)
    assert frequency == pytest.approx(exact.frequencies[0], rel=1e-3)
    assert damping == pytest.approx(exact.damping[0], rel=0.02)


def test_a_stuck_damper_shortens_a_string_and_takes_no_energy():
    model = build_model(STRING, [Damper("d", "friction", 9.0, friction=1e6)])
    motion = advance(model, model.swinging(1, 0.1), 200)
    assert swing(motion, 1)[0] == pytest.approx(np.sqrt(4e6 / 60) / (2 * 291), rel=1e-3)
    assert not motion.strokes.any()
    assert motion.energy()[-500:].mean() == pytest.approx(motion.energy()[:500].mean(), rel=1e-3)


def test_friction_takes_its_force_times_the_distance_slid():
    model = build_model(STAY, [Damper("d", "friction", 9.0, friction=3e3)], interval=0.004)
    motion = advance(model, model.swinging(1, 0.2), 15)
    energy = motion.energy()
    assert energy[0] - energy[-1] == pytest.approx(
        3e3 * np.abs(np.diff(motion.strokes[:, 0])).sum(), rel=0.02
    )
    assert np.abs(motion.forces).max() == pytest.approx(3e3)


def test_a_steady_load_gives_the_parabola_of_a_string():
    model = build_model(replace(STRING, inherent_damping=0.05))
    load = 10 * 300 * model.basis.shapes(np.arange(0.5, 300)).mean(axis=1)
    motion = advance(model, model.at_rest(), 100, loads=np.tile(load, (5000, 1)))
    assert motion.displacement([150])[-1] == pytest.approx(10 * 300**2 / (8 * 4e6), rel=2e-3)


def test_rain_wind_grows_at_its_negative_damping_up_to_its_saturation():
    model = build_model(STRING, modes=6)
    growing = advance(model, model.swinging(2, 0.001), 60, rain_wind={2: 0.005})
    assert swing(growing, 2)[1] == pytest.approx(-0.005, rel=0.01)
    settled = advance(model, growing.end, 600, rain_wind={2: 0.005}, saturation=0.4)
    assert settled.displacements[-500:, 1].max() == pytest.approx(0.4, rel=0.01)


def test_the_force_follows_a_command_with_the_coils_lag():
    calibration = (CalibrationPoint(0, 0, 0), CalibrationPoint(1, 1e3, 0))
    model = build_model(STRING, [Damper("d", "mr", 9.0, calibration=calibration, max_current=1)])
    off = advance(model, model.swinging(1, 1.0), 0.1)
    on = advance(model, off.end, 0.2, currents={"d": 1.0}, coil_lag=0.2)
    assert on.end.currents["d"] == pytest.approx(1 - np.exp(-1), rel=0.01)
    assert abs(on.forces[-1, 0]) == pytest.approx(632, rel=0.04)
