"""How far turbulent wind swings a stay, stepped in time in both planes, with real stick and slip."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import irfft, next_fast_len
from scipy.signal import butter, sosfilt

from bridge.records import Floats
from bridge.structure import PLANES, Cable, Damper, Plane
from mechanics.sag import string_frequency
from mechanics.stepping import advance, build_model
from mechanics.turbulence import Site, gusts
from mechanics.wind import AIR_DENSITY, DRAG_COEFFICIENT, aerodynamic_damping

DURATION = 300.0
HISTORIES = 12
LIFT_COEFFICIENT = 0.3
"""With the two above, as Naranjo-Pérez et al. (2018) take them."""
POINTS = 96
"""Along the stay. Gusts at its first frequency hold together over about 2 % of its length."""
MODES, LOADED_MODES = 20, 6
SAMPLES_A_CYCLE = 32
"""Of the first mode, so that a peak is missed by at most 0.5 %."""
LEAD_IN_CYCLES = 20
"""The wind rises during the first half of these. They are not counted."""
WATCHED = np.array([0.25, 0.375, 0.5, 0.625, 0.75])


@dataclass(frozen=True, eq=False)
class Storm:
    """Histories of wind on one stay. Every damper is tried in the same ones."""

    cable: Cable
    interval: float
    lead_in: int
    loads: Mapping[Plane, Floats]
    """Modal forces in N, as [history, sample, mode]."""
    air_damping: Mapping[Plane, Floats]
    mean_speed: float
    """At midspan."""
    mean_deflection: float
    """At midspan, downwind."""

    def without_air_damping(self) -> "Storm":
        return replace(self, air_damping=dict.fromkeys(PLANES, np.zeros(MODES)))


@dataclass(frozen=True, eq=False)
class Response:
    """The largest values of all the histories, in m and N."""

    amplitude: float
    """Of the vibration in both planes together: the motion above half the first frequency."""
    sway: float
    """From the mean position, with the slow drift that follows the gusts. No damper can stop that part."""
    force: float
    stroke: float
    """Of the first damper, in either plane."""
    trace: Floats
    """The vibration where and when it was largest, as [plane, sample]."""


def make_storm(
    cable: Cable, site: Site, histories: int = HISTORIES, seed: int = 0, points: int = POINTS
) -> Storm:
    """Quasi-steady drag and lift, to first order in the gusts."""
    samples = next_fast_len(math.ceil(DURATION * string_frequency(cable) * SAMPLES_A_CYCLE), real=True)
    interval = DURATION / samples
    lead_in = min(LEAD_IN_CYCLES * SAMPLES_A_CYCLE, samples)
    frequencies = np.arange(1, samples // 4) / DURATION
    positions = (np.arange(points) + 0.5) * cable.length / points
    speeds = site.mean_speed(site.heights(cable, positions))
    bases = {plane: build_model(cable, (), plane, interval=interval, modes=MODES).basis for plane in PLANES}
    per_gust = AIR_DENSITY * cable.diameter * speeds * cable.length / points
    weights = {plane: bases[plane].shapes(positions)[:LOADED_MODES] * per_gust for plane in PLANES}

    # The stepper joins samples with straight lines, which would weaken each wave by this much.
    restoring = samples / 2 / np.sinc(frequencies * interval) ** 2
    rising = np.sin(np.minimum(np.arange(lead_in + samples) / lead_in, 0.5) * np.pi)[:, None] ** 2
    random = np.random.default_rng(seed)
    loads: dict[Plane, list[Floats]] = {plane: [] for plane in PLANES}
    for _ in range(histories):
        along, across = gusts(site, cable, positions, frequencies, random)
        lift = LIFT_COEFFICIENT * along + DRAG_COEFFICIENT * across / 2
        drag = DRAG_COEFFICIENT * along - LIFT_COEFFICIENT * across / 2
        for plane, waves in zip(PLANES, (lift, drag), strict=True):
            history = irfft(np.pad(weights[plane] @ waves * restoring, ((0, 0), (1, 0))), samples).T
            loads[plane].append(np.r_[history[-lead_in:], history] * rising)

    out, speed = bases["out"], float(np.interp(cable.length / 2, positions, speeds))
    stiffnesses = (out.masses * (2 * np.pi * out.frequencies) ** 2)[:LOADED_MODES]
    mean = weights["out"] @ speeds * DRAG_COEFFICIENT / 2 / stiffnesses
    air = {
        plane: np.array([aerodynamic_damping(cable, each, speed, plane) for each in bases[plane].frequencies])
        for plane in PLANES
    }
    deflection = float(mean @ out.shapes(cable.length / 2)[:LOADED_MODES, 0])
    return Storm(cable, interval, lead_in, {p: np.array(loads[p]) for p in PLANES}, air, speed, deflection)


def respond(storm: Storm, dampers: Sequence[Damper]) -> Response:
    """MR dampers run at their fallback current."""
    cable, counted = storm.cable, slice(storm.lead_in, None)
    force = stroke = 0.0
    motions = []
    for plane in PLANES:
        model = build_model(cable, dampers, plane, interval=storm.interval, modes=MODES)
        shapes = model.basis.shapes(WATCHED * cable.length)
        for loads in storm.loads[plane]:
            seconds = len(loads) * storm.interval
            motion = advance(
                model, model.at_rest(), seconds, loads=loads, air_damping=storm.air_damping[plane]
            )
            motions.append(shapes.T @ motion.displacements[:, :MODES].T)
            force = max(force, np.abs(motion.forces[counted, :1]).max(initial=0.0))
            stroke = max(stroke, np.abs(motion.strokes[counted, :1]).max(initial=0.0))
    whole = np.reshape(motions, (len(PLANES), -1, motions[0].shape[1]))
    slow_removed = butter(4, string_frequency(cable) / 2, "highpass", fs=1 / storm.interval, output="sos")
    vibration = sosfilt(slow_removed, whole)[..., counted]
    squares = np.sum(vibration**2, axis=0).max(axis=1)
    sway = math.sqrt(np.sum(whole[..., counted] ** 2, axis=0).max())
    return Response(math.sqrt(squares.max()), sway, force, stroke, vibration[:, squares.argmax()].copy())
