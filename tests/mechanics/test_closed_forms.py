import math
from dataclasses import replace
from pathlib import Path

import pytest

from bridge.file import load_bridge
from mechanics import closed_forms
from mechanics.devices import Device
from mechanics.modes import solve_modes
from mechanics.sag import sag_parameter

REFERENCE = load_bridge(Path(__file__).parents[1] / "reference" / "stays.toml")
STONECUTTERS = REFERENCE.stay("stonecutters").cable
ALAMILLO = REFERENCE.stay("alamillo").cable
STRING = replace(STONECUTTERS, axial_stiffness=None)


@pytest.mark.parametrize("stiffer", [1, 10, 40])
def test_irvine_has_the_exact_frequencies_on_both_sides_of_crossover(stiffer):
    cable = replace(STONECUTTERS, axial_stiffness=stiffer * STONECUTTERS.axial_stiffness)
    exact = solve_modes(cable)
    assert [closed_forms.irvine_frequency(cable, n) for n in exact.numbers] == pytest.approx(
        exact.frequencies
    )


def test_the_first_two_modes_cross_at_four_pi_squared():
    assert closed_forms.irvine_wavenumber(4 * math.pi**2, 1) == pytest.approx(2 * math.pi)


def test_stonecutters_has_the_sag_coefficients_that_duan_reports():
    fitted = closed_forms.fitted_sag_coefficients(sag_parameter(STONECUTTERS), 1)
    assert fitted == pytest.approx((1.352, 1.094), abs=1e-3)


@pytest.mark.parametrize("lambda2", [0, 0.1, 1, 2.68, 10])
@pytest.mark.parametrize("number", [1, 2, 3])
def test_duans_fits_are_as_close_as_he_says(lambda2, number):
    full = closed_forms.sag_coefficients(lambda2, number)
    assert closed_forms.fitted_sag_coefficients(lambda2, number) == pytest.approx(full, rel=0.025)


@pytest.mark.parametrize(
    ("position", "coefficients", "percents"),
    [
        (5.36, [760, 410, 280], [0.37, 0.50, 0.50]),
        (6.14, [660, 360, 240], [0.42, 0.57, 0.57]),
        (6.91, [590, 320, 210], [0.48, 0.65, 0.65]),
        (7.68, [530, 290, 190], [0.53, 0.72, 0.72]),
    ],
)
def test_duans_tables_2_and_3_are_reproduced(position, coefficients, percents):
    optima = [closed_forms.duan_optimum(STONECUTTERS, Device(position), n) for n in (1, 2, 3)]
    assert [c / 1000 for c, _ in optima] == pytest.approx(coefficients, abs=12)
    assert [100 * zeta for _, zeta in optima] == pytest.approx(percents, abs=0.015)
    exact = [solve_modes(STONECUTTERS, [Device(position, 1000 * c)], 3).damping for c in coefficients]
    assert [100 * exact[n][n] for n in range(3)] == pytest.approx(percents, abs=0.011)


@pytest.mark.parametrize(
    "mounting",
    [{}, {"stiffness": 4e5}, {"mass": 2e4}, {"stiffness": 1e5, "mass": 200, "support_stiffness": 2e6}],
)
@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_generalised_universal_curve_follows_the_exact_model(mounting, number):
    best, peak = closed_forms.duan_optimum(STONECUTTERS, Device(5.36, **mounting), number)
    for share in (0.3, 1, 3):
        device = Device(5.36, share * best, **mounting)
        exact = solve_modes(STONECUTTERS, [device], 3).damping[number - 1]
        assert closed_forms.duan_damping(STONECUTTERS, device, number) == pytest.approx(exact, rel=0.04)
        assert exact == pytest.approx(peak * 2 * share / (1 + share**2), rel=0.04)


@pytest.mark.parametrize("coefficient", [1e5, 4e5, 2e6])
def test_krenks_asymptote_follows_the_exact_model_from_either_end(coefficient):
    exact = solve_modes(STRING, [Device(5.36, coefficient)], 3).damping
    for position in (5.36, 536 - 5.36):
        asymptote = [closed_forms.krenk_damping(STRING, position, coefficient, n) for n in (1, 2, 3)]
        assert asymptote == pytest.approx(exact, rel=0.025)


def test_alamillo_has_the_dampers_that_naranjo_perez_reports():
    assert closed_forms.pacheco_coefficient(ALAMILLO, 8.76) == pytest.approx(164e3, rel=0.01)
    assert closed_forms.krenk_damping(ALAMILLO, 8.76, 48e3, 1) == pytest.approx(0.0080, abs=1e-4)
    high = [closed_forms.krenk_damping(ALAMILLO, 8.76, 164e3, n) for n in (4, 5, 6)]
    assert high == pytest.approx([0.0073, 0.0059, 0.0050], rel=0.04)
