from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, freqs

from bridge.structure import Cable, Damper
from mechanics.turbulence import Site
from tuning.design.buffeting import WATCHED, make_storm, respond
from tuning.design.goal import Goal
from tuning.design.motion import damping_of, design_for_motion
from tuning.design.viscous import Mounting

STRING = Cable(292, 60, 0.2, 4.13e6, ends="pinned", inherent_damping=0)
GOAL = Goal(STRING, (1, 2, 3, 4, 5, 6), 0.00817)
DASHPOT = Damper("d", "viscous", 8.76, "both", damping=80e3, stiffness=50e3)


@pytest.fixture(scope="module")
def storm():
    return make_storm(STRING, Site(deck_height=60), histories=1)


def test_the_stepped_response_is_that_of_a_sine_series_in_frequency(storm):
    n = np.arange(1, 2001)[:, None]
    natural = n * np.pi / 292 * np.sqrt(4.13e6 / 60)
    at_damper, watched = np.sin(n * np.pi * 0.03), np.sin(n * np.pi * WATCHED)
    whole, vibration = [], []
    for plane, share in (("in", 0.5), ("out", 1.0)):
        loads = storm.loads[plane][0, storm.lead_in :]
        omega = 2 * np.pi * np.fft.rfftfreq(len(loads), storm.interval)
        forces = np.zeros((len(n), len(omega)), complex)
        forces[:6] = np.fft.rfft(loads.T) * np.sinc(omega * storm.interval / (2 * np.pi)) ** 2
        air = share * 1.225 * 0.2 * 1.2 * storm.mean_speed / 60
        receptance = 1 / (60 * 146 * (natural**2 - omega**2 + 1j * air * omega))
        free, own = ((at_damper * receptance * each).sum(axis=0) for each in (forces, at_damper))
        push = -free / (own + 1 / (50e3 + 80e3j * omega))
        spectra = watched.T @ (receptance * (forces + at_damper * push))
        whole.append(np.fft.irfft(spectra))
        slow_removed = freqs(*butter(4, natural[0, 0] / 2, "highpass", analog=True), omega)[1]
        vibration.append(np.fft.irfft(spectra * slow_removed))
    response = respond(storm, [DASHPOT])
    assert response.amplitude == pytest.approx(np.hypot(*vibration).max(), rel=0.01)
    assert response.sway == pytest.approx(np.hypot(*whole).max(), rel=0.01)


def test_the_steady_deflection_is_the_parabolas(storm):
    drag = 0.5 * 1.225 * storm.mean_speed**2 * 0.2 * 1.2
    assert storm.mean_deflection == pytest.approx(drag * 292**2 / (8 * 4.13e6), rel=0.005)


def test_the_load_on_the_first_mode_has_the_spectrum_of_davenports_joint_acceptance():
    site = Site(deck_height=60)
    storm = make_storm(STRING, site, histories=12)
    loads = storm.loads["out"][:, storm.lead_in :, 0]
    frequencies = np.fft.rfftfreq(loads.shape[1], storm.interval)
    band = (frequencies > 0.3) & (frequencies < 0.6)
    measured = np.mean(np.abs(np.fft.rfft(loads)[:, band]) ** 2, axis=0) * 2 * 300 / loads.shape[1] ** 2
    decay = 16 * frequencies[band] * 292 / storm.mean_speed
    acceptance = (decay + 2 * np.pi**2 * (1 + np.exp(-decay)) / (decay**2 + np.pi**2)) / (decay**2 + np.pi**2)
    gusts = site.spectrum(np.array([60.0]), frequencies[band])[0]
    expected = (1.225 * 0.2 * 1.2 * storm.mean_speed * 292) ** 2 * gusts * acceptance
    assert np.mean(measured / expected) == pytest.approx(1.05, abs=0.12)


def test_friction_is_nonlinear_and_sticks_in_a_light_wind(storm):
    light = replace(storm, loads={plane: loads / 20 for plane, loads in storm.loads.items()})
    rubbing = replace(DASHPOT, kind="friction", friction=2000.0)
    assert respond(light, [DASHPOT]).stroke == pytest.approx(respond(storm, [DASHPOT]).stroke / 20)
    assert respond(light, [rubbing]).stroke == 0
    assert respond(storm, [rubbing]).stroke > 0.005


def test_the_papers_friction_damper_is_stuck_at_one_diameter():
    assert damping_of(GOAL, Damper("d", "friction", 8.76, "both", 92_250, 79_320, friction=38_690)) < 1e-6


def test_in_a_mild_wind_the_smallest_dashpot_is_the_papers_least_for_irwins_criterion(storm):
    found = design_for_motion(GOAL, "viscous", Mounting(), 8.76, storm, 1.0, generations=2)
    # At their 48 kN·s/m the first mode has 0.80 %, and it needs 0.82 %.
    assert found.chosen.damper.damping == pytest.approx(48e3 * 0.817 / 0.80, rel=0.015)
    assert found.chosen is found.front[0]


def test_where_the_amplitude_governs_a_smaller_dashpot_breaks_the_limit(storm):
    limit = respond(storm, [replace(DASHPOT, damping=70e3, stiffness=0.0)]).amplitude
    found = design_for_motion(GOAL, "viscous", Mounting(), 8.76, storm, limit, generations=2)
    assert found.chosen.damper.damping == pytest.approx(70e3, rel=0.005)
    amplitudes = [candidate.amplitude for candidate in found.front]
    assert len(amplitudes) > 5
    assert amplitudes == sorted(amplitudes, reverse=True)
