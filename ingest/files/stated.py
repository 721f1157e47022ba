"""What the lines above a table say of its rate, start and unit."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from decimal import Decimal, InvalidOperation

from bridge.cells import cells, plain_number, reads_two_ways
from ingest.files.table import Stated, with_unit
from ingest.timing.grid import rate_of
from ingest.units import find_unit

LABVIEW_KEYS = (
    *("Channels", "Samples", "Date", "Time", "Y_Unit_Label", "X_Unit_Label", "Y_Dimension", "X_Dimension"),
    *("X0", "Delta_X", "Notes", "Test_", "UUT_", "***End_of_Header"),
)
"""How the lines of a segment's header begin."""
_RATE = re.compile(
    r"(?i)[\s#%/\"]*(?:fs|(?:sampl(?:e|ing)[ _]?)?rate|sampl(?:e|ing)[ _]?freq(?:uency)?)"
    r"(?:[ _(\[]+(k?hz)[)\]]?)?"
    r"[\s\":=,;]+(\d+(?:[.,]\d+)?)[\s\",;]*(k?hz|s/s|sps)?[\s\",;]*"
)
_UNIT = re.compile(r"(?i)[\s#%/\"]*units?[\s\":=,;]+([^\s\",;]+)[\s\",;]*")
# Converters run at a power of two times a power of ten, such as 1024 or 25,600, or at a round rate.
_CUSTOMARY = {
    float(f"{digits}e{power}")
    for digits in (*(2**n for n in range(18)), 3, 5, 6, 25, 125)
    for power in range(-1, 6)
}


def rate_from_step(written: str) -> Stated:
    """0.000977 s is 1024 Hz: a rounded step stands for the customary rate that it fits, if just one does."""
    try:
        exact = Decimal(written.replace(",", "."))
    except InvalidOperation:
        return Stated()
    if not exact.is_finite() or not 1e-7 < exact < 1e4:
        return Stated()
    step, half = float(exact), 10.0 ** int(exact.as_tuple().exponent) / 2
    if (rate := rate_of(step)) == float(f"{rate:.3g}"):
        return Stated(rate)
    fitting = [each for each in _CUSTOMARY if abs(1 / each - step) <= half]
    return Stated(fitting[0] if len(fitting) == 1 else rate, half / step / 3**0.5)


def is_labview(lines: list[str]) -> bool:
    return lines[0].startswith("LabVIEW Measurement")


def from_titles(titles: list[str], names: list[str], separator: str) -> tuple[Stated, list[str], str | None]:
    """The clock, the columns' names with any units added, and a unit for those that have none."""
    if titles and is_labview(titles):
        return *_from_labview(titles, names, separator), None
    rates, units = set(), set()
    for line in titles:
        if (match := _RATE.fullmatch(line)) and not reads_two_ways(match[2]):
            number = plain_number(match[2], ".") or plain_number(match[2], ",") or "0"
            rates.add(float(number) * (1000 if (match[1] or match[3] or "").casefold() == "khz" else 1))
        if match := _UNIT.fullmatch(line):
            units.add(match[1])
    stated = Stated(rates.pop() or None) if len(rates) == 1 else Stated()
    return stated, names, unit if len(units) == 1 and find_unit(unit := units.pop()) else None


def _from_labview(titles: list[str], names: list[str], separator: str) -> tuple[Stated, list[str]]:
    # The segment's header follows the file's, and so replaces its date and time.
    keys = {row[0]: row[1:] for line in titles if len(row := cells(line, separator)) > 1}
    steps = set(filter(None, keys.get("Delta_X", ())))
    # LabVIEW writes a step of 1 for data that has no clock.
    stated = rate_from_step(steps.pop()) if len(steps) == 1 else Stated()
    stated = Stated() if stated.rate == 1 else stated
    with suppress(KeyError, ValueError, OverflowError):
        start = datetime.fromisoformat(f"{keys['Date'][0].replace('/', '-')}T{keys['Time'][0]}")
        stated = replace(stated, start=start + timedelta(seconds=float(keys["X0"][0].replace(",", "."))))
    units = dict(enumerate(keys.get("Y_Unit_Label", ()), start=1))
    return stated, [
        "time (s)" if name == "X_Value" else with_unit(name, units.get(n)) for n, name in enumerate(names)
    ]
