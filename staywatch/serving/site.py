"""What one dashboard serves, and the three things that an operator can do there."""

import logging
import threading
from datetime import timedelta
from urllib.parse import urlsplit

from bridge.errors import InputError
from bridge.structure import Bridge
from bridge.times import Clock
from messaging.connection import BrokerError, Connection
from staywatch.health.alarm_log import acknowledge
from staywatch.health.sending import send_alarms
from staywatch.pipeline.holds import release_hold, set_hold
from staywatch.serving.launch import is_loopback
from staywatch.serving.operators import Operators
from storage.connect import open_store
from storage.store import Store

log = logging.getLogger(__name__)

BROKER_PATIENCE = 10.0
"""Seconds. Someone is waiting at the page."""
NO_BROKER = "A hold is published at once, so the dashboard must be started with --mqtt."


class Site:
    """Shared by every browser. Each action takes a sign-in's token, and says what was done."""

    def __init__(
        self,
        bridge: Bridge,
        store_url: str,
        mqtt: str | None,
        address: str,
        operators: Operators,
        clock: Clock,
    ) -> None:
        self.bridge, self.mqtt, self.operators, self.clock = bridge, mqtt, operators, clock
        self._store_url, self._address = store_url, address
        self._store: Store | None = None
        self._lock = threading.Lock()

    @property
    def store(self) -> Store:
        """Opened when it is first wanted, so that the pages can start, and explain, while it is away."""
        with self._lock:
            self._store = self._store or open_store(self._store_url, self.bridge.id)
            return self._store

    def open_to(self, host_header: str) -> bool:
        """Whether it may be seen with no sign-in. Under any other host's name, a proxy has exposed it."""
        try:
            return is_loopback(self._address) and is_loopback(urlsplit(f"//{host_header}").hostname or "")
        except ValueError:
            return False

    def acknowledge(self, token: str | None, alarm_id: str, comment: str) -> str:
        alarm = acknowledge(self.store, alarm_id, self._operator(token), comment, self.clock)
        done = f"Acknowledged the {alarm.kind} {alarm.level} on {alarm.subject}."
        if self.mqtt:
            try:
                with self._connection() as connection:
                    send_alarms(self.bridge, self.store, connection, self.clock)
            except BrokerError as error:
                return f"{done} It is stored, and will be sent later: {error}"
        return done

    def hold(self, token: str | None, damper: str, current: float, length: timedelta, reason: str) -> str:
        operator, until = self._operator(token), self.clock().replace(microsecond=0) + length
        with self._connection() as connection:
            try:
                set_hold(
                    self.bridge, self.store, connection, damper, current, until, operator, reason, self.clock
                )
            except BrokerError as error:
                raise BrokerError(
                    f"The hold is logged, but may not have reached the damper: {error}"
                ) from None
        log.info("%r held damper %r at %g A: %r", operator, damper, current, reason)
        return f"The hold of {damper} at {current:g} A is logged and published."

    def release(self, token: str | None, damper: str, reason: str) -> str:
        operator = self._operator(token)
        with self._connection() as connection:
            try:
                setpoint = release_hold(
                    self.bridge, self.store, connection, damper, operator, reason, self.clock
                )
            except BrokerError as error:
                raise BrokerError(
                    f"The release is logged, but may not have reached the damper: {error}"
                ) from None
        log.info("%r released damper %r: %r", operator, damper, reason)
        return f"{damper} is released, and commanded to {setpoint.tuning.current:.2f} A."

    def _operator(self, token: str | None) -> str:
        if not (name := self.operators.signed_in(token)):
            raise InputError("Sign in first. Nothing was changed.")
        return name

    def _connection(self) -> Connection:
        if not self.mqtt:
            raise InputError(NO_BROKER)
        return Connection(self.mqtt, timeout=BROKER_PATIENCE)
