"""`staywatch demo`: everything embedded, for a simulated bridge."""

from typing import Annotated

from typer import Option

from bridge.errors import InputError
from bridge.times import now
from staywatch.cli import options
from staywatch.cli.cycle import cycle_document
from staywatch.cli.output import Document, print_json, print_table, remark, say, tracked
from staywatch.cli.services import stop_on_signal
from staywatch.cli.tables import print_setpoints, print_stays


def demo(
    seed: Annotated[int, Option(metavar="N", min=0, help="Another seed gives other tensions and gusts.")] = 0,
    live: Annotated[
        bool, Option("--live", help="Be the bridge, in real time, on the broker of --mqtt.")
    ] = False,
    mqtt: options.MaybeBroker = None,
    print_bridge: Annotated[bool, Option("--print-bridge", help="Print its bridge file, and stop.")] = False,
    json: options.Json = False,
) -> None:
    """Run everything on a simulated bridge."""
    if print_bridge:
        from staywatch.simulation.bridge_file import simulated_file

        print(simulated_file(), end="")
    elif live:
        _live(mqtt, seed)
    else:
        _once(seed, json)


def _live(mqtt: str | None, seed: int) -> None:
    if not mqtt:
        raise InputError("--live needs a broker: give --mqtt URL.")
    stop = stop_on_signal()
    from staywatch.simulation.live import run_live_bridge

    remark("Simulating a bridge in wind and rain, in real time. Ctrl-C stops.")
    run_live_bridge(mqtt, stop, seed)


def _once(seed: int, json: bool) -> None:
    remark("Simulating ten minutes of a bridge in wind and rain, and streaming them through MQTT.")
    from staywatch.simulation.demo import run_demo

    with run_demo(seed, now, tracked) as run:
        document = {
            **cycle_document(run.bridge, run.store, run.cycle),
            "simulated": True,
            "samples": run.ingested.samples,
            "setpoints": run.received,
            "truth": [
                {"stay": id, "tension_kn": truth.cable.tension / 1000, "fault": truth.fault}
                for id, truth in run.truths.items()
            ],
        }
    (print_json if json else _print)(document)


def _print(document: Document) -> None:
    say(f"Simulated bridge: {len(document['stays'])} stays, {document['samples']:,} samples stored.")
    say("Nothing here was measured, and the dampers' calibrations are illustrative.")
    print_stays(document["stays"])
    print_setpoints("Setpoints, as a subscriber received them", document["setpoints"])
    pairs = list(zip(document["stays"], document["truth"], strict=True))
    rows = [
        (
            result["stay"],
            truth["fault"] or "none",
            ", ".join(f["kind"] for f in result["findings"]) or "nothing",
        )
        for result, truth in pairs
        if truth["fault"] or result["findings"]
    ]
    print_table(
        "Against the simulator's truth, which the analysis never saw", ("Stay", "Planted", "Found"), rows
    )
    errors = [abs(r["tension_kn"] / truth["tension_kn"] - 1) for r, truth in pairs if r["tension_kn"]]
    if errors:
        say(f"\nThe largest error of the {len(errors)} tensions is {100 * max(errors):.2f} %.")
