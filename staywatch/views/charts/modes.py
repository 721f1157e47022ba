"""A stay's modes: against theory, against the required damping, and in its last window's signal."""

from datetime import timedelta, tzinfo

import numpy as np

from staywatch.health.roster import MODES
from staywatch.health.standing import Standing
from staywatch.views.charts.base import (
    BLUE,
    FAINT,
    INK,
    MUTED,
    PALETTE,
    VIOLET,
    Chart,
    Part,
    axis,
    figure,
    line,
    points,
    time_axis,
    times,
    values,
)
from staywatch.views.stay import Document, LastWindow
from staywatch.views.wording import LOOKS
from tuning.criteria import HIGHEST_FREQUENCY, required_damping, required_scruton

WAVEFORM_BINS = 700
PLANES = (("in", "", BLUE, "circle"), ("out", ", out of plane", VIOLET, "square"))
NO_WINDOW = "The store has no analysed window of this stay."


def frequencies_against_theory(standing: Standing, last: LastWindow | None) -> Chart:
    title = "Frequencies against theory"
    if not last or not last.result["modes"]:
        return Chart(title, (last and last.result["reason"]) or NO_WINDOW, None)
    traces = []
    for plane, said, colour, symbol in PLANES:
        modes = sorted((m for m in last.result["modes"] if m["plane"] == plane), key=lambda m: m["number"])
        if numbers := [mode["number"] for mode in modes]:
            keys = ("frequency_hz", "frequency_std_hz", "model_frequency_hz", "design_frequency_hz")
            found, std, model, design = (np.array([m[key] for m in modes], float) / numbers for key in keys)
            traces += [
                points(f"Measured ± 2 σ{said}", numbers, found, colour, symbol, 7, 2 * std),
                line(f"Theory, at this tension{said}", numbers, model, colour, 1),
                line(f"At design tension{said}", numbers, design, MUTED, 1, dash="dot"),
            ]
    sag = "sag, " if standing.stay.cable.axial_stiffness else ""
    how = f"The last window. Theory allows for {sag}bending and dampers" + (
        "." if sag else ", but not for sag: the bridge file gives no axial stiffness."
    )
    top = max(mode["number"] for mode in last.result["modes"])
    return Chart(title, how, figure(traces, _mode_axis(top), axis("Frequency ÷ mode number, Hz")))


def damping_by_mode(standing: Standing, result: Document | None) -> Chart:
    """`result` is the last window's. If a damper sticks there is little else: calm modes are not pooled."""
    title, stay, traces = "Damping", standing.stay, []
    seen = [mode for mode in (result or {}).get("modes", ()) if mode["number"] <= MODES]
    for plane, said, colour, symbol in PLANES:
        if pooled := [mode for mode in standing.modes if mode.plane == plane]:
            damping, std = 100 * np.array([(m.damping_ratio, m.damping_ratio_std) for m in pooled]).T
            numbers = [mode.number for mode in pooled]
            traces.append(points(f"Pooled ± 2 σ{said}", numbers, damping, colour, symbol, 7, 2 * std))
    known = {(mode.plane, mode.number) for mode in standing.modes}
    single = [mode for mode in seen if (mode["plane"], mode["number"]) not in known and not mode["steady"]]
    for name, modes, key, colour, symbol in (
        ("Last window", single, "damping_ratio", MUTED, "circle-open"),
        ("Predicted", seen, "predicted_damping_ratio", INK, "diamond"),
    ):
        if shown := [mode for mode in modes if mode[key] is not None]:
            numbers = [mode["number"] for mode in shown]
            traces.append(points(name, numbers, [100 * mode[key] for mode in shown], colour, symbol, 7))
    if not traces:
        return Chart(title, "No damping has been pooled yet, and the last window gave none.", None)
    how = "Pooled over about a day, less the wind's share where the wind is known."
    if any(damper.sticks for damper in stay.dampers):
        how = "The damper sticks in small motion, so it is the predicted damping that is judged."
    x = _mode_axis(max(number for trace in traces for number in trace["x"]))
    frequencies = [(m.number, m.frequency_hz) for m in standing.modes]
    frequencies += [(m["number"], m["frequency_hz"]) for m in seen]
    if at_risk := [number for number, frequency in frequencies if frequency < HIGHEST_FREQUENCY]:
        name, need = f"Required under 3 Hz, Sc = {required_scruton(stay):g}", 100 * required_damping(stay)
        traces.append(line(name, [0.5, max(at_risk) + 0.5], [need] * 2, LOOKS["warning"].colour, dash="dash"))
    else:
        how += " No mode seen is under 3 Hz, where damping is required."
    # Bars are cut off, since one mode that is hardly known would flatten the rest.
    top = 1.2 * max(y for trace in traces for y in trace["y"] if y is not None)
    return Chart(title, how, figure(traces, x, axis("Damping, %", range=[0, top or 1])))


def waveform(last: LastWindow | None, zone: tzinfo) -> Chart:
    record = last.record if last else None
    if not last or record is None or not np.isfinite(record.samples).any():
        return Chart("Waveform", "The store has no samples of the last window." if last else NO_WINDOW, None)
    start, traces = record.start or last.end - timedelta(seconds=record.duration), []
    groups = np.array_split(np.arange(len(record.samples)), min(WAVEFORM_BINS, len(record.samples)))
    firsts = [group[0] for group in groups]
    x = times((start + timedelta(seconds=n / record.rate) for n in np.repeat(firsts, 2)), zone, True)
    for index, (name, samples) in enumerate(zip(record.channels, record.samples.T, strict=True)):
        if np.isfinite(samples).any():
            swing = samples - np.nanmean(samples)
            extremes = np.column_stack([np.fmin.reduceat(swing, firsts), np.fmax.reduceat(swing, firsts)])
            traces.append(line(name, x, extremes, PALETTE[index % len(PALETTE)], 0.8))
    how = "At the sensor, about its mean, with every extreme kept."
    return Chart(
        "Waveform", how, figure(traces, time_axis(start, last.end, zone), axis("Acceleration, m/s²"), 240)
    )


def spectrum(last: LastWindow | None) -> Chart:
    if not last or not last.evidence or not last.evidence["frequency_hz"]:
        return Chart("Spectrum", _no_evidence(last), None)
    frequencies = np.array(last.evidence["frequency_hz"], float)
    density, top = np.array(last.evidence["spectrum_m2_s4_hz"], float), _top(last)
    shown = (frequencies > 0) & (frequencies <= top) & (density > 0)
    traces = [line("Spectrum", values(frequencies[shown]), density[shown], INK, 1)]
    for key, name, colour, symbol in (
        ("modes", "Cable mode", BLUE, "circle"),
        ("other_modes", "Deck or pylon", VIOLET, "x"),
    ):
        if (modes := last.result[key]) and shown.any():
            at = [mode["frequency_hz"] for mode in modes]
            near = np.searchsorted(frequencies, at)
            peaks = [np.nanmax(density[max(n - 2, 0) : n + 2]) for n in near]
            labels = {"text": [str(m.get("number", "")) for m in modes], "textposition": "top center"}
            style = {"mode": "markers+text", "textfont": {"size": 11, "color": colour}, **labels}
            traces.append(points(name, at, peaks, colour, symbol, 6) | style)
    y = axis("Density, (m/s²)²/Hz", type="log", exponentformat="power", dtick=1)
    return Chart("Spectrum", "With the modes as they were numbered.", figure(traces, _frequency_axis(top), y))


def stabilisation(last: LastWindow | None) -> Chart:
    title = "Stabilisation diagram"
    if not last or not last.evidence or not last.evidence["pole_order"]:
        return Chart(title, _no_evidence(last), None)
    at, order, stable = (
        np.array(last.evidence[f"pole_{key}"], float) for key in ("frequency_hz", "order", "stable")
    )
    shown = at <= _top(last)
    traces = [
        points(name, values(at[which & shown]), order[which & shown], colour, symbol, 4)
        for name, which, colour, symbol in (
            ("Unstable pole", stable == 0, FAINT, "cross"),
            ("Stable pole", stable > 0, BLUE, "circle"),
        )
    ]
    how = "A real mode stands still from one model order to the next."
    return Chart(
        title, how, figure(traces, _frequency_axis(_top(last)), axis("Model order", rangemode="tozero"))
    )


def _no_evidence(last: LastWindow | None) -> str:
    return (last.result["reason"] or "The store has none for the last window.") if last else NO_WINDOW


def _top(last: LastWindow) -> float:
    found = [mode["frequency_hz"] for key in ("modes", "other_modes") for mode in last.result[key]]
    return float(1.08 * max(found) if found else max((last.evidence or {}).get("frequency_hz") or [1.0]))


def _frequency_axis(top: float) -> Part:
    return axis("Frequency, Hz", range=[0, top], showgrid=False)


def _mode_axis(top: int) -> Part:
    return axis("Mode", dtick=1 + top // 21, range=[0.4, top + 0.6], showgrid=False)
