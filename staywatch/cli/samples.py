"""`staywatch replay` and `staywatch export`: samples into the system, and out again."""

import sys
from contextlib import closing
from datetime import timedelta
from typing import Annotated

from typer import Option

from bridge.errors import InputError
from bridge.times import format_time, now
from staywatch.cli import options
from staywatch.cli.output import print_json, remark, say, tracked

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
    scale: options.Scale = 1.0,
    json: options.Json = False,
) -> None:
    """Publish a record as a sensor would."""
    from bridge.file import load_bridge
    from ingest.files import read_record
    from ingest.joining import split_record
    from ingest.payloads import MOST_SAMPLES, decode_block, encode_json
    from messaging.connection import Connection
    from messaging.topics import Topics

    described = load_bridge(bridge)
    sensors = [described.sensor(id).id for id in sensor]
    samples = read_record(record, rate, channel or (), unit, scale)
    if len(samples.channels) != len(set(sensors)) or len(set(sensors)) != len(sensors):
        raise InputError(
            f"{record}: give a different --sensor for each channel ({', '.join(samples.channels)}), "
            "or choose channels with --channel."
        )
    if samples.quantity is None:
        raise InputError(
            f"{record}: the unit is not known, and setpoints depend on it. Give --unit, such as g."
        )
    if samples.quantity != "acceleration":
        raise InputError(f"{record}: holds {samples.quantity}, and sensors publish acceleration.")
    length = timedelta(seconds=samples.duration)
    first = now() - length if start is None else options.time_of("--start", start)
    seconds = min(1.0, MOST_SAMPLES / 10 / samples.rate)
    blocks = [
        block
        for column, id in enumerate(sensors)
        for block in split_record(samples, id, first, column=column, seconds=seconds)
    ]
    blocks.sort(key=lambda block: block.start)
    # The consumer would only put these aside, and whoever replays them would not hear of it.
    for block in blocks[:1] + blocks[-1:]:
        try:
            decode_block(block.sensor, encode_json(block), now())
        except InputError as error:
            raise InputError(f"{record}: would be rejected: {error}") from None
    for note in samples.notes:
        remark(f"Note: {note}")
    topics = Topics(described.id)
    with Connection(mqtt) as connection:
        connection.publish_all(
            (topics.acceleration(b.sensor), encode_json(b)) for b in tracked(blocks, "Sending")
        )
    count, begin, end = sum(len(b.samples) for b in blocks), format_time(first), format_time(first + length)
    if json:
        span = {"start": begin, "end": end, "rate_hz": samples.rate}
        print_json({"sensors": sensors, **span, "blocks": len(blocks), "samples": count})
    else:
        say(f"Published {count} samples at {samples.rate:.6g} Hz, from {begin} to {end}.")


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
