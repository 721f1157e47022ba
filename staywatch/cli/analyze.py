"""`staywatch analyze`: one record."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bridge.errors import InputError
from staywatch.cli import options
from staywatch.cli.output import print_json
from staywatch.cli.tables import print_result

if TYPE_CHECKING:
    from bridge.structure import Stay
    from identification.given import GivenFrequency


def analyze(
    record: Annotated[Path | None, Argument(metavar="[RECORD]", help="A file of samples.")] = None,
    bridge: options.MaybeBridgeFile = None,
    stay: Annotated[
        str | None, Option(metavar="ID", help="The stay of the bridge file that was recorded.")
    ] = None,
    length: Annotated[
        float | None, Option(metavar="M", min=0.01, max=5000, help="Free length, with no bridge file.")
    ] = None,
    mass: Annotated[
        float | None, Option(metavar="KG_PER_M", min=1e-6, max=10_000, help="Mass, with no bridge file.")
    ] = None,
    frequencies: Annotated[
        str | None,
        Option(metavar="HZ,HZ…", help="In place of a record: 1.03,2.08,3.10, or numbered as 2:2.08."),
    ] = None,
    rate: options.Rate = None,
    channel: options.Channels = None,
    unit: options.Unit = None,
    scale: options.Scale = 1.0,
    sensor: Annotated[
        list[str] | None, Option(metavar="ID", help="The sensor of each channel, in order.")
    ] = None,
    current: options.Current = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the evidence: PNG, SVG or PDF.")] = None,
    json: options.Json = False,
) -> None:
    """Find the modes, tension and health of a stay in one record."""
    from ingest.files import read_record
    from staywatch.pipeline.analysis import analyze_frequencies, analyze_record

    described = _stay(bridge, stay, length, mass)
    currents = options.currents_of(described, current)
    if frequencies is not None:
        if record or plot:
            raise InputError("--frequencies stands in place of a record, and leaves nothing to plot.")
        if described is None:
            raise InputError("--frequencies needs a cable: give --bridge and --stay, or --length and --mass.")
        result = analyze_frequencies([_given(each) for each in frequencies.split(",")], described, currents)
    elif record is None:
        raise InputError("Give a record file, or --frequencies.")
    else:
        samples = read_record(record, rate, channel or (), unit, scale)
        result = analyze_record(samples, described, sensor, currents)
        if plot:
            from staywatch.cli.plot import save_plot

            save_plot(result, samples, record.name, plot)
    (print_json if json else print_result)(result.to_dict())


def _given(text: str) -> "GivenFrequency":
    from identification.given import GivenFrequency

    match = re.fullmatch(r"\s*(?:([1-9]\d?):)?((?:0|[1-9]\d{0,4})(?:\.(\d*))?|\.(\d+))\s*", text)
    if not match:
        raise InputError(
            f"--frequencies: {text!r} is not like 2.08, or 2:2.08 for mode 2. Commas separate them."
        )
    # Someone who writes 2 or 2.5 has dropped the zeros, and did not measure so coarsely.
    decimals = max(len(match[3] or match[4] or ""), 2)
    return GivenFrequency(float(match[2]), 10.0**-decimals, int(match[1]) if match[1] else None)


def _stay(bridge: Path | None, id: str | None, length: float | None, mass: float | None) -> "Stay | None":
    from bridge.file import load_bridge
    from bridge.structure import bare_stay

    if length is not None or mass is not None:
        if id is not None:
            raise InputError("Give either --stay, or --length and --mass.")
        if length is None or mass is None:
            raise InputError("--length and --mass go together: a tension needs both.")
        return bare_stay(length, mass)
    if id is None:
        if bridge is not None and os.environ.get("STAYWATCH_BRIDGE") is None:
            raise InputError("--bridge needs --stay, to say which stay was recorded.")
        return None
    if bridge is None:
        raise InputError("--stay needs a bridge file: give --bridge, or set STAYWATCH_BRIDGE.")
    return load_bridge(bridge).stay(id)
