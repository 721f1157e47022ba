"""Received messages, waiting in bounded memory for whoever handles them."""

import threading
from collections import deque
from dataclasses import dataclass

CAPACITY = 32_000_000
"""Bytes. Brokers overshoot the window that a client asks for, and QoS 0 has no window at all."""
_OVERHEAD = 400
"""Bytes of Python objects that each message costs besides its payload."""


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes
    retained: bool = False
    """Whether it was kept by the broker from before the subscription."""
    receipt: tuple[int, int, int] = (0, 0, 0)
    """For the acknowledgement: which link it came over, its packet's id and its QoS."""

    @property
    def size(self) -> int:
        return len(self.topic) + len(self.payload) + _OVERHEAD


class Inbox:
    """A queue bounded in bytes. When it is full the sender waits, which leaves the rest with the broker."""

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._room = capacity
        self._messages: deque[Message] = deque()
        self._changed = threading.Condition()
        self._closed = False

    def put(self, message: Message) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._room > 0 or self._closed)
            if not self._closed:
                self._room -= message.size
                self._messages.append(message)
                self._changed.notify_all()

    def get(self, timeout: float) -> Message | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._messages, timeout):
                return None
            message = self._messages.popleft()
            self._room += message.size
            self._changed.notify_all()
            return message

    def close(self) -> None:
        """Release a waiting sender, and take no more."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
