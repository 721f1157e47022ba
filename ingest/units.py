"""Units of motion, as people spell them."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from bridge.records import Quantity

STANDARD_GRAVITY = 9.80665


@dataclass(frozen=True)
class Unit:
    name: str
    quantity: Quantity
    in_si: float


_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": 0.3048}
UNITS = {
    unit.name: unit
    for unit in (
        Unit("g", "acceleration", STANDARD_GRAVITY),
        Unit("mg", "acceleration", STANDARD_GRAVITY * 1e-3),
        Unit("ug", "acceleration", STANDARD_GRAVITY * 1e-6),
        Unit("gal", "acceleration", 1e-2),
        *(Unit(f"{name}/s2", "acceleration", size) for name, size in _LENGTHS.items()),
        *(Unit(f"{name}/s", "velocity", size) for name, size in _LENGTHS.items()),
        *(Unit(name, "displacement", size) for name, size in _LENGTHS.items()),
    )
}


@lru_cache(maxsize=256)
def _spelled(text: str) -> str:
    text = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").replace("−", "-")
    text = re.sub(r"[\s^*·.]", "", text).replace("sec", "s").replace("_per_", "/").replace("_", "/")
    return re.sub(r"s-1$", "/s", re.sub(r"/s/s$|s-2$|/ss$|(?<=m)ps2$", "/s2", text))


def find_unit(text: str) -> Unit | None:
    """The unit that `m/s2`, `m/s²`, `m s^-2`, `m_s2`, `Gal` or the like stands for."""
    return UNITS.get(_spelled(text)) if len(text) < 20 else None
