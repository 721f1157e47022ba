"""The picture behind a calibration: the loops as measured and as fitted, and the rows that result."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from bridge.errors import InputError
from staywatch.cli.calibrate import Fits


def save_plot(fits: Fits, path: Path) -> None:
    figure = Figure(figsize=(11, 8), layout="constrained")
    (loops, speeds), (frictions, viscosities) = figure.subplots(2, 2, height_ratios=(3, 2))
    figure.suptitle("Calibration: tests in colour, less their offsets, and the fit in black")
    for index, ((temperature, current), fit) in enumerate(fits.items()):
        label = f"{current:g} A" + ("" if temperature is None else f", {temperature:g} °C")
        for trace in fit.traces:
            for axes, along in ((loops, trace.displacement), (speeds, trace.velocity)):
                axes.plot(1000 * along, trace.force / 1000, ".", color=f"C{index}", markersize=2)
            # One clean cycle of the same stroke and speed: every fitted sample would only blacken the plot.
            phase = np.linspace(0, 2 * np.pi, 400)
            x = np.percentile(np.abs(trace.displacement), 95) * np.sin(phase)
            v = np.percentile(np.abs(trace.velocity), 99) * np.cos(phase)
            force = (fit.friction * np.sign(v) + fit.damping * v + fit.stiffness * x) / 1000
            loops.plot(1000 * x, force, "k", linewidth=0.8)
            speeds.plot(1000 * v, force, "k", linewidth=0.8)
        speeds.plot([], [], "o", color=f"C{index}", label=label)
    for temperature in dict.fromkeys(key[0] for key in fits):
        rows = np.array([(c, f.friction, f.damping) for (t, c), f in fits.items() if t == temperature]).T
        frictions.plot(
            rows[0], rows[1] / 1000, "o-", label=None if temperature is None else f"{temperature:g} °C"
        )
        viscosities.plot(rows[0], rows[2] / 1000, "o-")
    loops.set(xlabel="Displacement, mm", ylabel="Force, kN")
    speeds.set(xlabel="Velocity, mm/s", ylabel="Force, kN")
    frictions.set(xlabel="Current, A", ylabel="Friction, kN", ylim=(0, None))
    viscosities.set(xlabel="Current, A", ylabel="Viscosity, kN·s/m", ylim=(0, None))
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, fontsize="small")
    try:
        figure.savefig(path, dpi=130)
    except (OSError, ValueError) as error:
        raise InputError(f"--plot {path}: cannot be written: {error}") from None
