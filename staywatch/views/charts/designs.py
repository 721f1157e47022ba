"""The charts of a damper design."""

from collections.abc import Sequence
from itertools import cycle

from staywatch.views.charts.base import BLUE, FAINT, INK, PALETTE, Chart, axis, figure, line, points, text
from staywatch.views.designs import Design
from staywatch.views.wording import LOOKS

REQUIRED = LOOKS["warning"].colour


def design_charts(design: Design) -> list[Chart]:
    modes = design["checked_modes"]
    numbers = [mode["number"] for mode in modes]
    assured = [100 * mode["assured_damping_ratio"] for mode in modes]
    need = [100 * design["required_damping_ratio"]] * 2
    traces = [
        points("Assured" if design["amplitude_m"] else "Modelled", numbers, assured, BLUE, size=9),
        line("Required", [min(numbers) - 0.5, max(numbers) + 0.5], need, REQUIRED, dash="dash"),
    ]
    by_mode = figure(traces, axis("Mode", dtick=1, showgrid=False), axis("Damping, %", rangemode="tozero"))
    return [Chart("Damping with this design", "", by_mode), *map(_chart, design["charts"])]


def bridge_chart(designs: Sequence[Design]) -> Chart:
    places = list(range(len(designs)))
    traces = [
        points(
            name, places, [100 * design[f"{when}_damping_ratio"] for design in designs], colour, symbol, size
        )
        | {"hovertext": [text(design["stay"]) for design in designs], "hoverinfo": "text+y+name"}
        for name, when, colour, symbol, size in (
            ("Required", "required", REQUIRED, "line-ew", 14),
            ("As it is", "present", FAINT, "circle-open", 8),
            ("Designed", "attained", BLUE, "circle", 8),
        )
    ]
    named = places[:: 1 + len(places) // 50]
    x = axis("", tickvals=named, ticktext=[text(designs[n]["stay"]) for n in named], showgrid=False)
    drawn = figure(traces, x, axis("Damping, %", rangemode="tozero"))
    return Chart("Every stay", "The least damped target mode, by the model.", drawn)


def _chart(chart: Design) -> Chart:
    colours, traces = cycle(PALETTE), []
    for series in chart["series"]:
        drawn = (series["label"], series["x"], [float("nan") if y is None else y for y in series["y"]])
        match series["style"]:
            case "faint":
                traces.append(line(*drawn, FAINT, 0.8))
            case "dashed":
                traces.append(line(*drawn, INK, 1, dash="dash"))
            case "limit":
                traces.append(line(*drawn, REQUIRED, dash="dash"))
            case "points":
                traces.append(points(*drawn, next(colours), size=6))
            case "chosen":
                traces.append(points(*drawn, INK, "star", 15))
            case _:
                traces.append(line(*drawn, next(colours), 2))
    scale = {"type": "log", "dtick": "D2", "minorloglabels": "complete"} if chart["x_log"] else {}
    return Chart(chart["title"], "", figure(traces, axis(chart["x_label"], **scale), axis(chart["y_label"])))
