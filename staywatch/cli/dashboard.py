"""`staywatch dashboard`: the pages alone."""

import os
from typing import Annotated

from typer import Option

from bridge.errors import InputError
from staywatch.cli import options
from staywatch.cli.output import remark


def dashboard(
    bridge: options.BridgeFile,
    store: options.StoreUrl = options.DEFAULT_STORE,
    mqtt: options.MaybeBroker = None,
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 takes any that is free.")] = 8501,
    address: Annotated[
        str, Option(metavar="A", help="To listen on. Any but loopback needs STAYWATCH_OPERATORS.")
    ] = "127.0.0.1",
) -> None:
    """Serve the dashboard, until stopped."""
    from bridge.file import load_bridge
    from messaging.address import parse_address
    from staywatch.serving.launch import Launch, become_dashboard, free_port, is_loopback
    from staywatch.serving.operators import HOW_TO_SET, NO_OPERATOR, OPERATORS, parse_operators
    from storage.connect import open_store
    from storage.store import StoreUnavailableError

    described, operators = load_bridge(bridge), os.environ.get(OPERATORS, "")
    anyone = bool(parse_operators(operators))
    if not anyone and not is_loopback(address):
        raise InputError(f"--address {address!r} is not loopback, so it needs a sign-in. {HOW_TO_SET}")
    if mqtt:
        parse_address(mqtt)
    launch = Launch(bridge, store, mqtt, operators, free_port(port, address), address)
    away = None
    try:
        open_store(store, described.id).close()
    except StoreUnavailableError as error:
        away = error
    remark(f"Listening on {launch.url} for {described.name}. Ctrl-C stops.")
    if away:
        remark(f"The store is out of reach, and the pages will say so until it is back: {away}")
    if not anyone:
        remark(NO_OPERATOR)
    become_dashboard(launch)
