"""The fast loop's dealings with the store. They run beside it, so a slow store holds back no setpoint."""

import logging
from collections import deque
from datetime import datetime, timedelta

from bridge.setpoints import Setpoint
from bridge.structure import Bridge, Cable, Stay
from bridge.times import Clock, parse_time
from staywatch.pipeline.conditions import last_identified_cable, warmed
from staywatch.pipeline.setpoints import HOLD, standing_setpoint
from staywatch.reacting.watch import Chart, charts_of
from storage.store import Entry, Store, StoreRefusedError, StoreUnavailableError

log = logging.getLogger(__name__)

MOST_UNWRITTEN = 20_000
"""Setpoints that wait for a store that is away: about 40 MB. Beyond that the oldest are dropped."""
BATCH = 500
TENSION_STEP, TEMPERATURE_STEP = 0.02, 2.0
"""The changes, as a share and in °C, that are worth a new chart."""


class Keeper:
    """The queues are safe to share with the fast loop: it fills `unwritten`, and empties the other two."""

    def __init__(self, bridge: Bridge, store: Store, clock: Clock) -> None:
        self.unwritten: deque[Entry] = deque(maxlen=MOST_UNWRITTEN)
        self.charts: deque[Chart] = deque()
        self.setpoints: deque[Setpoint] = deque()
        self._bridge, self._store, self._clock = bridge, store, clock
        self._stays = [s for s in bridge.stays if s.sensors and any(d.adjustable for d in s.dampers)]
        self._charted: dict[str, tuple[Stay, Cable | None]] = {}
        self._identified_at: dict[str, datetime] = {}

    def recall(self) -> dict[str, datetime]:
        """Queue the charts and the setpoints in force. Returns when each damper's last spell began."""
        now, dampers = self._clock(), [d for d in self._bridge.dampers.values() if d.adjustable]
        spells = {}
        try:
            self.read_identifications()
            for damper in dampers:
                if setpoint := standing_setpoint(self._store, damper, now):
                    self.setpoints.append(setpoint)
                if period := timedelta(seconds=damper.intermittent_time + damper.rest_time):
                    for entry in self._store.read_entries("setpoint", now - period, now + period, damper.id):
                        if began := entry.document["inputs"].get("spell_began"):
                            spells[damper.id] = parse_time(began)
        except StoreUnavailableError as error:
            log.warning("Starting from the bridge file alone, since the store is unavailable: %s", error)
            for stay in self._stays:
                if stay.id not in self._charted:
                    self._chart(stay, None)
            # A spell may just have ended, so every coil rests first.
            return {damper.id: now - timedelta(seconds=damper.intermittent_time) for damper in dampers}
        return spells

    def write(self) -> None:
        while batch := [self.unwritten.popleft() for _ in range(min(len(self.unwritten), BATCH))]:
            try:
                self._store.write_entries(batch)
            except StoreRefusedError as error:
                log.error("The store refused setpoints that were published: %s", error)
            except StoreUnavailableError:
                self.unwritten.extendleft(reversed(batch))
                raise

    def read_holds(self) -> None:
        """They come through the broker too. This finds one that could not be published."""
        for id, entry in self._store.latest_entries(HOLD).items():
            damper = self._bridge.dampers.get(id)
            if damper and damper.adjustable and damper.control == "automatic":
                self.setpoints.append(Setpoint.from_dict(entry.document["setpoint"], damper))

    def read_identifications(self) -> None:
        now = self._clock()
        latest = self._store.latest_entries("identification", now)
        for stay in self._stays:
            before, known = self._charted.get(stay.id, (None, None))
            cable = known
            if (entry := latest.get(stay.id)) and entry.time != self._identified_at.get(stay.id):
                cable = last_identified_cable(self._store, stay, now) or known
                self._identified_at[stay.id] = entry.time
            warm = warmed(self._store, stay, now)
            if before is None or _moved(known, cable) or _warmer_or_colder(before, warm):
                self._chart(warm, cable)

    def _chart(self, stay: Stay, cable: Cable | None) -> None:
        self._charted[stay.id] = (stay, cable)
        try:
            self.charts.extend(charts_of(stay, cable))
        except Exception:
            log.exception("The modes of stay %s could not be solved, so it is left to the cycle.", stay.id)


def _moved(before: Cable | None, after: Cable | None) -> bool:
    return after is not None and (before is None or abs(after.tension / before.tension - 1) > TENSION_STEP)


def _warmer_or_colder(before: Stay, after: Stay) -> bool:
    pairs = zip(before.dampers, after.dampers, strict=True)
    return any(abs((a.temperature or 0) - (b.temperature or 0)) > TEMPERATURE_STEP for a, b in pairs)
