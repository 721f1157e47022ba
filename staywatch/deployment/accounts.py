"""Who may read and write which topics, as Mosquitto's password and ACL files say it."""

import base64
import hashlib
import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from urllib.parse import quote

from bridge.gateways import Gateway
from bridge.structure import Bridge
from messaging.topics import Topics

SERVICE, SIMULATOR, OBSERVER = "staywatch", "simulator", "observer"
STATION = "station-"
_ROUNDS = 101
"""Mosquitto's own. The passwords are long and random, so more would only slow a crowd's reconnecting."""


@dataclass(frozen=True)
class Account:
    name: str
    writes: tuple[str, ...] = ()
    reads: tuple[str, ...] = ()


def service_account(bridge: Bridge) -> Account:
    """It alone may command a damper, and it cannot pass for a sensor."""
    topics = Topics(bridge.id)
    mapped = tuple(gateway.filter() for gateway in bridge.gateways)
    return Account(SERVICE, _outputs(topics), _inputs(topics) + mapped + _outputs(topics))


def simulator_account(bridge: Bridge) -> Account:
    topics = Topics(bridge.id)
    return Account(SIMULATOR, _inputs(topics), (topics.setpoint(),))


def device_accounts(bridge: Bridge, stations: Iterable[str]) -> list[Account]:
    """One for each sensor, gateway, controller and weather station, and for a control room that watches."""
    topics = Topics(bridge.id)
    return [
        *(Account(_name("sensor-", id), (topics.acceleration(id),)) for id in bridge.sensors),
        *(account for gateway in bridge.gateways for account in _gateway_accounts(gateway)),
        *(
            Account(_name("controller-", id), (topics.state(id),), (topics.setpoint(id),))
            for id, damper in bridge.dampers.items()
            if damper.adjustable
        ),
        *(Account(_name(STATION, id), (topics.weather(id),)) for id in stations),
        Account(OBSERVER, reads=_outputs(topics)),
    ]


def acl_file(accounts: Sequence[Account]) -> str:
    lines = ["# Written by `staywatch secrets`, which will overwrite any change."]
    for account in accounts:
        lines += ["", f"user {account.name}"]
        lines += [f"topic write {topic}" for topic in account.writes]
        lines += [f"topic read {topic}" for topic in account.reads]
    return "\n".join(lines) + "\n"


def password_file(passwords: Mapping[str, str]) -> str:
    return "".join(f"{name}:{_hashed(password)}\n" for name, password in passwords.items())


def _gateway_accounts(gateway: Gateway) -> list[Account]:
    """An account holds one connection, so devices that connect by themselves need one each."""
    filters = {device: gateway.filter(device) for device in gateway.devices}
    return [
        Account(_name("gateway-", gateway.id), tuple(dict.fromkeys(filters.values()))),
        *(
            Account(_name("device-", device) + _name("@", gateway.id), (topic,))
            for device, topic in filters.items()
            if device
        ),
    ]


def _inputs(topics: Topics) -> tuple[str, ...]:
    return topics.acceleration(), topics.weather(), topics.state()


def _outputs(topics: Topics) -> tuple[str, ...]:
    return topics.setpoint(), topics.recommendation(), topics.alarm(), topics.service()


def _name(role: str, id: str) -> str:
    """Percent-encoded, because a colon or a space would end it in Mosquitto's files."""
    return role + quote(id, safe="")


def _hashed(password: str) -> str:
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    return f"$7${_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"
