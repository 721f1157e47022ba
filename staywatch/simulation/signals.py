"""What a simulated stay's accelerometers read: the exact model's modes, each driven by turbulence."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfftfreq

from bridge.records import Floats
from bridge.structure import GRAVITY, Plane, Sensor
from mechanics.devices import Complexes, Device
from mechanics.friction import devices_in_motion, modes_by_number
from mechanics.modes import solve_modes
from mechanics.sag import string_frequency
from mechanics.wind import aerodynamic_damping
from staywatch.simulation.truth import STORM_DIAMETERS, STORM_MODE, WIND_SPEED, Truth

PASS_BAND = 0.4
"""The share of the sampling rate that a sensor's anti-aliasing filter lets through."""
MOST_MODES = 60
BUFFETING = 0.002
"""m/s², RMS at the antinode of a mode at 1 Hz with 0.5 % of damping. It leaves an MR damper stuck."""
STORM_BUFFETING = 10.0
"""Times as much, on a stay whose rivulets are at work."""
SENSOR_NOISE = 25e-6 * GRAVITY
"""m/s² per √Hz: a good MEMS accelerometer."""
DRAG = 0.9
DECK_MODES = ((0.31, 0.012), (0.57, 0.010), (1.13, 0.009), (1.71, 0.014))
"""Hz and damping ratio."""
DECK_MOTION = 4e-4
"""m/s², RMS of each."""


def accelerations(
    truth: Truth,
    sensor: Sensor,
    currents: Mapping[str, float],
    seconds: float,
    rate: float,
    random: np.random.Generator,
) -> Floats:
    """m/s², with gravity's share and the sensor's noise."""
    count = round(seconds * rate)
    gravity = GRAVITY * math.cos(truth.cable.inclination) if sensor.plane == "in" else 0.0
    if truth.fault == "dead sensor":
        return np.full(count, gravity)
    storm = truth.fault == "rain-wind vibration" and sensor.plane == "in"
    # The synthesis is periodic, so it is made longer than what is kept.
    size = next_fast_len(2 * count)
    frequencies = rfftfreq(size, 1 / rate)

    cable = truth.cable
    devices = _devices(truth, sensor.plane, currents, storm)
    top = max(1, min(MOST_MODES, int(PASS_BAND * rate / string_frequency(cable))))
    modes = solve_modes(cable, devices, top, sensor.plane)
    spectrum = np.zeros(len(frequencies), complex)
    for number, frequency, damping, shape in zip(
        modes.numbers, modes.frequencies, modes.damping, modes.shapes(sensor.position)[:, 0], strict=True
    ):
        if not (storm and number == STORM_MODE):
            total = damping + aerodynamic_damping(cable, frequency, WIND_SPEED, sensor.plane, DRAG)
            level = BUFFETING * random.lognormal(0, 0.3) * (STORM_BUFFETING if storm else 1.0)
            spectrum += level * shape * _response(frequencies, frequency, total, random)
    for frequency, damping in DECK_MODES:
        spectrum += DECK_MOTION * random.uniform(0.3, 1) * _response(frequencies, frequency, damping, random)
    spectrum /= np.sqrt(1 + (frequencies / (PASS_BAND * rate)) ** 16)

    motion = irfft(spectrum * math.sqrt(size * rate / 2), size)[:count]
    if storm:
        motion += _rain_wind(truth, sensor, currents, np.arange(count) / rate, random)
    return np.asarray(gravity + motion + random.normal(0, SENSOR_NOISE * math.sqrt(rate / 2), count))


def _devices(truth: Truth, plane: Plane, currents: Mapping[str, float], storm: bool) -> list[Device]:
    """The dampers as the buffeted modes feel them: stuck, unless a storm keeps them slipping."""
    amplitude = STORM_DIAMETERS * truth.cable.diameter if storm else 0.0
    dampers = truth.stay.dampers
    devices = devices_in_motion(truth.cable, dampers, plane, currents, STORM_MODE, amplitude)
    if not storm:
        return list(devices)
    # A small motion that rides on a large one meets half the friction's equivalent dashpot.
    viscous = devices_in_motion(truth.cable, dampers, plane, currents, STORM_MODE, 1e3 * amplitude)
    return [replace(d, damping=(d.damping + v.damping) / 2) for d, v in zip(devices, viscous, strict=True)]


def _response(frequencies: Floats, natural: float, damping: float, random: np.random.Generator) -> Complexes:
    """A draw of one mode's acceleration spectrum, whose RMS would be 1 at 1 Hz and 0.5 % of damping."""
    # Von Kármán's turbulence, with its corner at 0.1 Hz.
    force = (1.01 / (0.01 + frequencies**2)) ** (5 / 12) * math.sqrt(4 * 0.005 / math.pi)
    noise = random.standard_normal(2 * len(frequencies)).view(complex) / math.sqrt(2)
    resonance = natural**2 - frequencies**2 + 2j * damping * natural * frequencies
    return np.asarray(-(frequencies**2) / resonance * force * noise)


def _rain_wind(
    truth: Truth, sensor: Sensor, currents: Mapping[str, float], times: Floats, random: np.random.Generator
) -> Floats:
    """One mode on a limit cycle, whose amplitude and phase wander with the gusts."""
    amplitude = STORM_DIAMETERS * truth.cable.diameter
    devices = devices_in_motion(truth.cable, truth.stay.dampers, "in", currents, STORM_MODE, amplitude)
    modes = modes_by_number(truth.cable, devices, STORM_MODE, "in")
    mode = modes.select(modes.numbers == STORM_MODE)
    omega = 2 * math.pi * mode.frequencies[0]
    periods, phases = random.uniform(60, 400, (2, 4, 1)), random.uniform(0, 2 * math.pi, (2, 4, 1))
    swell, drift = np.sin(2 * math.pi * times / periods + phases).mean(axis=1)
    swing = amplitude * (1 + 0.15 * swell) * np.exp(1j * (omega * times + drift))
    return np.asarray(-(omega**2) * (mode.shapes(sensor.position)[0, 0] * swing).real)
