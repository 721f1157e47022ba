"""`staywatch calibrate`: from force-displacement tests to the lines of a bridge file."""

from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bridge.errors import InputError
from staywatch.cli import options
from staywatch.cli.output import figure, print_json, print_table, say

if TYPE_CHECKING:
    from tuning.calibration import Fit

Fits = Mapping[tuple[float | None, float], "Fit"]
"""By temperature and current."""
POOR_FIT = 0.2
_COLUMN = Option(metavar="NAME_OR_INDEX", help="Its column. Default: by the headings.")


def calibrate(
    tests: Annotated[list[Path], Argument(metavar="TEST...", help="CSV, text, .npy or .mat files.")],
    current: Annotated[list[float], Option(metavar="A", help="One for each test, in their order.")],
    temperature: Annotated[
        list[float] | None, Option(metavar="C", help="One for each test, or for all.")
    ] = None,
    rate: options.Rate = None,
    displacement: Annotated[str | None, _COLUMN] = None,
    force: Annotated[str | None, _COLUMN] = None,
    displacement_unit: Annotated[str | None, Option(metavar="U", help="m, cm, mm or in.")] = None,
    force_unit: Annotated[str | None, Option(metavar="U", help="N, daN, kN, kgf, lbf or kip.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the fit: .png, .svg or .pdf.")] = None,
    json: options.Json = False,
) -> None:
    """Fit an MR damper's calibration to force-displacement tests."""
    from bridge.calibration import DamperTest
    from ingest.damper_tests import read_damper_test
    from tuning.calibration import fit_tests

    groups: dict[tuple[float | None, float], list[DamperTest]] = {}
    for path, condition in zip(tests, _conditions(len(tests), current, temperature or []), strict=True):
        test = read_damper_test(path, rate, displacement, force, displacement_unit, force_unit)
        groups.setdefault(condition, []).append(test)
    fits = {key: fit_tests(groups[key]) for key in sorted(groups, key=lambda key: (key[0] or 0, key[1]))}
    if plot:
        from staywatch.cli.calibrate_plot import save_plot

        save_plot(fits, plot)
    document = _document(fits)
    if json:
        print_json(document)
    else:
        _print(document)


def _conditions(
    count: int, currents: list[float], temperatures: list[float]
) -> list[tuple[float | None, float]]:
    if len(currents) != count:
        raise InputError(f"Give one --current for each test: there are {len(currents)} for {count}.")
    if len(temperatures) not in (0, 1, count):
        raise InputError(
            f"Give one --temperature for each test, or one for all: there are {len(temperatures)}."
        )
    if not all(0 <= current < 1000 for current in currents):
        raise InputError("--current is in amperes, from 0 up.")
    if not all(-60 <= temperature <= 150 for temperature in temperatures):
        raise InputError("--temperature is in °C, from -60 to 150.")
    return [
        (temperatures[i % len(temperatures)] if temperatures else None, c) for i, c in enumerate(currents)
    ]


def _document(fits: Fits) -> dict[str, Any]:
    rows, details, notes = [], [], []
    for (temperature, current), fit in fits.items():
        row = {
            "current_a": current,
            "friction_kn": _kilo(fit.friction),
            "damping_kns_per_m": _kilo(fit.damping),
        }
        rows.append(row if temperature is None else {**row, "temperature_c": temperature})
        facts = {
            "stiffness_kn_per_m": _kilo(fit.stiffness),
            "top_speed_m_s": fit.top_speed,
            "misfit": fit.misfit,
        }
        details.append({**rows[-1], **facts})
        if fit.misfit > POOR_FIT:
            notes.append(
                f"At {current:g} A the model misses by {fit.misfit:.0%}. Check the columns, and --plot."
            )
    tops = []
    for temperature in dict.fromkeys(key[0] for key in fits):
        same = [(current, fit) for (each, current), fit in fits.items() if each == temperature]
        at = "" if temperature is None else f" at {temperature:g} °C"
        tops.append(same[-1][0])
        if same[0][0] > 0 or len(same) < 2:
            notes.append(f"A bridge file needs a test at 0 A and one at the largest current{at}.")
        if any(low.friction > high.friction for (_, low), (_, high) in pairwise(same)):
            notes.append(
                f"The friction falls as the current rises{at}. Are the currents in the tests' order?"
            )
    return {"max_current_a": min(tops), "calibration": rows, "fits": details, "notes": notes}


def _print(document: Mapping[str, Any]) -> None:
    columns = {
        ">Current, A": ("current_a", "g", 1),
        ">°C": ("temperature_c", "g", 1),
        ">Friction, kN": ("friction_kn", ".4g", 1),
        ">Viscosity, kN·s/m": ("damping_kns_per_m", ".4g", 1),
        ">Stiffness, kN/m": ("stiffness_kn_per_m", ".3g", 1),
        ">Top speed, mm/s": ("top_speed_m_s", ".0f", 1000),
        ">Misfit, %": ("misfit", ".1f", 100),
    }
    cells = [
        [figure(fit.get(k), form, scale=s) for k, form, s in columns.values()] for fit in document["fits"]
    ]
    print_table("Fit", list(columns), cells)
    say("\n# For the damper in the bridge file:")
    say(f"max_current_a = {document['max_current_a']:g}\ncalibration = [")
    for row in document["calibration"]:
        say("  { " + ", ".join(f"{key} = {value:g}" for key, value in row.items()) + " },")
    say("]")
    for note in document["notes"]:
        say(f"# Note: {note}")


def _kilo(value: float) -> float:
    return float(f"{value / 1000:.4g}")
