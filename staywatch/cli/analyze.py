"""`staywatch analyze`: one record."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bridge.errors import InputError
from staywatch.cli import options
from staywatch.cli.output import print_json
from staywatch.cli.tables import print_result

if TYPE_CHECKING:
    from bridge.structure import Stay


def analyze(
    record: options.RecordFile,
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
    from staywatch.pipeline.analysis import analyze_record

    described = _stay(bridge, stay, length, mass)
    currents = options.currents_of(described, current)
    samples = read_record(record, rate, channel or (), unit, scale)
    result = analyze_record(samples, described, sensor, currents)
    if plot:
        from staywatch.cli.plot import save_plot

        save_plot(result, samples, record.name, plot)
    (print_json if json else print_result)(result.to_dict())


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
