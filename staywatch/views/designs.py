"""Damper designs as banners and tables."""

from collections.abc import Mapping, Sequence
from typing import Any

from bridge.structure import Stay
from staywatch.cli.design_tables import damper_summary
from staywatch.design import Tension, identified_tension
from staywatch.views.markup import Banner, Tile
from staywatch.views.tables import Badge, Table
from staywatch.views.wording import counted, listed, scaled
from storage.store import Store

Design = Mapping[str, Any]
WHEN = ("required", "present", "attained")


def tension_of(store: Store, stay: Stay) -> Tension:
    missing = "The store has no tension for this stay, so the design tension stands in."
    return identified_tension(store, stay) or Tension(stay.cable, "design", missing)


def design_banner(designs: Sequence[Design]) -> Banner:
    short, first = [design["stay"] for design in designs if not design["meets"]], designs[0]
    if len(designs) > 1:
        if short:
            return Banner("warning", f"{len(short)} of {len(designs)} designs fall short", listed(short, 20))
        return Banner("good", f"All {counted(len(designs), 'design')} meet their target", first["method"])
    if short:
        return Banner("warning", f"{first['stay']}: the design falls short", first["reason"])
    parts = "; ".join(map(damper_summary, first["dampers"]))
    return Banner("good", f"{first['stay']}: the design meets its target", f"Install: {parts}")


def design_tiles(design: Design) -> list[Tile]:
    required, present, attained = (f"{100 * design[f'{when}_damping_ratio']:.2f} %" for when in WHEN)
    modes = listed([str(number) for number in design["target_modes"]], 8)
    return [
        Tile("Required damping", required, f"in mode{'s' * (len(design['target_modes']) > 1)} {modes}"),
        Tile("As it is", present, "modelled, in the least damped of them"),
        Tile("With this design", attained, design["method"]),
        Tile("At a tension of", f"{design['tension_kn']:,.0f} kN", design["tension_source"]),
    ]


def design_tables(design: Design) -> dict[str, Table]:
    """By title."""
    columns = {
        "Mode": "d",
        "Frequency, Hz": ".4f",
        "Assured damping, %": ".3f",
        "Sc": ".1f",
        "Target": "",
        "Verdict": "",
    }
    modes = [
        (
            *(m["number"], m["frequency_hz"], 100 * m["assured_damping_ratio"], m["assured_scruton"]),
            *("yes" if m["target"] else "no", _verdict(m)),
        )
        for m in design["checked_modes"]
    ]
    figures = [(figure["label"], figure["value"]) for figure in design["figures"]]
    return {
        "The stay with this design": Table("design-modes", columns, modes),
        "Figures": Table("design-figures", {"What": "", "Value": ",.4g"}, figures),
        **{table["title"]: _table(table) for table in design["tables"]},
    }


def bridge_table(designs: Sequence[Design]) -> Table:
    columns = {
        "Stay": "",
        "Tension, kN": ",.0f",
        "Required, %": ".2f",
        "As it is, %": ".2f",
        "Designed, %": ".2f",
        "Verdict": "",
        "Install": "",
        "Replaces": "",
    }
    rows = [
        (
            *(d["stay"], d["tension_kn"], *(100 * d[f"{when}_damping_ratio"] for when in WHEN), _verdict(d)),
            *("; ".join(map(damper_summary, d["dampers"])), ", ".join(d["replaces"]) or None),
        )
        for d in designs
    ]
    return Table("designs", columns, rows)


def confirmation(design: Design) -> str:
    confirm = design["confirm"]
    changes = " and ".join(f"{key} = {value:g}" for key, value in confirm["stay_keys"].items())
    where = f"In a copy of the file with {changes}" if changes else "Once pasted"
    return f"{where}, confirm with: {confirm['command']} --bridge FILE"


def _verdict(judged: Design) -> Badge:
    return Badge("good", "Meets") if judged["meets"] else Badge("warning", "Falls short")


def _table(table: Design) -> Table:
    keys = [column["key"] for column in table["columns"]]
    rows = [
        [scaled(row[key], 100) if key.endswith("damping_ratio") else row[key] for key in keys]
        for row in table["rows"]
    ]
    columns = {
        column["label"]: "" if any(isinstance(row[place], str) for row in rows) else ",.4g"
        for place, column in enumerate(table["columns"])
    }
    # Headings may repeat, and a dictionary's keys cannot.
    if len(columns) < len(keys):
        columns = {f"{c['label']}{' ' * place}": ",.4g" for place, c in enumerate(table["columns"])}
    return Table(f"design-{table['key']}", columns, rows)
