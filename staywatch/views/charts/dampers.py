"""An adjustable damper: where it is working, and its current over time."""

from datetime import datetime, tzinfo

import numpy as np

from bridge.errors import InputError
from bridge.structure import Bridge
from mechanics.modes import NoConvergenceError
from staywatch.health.series import damping_by_condition
from staywatch.pipeline.working_point import working_point
from staywatch.views.charts.base import (
    BLUE,
    FAINT,
    INK,
    MUTED,
    VIOLET,
    Chart,
    axis,
    figure,
    line,
    points,
    time_axis,
    times,
    values,
)
from staywatch.views.dampers import DamperView, current_steps
from staywatch.views.wording import LOOKS, duration
from storage.store import Store
from tuning.criteria import PREFERRED


def damping_against_current(bridge: Bridge, store: Store, view: DamperView, now: datetime) -> Chart:
    title = "Damping against current"
    diameter = view.stay.cable.diameter
    try:
        point = stormy = working_point(bridge, store, view.damper.id, lambda: now)
        # In small motion the curve is flat, and no guide to someone who is choosing a hold.
        if point and point.amplitude < PREFERRED * diameter:
            stormy = working_point(bridge, store, view.damper.id, lambda: now, point.mode, diameter)
    except (InputError, NoConvergenceError) as error:
        return Chart(title, f"The model has no answer for this damper: {error}", None)
    if not point:
        return Chart(title, "This damper takes no current.", None)
    currents, damping = point.currents, 100 * point.damping
    need = [100 * point.required_damping] * 2
    working = [float(np.interp(view.commanded, currents, damping))]
    traces = [
        line("Predicted", values(currents), damping, BLUE, 2),
        line("Required", values(currents[[0, -1]]), need, LOOKS["warning"].colour, 1.4, dash="dash"),
        points("Working point", [view.commanded], working, INK, "star", 15),
    ]
    if stormy and stormy is not point:
        traces.append(line("At 1 D", values(stormy.currents), 100 * stormy.damping, FAINT))
    seen = damping_by_condition(bridge, store, view.stay.id)
    seen = seen[
        (seen["number"] == point.mode)
        & (seen["plane"] == ("in" if view.damper.acts_in("in") else "out"))
        & (seen["amplitude_from_m"] <= point.amplitude)
        & (seen["amplitude_to_m"] > point.amplitude)
    ]
    if len(seen):
        middle, spread = (
            values((seen["current_from_a"] + seen["current_to_a"]) / 2),
            200 * seen["damping_ratio_std"],
        )
        measured = points("Measured ± 2 σ", middle, 100 * seen["damping_ratio"], VIOLET, "square", 7, spread)
        width = values((seen["current_to_a"] - seen["current_from_a"]) / 2)
        traces.append(measured | {"error_x": {"array": width, "color": VIOLET, "thickness": 1, "width": 0}})
    tension = "identified" if point.identified else "design"
    how = f"Mode {point.mode} at {1000 * point.amplitude:.0f} mm and the {tension} tension, derated."
    if len(seen):
        least, most = 1000 * seen[["amplitude_from_m", "amplitude_to_m"]].to_numpy()[0]
        how += f" Measured at {least:.0f} " + (f"to {most:.0f} mm." if np.isfinite(most) else "mm and over.")
    return Chart(
        title, how, figure(traces, axis("Current, A", showgrid=False), axis("Damping, %", rangemode="tozero"))
    )


def current_history(store: Store, view: DamperView, start: datetime, end: datetime, zone: tzinfo) -> Chart:
    commanded, reported = current_steps(store, view.damper, start, end)
    told = "Commanded" if view.damper.control == "automatic" else "Recommended"
    traces = [
        line(
            name,
            times((time for time, _ in steps), zone),
            [a for _, a in steps],
            colour,
            width,
            shape="hv",
            dash=dash,
        )
        for name, steps, colour, width, dash in (
            (told, commanded, BLUE, 2, "solid"),
            ("Reported", reported, MUTED, 2, "dot"),
        )
        if steps
    ]
    if not traces:
        return Chart("Current", "It has had no setpoint, and has never reported.", None)
    # A damper that is new would be a dot at the edge of a long axis.
    start = max(start, min(steps[0][0] for steps in (commanded, reported) if steps))
    y = axis("Current, A", range=[-0.03 * view.damper.max_current, 1.03 * view.damper.max_current])
    return Chart(
        "Current", f"The last {duration(end - start)}.", figure(traces, time_axis(start, end, zone), y)
    )
