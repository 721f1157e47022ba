"""A design's document as text."""

from typing import Any

from staywatch.cli.output import Document, figure, print_table, say

SIZES = {
    "damping_kns_per_m": "kN·s/m",
    "stiffness_kn_per_m": "kN/m",
    "friction_kn": "kN",
    "mass_kg": "kg",
}


def print_design(design: Document) -> None:
    say(f"{design['stay']} at {design['tension_kn']:g} kN ({design['tension_source']}): {design['method']}")
    for table in design["tables"]:
        keys = [column["key"] for column in table["columns"]]
        headings = [
            ("" if isinstance(table["rows"][0][column["key"]], str) else ">") + column["label"]
            for column in table["columns"]
        ]
        print_table(
            table["title"], headings, ([_cell(row[key], key) for key in keys] for row in table["rows"])
        )
    print_table("Figures", ("What", ">Value"), ((f["label"], _cell(f["value"])) for f in design["figures"]))
    derated = design["amplitude_m"] is not None
    rows = [
        (
            str(mode["number"]),
            f"{mode['frequency_hz']:.4f}",
            figure(mode["damping_ratio"], ".3f", scale=100),
            *[figure(mode["assured_damping_ratio"], ".3f", scale=100)] * derated,
            f"{mode['assured_scruton']:.1f}",
            "yes" if mode["target"] else "",
            _verdict(mode),
        )
        for mode in design["checked_modes"]
    ]
    columns = (
        ">Mode",
        ">Frequency, Hz",
        ">Damping, %",
        *[">Assured, %"] * derated,
        ">Sc",
        "Target",
        "Verdict",
    )
    print_table("The stay with this design", columns, rows)
    say()
    say(
        design["reason"]
        or f"The design meets its target: {design['attained_damping_ratio']:.2%} in the least damped target "
        f"mode, where {design['required_damping_ratio']:.2%} is required."
    )
    say(f"The model gives the stay {design['present_damping_ratio']:.2%} as it is. {_existing(design)}")
    _print_remarks(design, "")
    confirm = design["confirm"]
    changes = " and ".join(f"{key} = {value:g}" for key, value in confirm["stay_keys"].items())
    where = f"In a copy of the file with {changes}" if changes else "Once pasted"
    say(f"{where}, confirm with: {confirm['command']} --bridge FILE\n")
    say(design["toml"])


def print_bridge(document: Document) -> None:
    designs = document["stays"]
    rows = [
        (
            design["stay"],
            f"{design['tension_kn']:.0f}",
            *(
                figure(design[f"{when}_damping_ratio"], ".2f", scale=100)
                for when in ("required", "present", "attained")
            ),
            _verdict(design),
            "\n".join(map(damper_summary, design["dampers"])),
            "\n".join(design["replaces"]) or "-",
        )
        for design in designs
    ]
    columns = (
        "Stay",
        ">kN",
        ">Required, %",
        ">As it is, %",
        ">Designed, %",
        "Verdict",
        "Install",
        "Replaces",
    )
    print_table(f"Every stay with {designs[0]['method']}", columns, rows)
    say()
    shared = {
        key: [t for t in designs[0][key] if all(t in d[key] for d in designs)]
        for key in ("warnings", "notes")
    }
    _print_remarks(shared, "")
    for design in designs:
        if design["reason"]:
            say(f"{design['stay']}: {design['reason']}")
        own = {key: [text for text in design[key] if text not in shared[key]] for key in shared}
        _print_remarks(own, f"{design['stay']}: ")
    for design in designs:
        say("\n" + design["toml"].rstrip())


def _print_remarks(design: Document, subject: str) -> None:
    for key, word in (("warnings", "Warning"), ("notes", "Note")):
        for text in design[key]:
            say(f"{word}: {subject}{text}")


def _existing(design: Document) -> str:
    parts = [f"{verb} {', '.join(design[verb])}" for verb in ("replaces", "joins") if design[verb]]
    return f"The design {' and '.join(parts)}." if parts else "It has no damper."


def _verdict(judged: Document) -> str:
    return "meets" if judged["meets"] else "fails"


def damper_summary(damper: Document) -> str:
    values = {**damper, **damper.get("calibration", [{}])[-1]}
    sizes = ", ".join(f"{values[key]:g} {unit}" for key, unit in SIZES.items() if key in values)
    return f"{damper['kind']} at {damper['position_m']:g} m: {sizes}"


def _cell(value: Any, key: str = "") -> str:
    if isinstance(value, str):
        return value
    if key.endswith("damping_ratio"):
        return figure(value, ".3f", scale=100)
    return figure(value, ".0f" if value and abs(value) >= 1000 else ".4g")
