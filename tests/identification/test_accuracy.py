"""A quick, seeded part of the benchmark. Its limits allow for the scatter of so few records."""

import numpy as np
import pytest
from scipy.signal import lfilter

import staywatch
from benchmarks.identification_accuracy.records import KINDS, NOT_CABLES, RATE, draw_case
from benchmarks.identification_accuracy.scoring import score_result, scored
from bridge.records import Record
from identification.conditioning import condition
from identification.poles import Pole
from identification.series import NoSeriesError, find_series
from identification.spectrum import spectrum_of
from identification.ssi import stabilise


@pytest.fixture(scope="module")
def runs():
    cases = [draw_case(kind, seed) for kind in KINDS for seed in range(900, 905)]
    return [(case, staywatch.analyze(case.record.samples, RATE, case.stay).to_dict()) for case in cases]


@pytest.fixture(scope="module")
def modes(runs):
    return [mode for case, result in runs for mode in score_result(case, result).values()]


def test_the_first_modes_are_found_and_numbered(runs, modes):
    assert len(modes) >= 0.96 * sum(len(scored(case.truth)) for case, _ in runs)


@pytest.mark.parametrize("quantity", ["frequency", "damping"])
def test_errors_are_near_the_statistical_limit_and_within_their_bars(modes, quantity):
    # Over 500 modes, a median scatters by 5 %: this is the benchmark's 1.3 and two such deviations.
    assert np.median([mode[quantity] for mode in modes]) < 1.43
    assert 0.88 < np.mean([mode[f"{quantity}_z"] < 1.96 for mode in modes]) < 0.99


def test_tensions_are_right_and_within_their_bars(runs):
    errors = np.array([result["tension_kn"] * 1e3 / case.truth.tension - 1 for case, result in runs])
    bars = np.array([result["tension_std_kn"] / result["tension_kn"] for _, result in runs])
    assert np.median(np.abs(errors)) < 0.002
    assert np.abs(errors).max() < 0.015
    assert np.mean(np.abs(errors) < 1.96 * bars) > 0.88
    assert np.median(np.abs(errors) / bars) > 0.2


@pytest.mark.parametrize("kind", NOT_CABLES)
def test_no_cable_is_reported_where_there_is_none(kind):
    for seed in range(900, 910):
        case = draw_case(kind, seed)
        assert staywatch.analyze(case.record.samples, RATE, case.stay).to_dict()["status"] == "no_cable"


def test_random_deck_modes_hardly_ever_pass_for_a_series():
    rng, passed = np.random.default_rng(1), 0
    for _ in range(400):
        frequencies = np.sort(rng.uniform(0.3, 4, rng.integers(3, 12)))
        try:
            find_series([Pole(f, 0.0015 * f, 0.01, 0.002, rng.random()) for f in frequencies], top=47)
        except NoSeriesError:
            continue
        passed += 1
    assert passed <= 1


def test_the_subspace_step_alone_separates_two_modes_that_make_one_peak():
    rng = np.random.default_rng(0)
    poles = np.exp(2 * np.pi * np.array([5.0, 5.12]) / 50 * (-0.015 + 1j))
    motions = [lfilter([1], [1, -2 * z.real, abs(z) ** 2], rng.normal(size=200_000)) for z in poles]
    spectrum = spectrum_of(condition(Record(np.array(motions).T @ [[1, 0.6], [1, -0.6]], 50.0, ("a", "b"))))
    found = stabilise(spectrum)
    near = np.abs(found.centres * spectrum.resolution - 5.06) < 0.3
    assert found.centres[near] * spectrum.resolution == pytest.approx([5.0, 5.12], abs=0.01)
    assert found.widths[near] / found.centres[near] == pytest.approx([0.015, 0.015], rel=0.2)
