"""`staywatch import`: a folder of past records."""

import re
from collections import Counter
from contextlib import ExitStack, closing
from datetime import datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bridge.errors import InputError
from bridge.times import format_time, now
from staywatch.cli import options
from staywatch.cli.output import Document, print_json, print_table, say, tracked

if TYPE_CHECKING:
    from staywatch.pipeline.importing import Loaded


def import_(
    folder: Annotated[
        Path, Argument(metavar="FOLDER", help="Of records, with its subfolders; or one record.")
    ],
    bridge: options.BridgeFile,
    store: options.StoreUrl = options.DEFAULT_STORE,
    sensor: Annotated[
        list[str] | None,
        Option(
            metavar="ID", help="The sensor of each channel. Default: as the columns or the files are named."
        ),
    ] = None,
    start: Annotated[
        str | None, Option(metavar="TIME", help="Of the first sample, for a single record.")
    ] = None,
    zone: Annotated[
        str | None,
        Option(
            "--zone", metavar="ZONE", help="Of times that name none: Europe/Oslo or +01:00. Default: UTC."
        ),
    ] = None,
    dates: Annotated[str | None, Option(metavar="dmy|mdy", help="How a date like 01/02/2026 reads.")] = None,
    rate: options.Rate = None,
    channel: options.Channels = None,
    unit: options.Unit = None,
    scale: options.Scale = None,
    ignore_times: options.IgnoreTimes = False,
    decimal: options.DecimalMark = None,
    sheet: options.Sheet = None,
    keep: Annotated[bool, Option("--keep", help="Never let these waveforms expire.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Say what was found, and store nothing.")] = False,
    json: options.Json = False,
) -> None:
    """Load past records into the store and analyse them. Nothing is published."""
    from bridge.file import load_bridge
    from ingest.files import Reading
    from staywatch.pipeline import importing
    from storage.connect import open_store

    described, files = load_bridge(bridge), importing.record_files(folder)
    if not files:
        raise InputError(f"{folder}: holds no records.")
    if start is not None and len(files) > 1:
        raise InputError(f"--start is for a single record, and {folder} holds {len(files)}.")
    sensors = [described.sensor(id).id for id in sensor or ()]
    if len(set(sensors)) < len(sensors):
        raise InputError("Give a different --sensor for each channel.")
    reading = Reading(rate, channel or (), unit, scale, ignore_times, decimal, sheet, dates)
    first = None if start is None else options.time_of("--start", start)
    how = importing.Importing(reading, sensors, first, _zone(zone), keep)
    statuses: dict[str, Counter[str]] = {}
    with ExitStack() as stack:
        opened = None if dry_run else stack.enter_context(closing(open_store(store, described.id)))
        loaded = [
            importing.load_file(described, opened, name, files[name], how, now())
            for name in tracked(list(files), "Loading")
        ]
        if opened:
            windows = importing.covered_windows(described, loaded)
            for window in tracked(list(windows), "Analysing"):
                for stay, status in importing.analyse_window(
                    described, opened, window, windows[window], now
                ).items():
                    statuses.setdefault(stay, Counter())[status] += 1
            importing.roll_up_days(described, opened, windows, now())
    document = {
        "files": [_file(each) for each in loaded],
        "stays": [
            {"stay": id, "windows": each.total(), "statuses": dict(each)} for id, each in statuses.items()
        ],
        "stored": not dry_run,
        "kept": keep and not dry_run,
    }
    (print_json if json else _print)(document)
    if refused := sum(each.error is not None for each in loaded):
        raise InputError(f"{folder}: {refused} of {len(loaded)} files could not be imported.")


def _zone(text: str | None) -> tzinfo | None:
    from zoneinfo import ZoneInfo

    try:
        if text is None or re.fullmatch(r"[-+]\d\d(:?\d\d)?", text):
            return datetime.fromisoformat(f"2000-01-01T00:00{text or ''}").tzinfo
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"--zone {text!r} is not a time zone. Write it like Europe/Oslo or +01:00."
        ) from None


def _file(loaded: "Loaded") -> dict[str, Any]:
    return {
        "file": loaded.name.encode(errors="replace").decode(),
        "error": loaded.error,
        "sensors": list(loaded.sensors),
        "sensors_from": loaded.sensors_from,
        "start": loaded.start and format_time(loaded.start),
        "end": loaded.end and format_time(loaded.end),
        "start_from": loaded.start_from,
        "rate_hz": loaded.rate,
        "samples": loaded.samples,
        "notes": list(loaded.notes),
    }


def _print(document: Document) -> None:
    read = [file for file in document["files"] if not file["error"]]
    rows = [
        (f["file"], ", ".join(f["sensors"]), f"{f['start'][:19]}Z", f"{f['rate_hz']:.6g}", str(f["samples"]))
        for f in read
    ]
    if rows:
        title = "Imported" if document["stored"] else "Found, and not stored"
        print_table(title, ("File", "Sensors", "Start", ">Rate, Hz", ">Samples"), rows)
    if document["stays"]:
        told = [
            (s["stay"], ", ".join(f"{n} {status}" for status, n in s["statuses"].items()))
            for s in document["stays"]
        ]
        print_table("Analysed", ("Stay", "Windows"), told)
    say()
    notes: dict[str, list[str]] = {}
    for file in read:
        sources = f"The sensor is from {file['sensors_from']}, and the start from {file['start_from']}."
        for note in (sources, *file["notes"]):
            notes.setdefault(note, []).append(file["file"])
    for note, names in notes.items():
        say(f"Note on {names[0] if len(names) == 1 else f'{len(names)} files'}: {note}")
    if read and document["stored"] and not document["kept"]:
        say("The results are kept. The waveforms expire by their own age, unless imported with --keep.")
    for file in document["files"]:
        if file["error"]:
            say(f"Not imported: {file['file']}: {file['error']}")
