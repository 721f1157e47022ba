"""A deployment's secrets: .env for Compose, and private/ for the broker and the devices.

Running it again changes no secret that exists. It adds what is missing, and drops the devices that have gone.
"""

import base64
import csv
import io
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from urllib.parse import unquote

from bridge.errors import InputError
from bridge.file import load_bridge
from staywatch.deployment import accounts
from staywatch.deployment.accounts import Account
from staywatch.deployment.certificates import certify, host_name
from staywatch.deployment.files import (
    PRIVATE,
    READABLE,
    read_lines,
    read_settings,
    update_settings,
    write_whole,
)

_PASSWORDS = (
    "MQTT_PASSWORD",
    "SIMULATOR_PASSWORD",
    "INFLUXDB_PASSWORD",
    "INFLUXDB_TOKEN",
    "POSTGRES_PASSWORD",
    "REDIS_PASSWORD",
    "AIRFLOW_PASSWORD",
    "AIRFLOW_SECRET_KEY",
)
_COLUMNS = ("username", "password", "writes", "reads")


@dataclass(frozen=True)
class Credentials:
    settings: dict[str, str]
    """All that .env holds."""
    devices: dict[str, str]
    """Passwords by username."""
    bridge_file: Path
    added: list[str]
    removed: list[str]


def write_credentials(
    folder: Path,
    bridge_file: Path | None,
    now: datetime,
    stations: Sequence[str] = (),
    hosts: Sequence[str] = (),
) -> Credentials:
    """With no bridge file, they are for the simulated bridge, whose file is written too."""
    try:
        return _write(folder.absolute(), bridge_file, now, stations, hosts)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be written: {error.strerror}.") from None


def _write(
    folder: Path, given: Path | None, now: datetime, stations: Sequence[str], hosts: Sequence[str]
) -> Credentials:
    private = folder / "private"
    names = [host_name(host) for host in hosts]
    for station in stations:
        if not station or station != station.strip() or not station.isprintable():
            raise InputError(f"--station: {station!r} is not a name.")
    bridge_file = given.absolute() if given else _simulated_file(_made(_made(private, 0o700) / "bridge"))
    bridge = load_bridge(bridge_file)
    # Containers read what is below it as other users. The outer folder keeps this machine's users out.
    access = _made(_made(private, 0o700) / "access")

    before = _read_devices(private / "devices.csv")
    known = [unquote(n.removeprefix(accounts.STATION)) for n in before if n.startswith(accounts.STATION)]
    devices = accounts.device_accounts(bridge, dict.fromkeys([*known, *stations]))
    passwords = {device.name: before.get(device.name) or _password() for device in devices}

    settings = read_settings(folder / ".env")
    changes = {name: value for name, value in _fresh_secrets().items() if not settings.get(name)}
    changes |= {"BRIDGE_FOLDER": str(bridge_file.parent), "BRIDGE_FILE": bridge_file.name}
    changes["COMPOSE_PROFILES"] = "" if given else "simulated"
    update_settings(folder / ".env", changes)
    settings |= changes

    services = {accounts.service_account(bridge): settings["MQTT_PASSWORD"]}
    if not given:
        services[accounts.simulator_account(bridge)] = settings["SIMULATOR_PASSWORD"]
    everyone = {account.name: password for account, password in services.items()} | passwords
    write_whole(private / "devices.csv", _devices_table(devices, passwords), PRIVATE)
    write_whole(access / "passwords", accounts.password_file(everyone), READABLE)
    write_whole(access / "acl", accounts.acl_file([*services, *devices]), READABLE)
    certify(private, access, names, now)
    added, removed = [n for n in passwords if n not in before], [n for n in before if n not in passwords]
    return Credentials(settings, passwords, bridge_file, added, removed)


def _made(folder: Path, mode: int = 0o755) -> Path:
    folder.mkdir(mode, parents=True, exist_ok=True)
    folder.chmod(mode)
    return folder


def _simulated_file(folder: Path) -> Path:
    from staywatch.simulation.bridge_file import simulated_file

    write_whole(folder / "simulated.toml", simulated_file(), READABLE)
    return folder / "simulated.toml"


def _password() -> str:
    """128 bits, with nothing that an address or a shell must escape, or a spreadsheet take for a number."""
    return f"s{secrets.token_hex(16)}"


def _fresh_secrets() -> dict[str, str]:
    return {
        **{name: _password() for name in _PASSWORDS},
        "AIRFLOW_JWT_SECRET": secrets.token_hex(64),
        "AIRFLOW_FERNET_KEY": base64.urlsafe_b64encode(secrets.token_bytes(32)).decode(),
        "OPERATORS": f"operator:{_password()}",
    }


def _read_devices(path: Path) -> dict[str, str]:
    """Strictly, because a row that went unread would lock its device out."""
    if not (lines := read_lines(path)):
        return {}
    reader = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count), skipinitialspace=True)
    header = [cell.strip().casefold() for cell in next(reader)]
    if not {"username", "password"} <= set(header):
        raise InputError(f"{path}, line 1: should name the columns username and password.")
    passwords = {}
    for cells in reader:
        row = dict(zip(header, (cell.strip() for cell in cells), strict=False))
        if not any(row.values()):
            continue
        if not row.get("username") or "password" not in row:
            raise InputError(f"{path}, line {reader.line_num}: should have a username and a password.")
        passwords[row["username"]] = row["password"]
    return passwords


def _devices_table(devices: Sequence[Account], passwords: dict[str, str]) -> str:
    text = io.StringIO()
    rows = ((d.name, passwords[d.name], " ".join(d.writes), " ".join(d.reads)) for d in devices)
    csv.writer(text, lineterminator="\n").writerows([_COLUMNS, *rows])
    return text.getvalue()
