"""Acceleration from velocity or displacement."""

from dataclasses import replace

import numpy as np

from bridge.records import Record
from ingest.timing.grid import spans

# A difference of neighbours would read 77 % low at 0.4 of the rate. The ideal differentiator under this
# Kaiser window is true to 0.01 % up to there.
_HALF_WIDTH = 20
_KAISER_BETA = 11.0
_ORDERS = {"velocity": 1, "displacement": 2}


def as_acceleration(record: Record) -> Record:
    """Each unbroken run is differentiated alone, so a gap neither spreads nor rings."""
    if not (order := _ORDERS.get(record.quantity or "")):
        return record
    lags = np.arange(-_HALF_WIDTH, _HALF_WIDTH + 1)
    ideal = np.divide((-1.0) ** lags, lags, out=np.zeros(len(lags)), where=lags != 0)
    kernel = ideal * np.kaiser(len(lags), _KAISER_BETA) * record.rate
    samples = np.full_like(record.samples, np.nan)
    for column, channel in enumerate(record.samples.T):
        for first, stop in spans(np.isfinite(channel)):
            if stop - first > order:
                # Mirrored through its end points, the signal keeps its value and slope there.
                run = np.pad(channel[first:stop], order * _HALF_WIDTH, "reflect", reflect_type="odd")
                for _ in range(order):
                    run = np.convolve(run, kernel, "valid")
                samples[first:stop, column] = run
    note = f"The {record.quantity} was converted to acceleration, true below {0.4 * record.rate:.4g} Hz."
    return replace(record, samples=samples, quantity="acceleration", notes=(*record.notes, note))
