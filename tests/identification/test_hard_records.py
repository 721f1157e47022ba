"""Records as a real bridge gives them. The truth comes from the simulator, which the analysis never sees."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import hilbert, lfilter

from benchmarks.identification_accuracy.records import (
    RATE,
    ambient,
    draw_case,
    draw_stay,
    draw_truth,
    machine,
    sensed,
)
from bridge.records import Record
from bridge.structure import Damper, Sensor, bare_stay
from identification.identify import identify
from mechanics.devices import Device
from mechanics.modes import solve_modes
from mechanics.sag import string_frequency

SIZE = 60_000
TIME = np.arange(SIZE) / RATE
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=range(2))
def seed(request):
    return request.param


def analysed(case, samples=None, **options):
    record = case.record if samples is None else replace(case.record, samples=samples.reshape(-1, 1))
    return identify(record, case.stay, case.stay.sensors, **options)


def assert_right(result, truth, tension=0.005, plane="in", least=9, frequency=0.012):
    assert result.status == "ok", result.reason
    assert result.tension == pytest.approx(truth.tension, rel=tension)
    assert abs(result.tension - truth.tension) < 4 * result.tension_std
    first = [mode for mode in result.modes if mode.number <= 12 and mode.plane == plane]
    assert len(first) >= least
    for mode in first:
        assert np.abs(mode.frequency / truth.frequencies[truth.numbers == mode.number] - 1).min() < frequency


def median_damping_ratio(result, truth):
    modes = [mode for mode in result.modes if mode.number <= 12]
    return np.median([mode.damping / truth.damping[mode.number - 1] for mode in modes])


@pytest.mark.parametrize(("count", "length"), [(1, 9000), (4, 2000), (30, 100)])
def test_gaps_are_reported_and_do_not_broaden_the_modes(seed, count, length):
    case = draw_case("ordinary", seed)
    samples = case.record.samples.copy()
    for start in (
        length
        + np.random.default_rng(seed).choice(SIZE // length // 2 - 1, count, replace=False) * 2 * length
    ):
        samples[start : start + length] = np.nan
    result = analysed(case, samples)
    assert_right(result, case.truth)
    assert [gap[1] for gap in result.gaps] == [length / RATE] * count
    assert result.filled == pytest.approx(1 - count * length / SIZE)
    assert median_damping_ratio(result, case.truth) == pytest.approx(1, abs=0.3)


def test_spikes_are_mended(seed):
    case, rng = draw_case("ordinary", seed), np.random.default_rng(seed)
    samples = case.record.samples.copy()
    samples[rng.choice(SIZE, 40), 0] += rng.choice([-1, 1], 40) * rng.uniform(1, 20, 40)
    result = analysed(case, samples)
    assert_right(result, case.truth, least=11)
    assert any("spikes" in note for note in result.notes)


@pytest.mark.parametrize(("share", "status"), [(0.004, "ok"), (0.1, "bad_signal")])
def test_light_clipping_is_noted_and_heavy_clipping_gives_no_tension(seed, share, status):
    case = draw_case("ordinary", seed)
    result = analysed(
        case, np.clip(case.record.samples, *np.quantile(case.record.samples, [share / 2, 1 - share / 2]))
    )
    assert result.status == status
    assert "clip" in (result.reason or " ".join(result.notes))
    assert result.tension == (pytest.approx(case.truth.tension, rel=0.005) if status == "ok" else None)


@pytest.mark.parametrize(
    ("samples", "status", "reason"),
    [
        (np.full(SIZE, 9.81), "bad_signal", "flat"),
        (np.zeros(SIZE), "bad_signal", "flat"),
        (np.full(SIZE, np.nan), "no_data", "no samples"),
        (np.empty(0), "no_data", "no samples"),
        (np.random.default_rng(0).normal(size=300), "no_data", "this stay needs"),
        (np.random.default_rng(0).normal(size=SIZE), "no_cable", "noise"),
        (np.sin(2 * np.pi * 5 * TIME), "no_cable", "tones"),
        (np.arange(SIZE) * 1e-3, "bad_signal", "flat"),
    ],
    ids=["stuck", "zero", "missing", "empty", "short", "noise", "sine", "ramp"],
)
def test_a_useless_channel_gives_a_reason_and_no_tension(samples, status, reason):
    result = analysed(draw_case("noise", 0), samples)
    assert (result.status, result.tension, result.modes) == (status, None, ())
    assert reason in result.reason


def test_a_dead_channel_beside_a_good_one_is_left_out():
    case = draw_case("ordinary", 0)
    record = Record(np.c_[np.zeros(SIZE), case.record.samples], RATE, ("dead", "good"))
    result = identify(record, case.stay, [Sensor("dead", 30.0), *case.stay.sensors])
    assert_right(result, case.truth)
    assert "dead is flat" in result.notes[0]


def test_a_partly_filled_window_is_analysed_and_says_how_full_it_was(seed):
    case = draw_case("ordinary", seed)
    result = analysed(case, np.where(TIME < 480, np.nan, case.record.samples[:, 0]))
    assert_right(result, case.truth, frequency=0.02)
    assert (result.filled, result.gaps) == (pytest.approx(0.2), ())


@pytest.mark.parametrize("growing", [False, True])
@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_storm_keeps_its_number_and_amplitude_and_its_overtones_are_no_modes(seed, number, growing):
    case, rng = draw_case("ordinary", seed), np.random.default_rng(seed)
    frequency, shape = case.truth.frequencies[number - 1], case.truth.at_sensor[number - 1]
    amplitude = 0.15 * (1 / (1 + np.exp((300 - TIME) / 40)) if growing else 1 + 0.1 * np.sin(TIME / 37))
    phase = 2 * np.pi * frequency * TIME + lfilter([1], [1, -1.99, 0.99], rng.normal(0, 2e-5, SIZE))
    level = amplitude * shape * (2 * np.pi * frequency) ** 2
    overtones = sum(0.1 / order * np.cos(order * phase) for order in range(2, 9))
    result = analysed(
        case, case.record.samples[:, 0] + level * (np.cos(phase) + overtones * amplitude / 0.15)
    )
    assert_right(result, case.truth, least=6, frequency=0.02)
    largest, second = sorted(result.modes, key=lambda mode: -(mode.amplitude or 0))[:2]
    assert (largest.number, largest.amplitude) == (number, pytest.approx(amplitude.max(), rel=0.07))
    assert largest.final_amplitude == pytest.approx(amplitude[-3000:].mean(), rel=0.07)
    assert second.amplitude < 0.25 * largest.amplitude
    assert all(abs(other.frequency / frequency % 1 - 0.5) < 0.49 for other in result.other_modes)


def test_a_storm_and_its_overtones_alone_are_not_a_cable_of_four_times_the_tension(seed):
    case, rng = draw_case("ordinary", seed), np.random.default_rng(seed)
    pole = np.exp(2j * np.pi * case.truth.frequencies[1] * TIME)
    wander = hilbert(np.convolve(rng.normal(size=SIZE), np.hanning(6000), "same"))
    motion = (pole * wander / np.abs(wander).std()).real
    record = sensed(motion + 0.05 * motion**2 + 0.01 * motion**3 + 0.002 * motion**4, 0.01, rng)
    assert analysed(case, record.samples).status == "no_cable"


def test_a_machine_whose_speed_wanders_is_not_a_cable(seed):
    rng = np.random.default_rng(seed)
    assert identify(sensed(machine(SIZE, rng, 8, wander=0.003), 0.1, rng)).status == "no_cable"


def both_planes(kind, seed):
    rng = np.random.default_rng(seed)
    stay, real = draw_stay(kind, rng)
    truths = [draw_truth(stay, real, 25, rng, plane) for plane in ("in", "out")]
    return stay, truths, np.array([ambient(truth, SIZE, rng) for truth in truths]), rng


@pytest.mark.parametrize("kind", ["ordinary", "long", "mr-stuck"])
@pytest.mark.parametrize("degrees", [0, 25])
def test_two_axes_give_each_plane_its_own_modes_even_when_askew(seed, kind, degrees):
    stay, truths, motions, rng = both_planes(kind, seed)
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    axes = np.hstack([sensed(axis, 0.05, rng).samples for axis in [[cos, -sin], [sin, cos]] @ motions])
    sensors = [stay.sensors[0], replace(stay.sensors[0], id="S-y", plane="out")]
    result = identify(Record(axes, RATE, ("z", "y")), stay, sensors)
    for plane, truth in zip(("in", "out"), truths, strict=True):
        assert_right(result, truth, plane=plane, least=11)
        modes = [mode for mode in result.modes if mode.plane == plane and 3 < mode.number <= 20]
        errors = [abs(mode.damping - truth.damping[mode.number - 1]) / mode.damping_std for mode in modes]
        assert np.median(errors) < 2
    assert len(result.other_modes) <= 3


@pytest.mark.parametrize("crosstalk", [0.4, 1.5])
def test_one_askew_axis_is_not_misled_by_the_plane_that_the_damper_leaves_free(seed, crosstalk):
    stay, truths, motions, rng = both_planes("mr-stuck", seed)
    result = identify(sensed(motions[0] + crosstalk * motions[1], 0.05, rng), stay, stay.sensors)
    assert_right(result, truths[0], least=7)
    assert_right(result, truths[1], plane="out", least=3)


def test_a_sensor_at_midspan_misses_the_even_modes_and_numbers_the_odd_ones(seed):
    rng = np.random.default_rng(seed)
    stay, real = draw_stay("ordinary", rng)
    stay = replace(stay, sensors=(Sensor("S-z", real.length / 2),))
    truth = draw_truth(stay, real, 24, rng)
    result = identify(sensed(ambient(truth, SIZE, rng), 0.05, rng), stay, stay.sensors)
    assert_right(result, truth, least=6)
    assert all(mode.number % 2 for mode in result.modes)


def test_both_halves_of_a_mode_split_by_a_tuned_mass_are_found(seed):
    rng = np.random.default_rng(seed)
    stay, real = draw_stay("ordinary", rng)
    mass, omega = 0.02 * real.mass * real.length, 4 * np.pi * string_frequency(real)
    tuned = Damper(
        "t", "tmd", real.length / 4, mass=mass, stiffness=mass * omega**2, damping=0.05 * mass * omega
    )
    stay = replace(stay, dampers=(tuned,))
    truth = draw_truth(stay, real, 20, rng)
    result = identify(sensed(ambient(truth, SIZE, rng), 0.02, rng), stay, stay.sensors)
    assert_right(result, truth)
    assert [mode.number for mode in result.modes[:4]] == [1, 2, 2, 3]


@pytest.mark.parametrize("strength", [0.0, 0.5, 100.0])
def test_the_error_bar_holds_when_a_damper_is_not_as_stated(seed, strength):
    rng = np.random.default_rng(seed)
    stay, real = draw_stay("viscous", rng)
    worn = replace(stay, dampers=(replace(stay.dampers[0], damping=strength * stay.dampers[0].damping),))
    truth = draw_truth(worn, real, 25, rng)
    result = identify(sensed(ambient(truth, SIZE, rng), 0.1, rng), stay, stay.sensors)
    # A dead damper and a seized one leave the same damping, and frequencies that differ only in scale.
    assert_right(result, truth, 0.007 if strength == 0.5 else 0.07, frequency=0.02)
    assert ("The modes show dampers" in " ".join(result.notes)) == (strength != 0.5)


def test_a_calm_friction_damper_is_stuck_but_without_a_unit_the_error_bar_covers_both_states(seed):
    case = draw_case("mr-stuck", seed)
    assert analysed(case).grips == (("d", "stuck"),)
    result = identify(replace(case.record, quantity=None), case.stay, case.stay.sensors)
    swing = 2 * case.stay.dampers[0].position / case.stay.cable.length
    assert result.grips == (("d", "unsure"),)
    assert result.tension_std / result.tension > 0.15 * swing
    assert abs(result.tension - case.truth.tension) < 2 * result.tension_std
    assert all(mode.amplitude is None for mode in result.modes)


def test_a_damper_that_slips_in_strong_motion_is_not_taken_for_stuck(seed):
    rng = np.random.default_rng(seed)
    stay, real = draw_stay("mr-stuck", rng)
    sliding = replace(stay, dampers=(Damper("d", "viscous", stay.dampers[0].position, damping=12e3),))
    truth = draw_truth(sliding, real, 25, rng)
    record = sensed(ambient(truth, SIZE, rng), 0.02, rng)
    result = identify(replace(record, samples=1500 * record.samples), stay, stay.sensors, {"d": 0.0})
    assert result.grips == (("d", "slipping"),)
    assert_right(result, truth, 0.01)


def test_a_stay_past_frequency_crossover_is_numbered_by_descent(seed):
    rng = np.random.default_rng(seed)
    stay, real = draw_stay("long", rng)
    truth = draw_truth(stay, replace(real, tension=0.27 * stay.cable.tension), 40, rng)
    assert list(truth.numbers[:2]) == [2, 1]
    assert_right(
        identify(sensed(ambient(truth, SIZE, rng), 0.02, rng), stay, stay.sensors), truth, frequency=0.02
    )


def test_length_and_mass_alone_give_a_tension_and_say_what_was_assumed(seed):
    case = draw_case("ordinary", seed)
    result = identify(case.record, bare_stay(case.stay.cable.length, case.stay.cable.mass))
    assert_right(result, case.truth)
    assert "no sag correction" in " ".join(result.notes)


@pytest.mark.parametrize("lead", [0.0, 20.0])
def test_a_pluck_gives_each_mode_its_damping(seed, lead):
    rng = np.random.default_rng(seed)
    stay, real = draw_stay("ordinary", rng)
    modes = solve_modes(real, [Device(0.01 * real.length, damping=2e4)], 10)
    time = np.maximum(TIME[:18_000] - lead, 0.0)
    decays = np.exp(-2 * np.pi * np.outer(modes.frequencies * modes.damping, time))
    motion = (decays * np.sin(2 * np.pi * np.outer(modes.frequencies, time))).sum(axis=0)
    result = identify(sensed(50 * motion, 0.1, rng), stay, stay.sensors)
    found = [mode for mode in result.modes if mode.decay]
    assert len(found) >= 6
    for mode in found:
        assert mode.damping == pytest.approx(modes.damping[mode.number - 1], rel=0.05)


def test_a_rope_test_against_friction_shows_damping_rising_as_the_motion_dies(seed):
    case = draw_case("ordinary", seed)
    frequency, shape = case.truth.frequencies[1], case.truth.at_sensor[1]
    # Friction takes the same from every cycle, so that ζ = −(dA/dt)/ωA.
    omega, loss = 2 * np.pi * frequency, 0.1 / 120
    amplitude = np.clip(np.minimum(0.1 * (TIME - 40) / 20, 0.1 - loss * (TIME - 60)), 0.0, None)
    result = analysed(
        case, 0.05 * case.record.samples[:, 0] + amplitude * shape * omega**2 * np.sin(omega * TIME)
    )
    (mode,) = [mode for mode in result.modes if mode.number == 2]
    assert len(mode.decay) >= 4
    assert mode.decay[-1].damping > 2 * mode.decay[0].damping
    for step in mode.decay:
        assert step.damping == pytest.approx(loss / (omega * step.amplitude), rel=0.15)


@pytest.mark.parametrize(("damping", "seconds", "lead"), [(0.005, 120, 5), (0.001, 60, 0)])
def test_the_modes_of_a_plucked_string_keep_in_step_but_are_no_overtones(damping, seconds, lead):
    time, numbers = np.maximum(TIME[: seconds * 100] - lead, 0.0), np.arange(1, 9)[:, None]
    turns = 2 * np.pi * numbers * time
    motion = (np.exp(-damping * turns) * np.sin(turns) / numbers).sum(axis=0)
    result = identify(sensed(200 * motion, 0.3, np.random.default_rng(0)))
    assert [mode.number for mode in result.modes] == list(range(1, 9))
    assert [mode.damping for mode in result.modes] == pytest.approx([damping] * 8, rel=0.1)


@pytest.mark.parametrize("overtones", [0.0, 0.1])
def test_a_storm_that_dies_away_within_the_window_keeps_its_amplitude(seed, overtones):
    case = draw_case("ordinary", seed)
    omega, shape = 2 * np.pi * case.truth.frequencies[1], case.truth.at_sensor[1]
    share = 1 / (1 + np.exp((TIME - 250) / 30))
    motion = share * np.cos(omega * TIME) + overtones * np.sqrt(share) * np.cos(3 * omega * TIME)
    result = analysed(case, case.record.samples[:, 0] + 0.15 * shape * omega**2 * motion)
    assert_right(result, case.truth, least=7, frequency=0.02)
    largest = max(result.modes, key=lambda mode: mode.amplitude or 0)
    assert (largest.number, largest.amplitude) == (2, pytest.approx(0.15, rel=0.07))
    assert largest.final_amplitude < 0.005
