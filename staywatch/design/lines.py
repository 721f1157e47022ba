"""A designed damper as the bridge file's keys, and as lines to paste."""

import json
from collections.abc import Collection, Mapping, Sequence
from itertools import count, islice
from typing import Any

from bridge.damper_keys import DAMPER_KINDS
from bridge.keys import KILO
from bridge.structure import Damper

LONGEST_STEM = 110
"""Of a stay's id within a damper's, which may have 120 characters."""


def fresh_ids(stay: str, taken: Collection[str], wanted: int) -> list[str]:
    """Never the id of a damper that is replaced: its stored currents are not the new one's."""
    ids = (f"{stay[:LONGEST_STEM]}-d{number}" for number in count(1))
    return list(islice((id for id in ids if id not in taken), wanted))


def keys_of(damper: Damper, id: str) -> dict[str, Any]:
    """Rounded as an order would be. Keys at their defaults are left out."""
    keys: dict[str, Any] = {"id": id, "kind": damper.kind, "position_m": round(damper.position, 3)}
    if damper.plane != "in":
        keys["plane"] = damper.plane
    values = {
        "damping_kns_per_m": damper.damping / KILO,
        "stiffness_kn_per_m": damper.stiffness / KILO,
        "loss_factor": damper.loss_factor,
        "friction_kn": damper.friction / KILO,
        "mass_kg": damper.mass,
        "support_stiffness_kn_per_m": (damper.support_stiffness or 0.0) / KILO,
    }
    keys |= {key: _rounded(value) for key, value in values.items() if value}
    if damper.adjustable:
        keys |= {
            "control": damper.control,
            "max_current_a": damper.max_current,
            "fallback_current_a": _rounded(damper.fallback_current),
            "calibration": [
                {
                    "current_a": point.current,
                    "friction_kn": _rounded(point.friction / KILO),
                    "damping_kns_per_m": _rounded(point.damping / KILO),
                }
                for point in damper.calibration
            ],
        }
    return keys


def as_read(keys: Mapping[str, Any]) -> Damper:
    """The damper that the bridge file's reader makes of the keys."""
    return DAMPER_KINDS[keys["kind"]].model_validate(dict(keys)).build()


def lines_to_paste(stay: str, dampers: Sequence[Mapping[str, Any]], replaced: Sequence[str]) -> str:
    head = [f"# Under the [[stays]] with id = {_value(stay)}, after its own keys."]
    if replaced:
        head.append(f"# Delete what this replaces: {', '.join(map(_value, replaced))}.")
    if any(keys.get("control") == "automatic" for keys in dampers):
        head.append("# This calibration is only a specification, and an automatic damper is commanded by it.")
        head.append("# Put in the built damper's own before its controller is connected.")
    tables = [
        "\n".join(["[[stays.dampers]]", *(f"{key} = {_value(value)}" for key, value in keys.items())])
        for keys in dampers
    ]
    return "\n".join(head) + "\n" + "\n\n".join(tables) + "\n"


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")


def _value(value: Any) -> str:
    if isinstance(value, list):
        return "[\n" + "".join(f"  {_value(row)},\n" for row in value) + "]"
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_value(each)}" for key, each in value.items()) + " }"
    # JSON's strings and numbers are also TOML's.
    return json.dumps(value, ensure_ascii=False)
