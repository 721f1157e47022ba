import math

import numpy as np
import pytest
from scipy.integrate import quad

from bridge.structure import Cable
from mechanics.turbulence import Site, gusts

HANGER = Cable(100, 50, 0.2, 3e6, inclination=math.pi / 2)


def test_the_basic_speed_is_the_mean_at_ten_metres_over_open_country():
    assert Site(26, "II").mean_speed(np.array([10.0])) == pytest.approx(26, rel=0.01)


@pytest.mark.parametrize("terrain", ["0", "III"])
def test_the_spectrum_holds_the_whole_variance(terrain):
    site = Site(terrain=terrain)
    variance = quad(lambda f: site.spectrum(np.array([50.0]), np.array([f]))[0, 0], 0, np.inf)[0]
    assert variance == pytest.approx(site.deviation**2, rel=1e-3)


def test_gusts_have_the_spectrum_and_davenports_coherence_between_distant_points():
    site, positions, frequencies = Site(), np.linspace(20, 50, 7), np.arange(1, 5) * 0.025
    random = np.random.default_rng(1)
    along, across = np.array(
        [gusts(site, HANGER, positions, frequencies, random) for _ in range(2000)]
    ).swapaxes(0, 1)
    power = np.mean(np.abs(along) ** 2, axis=0)
    assert power / 2 / 0.025 == pytest.approx(site.spectrum(10 + positions, frequencies), rel=0.1)
    coherence = np.mean(along[:, 0] * along[:, -1].conj(), axis=0).real / np.sqrt(power[0] * power[-1])
    speed = site.mean_speed(np.array([30.0, 60.0])).mean()
    assert coherence == pytest.approx(np.exp(-10 * frequencies * 30 / speed), abs=0.05)
    assert abs(np.corrcoef(along[:, 0, 0].real, across[:, 0, 0].real)[0, 1]) < 0.08
