"""`staywatch replay` and `staywatch export`: samples into the system, and out again."""

import sys
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from typing import Annotated

from typer import Option

from bridge.errors import InputError
from bridge.times import format_time, now
from staywatch.cli import options
from staywatch.cli.output import print_json, remark, say, tracked
from staywatch.cli.progress import through_file

EXPORT_STEP = timedelta(hours=6)
"""So much is held in memory at a time."""


def replay(
    record: options.RecordFile,
    sensor: Annotated[list[str], Option(metavar="ID", help="The sensor of each channel, in order.")],
    bridge: options.BridgeFile,
    mqtt: options.Broker,
    start: Annotated[
        str | None, Option(metavar="TIME", help="Of the first sample. Default: the record ends now.")
    ] = None,
    rate: options.Rate = None,
    channel: options.Channels = None,
    unit: options.Unit = None,
    scale: options.Scale = None,
    ignore_times: options.IgnoreTimes = False,
    decimal: options.DecimalMark = None,
    sheet: options.Sheet = None,
    json: options.Json = False,
) -> None:
    """Publish a record as a sensor would."""
    from bridge.file import load_bridge
    from ingest.files import Reading
    from ingest.files.as_sent import acceleration_pieces, checked_blocks
    from ingest.payloads import encode_json
    from messaging.connection import Connection
    from messaging.topics import Topics

    described = load_bridge(bridge)
    sensors = [described.sensor(id).id for id in sensor]
    reading = Reading(rate, channel or (), unit, scale, ignore_times, decimal, sheet)
    # A long record is read twice: first for its length and its faults, so that none of a bad one is sent.
    spans, notes = [], dict[str, None]()
    for piece in through_file(acceleration_pieces(record, reading), "Reading"):
        samples = piece.record
        if not len(samples.channels) == len(set(sensors)) == len(sensors):
            raise InputError(
                f"{record}: give a different --sensor for each channel ({', '.join(samples.channels)}), "
                "or choose channels with --channel."
            )
        checked_blocks(record, samples, sensors, now() - timedelta(seconds=samples.duration), 60.0, now())
        spans += [piece.offset, piece.offset + samples.duration]
        notes |= dict.fromkeys(samples.notes if piece.whole else piece.findings)
    length = timedelta(seconds=max(spans) - min(spans))
    first = now() - length if start is None else options.time_of("--start", start)
    for edge in (first, first + length - timedelta(seconds=samples.duration)):
        checked_blocks(record, samples, sensors, edge, 60.0, now())
    for note in notes:
        remark(f"Note: {note}")
    topics, sizes = Topics(described.id), []
    with Connection(mqtt) as connection:
        for each in [piece] if piece.whole else through_file(acceleration_pieces(record, reading), "Sending"):
            began = first + timedelta(seconds=each.offset - min(spans))
            blocks = checked_blocks(record, each.record, sensors, began, 1.0, now())
            # Numbers that began anew with each window would mislead the joining, and the stamps are exact.
            sent = tracked(blocks, "Sending") if each.whole else (replace(b, sequence=None) for b in blocks)
            connection.publish_all((topics.acceleration(block.sensor), encode_json(block)) for block in sent)
            sizes += [len(block.samples) for block in blocks]
    begin, end = format_time(first), format_time(first + length)
    if json:
        span = {"start": begin, "end": end, "rate_hz": samples.rate}
        print_json(
            {"sensors": sensors, **span, "blocks": len(sizes), "samples": sum(sizes), "notes": list(notes)}
        )
    else:
        say(f"Published {sum(sizes)} samples at {samples.rate:.6g} Hz, from {begin} to {end}.")


def export(
    sensor: Annotated[str, Option(metavar="ID", help="A sensor of the bridge file.")],
    start: Annotated[str, Option(metavar="TIME", help="The first time wanted.")],
    end: Annotated[str, Option(metavar="TIME", help="The first time not wanted.")],
    bridge: options.BridgeFile,
    store: options.StoreUrl = options.DEFAULT_STORE,
) -> None:
    """Print a sensor's stored samples as CSV."""
    import numpy as np

    from bridge.file import load_bridge
    from ingest.joining import stored_samples
    from ingest.payloads import EARLIEST
    from storage.connect import open_store

    described = load_bridge(bridge)
    described.sensor(sensor)
    since, until = options.time_of("--start", start), options.time_of("--end", end)
    if until <= since:
        raise InputError("--end must be after --start.")
    count = 0
    with closing(open_store(store, described.id)) as opened:
        print("time,acceleration_m_s2")
        since = max(since, EARLIEST - EXPORT_STEP)
        until = min(until, opened.last_samples().get(sensor, EARLIEST) + EXPORT_STEP)
        while since < until:
            offsets, values = stored_samples(opened, sensor, since, min(until, since + EXPORT_STEP))
            times = np.datetime64(since.replace(tzinfo=None), "us") + np.round(offsets * 1e6).astype("m8[us]")
            # Samples are stored in single precision, whose shortest digits give them back exactly.
            rows = zip(times, values.astype(np.float32), strict=True)
            sys.stdout.writelines(f"{time!s}Z,{value!s}\n" for time, value in rows)
            count += len(values)
            since += EXPORT_STEP
    if not count:
        remark(f"The store has no samples of {sensor} in that time.")
