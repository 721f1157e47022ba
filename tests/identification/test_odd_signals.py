"""Whatever a faulty instrument sends, the answer is a status, and never a cable."""

import numpy as np
import pytest
from scipy.signal import chirp, lfilter, sawtooth, square

from bridge.records import Record
from bridge.structure import bare_stay
from identification.identify import identify


def odd_signals(size, rng):
    time, noise = np.arange(size) / 100, rng.normal(size=size)
    turns = 2 * np.pi * rng.uniform(0.3, 20) * time
    return {
        "square": square(turns) + 0.01 * noise,
        "sawtooth": sawtooth(turns),
        "sweep": chirp(time, 0.5, time[-1], 30),
        "step": (time > time[-1] / 3) + 1e-3 * noise,
        "walk": np.cumsum(noise),
        "two-level": np.sign(noise),
        "coarse": np.round(0.4 * noise),
        "clicks": (rng.random(size) < 0.002) + 1e-4 * noise,
        "heavy tails": rng.standard_cauchy(size),
        "low-pass": lfilter([1], np.poly([0.9] * 4), noise),
        "echo": noise + 0.9 * np.roll(noise, rng.integers(20, 200)),
        "looped": np.resize(noise[: rng.integers(50, 400)], size),
        "sieve": np.where(rng.random(size) < 0.3, np.nan, noise),
        "tiny": 1e-30 * (noise + np.sin(turns)),
        "huge": 1e30 * (noise + np.sin(turns)),
        "one swing": np.exp(-time / 2) * np.sin(turns),
    }


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [300, 2501, 20_000])
@pytest.mark.parametrize("kind", odd_signals(9, np.random.default_rng(0)))
def test_an_odd_signal_is_no_cable(kind, size):
    for seed in range(2):
        samples = odd_signals(size, np.random.default_rng([seed, size]))[kind]
        result = identify(
            Record(np.tile(samples[:, None], 1 + seed), 100.0, ("a", "b")[: 1 + seed]), bare_stay(100, 50)
        )
        assert result.status != "ok"
        assert result.reason
