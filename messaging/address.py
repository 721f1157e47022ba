"""Where the broker is, and how to get in. Secrets come from the environment only."""

import os
import ssl
from dataclasses import dataclass
from urllib.parse import urlsplit

from paho.mqtt.client import Client

from bridge.errors import InputError

USERNAME = "STAYWATCH_MQTT_USERNAME"
PASSWORD = "STAYWATCH_MQTT_PASSWORD"
CA_FILE = "STAYWATCH_MQTT_CA_FILE"
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Address:
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}"


def parse_address(url: str) -> Address:
    """`mqtt://HOST[:PORT]`, or `mqtts://…` for TLS. No message repeats the text, which may hold a secret."""
    if "@" in url:
        raise InputError(f"The broker's address must not hold credentials. Set {USERNAME} and {PASSWORD}.")
    mistake = InputError(
        "The broker's address is not understood. Write mqtt://HOST:PORT or mqtts://HOST:PORT."
    )
    try:
        parts = urlsplit(url.strip())
        port = parts.port
    except ValueError:
        raise mistake from None
    if parts.scheme not in _DEFAULT_PORTS or not parts.hostname or parts.path.strip("/") or parts.query:
        raise mistake
    return Address(parts.scheme, parts.hostname, _DEFAULT_PORTS[parts.scheme] if port is None else port)


def secure(client: Client, address: Address) -> None:
    """Give a client its credentials, and for `mqtts` make it check the broker's certificate and name."""
    if username := os.environ.get(USERNAME):
        client.username_pw_set(username, os.environ.get(PASSWORD))
    if address.scheme == "mqtts":
        authority = os.environ.get(CA_FILE) or None
        try:
            client.tls_set_context(ssl.create_default_context(cafile=authority))
        except OSError as error:
            raise InputError(f"{CA_FILE}: {authority} cannot be read as certificates: {error}.") from None
