"""Who may sign in. Sign-ins live in memory, so a restart ends them."""

import hashlib
import hmac
import logging
import math
import secrets
import threading
from collections.abc import Mapping
from datetime import datetime, timedelta

from bridge.errors import InputError
from bridge.times import Clock
from staywatch.health.alarm_log import LONGEST_NAME

log = logging.getLogger(__name__)

OPERATORS = "STAYWATCH_OPERATORS"
HOW_TO_SET = f'Set {OPERATORS}="name:password,name2:password2" and start again.'
NO_OPERATOR = f"No operator can sign in to acknowledge or to hold. {HOW_TO_SET}"
SHIFT = timedelta(hours=12)
"""How long a sign-in lasts."""
FREE_TRIES = 3
"""After so many failures, each doubles the wait before the next try."""
FIRST_WAIT, LONGEST_WAIT = timedelta(seconds=5), timedelta(minutes=1)
"""The longest is short, because an operator may be locked out in an emergency."""
MEMORY = timedelta(minutes=15)


def parse_operators(setting: str) -> dict[str, str]:
    """Passwords by name. No message repeats the setting."""
    passwords: dict[str, str] = {}
    for place, pair in enumerate(filter(str.strip, setting.split(",")), start=1):
        name, _, password = (part.strip() for part in pair.partition(":"))
        if not (name and password and name.isprintable() and len(name) <= LONGEST_NAME):
            raise InputError(
                f"{OPERATORS}: entry {place} is not name:password. Commas part the entries, "
                "so a password cannot hold one."
            )
        if name in passwords:
            raise InputError(f"{OPERATORS}: entry {place} repeats an earlier name.")
        passwords[name] = password
    return passwords


class Operators:
    """Threads may share it."""

    def __init__(self, passwords: Mapping[str, str], clock: Clock) -> None:
        self._digests = {name: _digest(name) + _digest(password) for name, password in passwords.items()}
        self._clock, self._lock = clock, threading.Lock()
        self._failures: dict[tuple[str, bytes], tuple[int, datetime]] = {}
        self._sessions: dict[bytes, tuple[str, datetime]] = {}

    def __bool__(self) -> bool:
        return bool(self._digests)

    def sign_in(self, name: str, password: str, client: str) -> str:
        """A token for `signed_in`. Failures count by client and name, so no one can lock out everyone."""
        key, now = (client, _digest(name.strip())), self._clock()
        with self._lock:
            self._failures = {k: v for k, v in self._failures.items() if now - v[1] < MEMORY}
            count, last = self._failures.get(key, (0, now))
            if count >= FREE_TRIES:
                wait = last + min(FIRST_WAIT * 2 ** min(count - FREE_TRIES, 10), LONGEST_WAIT) - now
                if wait > timedelta():
                    raise InputError(f"Too many failures. Try again in {math.ceil(wait.total_seconds())} s.")
            # Digests have one length, and all are compared, so the time tells nothing of names or passwords.
            given = key[1] + _digest(password.strip())
            matches = [known for known, digest in self._digests.items() if hmac.compare_digest(digest, given)]
            if not matches:
                self._failures[key] = count + 1, now
                log.warning("A sign-in from %s failed.", client)
                raise InputError("The name or the password is wrong.")
            self._failures.pop(key, None)
            self._sessions = {k: v for k, v in self._sessions.items() if v[1] > now}
            token = secrets.token_hex(32)
            self._sessions[_digest(token)] = matches[0], now + SHIFT
        log.info("%r signed in from %s.", matches[0], client)
        return token

    def signed_in(self, token: str | None) -> str | None:
        """The operator's name."""
        session = self._sessions.get(_digest(token or ""))
        return session[0] if session and session[1] > self._clock() else None

    def sign_out(self, token: str | None) -> None:
        with self._lock:
            self._sessions.pop(_digest(token or ""), None)


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="replace")).digest()
