"""A design's charts as one picture."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from bridge.errors import InputError
from staywatch.cli.output import Document
from staywatch.cli.plot import CABLE, FAINT, OTHER

PALETTE = (CABLE, "#2a9d8f", "#7b4fa3", "#8a6d1b")
STYLES: dict[str, dict[str, Any]] = {
    "line": {},
    "faint": {"color": FAINT, "linewidth": 0.7, "zorder": 1},
    "dashed": {"color": "#30363d", "linestyle": "--", "linewidth": 1},
    "points": {"linestyle": "", "marker": "o", "markersize": 3.5},
    "limit": {"color": OTHER, "linestyle": ":"},
    "chosen": {"color": OTHER, "linestyle": "", "marker": "*", "markersize": 13, "zorder": 5},
}


def check_plot(path: Path) -> None:
    """Before a search, what can be known of whether its plot can be saved."""
    if path.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"--plot {path}: the name must end in .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}.")


def save_design_plot(design: Document, path: Path) -> None:
    rows = len(design["charts"]) // 2 + 1
    figure = Figure(figsize=(12, 4.2 * rows), layout="constrained")
    for index, chart in enumerate(design["charts"], start=2):
        axes = figure.add_subplot(rows, 2, index)
        axes.set_prop_cycle(color=PALETTE)
        for line in chart["series"]:
            axes.plot(line["x"], line["y"], label=line["label"], **STYLES[line["style"]])
        axes.set(title=chart["title"], xlabel=chart["x_label"], ylabel=chart["y_label"])
        axes.set_xscale("log" if chart["x_log"] else "linear")
        if all(min(line["y"]) >= 0 for line in chart["series"]) and not chart["key"].startswith("front"):
            axes.set_ylim(bottom=0)
    modes = design["checked_modes"]
    axes = figure.add_subplot(rows, 2, 1, title="The stay with this design", xlabel="Mode")
    _draw_bars(
        axes,
        [str(mode["number"]) for mode in modes],
        {"Assured" if design["amplitude_m"] else "Modelled": [m["assured_damping_ratio"] for m in modes]},
        [design["required_damping_ratio"]] * len(modes),
    )
    verdict = "meets its target" if design["meets"] else "falls short"
    _save(figure, f"{design['stay']} at {design['tension_kn']:g} kN: {design['method']}, {verdict}", path)


def save_bridge_plot(document: Document, path: Path) -> None:
    designs = document["stays"]
    figure = Figure(figsize=(min(max(10, 0.25 * len(designs)), 60), 8), layout="constrained")
    damping, position = figure.subplots(2, sharex=True)
    bars = {
        label: [design[f"{when}_damping_ratio"] for design in designs]
        for label, when in (("Designed", "attained"), ("As it is", "present"))
    }
    required = [design["required_damping_ratio"] for design in designs]
    _draw_bars(damping, [design["stay"] for design in designs], bars, required)
    position.bar(range(len(designs)), [design["dampers"][0]["position_m"] for design in designs], color=CABLE)
    position.set_ylabel("The damper's position, m")
    position.tick_params(axis="x", rotation=90)
    _save(figure, f"The least damped target mode of every stay, with {designs[0]['method']}", path)


def _draw_bars(axes: Axes, names: list[str], bars: dict[str, list[float]], required: list[float]) -> None:
    places, width = np.arange(len(names)), 0.8 / len(bars)
    for index, ((label, values), colour) in enumerate(zip(bars.items(), (CABLE, FAINT), strict=False)):
        axes.bar(
            places - 0.4 + (index + 0.5) * width, 100 * np.array(values), width, color=colour, label=label
        )
    axes.hlines(100 * np.array(required), places - 0.5, places + 0.5, color=OTHER, label="Required")
    axes.set_xticks(places, names, parse_math=False)
    axes.set_ylabel("Damping, %")
    axes.margins(y=0.2)


def _save(figure: Figure, title: str, path: Path) -> None:
    figure.suptitle(title, parse_math=False)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(framealpha=0.8, edgecolor="none", fontsize="small")
    try:
        figure.savefig(path, dpi=110)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"--plot {path}: cannot be written: {error}") from None
