"""From a store's address to the store. No message repeats the address, which may hold a password."""

import re
from datetime import timedelta
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from bridge.errors import InputError, suggestion
from storage.sqlite import SqliteStore
from storage.store import Store

SHORTEST_RETENTION, LONGEST_RETENTION = 2, 3650
"""Days. Blocks that arrive late in a kept stretch are saved by a daily prune, so one day is too few."""
_NOT_UNDERSTOOD = (
    "The store's address is not understood. "
    "Write it like sqlite:///staywatch.db or http://HOST:8086/DATABASE[?org=ORG]."
)


def open_store(url: str, bridge_id: str) -> Store:
    """Open one bridge's part of a store, creating the store if it is new. The caller closes it.

    `sqlite:///data/a.db` is relative to the working directory, and `sqlite:////data/a.db` is absolute.
    `http[s]://HOST:PORT/DATABASE[?org=ORG]` is InfluxDB. Either may end in `?waveform_days=N`.
    """
    place, _, query = url.strip().partition("?")
    settings = dict(parse_qsl(query, keep_blank_values=True))
    path = place.removeprefix("sqlite:///")
    if path and path != place:
        retention = _retention(settings, ("waveform_days",))
        return SqliteStore(Path(path).expanduser().absolute(), bridge_id, retention)
    server, database = _influx_address(place)
    retention = _retention(settings, ("org", "waveform_days"))
    # The client takes half a second to import.
    from storage.influx.store import InfluxStore

    return InfluxStore(server, database, settings.get("org") or None, bridge_id, retention)


def _influx_address(place: str) -> tuple[str, str]:
    if "@" in place:
        raise InputError("The store's address must not hold credentials. Set STAYWATCH_STORE_TOKEN.")
    try:
        parts = urlsplit(place)
        understood = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        understood = False
    if not understood:
        raise InputError(_NOT_UNDERSTOOD)
    prefix, _, database = parts.path.rstrip("/").rpartition("/")
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]*", database, re.ASCII):
        raise InputError(f"{_NOT_UNDERSTOOD} A database's name has letters, digits, '_', '-' and '.'.")
    return f"{parts.scheme}://{parts.netloc}{prefix}", database


def _retention(settings: dict[str, str], known: tuple[str, ...]) -> timedelta | None:
    for key in settings.keys() - known:
        raise InputError(f"The store's address has an unknown setting. {suggestion(key, known)}")
    if (days := settings.get("waveform_days")) is None:
        return None
    if not (re.fullmatch("[0-9]{1,4}", days) and SHORTEST_RETENTION <= int(days) <= LONGEST_RETENTION):
        raise InputError(
            "The store's address: waveform_days must be a whole number from "
            f"{SHORTEST_RETENTION} to {LONGEST_RETENTION}."
        )
    return timedelta(days=int(days))
