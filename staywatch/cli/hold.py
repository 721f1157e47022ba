"""`staywatch hold`: set, release and list operators' holds."""

from contextlib import closing
from datetime import datetime, timedelta
from typing import Annotated

from typer import Option

from bridge.errors import InputError
from bridge.times import now
from staywatch.cli import options
from staywatch.cli.output import print_json, print_table, say

MOST_MINUTES = 1e6


def hold(
    bridge: options.BridgeFile,
    store: options.StoreUrl = options.DEFAULT_STORE,
    mqtt: options.MaybeBroker = None,
    damper: Annotated[str | None, Option(metavar="ID", help="Without it, the holds are listed.")] = None,
    current: Annotated[float | None, Option(metavar="A", help="The current to hold.")] = None,
    until: Annotated[str | None, Option(metavar="TIME", help="When the hold ends.")] = None,
    minutes: Annotated[
        float | None, Option(metavar="N", help="How long it lasts, in place of --until.")
    ] = None,
    release: Annotated[bool, Option("--release", help="End the damper's hold now.")] = False,
    operator: Annotated[str, Option(metavar="NAME", help="Who answers for it.")] = "",
    reason: Annotated[str, Option(metavar="TEXT", help="Why.")] = "",
    json: options.Json = False,
) -> None:
    """Hold a damper at a current until a stated time, release it, or list the holds."""
    from bridge.file import load_bridge
    from messaging.connection import Connection
    from staywatch.pipeline.holds import active_holds, release_hold, set_hold
    from storage.connect import open_store

    described = load_bridge(bridge)
    setting = any(value is not None for value in (current, until, minutes))
    if damper is None and (setting or release):
        raise InputError("Name the damper with --damper.")
    if damper is not None and (release == setting or (setting and current is None)):
        raise InputError("Give either --current with --until or --minutes, or else --release.")
    with closing(open_store(store, described.id)) as opened:
        if damper is not None:
            if not mqtt:
                raise InputError("A hold is published at once, so it needs --mqtt.")
            with Connection(mqtt) as connection:
                if current is None:
                    release_hold(described, opened, connection, damper, operator, reason, now)
                else:
                    end = _end(until, minutes)
                    set_hold(described, opened, connection, damper, current, end, operator, reason, now)
        holds = [each.to_dict() for each in active_holds(described, opened, now).values()]
    if json:
        print_json({"holds": holds})
    elif holds:
        rows = [(h["damper"], f"{h['current_a']:g}", h["until"], h["operator"], h["reason"]) for h in holds]
        print_table("Holds", ("Damper", ">Current, A", "Until", "Operator", "Reason"), rows)
    else:
        say("No damper is held.")


def _end(until: str | None, minutes: float | None) -> datetime:
    if until is not None and minutes is None:
        return options.time_of("--until", until)
    if until is not None or minutes is None or not 0 < minutes < MOST_MINUTES:
        raise InputError("Every hold ends: give either --until, or --minutes above 0.")
    return now().replace(microsecond=0) + timedelta(minutes=minutes)
