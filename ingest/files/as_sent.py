"""A file's record as its sensors would have sent it, for `replay` and `import`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from bridge.errors import InputError
from bridge.records import Block, Record
from ingest.files.derivative import as_acceleration
from ingest.files.reading import Reading
from ingest.files.record import Piece, read_pieces
from ingest.joining import split_record
from ingest.payloads import MOST_SAMPLES, decode_block, encode_json


def acceleration_pieces(path: Path, reading: Reading) -> Iterator[Piece]:
    for piece in read_pieces(path, reading):
        if piece.record.quantity is None:
            raise InputError(
                f"{path}: the unit is not known, and verdicts and setpoints depend on it. "
                "Give --unit, such as g, or the --scale that brings the values to m/s2."
            )
        record = as_acceleration(piece.record)
        yield replace(
            piece, record=record, findings=(*piece.findings, *record.notes[len(piece.record.notes) :])
        )


def checked_blocks(
    path: Path, record: Record, sensors: Sequence[str], start: datetime, seconds: float, now: datetime
) -> list[Block]:
    """Blocks of up to so many seconds, by time. The consumer would put bad ones aside unseen."""
    seconds = min(seconds, MOST_SAMPLES / 10 / record.rate)
    with np.errstate(over="ignore"):
        blocks = [
            block
            for column, id in enumerate(sensors)
            for block in split_record(record, id, start, column=column, seconds=seconds)
        ]
    blocks.sort(key=lambda block: block.start)
    for block in blocks and (
        blocks[0],
        blocks[-1],
        max(blocks, key=lambda block: np.abs(block.samples).max()),
    ):
        try:
            if not np.isfinite(block.samples).all():
                raise InputError("a sample is too large to be an acceleration")
            decode_block(block.sensor, encode_json(block), now)
        except InputError as error:
            raise InputError(f"{path}: would be rejected: {error}") from None
    return blocks
