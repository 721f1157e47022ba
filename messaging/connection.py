"""An MQTT 5 connection that comes back by itself, and whose calls return once the broker has agreed."""

import hashlib
import logging
import socket
import threading
import uuid
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage, MQTTMessageInfo, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from bridge.errors import InputError
from messaging.address import PASSWORD, USERNAME, parse_address, secure
from messaging.inbox import Inbox, Message

log = logging.getLogger(__name__)

KEEPALIVE = 30
SESSION_EXPIRY = 7 * 24 * 3600
"""Seconds for which the broker keeps a session's messages: enough to outlast a holiday."""
RECEIVE_WINDOW = 2000
"""Messages that the broker may send ahead of their acknowledgements."""
_SEND_WINDOW = 100


class BrokerError(InputError):
    """The broker cannot be reached, or refuses. The message says which, and is fit to show."""


class Connection:
    """Connects on entering a `with` block. Threads may share it. Everything is sent at QoS 1.

    With a `session` name, the broker keeps messages while the client is away, and sends again each one that
    was not passed to `acknowledge`. Only one client at a time can hold a session. `will` is a topic and a
    payload that the broker publishes, retained, if the client vanishes. `timeout` is in seconds.
    """

    def __init__(
        self,
        url: str,
        *,
        session: str | None = None,
        will: tuple[str, bytes] | None = None,
        timeout: float = 30.0,
    ) -> None:
        self.address = parse_address(url)
        self._session = session
        self._timeout = timeout
        self._inbox = Inbox()
        self._filters: list[str] = []
        self._changed = threading.Condition()
        self._link = 0
        self._connected = False
        self._closing = False
        self._failure: str | None = None
        self._requests: dict[int | None, tuple[str, ...]] = {}
        self._denial: str | None = None
        self._refused: dict[int, ReasonCode] = {}

        # Brokers need accept only 23 letters and digits as a client's id.
        name = hashlib.sha256(session.encode()).hexdigest() if session else uuid.uuid4().hex
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, f"staywatch{name[:14]}", protocol=MQTTv5, manual_ack=bool(session)
        )
        secure(client, self.address)
        if will:
            client.will_set(*will, qos=1, retain=True)
        client.reconnect_delay_set(1, 10)
        client.on_socket_open = _send_without_delay
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_subscribe = self._on_subscribe
        client.on_publish = self._on_publish
        client.on_message = self._on_message

    def __enter__(self) -> Self:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum = RECEIVE_WINDOW
        if self._session:
            properties.SessionExpiryInterval = SESSION_EXPIRY
        host, port = self.address.host, self.address.port
        try:
            self._client.connect(host, port, KEEPALIVE, clean_start=not self._session, properties=properties)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise self._error(
                f"cannot be reached: {cause}. Is it running, and is the address right?"
            ) from None
        self._client.loop_start()
        try:
            with self._changed:
                self._changed.wait_for(lambda: self._connected or self._failure, self._timeout)
                if not self._connected:
                    raise self._error(self._failure or f"did not answer in {self._timeout:g} s.")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing = True
        self.stop_receiving()
        self._client.disconnect()
        self._client.loop_stop()

    @property
    def connected(self) -> bool:
        return self._connected

    def publish(
        self, topic: str, payload: bytes | str, *, retain: bool = False, timeout: float | None = None
    ) -> None:
        """Return once the broker has acknowledged the message."""
        timeout = timeout or self._timeout
        self._await_acknowledgement(topic, self._send(topic, payload, retain, timeout), timeout)

    def publish_all(self, messages: Iterable[tuple[str, bytes | str]], *, retain: bool = False) -> None:
        """Send topics and payloads in order, several at a time, and return once all are acknowledged."""
        pending: deque[tuple[str, MQTTMessageInfo]] = deque()
        for topic, payload in messages:
            pending.append((topic, self._send(topic, payload, retain, self._timeout)))
            if len(pending) >= _SEND_WINDOW:
                self._await_acknowledgement(*pending.popleft(), self._timeout)
        for topic, sent in pending:
            self._await_acknowledgement(topic, sent, self._timeout)

    def subscribe(self, *filters: str, wait: bool = True) -> None:
        """Return once the broker has granted the filters. Their messages then come from `receive`.

        A session must not wait: the answer can be queued behind messages that it has yet to acknowledge.
        """
        with self._changed:
            self._filters.extend(filters)
            self._subscribe(filters)
            if wait and not self._changed.wait_for(self.is_subscribed, self._timeout):
                raise self._error("did not answer a subscription.")

    def unsubscribe(self, *filters: str) -> None:
        """Drop filters that the session may hold from an earlier run. Does not wait for the answer."""
        self._client.unsubscribe(list(filters))

    def is_subscribed(self) -> bool:
        """Whether the broker has granted every filter on the present link. Raises if it refused one."""
        if self._denial:
            raise self._error(self._denial)
        return self._connected and not self._requests

    def receive(self, timeout: float) -> Message | None:
        """The next message, or None if there is none within so many seconds."""
        return self._inbox.get(timeout)

    def stop_receiving(self) -> None:
        """Let further messages go by, so that a full inbox cannot hold up the last things to be sent."""
        self._inbox.close()

    def acknowledge(self, messages: Iterable[Message]) -> None:
        """In a session, let the broker forget messages. Pass them in the order in which they came."""
        with self._changed:
            for message in messages:
                link, packet, qos = message.receipt
                # A packet's id means nothing on a later link. The broker sends that message again.
                if link == self._link and self._session:
                    self._client.ack(packet, qos)

    def _subscribe(self, filters: Sequence[str]) -> None:
        if self._connected and filters:
            _, packet = self._client.subscribe([(topic, 1) for topic in filters])
            self._requests[packet] = tuple(filters)

    def _send(self, topic: str, payload: bytes | str, retain: bool, timeout: float) -> MQTTMessageInfo:
        with self._changed:
            if not self._changed.wait_for(lambda: self._connected, timeout):
                raise self._error(f"has been out of reach for {timeout:g} s.")
        # No MQTT 5 properties: the embedded broker drops a 3.1.1 subscriber that is due any.
        return self._client.publish(topic, payload, qos=1, retain=retain)

    def _await_acknowledgement(self, topic: str, sent: MQTTMessageInfo, timeout: float) -> None:
        if sent.rc == MQTTErrorCode.MQTT_ERR_NO_CONN:
            # paho has kept the message for the next link, but would refuse to wait for it.
            sent.rc = MQTTErrorCode.MQTT_ERR_SUCCESS
        try:
            sent.wait_for_publish(timeout)
            acknowledged = sent.is_published()
        except (RuntimeError, ValueError):
            acknowledged = False
        if not acknowledged:
            raise self._error(f"did not acknowledge a message on {topic}.")
        if (reason := self._refused.pop(sent.mid, None)) is not None:
            raise self._error(f"refused a message on {topic}: {reason}.")

    def _error(self, complaint: str) -> BrokerError:
        return BrokerError(f"The MQTT broker at {self.address} {complaint}")

    def _on_connect(self, client: Client, _: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        with self._changed:
            if reason.is_failure:
                self._failure = f"refused the connection: {reason}. Check {USERNAME} and {PASSWORD}."
            else:
                self._connected = True
                # Even in a session: a broker that was killed has forgotten it.
                self._requests.clear()
                self._subscribe(self._filters)
            self._changed.notify_all()

    def _on_disconnect(self, client: Client, _: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        with self._changed:
            if self._connected and not self._closing:
                log.warning("Lost the MQTT broker at %s (%s). Reconnecting.", self.address, reason)
            self._connected = False
            self._link += 1
            self._failure = (
                self._failure or "hung up. Does it speak MQTT 5, and is mqtt:// or mqtts:// right?"
            )
            self._changed.notify_all()

    def _on_subscribe(self, client: Client, _: Any, packet: int, reasons: list[ReasonCode], __: Any) -> None:
        with self._changed:
            for topic, reason in zip(self._requests.pop(packet, ()), reasons, strict=False):
                if reason.is_failure:
                    self._denial = f"refused the subscription to {topic}: {reason}."
            self._changed.notify_all()

    def _on_publish(self, client: Client, _: Any, packet: int, reason: ReasonCode, properties: Any) -> None:
        if reason.is_failure:
            self._refused[packet] = reason
        else:
            self._refused.pop(packet, None)

    def _on_message(self, client: Client, _: Any, message: MQTTMessage) -> None:
        receipt = (self._link, message.mid, message.qos)
        self._inbox.put(Message(message.topic, bytes(message.payload), bool(message.retain), receipt))


def _send_without_delay(client: Client, _: Any, link: Any) -> None:
    # Otherwise each small acknowledgement can wait 40 ms for company.
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
