"""From a store's address to the store."""

from pathlib import Path

from bridge.errors import InputError
from storage.sqlite import SqliteStore
from storage.store import Store


def open_store(url: str, bridge_id: str) -> Store:
    """Open one bridge's part of a store, creating the store if it is new. The caller closes it.

    `sqlite:///data/a.db` is relative to the working directory, and `sqlite:////data/a.db` is absolute.
    """
    path = url.removeprefix("sqlite:///")
    if path and path != url:
        return SqliteStore(Path(path).expanduser().absolute(), bridge_id)
    # The address is not repeated: it may hold a password.
    raise InputError("The store's address is not understood. Write it like sqlite:///staywatch.db.")
