"""`staywatch ingest` and `staywatch up`: the commands that run until they are stopped."""

import os
import signal
import threading
from contextlib import ExitStack, closing
from dataclasses import asdict
from typing import Annotated

from typer import Option

from bridge.times import now
from staywatch.cli import options
from staywatch.cli.cycle import cycle_document, print_cycle
from staywatch.cli.output import print_json, remark, say


def ingest(
    bridge: options.BridgeFile,
    mqtt: options.Broker,
    store: options.StoreUrl = options.DEFAULT_STORE,
    json: options.Json = False,
) -> None:
    """Store what the sensors publish, until stopped."""
    from bridge.file import load_bridge
    from ingest.consumer import Consumer
    from staywatch.pipeline.embedded import serving
    from storage.connect import open_store

    described = load_bridge(bridge)
    stop = stop_on_signal()
    with closing(open_store(store, described.id)) as opened:
        consumer = Consumer(described, opened, mqtt)
        with serving(consumer, stop):
            remark(f"Listening for {len(described.sensors)} sensors of {described.name}. Ctrl-C stops.")
            stop.wait()
    counts = asdict(consumer.counts)
    if json:
        print_json(counts)
    else:
        say(", ".join(f"{count} {name}" for name, count in counts.items()))


def up(
    bridge: options.BridgeFile,
    store: options.StoreUrl = options.DEFAULT_STORE,
    mqtt: options.MaybeBroker = None,
    port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="Of the embedded broker, which runs without --mqtt.")
    ] = 1883,
    dashboard_port: Annotated[
        int, Option(metavar="N", min=0, max=65535, help="On loopback. If it is taken, any that is free.")
    ] = 8501,
    json: Annotated[bool, Option("--json", help="Print a line of JSON for each cycle.")] = False,
) -> None:
    """Run a broker, ingest, react, the cycle and the dashboard for a bridge, until stopped."""
    from bridge.file import load_bridge
    from ingest.consumer import Consumer
    from messaging.broker import embedded_broker
    from staywatch.pipeline.embedded import cycles, daily_work, serving
    from staywatch.pipeline.threads import one_thread
    from staywatch.reacting.service import Service
    from staywatch.serving.launch import Launch, dashboard_beside, port_or_another
    from staywatch.serving.operators import NO_OPERATOR, OPERATORS, parse_operators
    from storage.connect import open_store

    described, operators = load_bridge(bridge), os.environ.get(OPERATORS, "")
    anyone = bool(parse_operators(operators))
    stop = stop_on_signal()
    with ExitStack() as running:
        opened = running.enter_context(closing(open_store(store, described.id)))
        daily_work(described, opened, now())
        url = mqtt or running.enter_context(embedded_broker(port))
        running.enter_context(serving(Consumer(described, opened, url), stop))
        running.enter_context(one_thread())
        running.enter_context(serving(Service(described, opened, url), stop))
        launch = Launch(bridge, store, url, operators, port_or_another(dashboard_port))
        dashboard = running.enter_context(dashboard_beside(launch))
        remark(
            f"Listening on {url} for {described.name}, a cycle every {described.window:g} s. Ctrl-C stops."
        )
        remark(f"The dashboard is at {launch.url}" + f"\n{NO_OPERATOR}" * (not anyone))
        for done in cycles(described, opened, url, now, stop):
            (print_json if json else print_cycle)(cycle_document(described, opened, done))
            if dashboard.poll() is not None:
                remark(
                    f"The dashboard has ended with code {dashboard.returncode}. The stays are still watched."
                )


def stop_on_signal() -> threading.Event:
    """The first Ctrl-C or SIGTERM lets the work in hand finish. A second one does not."""
    stop = threading.Event()

    def handle(number: int, frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        # The handler runs in the main thread, which may be holding the event's lock.
        threading.Thread(target=stop.set).start()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, handle)
    return stop
