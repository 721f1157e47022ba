import numpy as np
import pytest
from scipy.signal import welch

from bridge.structure import Cable, Sensor, Stay
from mechanics.devices import devices_at_rest, friction_and_damping
from mechanics.modes import solve_modes
from staywatch.simulation import signals
from staywatch.simulation.layout import simulated_bridge
from staywatch.simulation.truth import Truth, draw_truth
from tuning.criteria import required_damping
from tuning.prediction import predict

TRUTHS = draw_truth(simulated_bridge(), np.random.default_rng(0))


def test_a_strings_record_has_its_harmonics_and_gravity():
    stay = Stay("S", Cable(100, 50, 0.13, 2e6, inclination=np.pi / 3, ends="pinned"))
    samples = signals.accelerations(
        Truth(stay, stay.cable), Sensor("z", 9), {}, 1200, 20, np.random.default_rng(0)
    )
    frequencies, density = welch(samples, 20, nperseg=2000)
    for n in range(1, 7):
        near = np.abs(frequencies - n) < 0.1
        assert frequencies[near][density[near].argmax()] == pytest.approx(n, abs=0.011)
    assert samples.mean() == pytest.approx(9.81 / 2, abs=1e-3)


@pytest.mark.parametrize("truth", TRUTHS, ids=lambda truth: truth.stay.id)
def test_only_the_underdamped_stay_truly_lacks_damping(truth):
    dampings = [prediction.damping for prediction in predict(truth.stay, truth.cable, "in", {})]
    if not dampings:
        modes = solve_modes(truth.cable, devices_at_rest(truth.stay.dampers), 8)
        dampings = modes.damping[modes.frequencies < 3]
    assert all(zeta > required_damping(truth.stay) for zeta in dampings) == (truth.fault != "underdamped")


def test_buffeting_is_too_weak_to_make_an_mr_damper_slip():
    for truth in (truth for truth in TRUTHS if any(damper.adjustable for damper in truth.stay.dampers)):
        modes = solve_modes(truth.cable, devices_at_rest(truth.stay.dampers), 20)
        accelerations = signals.BUFFETING * np.sqrt(0.005 / modes.damping) * modes.frequencies ** (-1 / 3)
        force = np.linalg.norm(modes.element_forces[:, 0] * accelerations / np.abs(modes.roots) ** 2)
        assert 4 * force < friction_and_damping(truth.stay.dampers[0])[0]
