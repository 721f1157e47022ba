"""The simulated bridge as its bridge file describes it: one pylon, and a fan of twelve stays on each side."""

import math
from typing import Any

from bridge.file import build_bridge
from bridge.structure import Bridge

STAYS_A_SIDE = 12
SIDES = {"main": ("M", 1, 40.0, 540.0), "back": ("B", -1, 46.0, 340.0)}
"""The letter of a side's stays, its direction from the pylon, and its shortest and longest stay in m."""
UNDAMPED = ("M01", "B01", "B04")
"""The two shortest have no mode under 3 Hz. B04 has, and was left without the damper that it needs."""
MR_FROM = 240.0
"""m. Longer stays have too many modes under 3 Hz for one passive setting."""
DAMPER_AT, SENSOR_AT = 0.03, 0.071
"""Shares of the length."""
ILLUSTRATIVE_CALIBRATION = ((0.0, 0.1, 0.7), (0.5, 0.35, 0.8), (1.0, 0.9, 0.95), (2.0, 2.2, 1.2))
"""Of no real damper. Current in A; friction as a share of T·π·D/L, which is the first mode's force at one
diameter; and viscosity as a share of the best dashpot for 3 Hz."""


def simulated_keys() -> dict[str, Any]:
    stays = [stay_keys(side, index) for side in SIDES for index in range(STAYS_A_SIDE)]
    return {"id": "simulated", "name": "Simulated bridge", "window_s": Bridge.window, "stays": stays}


def simulated_bridge() -> Bridge:
    return build_bridge(simulated_keys(), "the simulated bridge")


def stay_keys(side: str, index: int) -> dict[str, Any]:
    """The bridge file's keys for one stay of a side, counted from the shortest."""
    letter, direction, shortest, longest = SIDES[side]
    id = f"{letter}{index + 1:02}"
    place = index / (STAYS_A_SIDE - 1)
    length = round(shortest + (longest - shortest) * place**1.05)
    height = 36 + 140 * place**0.9
    mass = round(32 + 0.145 * length)
    # Steel at about 40 % of its strength carries waves at 235 m/s; the short stays are stressed more.
    tension = round(mass * (285 if index == 0 else 225 + length / 50) ** 2, -4)
    diameter = round(0.019 * math.sqrt(mass), 3)
    return {
        "id": id,
        "length_m": length,
        "mass_kg_per_m": mass,
        "diameter_m": diameter,
        "design_tension_kn": tension / 1000,
        "inclination_deg": math.degrees(math.asin(height / length)),
        "axial_stiffness_kn": 19_000 * mass,
        "bending_stiffness_knm2": 0.25 * mass**2,
        "sensors": [{"id": f"{id}-z", "position_m": round(SENSOR_AT * length, 1)}],
        "dampers": [] if id in UNDAMPED else [_damper(id, length, mass, diameter, tension)],
        "pylon": "P1",
        "side": side,
        "deck_anchorage_m": (round(direction * math.sqrt(length**2 - height**2), 1), 0.0),
        "pylon_anchorage_m": (0.0, round(height, 1)),
    }


def _damper(stay: str, length: float, mass: float, diameter: float, tension: float) -> dict[str, Any]:
    position = round(DAMPER_AT * length, 2)
    best_at_3_hz = tension / (2 * math.pi * 3.0 * position) / 1000
    keys = {"id": f"{stay}-d", "position_m": position}
    if length < MR_FROM:
        first = math.sqrt(tension / mass) / (2 * length)
        return {**keys, "kind": "viscous", "damping_kns_per_m": round(best_at_3_hz * math.sqrt(3.0 / first))}
    force = tension * math.pi * diameter / length / 1000
    calibration = [
        {"current_a": current, "friction_kn": friction * force, "damping_kns_per_m": viscosity * best_at_3_hz}
        for current, friction, viscosity in ILLUSTRATIVE_CALIBRATION
    ]
    coil = {"max_current_a": 2.0, "fallback_current_a": 0.5, "calibration": calibration}
    return {**keys, "kind": "mr", "control": "automatic", **coil}
