import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from bridge.file import load_bridge
from bridge.structure import Cable
from mechanics.devices import Device, devices_at_rest
from mechanics.modes import solve_modes
from mechanics.sag import sag, sag_parameter, string_frequency
from tests.mechanics.finite_elements import finite_element_modes

REFERENCE = Path(__file__).parents[1] / "reference"
STAYS = {stay.id: stay for stay in load_bridge(REFERENCE / "stays.toml").stays}


def modes_of(name, **options):
    return solve_modes(STAYS[name].cable, devices_at_rest(STAYS[name].dampers), **options)


@pytest.mark.parametrize("name", STAYS)
def test_reference_modes_are_matched(name):
    with (REFERENCE / "modes.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["stay"] == name]
    modes = modes_of(name)
    assert modes.frequencies == pytest.approx([float(row["frequency_hz"]) for row in rows], rel=1e-4)
    assert modes.damping == pytest.approx([float(row["damping_ratio"]) for row in rows], rel=5e-3, abs=1e-6)


def test_stonecutters_has_the_sag_that_duan_reports():
    assert sag(STAYS["stonecutters"].cable) == pytest.approx(5.97, abs=0.005)
    assert sag_parameter(STAYS["stonecutters"].cable) == pytest.approx(2.68, abs=0.005)


def test_numbers_survive_frequency_crossover():
    assert list(modes_of("past-crossover").numbers) == [2, 1, 3, 4, 5, 6]
    assert list(modes_of("past-crossover", plane="out").numbers) == [1, 2, 3, 4, 5, 6]


def test_a_damper_that_lifts_one_mode_past_another_does_not_swap_their_numbers():
    cable = replace(STAYS["past-crossover"].cable, bending_stiffness=0.0, axial_stiffness=1.04e8)
    assert list(solve_modes(cable, count=2).numbers) == [2, 1]
    modes = solve_modes(cable, [Device(2.0, locked=True), Device(98.0, locked=True)], count=2)
    at_midspan = np.abs(modes.shapes(50.0)[:, 0])
    assert list(modes.numbers) == [1, 2]
    assert at_midspan == pytest.approx([1, 0], abs=1e-3)


def test_both_halves_of_a_split_mode_share_its_number():
    assert list(modes_of("tmd-midspan").numbers) == [1, 1, 2, 3, 4, 5]


def test_a_tuned_mass_at_the_quarter_point_gives_the_damping_of_cai_and_wu():
    cable = STAYS["tmd-midspan"].cable
    omega = 4 * np.pi * string_frequency(cable)
    device = Device(93 / 4, 2 * 0.0254 * 212.2 * omega, 212.2 * omega**2, mass=212.2, tuned_mass=True)
    modes = solve_modes(cable, [device], count=4)
    assert list(modes.numbers) == [1, 2, 2, 3]
    assert modes.damping[1:3] == pytest.approx([0.0100, 0.0141], abs=1e-4)


@pytest.mark.parametrize(
    ("second", "damping"), [(1, 0.0284), (2, 0.0251), (5, 0.0195), (10, 0.0171), (40, 0.0151)]
)
def test_two_rubber_dampers_give_the_damping_of_nguyen(second, damping):
    stay = STAYS["two-rubber"]
    low, high = devices_at_rest(stay.dampers)
    modes = solve_modes(stay.cable, [low, replace(high, stiffness=second * high.stiffness)], count=1)
    assert modes.damping[0] == pytest.approx(damping, abs=1e-4)


def test_alamillo_out_of_plane_has_the_frequencies_of_naranjo_perez():
    assert modes_of("alamillo", plane="out").frequencies[[0, 5]] == pytest.approx([0.4505, 2.7033], rel=1e-3)


def test_a_locked_damper_takes_the_force_that_the_slope_of_a_string_gives():
    cable = Cable(length=100, mass=50, diameter=0.2, tension=3.2e6, ends="pinned")
    modes = solve_modes(cable, [Device(3.0, locked=True)], count=4)
    assert modes.frequencies == pytest.approx(np.arange(1, 5) * string_frequency(cable) / 0.97)
    assert np.abs(modes.element_forces[:, 0]) == pytest.approx(3.2e6 * np.arange(1, 5) * np.pi / 97, rel=2e-3)


def random_stay(seed):
    rng = np.random.default_rng(seed)
    length, mass = rng.uniform(20, 500), rng.uniform(30, 120)
    tension = mass * rng.uniform(80, 300) ** 2
    cable = Cable(
        length=length,
        mass=mass,
        diameter=0.2,
        tension=tension,
        inclination=rng.uniform(0, 1.2),
        axial_stiffness=mass * 2.4e7,
        bending_stiffness=tension * (length / np.exp(rng.uniform(np.log(12), np.log(400)))) ** 2,
        ends=rng.choice(["clamped", "pinned"]),
        anchorage_stiffness=rng.choice([None, 2e7]),
    )
    impedance, spring = np.sqrt(tension * mass), tension / length
    devices = []
    for kind in rng.choice(["viscous", "rubber", "locked", "tuned"], rng.integers(1, 4)):
        position = length * rng.choice(
            [rng.uniform(0.01, 0.08), rng.uniform(0.92, 0.99), rng.uniform(0.1, 0.9)]
        )
        mount = {"mass": rng.choice([0, 200]), "support_stiffness": rng.choice([None, 200 * spring])}
        if kind == "tuned":
            weight, omega = 0.02 * mass * length, 2 * np.pi * string_frequency(cable) * rng.uniform(0.8, 4)
            dashpot = 2 * weight * omega * 10 ** rng.uniform(-2, 0.5)
            devices.append(Device(position, dashpot, weight * omega**2, mass=weight, tuned_mass=True))
        elif kind == "rubber":
            devices.append(Device(position, 0, spring * rng.uniform(3, 60), rng.uniform(0.1, 0.7), **mount))
        else:
            dashpot = impedance * 10 ** rng.uniform(-1, 1.5)
            devices.append(Device(position, dashpot, spring, locked=kind == "locked", **mount))
    return cable, devices, rng.choice(["in", "out"])


@pytest.mark.parametrize("seed", range(30))
def test_no_root_that_finite_elements_find_is_missed(seed):
    cable, devices, plane = random_stay(seed)
    omega, nodes, motion = finite_element_modes(cable, devices, 8, plane)
    modes = solve_modes(cable, devices, 8, plane)
    assert modes.roots == pytest.approx(omega, rel=1e-3)
    for exact, meshed in zip(modes.shapes(nodes), motion, strict=True):
        assert abs(np.vdot(exact, meshed)) > 0.999 * np.linalg.norm(exact) * np.linalg.norm(meshed)
        assert 0.9 < np.abs(exact).max() < 1.02


def test_the_work_done_on_the_strokes_accounts_for_the_damping():
    modes = modes_of("stonecutters-real-damper")
    cable, device = modes.span.cable, modes.span.devices[0]
    x = np.linspace(0, cable.length, 4001)
    modal_mass = cable.mass * np.trapezoid(np.abs(modes.shapes(x)) ** 2, x)
    dissipation = device.damping * np.abs(modes.strokes[:, 0]) ** 2
    assert dissipation / (2 * modal_mass * np.abs(modes.roots)) == pytest.approx(modes.damping, rel=0.01)


def test_following_modes_arrives_where_solving_afresh_does():
    modes = modes_of("stonecutters-real-damper", count=40)
    slack = replace(modes.span.cable, tension=5.2e6)
    assert modes.follow(slack).roots == pytest.approx(solve_modes(slack, modes.span.devices, 40).roots)
