"""The picture behind an analysis: spectrum, stabilisation diagram and numbered modes."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bridge.errors import InputError
from bridge.identified import Evidence, Identification
from bridge.records import Record
from staywatch.pipeline.result import Result

CABLE, OTHER, FAINT = "#0b5cad", "#c2570c", "#b8bec6"
UNITS = {"acceleration": "(m/s²)²/Hz", "velocity": "(m/s)²/Hz", "displacement": "m²/Hz", None: "unit²/Hz"}


def save_plot(result: Result, record: Record, name: str, path: Path) -> None:
    found = result.identification
    figure = Figure(figsize=(11, 8.5), layout="constrained")
    spectrum, diagram, series = figure.subplots(3, sharex=True, height_ratios=(3, 2, 2))
    tension = f", {found.tension / 1000:.4g} kN" if found.tension else ""
    headline = f"{len(found.modes)} modes of the cable{tension}" if found.status == "ok" else found.reason
    # A dollar sign would start a formula.
    figure.suptitle(f"{name}: {headline}".replace("$", r"\$"), wrap=True)
    spectrum.set_ylabel(f"Spectral density, {UNITS[record.quantity]}")
    diagram.set_ylabel("Model order")
    series.set(xlabel="Frequency, Hz", ylabel="Frequency ÷ mode number, Hz")
    if found.evidence and len(found.evidence.frequencies):
        _draw_evidence(spectrum, diagram, found.evidence, found)
    _draw_modes(spectrum, series, result)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    try:
        figure.savefig(path, dpi=130)
    except (OSError, ValueError) as error:
        raise InputError(f"--plot {path}: cannot be written: {error}") from None


def _draw_evidence(spectrum: Axes, diagram: Axes, evidence: Evidence, found: Identification) -> None:
    highest = max([m.frequency for m in found.modes] + [m.frequency for m in found.other_modes], default=0)
    top = min(1.15 * highest, evidence.frequencies[-1]) or evidence.frequencies[-1]
    shown = (evidence.frequencies > 0) & (evidence.frequencies <= top)
    spectrum.semilogy(evidence.frequencies[shown], evidence.spectrum[shown], color="#30363d", linewidth=0.7)
    spectrum.set_xlim(0, top)
    stable = evidence.pole_stable > 0
    for which, colour, label in ((~stable, FAINT, "Unstable pole"), (stable, CABLE, "Stable pole")):
        diagram.scatter(evidence.pole_frequencies[which], evidence.pole_orders[which], 4, colour, label=label)


def _draw_modes(spectrum: Axes, series: Axes, result: Result) -> None:
    found = result.identification
    for index, other in enumerate(found.other_modes):
        label = None if index else "Not the cable's"
        spectrum.axvline(other.frequency, color=OTHER, linewidth=0.7, linestyle=":", label=label)
    for index, mode in enumerate(found.modes):
        label = None if index else "Cable mode"
        spectrum.axvline(mode.frequency, color=CABLE, linewidth=0.6, alpha=0.5, label=label)
        height = 1.01 if mode.plane == "in" else 1.06
        place = spectrum.get_xaxis_transform()
        spectrum.text(
            mode.frequency, height, str(mode.number), transform=place, ha="center", color=CABLE, size=7
        )
    if not found.modes:
        return
    series.errorbar(
        [mode.frequency for mode in found.modes],
        [mode.frequency / mode.number for mode in found.modes],
        [mode.frequency_std / mode.number for mode in found.modes],
        fmt="o",
        color=CABLE,
        markersize=3,
        label="Measured, ± 1 σ",
    )
    pairs = zip(found.modes, result.assessment.modes, strict=True)
    if model := [(e.model_frequency, e.model_frequency / m.number) for m, e in pairs if e.model_frequency]:
        series.plot(*zip(*model, strict=True), "_", color="black", label="Model")
