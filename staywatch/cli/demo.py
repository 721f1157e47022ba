"""`staywatch demo`: everything embedded, for a simulated bridge."""

import secrets
import sys
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bridge.errors import InputError
from bridge.times import now
from staywatch.cli import options
from staywatch.cli.cycle import cycle_document
from staywatch.cli.output import Document, print_json, print_table, remark, say, tracked
from staywatch.cli.services import stop_on_signal
from staywatch.cli.tables import print_setpoints, print_stays

if TYPE_CHECKING:
    from staywatch.simulation.demo import Demo

HISTORY_DAYS = 21


def demo(
    seed: Annotated[int, Option(metavar="N", min=0, help="Another seed gives other tensions and gusts.")] = 0,
    live: Annotated[
        bool, Option("--live", help="Be the bridge, in real time, on the broker of --mqtt.")
    ] = False,
    mqtt: options.MaybeBroker = None,
    print_bridge: Annotated[bool, Option("--print-bridge", help="Print its bridge file, and stop.")] = False,
    json: options.Json = False,
) -> None:
    """Run everything on a simulated bridge. In a terminal, it ends with the dashboard running."""
    if print_bridge:
        from staywatch.simulation.bridge_file import simulated_file

        print(simulated_file(), end="")
    elif live:
        _live(mqtt, seed)
    else:
        _run(seed, json, watched=sys.stdout.isatty() and not json)


def _live(mqtt: str | None, seed: int) -> None:
    if not mqtt:
        raise InputError("--live needs a broker: give --mqtt URL.")
    stop = stop_on_signal()
    from staywatch.simulation.live import run_live_bridge

    remark("Simulating a bridge in wind and rain, in real time. Ctrl-C stops.")
    run_live_bridge(mqtt, stop, seed)


def _run(seed: int, json: bool, watched: bool) -> None:
    if watched:
        remark(f"Simulating {HISTORY_DAYS} days of a bridge's history.")
    remark("Simulating ten minutes of a bridge in wind and rain, and streaming them through MQTT.")
    from staywatch.simulation.demo import run_demo

    with run_demo(seed, now, tracked, HISTORY_DAYS * watched) as run:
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
        document["stays"] = list(document["stays"])
        (print_json if json else _print)(document)
        if watched:
            _serve(run, seed)


def _serve(run: "Demo", seed: int) -> None:
    from staywatch.deployment.processes import answers
    from staywatch.serving.launch import USUAL_PORT, Launch, dashboard_beside, port_or_another
    from staywatch.simulation.bridge_file import simulated_file
    from staywatch.simulation.demo import carry_on

    stop, password, bridge_file = stop_on_signal(), secrets.token_hex(6), run.folder / "simulated.toml"
    bridge_file.write_text(simulated_file(), encoding="utf-8")
    launch = Launch(
        bridge_file, run.store_url, run.broker_url, f"demo:{password}", port_or_another(USUAL_PORT)
    )
    with dashboard_beside(launch) as dashboard:
        while not answers(launch.port, "/_stcore/health"):
            if stop.wait(0.1):
                return
            if dashboard.poll() is not None:
                raise InputError(f"The dashboard ended with code {dashboard.returncode} as it started.")
        say(f"\nThe dashboard is at {launch.url}")
        say(f"To acknowledge an alarm or hold a damper, sign in as demo with the password {password}")
        say(f"The bridge now runs in real time, on {run.broker_url}. Ctrl-C stops, and nothing is kept.")
        for cycle in carry_on(run, seed, now, stop):
            remark(f"Analysed the window that ended at {cycle.window.end:%H:%M:%S %Z}.")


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
