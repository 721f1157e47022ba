"""One plane of one stay under watch: what it is doing, and what its dampers should therefore carry."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from bridge.setpoints import Tuning
from bridge.structure import PLANES, Cable, Plane, Stay
from bridge.times import format_second, format_time
from mechanics.friction import damper_curves, resistance
from staywatch.reacting.stream import Stream
from staywatch.reacting.swing import Swing, View, swing_of, view_of
from tuning.criteria import most_modes_at_risk
from tuning.tuner import Tuner

STIRRING = 0.05
"""Mode number times amplitude, in diameters, from which the current follows the motion."""
CALMED = 0.7
"""The share of that under which the stay must remain for `SETTLING` before it goes back to standby."""
SETTLING = timedelta(seconds=120)
MEMORY = timedelta(seconds=300)
"""The time constant with which a peak is forgotten. In gusts the motion soon returns, and a current that
chases each lull is too weak when it does."""
MOST_REMEMBERED = 1.5
"""Times the present motion. With `CLEAR_OF_LOCK_UP`, a dying motion meets at most 0.9 of the lock-up."""
SILENCE = timedelta(seconds=30)
"""With the length of two blocks, how long a moving stay may go unseen before its data is stale."""
IDENTIFIED_DOUBT, DESIGN_DOUBT = 0.03, 0.10
"""Of the frequencies: traffic and the sensor's clock; and with no identification, the tension too."""
FEWEST_MODES = 3
"""Watched on any stay, even above 3 Hz."""
COLD_START = " No identification is stored yet, so this rests on the bridge file's design tension."


@dataclass(frozen=True, eq=False)
class Chart:
    """What is worked out ahead for one plane of a stay, so that a look costs little."""

    stay: Stay
    plane: Plane
    cable: Cable
    identified: bool
    tuners: list[Tuner]
    views: dict[str, View]
    """By sensor."""


def charts_of(stay: Stay, identified: Cable | None = None) -> list[Chart]:
    """One for each plane that has both an MR damper and a sensor."""
    cable, charts = identified or stay.cable, []
    doubt = IDENTIFIED_DOUBT if identified else DESIGN_DOUBT
    for plane in PLANES:
        sensors = [sensor for sensor in stay.sensors if sensor.plane == plane]
        if sensors and any(damper.adjustable and damper.acts_in(plane) for damper in stay.dampers):
            top, positions = max(most_modes_at_risk(cable), FEWEST_MODES), [s.position for s in sensors]
            every = [Tuner(stay, c) for c in damper_curves(cable, stay.dampers, plane, top, positions)]
            tuners = [tuner for tuner in every if tuner.dampers]
            reaches = [cable.reach(position) / cable.length for position in positions]
            views = {s.id: view_of(tuners[0].curve, i, reaches[i], doubt) for i, s in enumerate(sensors)}
            charts.append(Chart(stay, plane, cable, identified is not None, tuners, views))
    return charts


class Watch:
    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        # A tenth more than is needed now, for a later chart with lower frequencies.
        self.streams = {id: Stream(1.1 * view.seconds) for id, view in chart.views.items()}
        self.swing: Swing | None = None
        """The motion that is being followed. None on a calm stay."""
        self.data_until: datetime | None = None
        self._vigour = 0.0
        self._stirred_at: datetime | None = None
        self._seen_at: datetime | None = None
        self._patience = SILENCE
        self._ends: dict[str, datetime] = {}

    def look(self, now: datetime, currents: Mapping[str, float]) -> None:
        """Take in what has come since the last look. `currents` are those in the coils."""
        swings = self._swings(now, currents)
        if not swings:
            return
        # A sensor that sees a lasting motion is believed before one at its node.
        swing = max(swings, key=lambda swing: (swing.lasting and self._stirs(swing, 1.0), swing.vigour))
        elapsed, self._seen_at = now - (self._seen_at or now), now
        if swing.lasting and self._stirs(swing, CALMED if self.swing else 1.0):
            self.swing, self._stirred_at = swing, now
        elif self._stirred_at and now - self._stirred_at > SETTLING:
            self.swing = None
        elif self.swing and swing.vigour < self.swing.vigour:
            # What does not last cannot raise the current, but a motion that has gone must lower it.
            self.swing = swing if swing.vigour else replace(self.swing, amplitude=0.0, combined=0.0)
        vigour = self.swing.vigour if self.swing else 0.0
        remembered = self._vigour * math.exp(-max(elapsed / MEMORY, 0.0))
        self._vigour = min(max(vigour, remembered), MOST_REMEMBERED * vigour)

    def is_blind(self, now: datetime) -> bool:
        return self._seen_at is None or now - self._seen_at > self._patience

    def tunings(self, now: datetime, intermittent: Mapping[str, bool]) -> list[Tuning]:
        """`intermittent` says for each damper whether it may go above its continuous rating."""
        if self.is_blind(now):
            since = f" since {format_second(self.data_until)}" if self.data_until else ""
            reason = f"Fallback current. The data is stale: no usable samples have come{since}."
            dampers = (damper for tuner in self.chart.tuners for damper in tuner.dampers)
            return [Tuning(damper, damper.fallback_current, reason) for damper in dampers]
        tunings, note = [], "" if self.chart.identified else COLD_START
        for tuner in self.chart.tuners:
            if self.swing:
                boost = all(intermittent[damper.id] for damper in tuner.dampers)
                tunings += tuner.for_motion(self.swing.number, self._vigour / self.swing.number, boost)
            else:
                tunings += tuner.standby
        if self.swing and self._vigour > 1.1 * self.swing.number * self.swing.amplitude:
            swings = f"{self.swing.amplitude * 1000:.0f} mm"
            note = f" That allows for other modes and recent gusts: the mode swings {swings} now.{note}"
        return [replace(tuning, reason=tuning.reason + note) for tuning in tunings]

    def inputs(self) -> dict[str, Any]:
        swing = self.swing
        return {
            "tension_kn": self.chart.cable.tension / 1000,
            "tension_from": "identification" if self.chart.identified else "design",
            "plane": self.chart.plane,
            "amplitude_m": swing and self._vigour / swing.number,
            "measured_amplitude_m": swing and swing.amplitude,
            "frequency_hz": swing and swing.frequency,
            "grip": swing and ("slipping" if swing.slipping else "stuck"),
            "last_sample": self.data_until and format_time(self.data_until),
        }

    def _stirs(self, swing: Swing, share: float) -> bool:
        return swing.vigour >= share * STIRRING * self.chart.cable.diameter

    def _swings(self, now: datetime, currents: Mapping[str, float]) -> list[Swing]:
        swings = []
        for id, stream in self.streams.items():
            samples, block = stream.latest(), stream.last
            if samples is None or block is None or self._ends.get(id) == block.end or not np.ptp(samples):
                continue
            self._ends[id] = block.end
            self._patience = SILENCE + 2 * (block.end - block.start)
            self.data_until = max(min(block.end, now), self.data_until or block.start)
            view = self.chart.views[id]
            swings.append(swing_of(view, samples, stream.rate, *resistance(view.curve.mount, currents)))
        return swings
