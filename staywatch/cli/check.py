"""`staywatch check`: whether a deployment is working."""

from typing import Annotated

from typer import Exit, Option

from bridge.errors import InputError
from bridge.times import now
from staywatch.cli import options
from staywatch.cli.output import print_json, print_table


def check(
    bridge: options.BridgeFile,
    store: options.StoreUrl = options.DEFAULT_STORE,
    mqtt: options.MaybeBroker = None,
    service: Annotated[
        str | None, Option(metavar="NAME", help="Check only that this service, such as ingest, is running.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Check the broker, the store, the sensors and the cycle. Exits 1 if one has failed."""
    from bridge.file import load_bridge
    from staywatch.deployment.checks import check_all, check_broker

    described = load_bridge(bridge)
    if not service:
        checks = check_all(described, store, mqtt, now)
    elif mqtt:
        checks = check_broker(described, mqtt, now, service)
    else:
        raise InputError("--service needs --mqtt, because the broker holds the heartbeats.")
    healthy = all(each.state != "failed" for each in checks)
    if json:
        documents = [
            {"name": each.name, "state": each.state, "message": each.message}
            | ({} if each.ages is None else {"age_s": each.ages})
            for each in checks
        ]
        print_json({"ok": healthy, "checks": documents})
    else:
        rows = ((each.name, each.state, each.message) for each in checks)
        print_table("Working" if healthy else "Not working", ("Check", "State", "Found"), rows)
    raise Exit(0 if healthy else 1)
