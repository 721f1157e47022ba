"""`staywatch baseline`: each stay's level against its baseline, and resetting that."""

from contextlib import closing
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bridge.errors import InputError
from bridge.times import format_time, now
from staywatch.cli import options
from staywatch.cli.output import Document, figure, print_json, print_table

if TYPE_CHECKING:
    from staywatch.health.baseline import Reset
    from staywatch.health.standing import Standing


def baseline(
    bridge: options.BridgeFile,
    store: options.StoreUrl = options.DEFAULT_STORE,
    stay: Annotated[
        list[str] | None, Option(metavar="ID", help="A stay. May be repeated. Default: all.")
    ] = None,
    reset: Annotated[
        bool, Option("--reset", help="Take these stays, as they now are, for sound: after restressing.")
    ] = False,
    operator: Annotated[str, Option(metavar="NAME", help="Who resets them, for the log.")] = "",
    comment: Annotated[str, Option(metavar="TEXT", help="Why, for the log.")] = "",
    json: options.Json = False,
) -> None:
    """Show the stays' baselines, or reset some."""
    from bridge.file import load_bridge
    from staywatch.health.baseline import baseline_resets, reset_baseline
    from staywatch.health.standing import standings
    from storage.connect import open_store

    described = load_bridge(bridge)
    chosen = [described.stay(id) for id in dict.fromkeys(stay or ())]
    if reset and not (chosen and operator and comment):
        raise InputError("--reset needs --stay, --operator and --comment.")
    if not reset and (operator or comment):
        raise InputError("--operator and --comment go with --reset.")
    with closing(open_store(store, described.id)) as opened:
        for each in chosen if reset else ():
            reset_baseline(described, opened, each.id, operator, comment, now)
        stays = standings(described, opened, now)
        resets = {each.stay: each for each in baseline_resets(opened)}
    rows = [
        _document(stays[each.id], resets.get(each.id), described.window) for each in chosen or described.stays
    ]
    if json:
        print_json({"stays": rows})
    else:
        columns = ["Stay", ">Baseline, kN", ">Days in it", ">Level, kN", ">Change, %", "Last reset (UTC)"]
        print_table("Baselines", columns, map(_row, rows))


def _document(standing: "Standing", reset: "Reset | None", window: float) -> dict[str, Any]:
    level, base = standing.level_kn, standing.baseline_kn
    return {
        "stay": standing.stay.id,
        "baseline_kn": base,
        "baseline_days": standing.baseline_days,
        "level_kn": level,
        "level_std_kn": standing.level_std_kn,
        "change_percent": 100 * (level / base - 1) if level and base else None,
        "reset": reset
        and {
            "time": format_time(reset.time),
            "operator": reset.operator,
            "comment": reset.comment,
            "pending": not standing.time or (standing.time - reset.time).total_seconds() < window,
        },
    }


def _row(stay: Document) -> list[str]:
    said = "-"
    if reset := stay["reset"]:
        said = f"{reset['time'][:16].replace('T', ' ')} by {reset['operator']}: {reset['comment']}"
        said += " (from the next whole window)" * reset["pending"]
    return [
        stay["stay"],
        figure(stay["baseline_kn"], ".0f"),
        figure(stay["baseline_days"], ".1f"),
        figure(stay["level_kn"], ".0f", stay["level_std_kn"]),
        figure(stay["change_percent"], "+.1f"),
        said,
    ]
