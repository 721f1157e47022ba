"""What the user says of a file, where the file does not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from bridge.errors import InputError, suggestion
from ingest.units import UNITS, find_unit


@dataclass(frozen=True)
class Reading:
    rate: float | None = None
    """Hz. It must agree with the file's own times or rate, unless those are ignored."""
    channels: Sequence[str | int] = ()
    """By name, with or without the unit and in any case, or by index: in `time,x,y`, `x` is 0."""
    unit: str | None = None
    """Overrules the file."""
    scale: float | None = None
    """Multiplies the values, which are then in the unit: m/s² if there is none."""
    ignore_times: bool = False
    decimal: str | None = None
    sheet: str | None = None
    dates: str | None = None
    """"dmy" or "mdy"."""
    preferred: Sequence[str] = ()
    """With no channels given, any that have one of these names are the ones to read."""

    def __post_init__(self) -> None:
        if self.rate is not None and not 1e-4 <= self.rate <= 1e7:
            raise InputError(f"--rate must be from 0.0001 to 10,000,000 Hz, not {self.rate:g}.")
        if self.scale is not None and not 0 < abs(self.scale) < math.inf:
            raise InputError(f"--scale must be a finite number other than zero, not {self.scale:g}.")
        if self.unit is not None and not find_unit(self.unit):
            raise InputError(f"--unit {self.unit!r} is not a unit of motion. {suggestion(self.unit, UNITS)}")
        if self.ignore_times and self.rate is None:
            raise InputError("--ignore-times needs --rate.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {self.decimal!r}.")
        if self.dates not in (None, "dmy", "mdy"):
            raise InputError(f"--dates must be dmy or mdy, not {self.dates!r}.")
