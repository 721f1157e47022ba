"""The closed forms of Irvine, Krenk, Pacheco and Duan: starting values, and checks on the exact model.

All take the cable as a string, and all but Irvine's take the damper as near an anchorage (n·a/L below 0.15).
Equation numbers are those of Duan et al. (2019), "Design formulas for vibration control of sagged cables
using passive MR dampers". Damping ratios are what the damper adds.
"""

import math

from scipy.optimize import brentq

from bridge.structure import Cable
from mechanics.devices import Device
from mechanics.sag import sag_parameter, string_frequency


def irvine_wavenumber(lambda2: float, number: int) -> float:
    """βL of an in-plane mode: nπ if it is antisymmetric, else the root of tan x = x − 4x³/λ², x = βL/2."""
    if number % 2 == 0 or lambda2 < 1e-9:
        return number * math.pi

    def residual(x: float) -> float:
        return lambda2 * math.sin(x) - (lambda2 * x - 4 * x**3) * math.cos(x)

    return 2 * float(brentq(residual, number * math.pi / 2 - 1e-9, (number + 2) * math.pi / 2))


def irvine_frequency(cable: Cable, number: int) -> float:
    """In-plane frequency of the bare, sagged cable, in Hz."""
    return string_frequency(cable) * irvine_wavenumber(sag_parameter(cable), number) / math.pi


def krenk_damping(cable: Cable, position: float, coefficient: float, number: int) -> float:
    """Krenk's asymptote for a dashpot (N·s/m) on a taut string. It peaks at a/2L."""
    reach = cable.reach(position) / cable.length
    eta = number * math.pi * reach * coefficient / math.sqrt(cable.tension * cable.mass)
    return reach * eta / (1 + eta**2)


def pacheco_coefficient(cable: Cable, position: float, number: int = 1) -> float:
    """The dashpot (N·s/m) at the peak of Pacheco's universal curve: c·n·(a/L)/(m·L·ω₁) = 0.10."""
    first = 2 * math.pi * string_frequency(cable)
    return 0.10 * cable.mass * cable.length**2 * first / (number * cable.reach(position))


def sag_coefficients(lambda2: float, number: int) -> tuple[float, float]:
    """W_ξ and W_η, by which sag divides the attainable damping and the best dashpot (eqs. 33 and 34)."""
    if number % 2 == 0 or lambda2 < 1e-9:
        return 1.0, 1.0
    half = irvine_wavenumber(lambda2, number) / 2
    return 1 + 12 / lambda2 * (half / math.tan(half)) ** 2, 2 * half / (number * math.pi)


def fitted_sag_coefficients(lambda2: float, number: int) -> tuple[float, float]:
    """Duan's fits to W_ξ and W_η, good to 2 % while λ² is at most 10 (eqs. 47 and 48)."""
    if number > 1:
        return 1.0, 1.0
    w_eta = 1 + 0.035 * lambda2
    return 1 + 0.11 * lambda2 * w_eta**2, w_eta


def universal_curve(kappa: float, u: float = 1.0, v: float = 1.0) -> float:
    """Duan's generalised universal curve (eq. 38): ζ·W_ξ/(a/L) at κ* = W_η·n·(a/L)·c/(π√(Tm)).

    `u` and `v` carry the damper's stiffness, mass and support, and are 1 for a dashpot alone.
    """
    eta = math.pi**2 * kappa
    return eta / (u**2 + (v * eta) ** 2)


def duan_damping(cable: Cable, device: Device, number: int) -> float:
    """What a dashpot with stiffness, mass and a flexible support gives a sagged cable (eq. 35)."""
    attainable, per_kappa, u, v = duan_terms(cable, device, number)
    return attainable * universal_curve(device.damping / per_kappa, u, v)


def duan_optimum(cable: Cable, device: Device, number: int) -> tuple[float, float]:
    """The best coefficient (N·s/m) for a device's position and mounting, and its damping (eqs. 40 to 43)."""
    attainable, per_kappa, u, v = duan_terms(cable, device, number)
    kappa = abs(u / v) / math.pi**2
    return kappa * per_kappa, attainable * universal_curve(kappa, u, v)


def duan_terms(cable: Cable, device: Device, number: int) -> tuple[float, float, float, float]:
    """The scales of the universal curve's two axes, then 1 + U_kMs + U_kM and V_Ms (eq. 21)."""
    w_xi, w_eta = sag_coefficients(sag_parameter(cable), number)
    reach = cable.reach(device.position)
    omega = 2 * math.pi * string_frequency(cable) * number * w_eta
    spring = cable.tension / reach
    unloaded = 1 - device.mass * omega**2 / spring
    v = 1 + unloaded * spring / (device.support_stiffness or math.inf)
    u = unloaded + v * device.stiffness / spring
    return reach / cable.length / w_xi, math.pi**2 * spring / omega, u, v
