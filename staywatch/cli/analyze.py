"""`staywatch analyze`: one record."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bridge.errors import InputError
from staywatch.cli import options
from staywatch.cli.output import print_json
from staywatch.cli.progress import through_file
from staywatch.cli.tables import print_result

if TYPE_CHECKING:
    from bridge.structure import Stay
    from identification.given import GivenFrequency
    from ingest.files import Reading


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
    scale: options.Scale = None,
    ignore_times: options.IgnoreTimes = False,
    decimal: options.DecimalMark = None,
    sheet: options.Sheet = None,
    sensor: Annotated[
        list[str] | None, Option(metavar="ID", help="The sensor of each channel, in order.")
    ] = None,
    current: options.Current = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the evidence: PNG, SVG or PDF.")] = None,
    json: options.Json = False,
) -> None:
    """Find the modes, tension and health of a stay in one record."""
    from ingest.files import Reading
    from staywatch.pipeline.analysis import analyze_frequencies

    described, window = _stay(bridge, stay, length, mass)
    currents = options.currents_of(described, current)
    if frequencies is not None:
        if record or plot:
            raise InputError("--frequencies stands in place of a record, and leaves nothing to plot.")
        if described is None:
            raise InputError("--frequencies needs a cable: give --bridge and --stay, or --length and --mass.")
        given = [_given(each) for each in frequencies.split(",")]
        document = analyze_frequencies(given, described, currents).to_dict()
    elif record is None:
        raise InputError("Give a record file, or --frequencies.")
    else:
        own = [each.id for each in described.sensors] if described and not sensor else []
        reading = Reading(rate, channel or (), unit, scale, ignore_times, decimal, sheet, preferred=own)
        document = _of_file(record, reading, window, described, sensor, currents, plot)
    (print_json if json else print_result)(document)


def _of_file(
    path: Path,
    reading: "Reading",
    window: float,
    stay: "Stay | None",
    sensors: list[str] | None,
    currents: dict[str, float],
    plot: Path | None,
) -> dict[str, Any]:
    from ingest.files import read_pieces
    from ingest.files.channels import is_called
    from staywatch.pipeline.analysis import analyze_record
    from staywatch.pipeline.long_record import Analysed, in_order, summarise

    windows, findings = [], dict[str, None]()
    for piece in through_file(read_pieces(path, reading, window), "Analysing"):
        record = piece.record
        headed = [id for name in record.channels for id in reading.preferred if is_called(name, id)]
        named = sensors or (headed if len(headed) == len(record.channels) else None)
        result = analyze_record(record, stay, named, currents)
        if not plot:
            result = replace(result, identification=replace(result.identification, evidence=None))
        windows.append(Analysed.of(record, piece.offset, result))
        findings |= dict.fromkeys(piece.findings)
    more = {}
    if not piece.whole:
        windows = in_order(windows)
        result = summarise(windows, list(findings), currents)
        more = {"windows": [each.to_dict() for each in windows]}
    if plot:
        from staywatch.cli.plot import save_plot

        save_plot(result, record, path.name, plot)
    return result.to_dict() | more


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


def _stay(
    bridge: Path | None, id: str | None, length: float | None, mass: float | None
) -> tuple["Stay | None", float]:
    """The stay, and the length of a window in seconds."""
    from bridge.file import load_bridge
    from bridge.structure import Bridge, bare_stay

    if length is not None or mass is not None:
        if id is not None:
            raise InputError("Give either --stay, or --length and --mass.")
        if length is None or mass is None:
            raise InputError("--length and --mass go together: a tension needs both.")
        return bare_stay(length, mass), Bridge.window
    if id is None:
        if bridge is not None and os.environ.get("STAYWATCH_BRIDGE") is None:
            raise InputError("--bridge needs --stay, to say which stay was recorded.")
        return None, Bridge.window
    if bridge is None:
        raise InputError("--stay needs a bridge file: give --bridge, or set STAYWATCH_BRIDGE.")
    described = load_bridge(bridge)
    return described.stay(id), described.window
