"""The documents of `--json`, as tables for people."""

from collections.abc import Iterable, Sequence

from staywatch.cli.output import Document, figure, print_table, say


def print_result(result: Document) -> None:
    """One stay in full."""
    say(f"Status: {result['status']}" + (f". {result['reason']}" if result["reason"] else ""))
    if result["tension_kn"] is not None:
        change = result["tension_change_percent"]
        against = "" if change is None else f", {change:+.1f} % from design"
        say(f"Tension: {_tension(result)} kN{against}")
    if result["design_tension_kn"] is not None:
        blind = ", but its motion is not judged" if result["modes"] and result["amplitude_m"] is None else ""
        say(f"Health of {result['stay']}: {result['health']}{blind}")
    if result["scruton_verdict"]:
        say(f"Irwin's criterion: {_verdict(result)}; it needs {100 * result['required_damping_ratio']:.2f} %")
    if result["amplitude_level"]:
        say(f"Amplitude: {1000 * result['amplitude_m']:.1f} mm, {result['amplitude_level']}")
    for finding in result["findings"]:
        if finding["message"] != result["reason"]:
            say(f"{finding['level'].capitalize()}: {finding['message']}")
    if result["modes"]:
        _print_modes(result["modes"])
    if result["other_modes"]:
        rows = [(_frequency(mode), _damping(mode)) for mode in result["other_modes"]]
        print_table("Modes that are not a cable's", (">Frequency, Hz", ">Damping, %"), rows)
    _print_decays([*result["modes"], *result["other_modes"]])
    if "windows" in result:
        _print_windows(result["windows"])
    say()
    for note in result["notes"]:
        say(f"Note: {note}")


def print_stays(results: Iterable[Document]) -> None:
    """A line a stay, then what was found."""
    columns = ("Stay", "Health", "Status", ">Tension, kN", ">vs design, %", ">Modes", ">Swing, mm", "Irwin")
    rows, findings = [], []
    for result in results:
        fill = f" ({result['filled']:.0%} full)" if 0 < result["filled"] < 0.99 else ""
        rows.append(
            (
                result["stay"],
                result["health"],
                result["status"] + fill,
                _tension(result),
                figure(result["tension_change_percent"], "+.1f"),
                str(len(result["modes"])),
                figure(result["amplitude_m"], ".1f", scale=1000),
                _verdict(result),
            )
        )
        findings += [(result["stay"], each["level"], each["message"]) for each in result["findings"]]
    print_table("Stays", columns, rows)
    if findings:
        print_table(
            "Findings", ("Stay", "Level", "Seen"), sorted(findings, key=lambda row: row[1] != "alarm")
        )


def print_setpoints(title: str, setpoints: Sequence[Document]) -> None:
    rows = [
        (
            setpoint["damper"],
            f"{setpoint['current_a']:.2f}",
            figure(setpoint["target_mode"], ".0f"),
            figure(setpoint["predicted_damping_ratio"], ".2f", scale=100),
            setpoint["reason"],
        )
        for setpoint in setpoints
    ]
    print_table(title, ("Damper", ">Current, A", ">Mode", ">Damping, %", "Reason"), rows)


def _print_modes(modes: Sequence[Document]) -> None:
    columns = {
        ">Mode": [f"{mode['number']}{' out' * (mode['plane'] == 'out')}" for mode in modes],
        ">Frequency, Hz": [_frequency(mode) for mode in modes],
        ">Model": [figure(mode["model_frequency_hz"], ".4f") for mode in modes],
        ">Damping, %": ["steady" if mode["steady"] else _damping(mode) for mode in modes],
        ">Model, %": [figure(mode["model_damping_ratio"], ".2f", scale=100) for mode in modes],
        ">Swing, mm": [figure(mode["amplitude_m"], ".2f", scale=1000) for mode in modes],
        ">Sc": [figure(mode["scruton"], ".1f") for mode in modes],
        "Irwin": [_verdict(mode) for mode in modes],
    }
    _print_known("Modes of the cable", columns)


def _print_windows(windows: Sequence[Document]) -> None:
    lowest = [next(iter(window["modes"]), None) for window in windows]
    columns = {
        ">From, h:min": [
            f"{round(w['start_s'] / 60) // 60}:{round(w['start_s'] / 60) % 60:02}" for w in windows
        ],
        "Status": [window["status"] for window in windows],
        ">Tension, kN": [_tension(window) for window in windows],
        ">Lowest mode": [
            f"{mode['number']}: {mode['frequency_hz']:.4f} Hz" if mode else "-" for mode in lowest
        ],
        ">Swing, mm": [figure(window["amplitude_m"], ".1f", scale=1000) for window in windows],
        "Findings": [", ".join(each["kind"] for each in window["findings"]) or "-" for window in windows],
    }
    _print_known("Windows", columns)


def _print_known(title: str, columns: dict[str, list[str]]) -> None:
    known = {name: cells for name, cells in columns.items() if set(cells) != {"-"}}
    print_table(title, list(known), zip(*known.values(), strict=True))


def _print_decays(modes: Sequence[Document]) -> None:
    rows = [
        (
            figure(mode.get("number"), ".0f"),
            f"{mode['frequency_hz']:.3f}",
            f"{100 * step['share']:.0f}",
            figure(step["amplitude_m"], ".2f", scale=1000),
            _damping(step),
        )
        for mode in modes
        for step in mode["decay"]
    ]
    if rows:
        print_table(
            "Free decay", (">Mode", ">Frequency, Hz", ">Of the start, %", ">Swing, mm", ">Damping, %"), rows
        )


def _tension(result: Document) -> str:
    digits = ".0f" if (result["tension_std_kn"] or 0) >= 1 else ".4g"
    std = result["tension_std_kn"]
    spread = "" if std is None else f" ± {std:{'.0f' if std >= 1 else '.2g'}}"
    return figure(result["tension_kn"], digits) + spread


def _frequency(mode: Document) -> str:
    return figure(mode["frequency_hz"], ".4f", mode["frequency_std_hz"])


def _damping(mode: Document) -> str:
    return figure(mode["damping_ratio"], ".2f", mode["damping_ratio_std"], 100)


def _verdict(judged: Document) -> str:
    return f"{judged['scruton_verdict'] or '-'}{' (predicted)' * (judged['scruton_basis'] == 'predicted')}"
