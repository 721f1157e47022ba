"""Sorting a record's channels into the stay's two planes, and turning back a sensor that is mounted askew."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bridge.records import Record
from bridge.structure import Plane, Sensor
from identification.conditioning import Signal, UnusableError, condition, together
from identification.spectrum import spectrum_of

SAME_PLACE = 0.5  # m. Two axes this close are one instrument's.
CELL = 6  # Bins over which the direction of the motion is averaged.
STRONG = 8.0  # Cells with this many times the median power hold motion, not noise.
LEAST_AGREEMENT = 0.6  # Of those cells on one pair of axes, from 0 to 1.
LEAST_SKEW = math.radians(2)


def signals_by_plane(record: Record, sensors: Sequence[Sensor]) -> tuple[dict[Plane, Signal], list[str]]:
    """A signal for each plane that has a usable channel, and notes. With no sensors, all are in plane."""
    planes: list[Plane] = [sensor.plane for sensor in sensors] or ["in"] * len(record.channels)
    signals: dict[Plane, Signal] = {}
    notes: list[str] = []
    faults = []
    for plane in sorted(set(planes)):
        columns = [column for column, each in enumerate(planes) if each == plane]
        names = tuple(record.channels[column] for column in columns)
        try:
            signal = condition(replace(record, samples=record.samples[:, columns], channels=names))
        except UnusableError as fault:
            faults.append(fault)
        else:
            signals[plane] = replace(signal, columns=tuple(columns[kept] for kept in signal.columns))
            notes += signal.notes
    if not signals:
        raise together(faults)
    notes += [f"{fault} That plane was left out." for fault in faults]

    if len(signals) == len(sensors) == 2 and abs(sensors[0].position - sensors[1].position) < SAME_PLACE:
        if all(np.count_nonzero(each.present) == len(record.samples) for each in signals.values()):
            samples = np.hstack([each.samples for each in signals.values()])
            both = replace(signals["in"], samples=samples, columns=(0, 1))
        else:
            both = condition(
                replace(record, samples=record.samples[:, [planes.index(each) for each in signals]])
            )
        if len(both.columns) == 2 and (angle := _skew(both)):
            turned = both.samples @ [[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]]
            for index, plane in enumerate(signals):
                signals[plane] = replace(both, samples=turned[:, [index]], columns=signals[plane].columns)
            notes.append(f"The sensor's axes seem {math.degrees(angle):+.0f}° askew, and were turned back.")
    return signals, notes


def _skew(both: Signal) -> float:
    """The angle, within ±45°, at which two axes best keep the two planes' motions apart. 0 if unclear."""
    transform = spectrum_of(both).transform
    cells = transform[CELL : len(transform) // CELL * CELL].reshape(-1, CELL, 2)
    first, second = (np.abs(cells) ** 2).sum(axis=1).T
    cross = (cells[..., 0] * cells[..., 1].conj()).real.sum(axis=1)
    strong = first + second > STRONG * np.median(first + second)
    # Its size says how nearly the motion keeps to a line, and its angle is twice that line's.
    lines = ((first - second + 2j * cross) / (first + second))[strong]
    # Doubled again, the angles of the two planes coincide.
    votes = lines**2 * np.abs(lines) ** 4
    if strong.sum() < 10 or abs(votes.sum()) < LEAST_AGREEMENT * np.abs(votes).sum():
        return 0.0
    angle = float(np.angle(votes.sum())) / 4
    return angle if abs(angle) > LEAST_SKEW else 0.0
