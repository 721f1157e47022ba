"""The tuner's current against the best that a sweep of the time-domain model finds."""

import numpy as np

from benchmarks.control.stays import STAYS
from mechanics.stepping import Model, advance, build_model
from tuning.currents import tune_for_mode

CYCLES = 3
DIAMETERS = (0.25, 0.5, 1.0, 2.0)
SWEEP = 2.0 * np.linspace(0, 1, 121) ** 2


def decay(model: Model, number: int, amplitude: float, current: float, cycles: int = CYCLES) -> float:
    """The damping ratio at which the whole stay loses its energy, in free decay from one mode."""
    currents = {damper.id: current for damper in model.dampers}
    seconds = cycles / model.basis.frequencies[number - 1]
    energy = advance(model, model.swinging(number, amplitude), seconds, currents=currents).energy()
    return float(np.log(energy[0] / energy[-1]) / (4 * np.pi * cycles))


def report() -> None:
    print("| Stay | Mode | Amplitude, D | Tuned, A | Best, A | Share of best decay | Stepped ÷ predicted |")
    print("| --- " * 7 + "|")
    shares, ratios = [], []
    for stay in STAYS:
        model = build_model(stay.cable, stay.dampers, interval=0.01)
        for number in (1, 2, 3):
            for diameters in DIAMETERS:
                amplitude = diameters * stay.cable.diameter
                (tuning,) = tune_for_mode(stay, stay.cable, number, amplitude)
                swept = np.array([decay(model, number, amplitude, current) for current in SWEEP])
                got = decay(model, number, amplitude, tuning.current)
                shares.append(got / max(swept.max(), got))
                ratios.append(got / (tuning.predicted_damping or np.nan))
                print(
                    f"| {stay.id} | {number} | {diameters:g} | {tuning.current:.3f} "
                    f"| {SWEEP[swept.argmax()]:.3f} | {shares[-1]:.1%} | {ratios[-1]:.2f} |"
                )
    print(f"\nLeast share of the best decay: {min(shares):.1%} (target 90 %).")
    print(f"Stepped damping over predicted: {min(ratios):.2f} to {max(ratios):.2f}.")
