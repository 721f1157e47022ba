"""What theory says of a stay's in-plane modes, as `model` and `design` both report it."""

from collections.abc import Mapping, Sequence
from typing import Any

from bridge.structure import Stay
from mechanics.devices import Device
from mechanics.friction import damper_curves, devices_on_curves, modes_by_number, mounts
from mechanics.modes import solve_modes
from tuning.criteria import scruton_number


def model_modes(
    stay: Stay, count: int, currents: Mapping[str, float], amplitude: float | None
) -> list[dict[str, Any]]:
    """The lowest modes. With an amplitude (m), each swings alone and may make friction slip."""
    cable, dampers = stay.cable, stay.dampers
    at_rest = devices_on_curves(dampers, "in", currents, [], 1, 0.0)
    solved = [solve_modes(cable, at_rest, count)]
    if amplitude and mounts(dampers, "in"):
        # Friction is another dashpot for each mode, so each has a solution of its own.
        curves = damper_curves(cable, dampers, "in", count + 1)
        solved = []
        for number in range(1, count + 2):
            devices = devices_on_curves(dampers, "in", currents, curves, number, amplitude)
            modes = modes_by_number(cable, devices, number, "in")
            solved.append(modes.select(modes.numbers == number))
    rows = [
        {
            "number": int(number),
            "frequency_hz": float(frequency),
            "damping_ratio": float(damping),
            "scruton": scruton_number(cable, float(damping)),
            "grip": _grip(at_rest, modes.span.devices),
        }
        for modes in solved
        for number, frequency, damping in zip(modes.numbers, modes.frequencies, modes.damping, strict=True)
    ]
    return sorted(rows, key=lambda row: row["frequency_hz"] or 0)[:count]


def _grip(at_rest: Sequence[Device], devices: Sequence[Device]) -> str | None:
    if not any(device.locked for device in at_rest):
        return None
    return "stuck" if list(at_rest) == list(devices) else "slipping"
