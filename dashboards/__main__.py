"""`python -m dashboards ADDRESS PORT`, as `staywatch dashboard` runs it. The rest is in the environment."""

import logging
import os
import signal
import sys
import threading
from importlib import import_module
from pathlib import Path

SETTINGS = {
    "server.headless": True,
    "server.fileWatcherType": "none",
    "server.enableCORS": True,
    "server.enableXsrfProtection": True,
    "server.enableStaticServing": False,
    "server.enableAgentApi": False,
    "server.maxUploadSize": 1,
    "server.baseUrlPath": "",
    "browser.gatherUsageStats": False,
    "global.developmentMode": False,
    "logger.hideWelcomeMessage": True,
    "logger.level": "error",
    "client.toolbarMode": "minimal",
    "client.showErrorDetails": "none",
    "client.showErrorLinks": False,
    "runner.magicEnabled": False,
    "runner.postScriptGC": False,
    "theme.base": "light",
    "theme.primaryColor": "#0b5cad",
    "theme.textColor": "#1c2430",
    "theme.secondaryBackgroundColor": "#f1f3f6",
    "theme.baseFontSize": 15,
}


def main(address: str, port: str, *flags: str) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    if flags:
        threading.Thread(target=_end_with_parent, daemon=True).start()
    from streamlit import net_util
    from streamlit.web import bootstrap

    # Streamlit would ask a service on the internet for this machine's address, to judge a foreign origin.
    net_util.get_external_ip = net_util.get_internal_ip = lambda: None  # type: ignore[assignment]
    settings = {**SETTINGS, "server.address": address, "server.port": int(port)}
    bootstrap.load_config_options(settings)
    log = logging.getLogger("staywatch")
    log.addHandler(handler := logging.StreamHandler())
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s: %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    log.setLevel(logging.INFO)
    # Now, so that the first visitor does not wait for the imports.
    import_module("dashboards.frame")
    import_module("dashboards.session").serve(address)
    import_module("plotly.graph_objects").Figure({"data": [{"type": "scatter"}], "layout": {"template": {}}})
    bootstrap.run(str(Path(__file__).with_name("app.py")), False, [], settings)
    # A design that is still being searched for must not keep the process alive.
    os._exit(0)


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    main(*sys.argv[1:])
