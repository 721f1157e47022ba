"""`staywatch cycle`: one window of the whole bridge."""

from contextlib import closing
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bridge.times import format_time, now
from staywatch.cli import options
from staywatch.cli.output import Document, print_json, say, tracked
from staywatch.cli.tables import print_setpoints, print_stays

if TYPE_CHECKING:
    from bridge.structure import Bridge
    from staywatch.pipeline.cycle import Cycle
    from storage.store import Store


def cycle(
    bridge: options.BridgeFile,
    store: options.StoreUrl = options.DEFAULT_STORE,
    mqtt: options.MaybeBroker = None,
    end: Annotated[
        str | None, Option(metavar="TIME", help="When the window ends. Default: the last whole one.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Analyse one window, store the results and publish the setpoints."""
    from bridge.file import load_bridge
    from messaging.address import parse_address
    from messaging.connection import Connection
    from staywatch.pipeline.cycle import run_cycle
    from staywatch.pipeline.windows import Window
    from storage.connect import open_store

    described = load_bridge(bridge)
    window = Window.last_whole(described, now())
    if end is not None:
        window = Window.ending(described, options.time_of("--end", end))
    if mqtt:
        parse_address(mqtt)
    with closing(open_store(store, described.id)) as opened:
        done = run_cycle(
            described, opened, window, (lambda: Connection(mqtt)) if mqtt else None, now, tracked
        )
        (print_json if json else print_cycle)(cycle_document(described, opened, done))


def cycle_document(bridge: "Bridge", store: "Store", done: "Cycle") -> dict[str, Any]:
    """Its `stays` are read from the store as they are printed, so that memory does not grow with them."""
    from staywatch.pipeline.cycle import stored_at

    return {
        "start": format_time(done.window.start),
        "end": format_time(done.window.end),
        "stays": (stored_at(store, "result", stay.id, done.window) for stay in bridge.stays),
        "setpoints": [s.to_dict() for s in done.published if s.tuning.damper.control == "automatic"],
        "recommendations": [s.to_dict() for s in done.published if s.tuning.damper.control != "automatic"],
        "withheld": done.withheld,
    }


def print_cycle(document: Document) -> None:
    say(f"Window from {document['start']} to {document['end']}")
    print_stays(document["stays"])
    for key in ("setpoints", "recommendations"):
        if document[key]:
            print_setpoints(f"Published {key}", document[key])
    if document["withheld"]:
        say(f"\nNothing was published: {document['withheld']}.")
