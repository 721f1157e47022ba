"""Every decision of the fast loop, with no input or output: blocks and setpoints in, setpoints out."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any

from bridge.records import Block
from bridge.setpoints import Setpoint, Tuning
from bridge.structure import Damper
from bridge.times import format_time
from staywatch.reacting.watch import Chart, Watch
from tuning.safety import STEP_DOWN, govern, spell

log = logging.getLogger(__name__)

LOOK = timedelta(seconds=2)
RENEWAL = timedelta(seconds=30)
"""How often a current that follows a motion is issued again, unchanged."""
MOTION_VALIDITY = timedelta(seconds=120)
"""Such a current is wrong for any other motion, so it must not long outlive this process."""
LIVE = timedelta(seconds=60)
"""A block that ends further than this from now is a backlog, a replay or a wrong clock."""
REPORT_VALIDITY = timedelta(seconds=60)

Issued = tuple[Setpoint, dict[str, Any]]
"""A setpoint and its inputs."""


@dataclass(eq=False)
class Coil:
    """What is known of one MR damper."""

    damper: Damper
    standing: Setpoint | None = None
    report: tuple[datetime, float] | None = None
    """When its controller last reported, and the current."""
    spell_began: datetime | None = None
    """The start of its last spell above the continuous rating."""
    owed: bool = False
    """Whether the fast loop must still see it back to standby."""

    def current(self, now: datetime) -> float:
        """The best knowledge of what flows."""
        standing = self.standing if self.damper.control == "automatic" else None
        if standing is None:
            return self.report[1] if self.report else self.damper.fallback_current
        if self.report and now - self.report[0] < REPORT_VALIDITY:
            return self.report[1]
        return standing.tuning.current if standing.valid_until > now else self.damper.fallback_current


class Reactor:
    """`rest_validity` is how long a standby or fallback current holds: as long as the cycle's."""

    def __init__(self, dampers: Iterable[Damper], rest_validity: timedelta) -> None:
        self.coils = {damper.id: Coil(damper) for damper in dampers if damper.adjustable}
        self._rest_validity = rest_validity
        self._watches: dict[str, dict[str, Watch]] = {}
        self._by_sensor: dict[str, Watch] = {}
        self._due: dict[str, datetime] = {}

    @property
    def moving(self) -> int:
        """How many stays are being followed."""
        return sum(any(w.swing for w in planes.values()) for planes in list(self._watches.values()))

    @property
    def sensors(self) -> list[str]:
        return list(self._by_sensor)

    def adopt(self, chart: Chart) -> None:
        """Watch a plane of a stay, or go on watching it with a newer chart."""
        planes = self._watches.setdefault(chart.stay.id, {})
        watch = planes.setdefault(chart.plane, Watch(chart))
        watch.chart = chart
        self._by_sensor.update(dict.fromkeys(chart.views, watch))

    def hear(self, block: Block, now: datetime) -> None:
        if block.sensor in self._by_sensor and abs(now - block.end) <= LIVE:
            self._by_sensor[block.sensor].streams[block.sensor].add(block)

    def learn(self, setpoint: Setpoint, now: datetime) -> None:
        """Take note of a setpoint, whoever issued it."""
        coil = self.coils[setpoint.tuning.damper.id]
        if setpoint.ends(coil.standing):
            coil.standing = None
        # One from before a change to the bridge file can be beyond the damper's limit.
        if setpoint.tuning.current <= coil.damper.max_current and setpoint.supersedes(coil.standing, now):
            coil.standing = setpoint
            # These would otherwise leave the damper on its fallback current until the next cycle.

            coil.owed |= _follows_a_motion(setpoint) or setpoint.source == "hold"

    def step(self, now: datetime) -> list[Issued]:
        """Look at the stays that are due, and return what should be published."""
        issued = []
        for stay, planes in self._watches.items():
            # The second case is a clock that was set back.
            if not now < self._due.get(stay, now) <= now + LOOK:
                self._due[stay] = now + LOOK
                try:
                    issued += self._look(list(planes.values()), now)
                except Exception:
                    # One stay must not stop the others. Its setpoints expire by themselves.
                    log.exception("Could not follow stay %s.", stay)
        return issued

    def _look(self, watches: list[Watch], now: datetime) -> list[Issued]:
        coils = [self.coils[damper.id] for damper in watches[0].chart.stay.dampers if damper.adjustable]
        currents = {coil.damper.id: coil.current(now) for coil in coils}
        for watch in watches:
            watch.look(now, currents)
        if not any(watch.swing for watch in watches) and not any(coil.owed for coil in coils):
            return []
        intermittent = {c.damper.id: spell(c.damper, c.spell_began, now) is not None for c in coils}
        issued = []
        # A damper that acts in both planes serves the livelier one.
        for watch in sorted(watches, key=lambda w: (w.is_blind(now), -(w.swing.vigour if w.swing else -1))):
            for wanted in watch.tunings(now, intermittent) if watch.data_until else ():
                coil = self.coils[wanted.damper.id]
                coil.owed |= wanted.regime == "motion"
                if coil in coils and coil.owed and (setpoint := self._issue(coil, wanted, watch, now)):
                    inputs = {
                        **watch.inputs(),
                        "current_in_force_a": currents[coil.damper.id],
                        "temperature_c": wanted.damper.temperature,
                        "spell_began": coil.spell_began and format_time(coil.spell_began),
                    }
                    issued.append((setpoint, inputs))
                coils = [other for other in coils if other is not coil]
        return issued

    def _issue(self, coil: Coil, wanted: Tuning, watch: Watch, now: datetime) -> Setpoint | None:
        standing = coil.standing if coil.standing and coil.standing.valid_until > now else None
        if standing and standing.source == "hold":
            return None
        if wanted.regime == "fallback" and standing and not _follows_a_motion(standing):
            return None
        boost = spell(coil.damper, coil.spell_began, now) if wanted.regime == "motion" else None
        tuning = govern(wanted, standing, now, boost is not None)
        data_until = now if tuning.regime == "fallback" else watch.data_until or now
        validity = MOTION_VALIDITY if tuning.regime == "motion" else self._rest_validity
        setpoint = Setpoint(tuning, now, data_until, now + validity, "react")
        if not setpoint.supersedes(standing, now):
            return None
        if boost and tuning.current > coil.damper.rated_current:
            # It expires with the spell, so that the rating holds even if this process dies.
            coil.spell_began = boost[0]
            setpoint = replace(setpoint, valid_until=min(setpoint.valid_until, boost[1]))
        if tuning.regime == "standby" and tuning.predicted_damping is not None:
            coil.owed = False
        if standing and _says_the_same(setpoint, standing):
            return None
        coil.standing = setpoint
        return setpoint


def _follows_a_motion(setpoint: Setpoint) -> bool:
    return setpoint.source == "react" and setpoint.tuning.regime == "motion"


def _says_the_same(new: Setpoint, old: Setpoint) -> bool:
    same = (new.tuning.current, new.tuning.regime) == (old.tuning.current, old.tuning.regime)
    return same and new.issued_at < min(old.issued_at + RENEWAL, old.valid_until - STEP_DOWN)
