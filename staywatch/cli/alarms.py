"""`staywatch alarms`: what is open, or what has been."""

from contextlib import closing
from typing import Annotated

from typer import Option

from bridge.times import format_time, now
from staywatch.cli import options
from staywatch.cli.output import Document, print_json, print_table, say


def alarms(
    bridge: options.BridgeFile,
    store: options.StoreUrl = options.DEFAULT_STORE,
    stay: Annotated[
        str | None, Option(metavar="ID", help="Only those of this stay, its sensors and its dampers.")
    ] = None,
    since: Annotated[
        str | None, Option(metavar="TIME", help="All that were open since then, cleared or not.")
    ] = None,
    json: options.Json = False,
) -> None:
    """List the open alarms, worst first."""
    from bridge.file import load_bridge
    from staywatch.health.alarm_log import alarm_history, open_alarms
    from staywatch.health.standing import standings
    from storage.connect import open_store

    described = load_bridge(bridge)
    only = None if stay is None else described.stay(stay).id
    start = None if since is None else options.time_of("--since", since)
    with closing(open_store(store, described.id)) as opened:
        found = alarm_history(opened, start) if start else open_alarms(opened)
        stays = standings(described, opened, now).values()
    last = max((each.time for each in stays if each.time), default=None)
    document = {
        "alarms": [alarm.to_dict() for alarm in found if only in (None, alarm.stay)],
        "last_window": last and format_time(last),
        "stale": all(each.stale for each in stays),
    }
    (print_json if json else _print)(document)


def _print(document: Document) -> None:
    if listed := document["alarms"]:
        columns = ["Id", "Level", "State", "Subject", "Kind", "Raised (UTC)", "Seen, and what to do"]
        print_table("Alarms", columns, map(_row, listed))
    else:
        say("No alarms.")
    if document["last_window"] is None:
        say("No window has been analysed in this store, so nothing is known of the stays.")
    elif document["stale"]:
        say(f"The data is stale: the last window ended at {document['last_window']}.")


def _row(alarm: Document) -> list[str]:
    lines = [alarm["message"]] if alarm["state"] == "cleared" else [alarm["message"], alarm["action"]]
    if alarm["operator"]:
        lines.append(f"Acknowledged by {alarm['operator']}: {alarm['comment']}")
    raised = alarm["raised_at"][:16].replace("T", " ")
    return [*(alarm[key] for key in ("id", "level", "state", "subject", "kind")), raised, "\n".join(lines)]
