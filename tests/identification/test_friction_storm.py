"""A stay stepped in time with real stick and slip. Its third overtone can be stronger than its mode."""

import numpy as np
import pytest

import staywatch
from bridge.structure import Cable, Damper, Sensor, Stay
from mechanics.stepping import advance, build_model

RATE = 50
CABLE = Cable(292, 60, 0.2, 4.13e6, bending_stiffness=1e4, ends="pinned")
STAY = Stay("S", CABLE, (Sensor("z", 14.6),), (Damper("d", "friction", 8.76, damping=8e3, friction=3e3),))


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_limit_cycle_against_friction_gives_its_tension_and_raises_the_alarm(number):
    rng = np.random.default_rng(number)
    model = build_model(CABLE, STAY.dampers, interval=1 / RATE)
    loads = rng.normal(0, 30, (900 * RATE + 1, 20))
    # A push at the start, since the wind cannot move a stay that its damper holds fast.
    loads[: 20 * RATE, number - 1] += (
        3e3 * number * np.sin(2 * np.pi * 0.45 * number * np.arange(20 * RATE) / RATE)
    )
    wind = {"rain_wind": {number: 0.03}, "saturation": 0.4}
    grown = advance(model, model.at_rest(), 300, loads=loads[: 300 * RATE + 1], **wind)
    motion = advance(model, grown.end, 600, loads=loads[300 * RATE :], **wind)
    heard = model.basis.frequencies[:, None] < 0.4 * RATE
    samples = motion.acceleration(heard * model.basis.shapes([14.6]))

    result = staywatch.analyze(samples + rng.normal(0, 1e-3, samples.shape), RATE, STAY).to_dict()
    widest = max(result["modes"], key=lambda mode: mode["amplitude_m"] or 0)
    # A sine's mean square, along the span and in time, is a quarter of its amplitude squared.
    assert (widest["number"], widest["amplitude_m"]) == (
        number,
        pytest.approx(2 * np.sqrt(motion.mean_square().mean()), rel=0.15),
    )
    assert result["tension_kn"] == pytest.approx(4130, rel=0.02)
    assert {mode["plane"] for mode in result["modes"]} == {"in"}
    assert result["health"] == "alarm"


@pytest.mark.parametrize(("amplitude", "health"), [(0.25, "alarm"), (0.01, "unknown")])
def test_a_storm_that_hides_the_series_is_still_judged(amplitude, health):
    omega, time = 2 * np.pi * 0.9, np.arange(600 * RATE) / RATE
    samples = amplitude * np.sin(2 * np.pi * 14.6 / 292) * omega**2 * np.sin(omega * time)
    result = staywatch.analyze(
        samples + np.random.default_rng(0).normal(0, 0.01, len(time)), RATE, STAY
    ).to_dict()
    assert (result["status"], result["health"]) == ("no_cable", health)
    assert result["amplitude_m"] == (pytest.approx(amplitude, rel=0.05) if health == "alarm" else None)
