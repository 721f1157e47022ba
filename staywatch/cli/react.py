"""`staywatch react`: retune within seconds, from the live streams."""

from contextlib import closing

from staywatch.cli import options
from staywatch.cli.output import print_json, remark, say
from staywatch.cli.services import stop_on_signal


def react(
    bridge: options.BridgeFile,
    mqtt: options.Broker,
    store: options.StoreUrl = options.DEFAULT_STORE,
    json: options.Json = False,
) -> None:
    """Follow the live streams and retune the MR dampers, until stopped."""
    from bridge.file import load_bridge
    from staywatch.pipeline.embedded import serving
    from staywatch.pipeline.threads import one_thread
    from staywatch.reacting.service import Service
    from storage.connect import open_store

    described = load_bridge(bridge)
    stop = stop_on_signal()
    with closing(open_store(store, described.id)) as opened, one_thread():
        service = Service(described, opened, mqtt)
        with serving(service, stop):
            count = sum(damper.adjustable for damper in described.dampers.values())
            remark(f"Listening for motion at {count} MR dampers of {described.name}. Ctrl-C stops.")
            stop.wait()
    if json:
        print_json(service.counts)
    else:
        say(", ".join(f"{count} {name}" for name, count in service.counts.items()))
