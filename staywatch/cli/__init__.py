"""The command line. Commands import the science inside their bodies, so that `--help` answers at once."""

import logging
import sys
from importlib import import_module
from importlib.util import find_spec

import typer

from bridge.errors import InputError
from staywatch.cli.analyze import analyze
from staywatch.cli.cycle import cycle
from staywatch.cli.demo import demo
from staywatch.cli.samples import export, replay
from staywatch.cli.services import ingest, up
from staywatch.cli.theory import model, tune

app = typer.Typer(
    help="Watches the stay cables of a bridge and tunes their dampers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (demo, analyze, model, tune, up, ingest, cycle, replay, export):
    app.command()(command)
for name in (
    "check",
    "stack",
    "secrets",
    "access",
    "react",
    "calibrate",
    "hold",
    "design",
    "alarms",
    "acknowledge",
    "baseline",
    "report",
    "dashboard",
    "init",
    "import_",
):
    if find_spec(f"staywatch.cli.{name}"):
        app.command(name.rstrip("_"))(getattr(import_module(f"staywatch.cli.{name}"), name))


def main() -> None:
    """Exit 2 on bad input, and 1 if the store is unavailable."""
    logging.basicConfig(format="%(levelname)s: %(message)s")
    try:
        app(prog_name="staywatch")
    except Exception as error:
        from storage.store import StoreUnavailableError

        if not isinstance(error, InputError | StoreUnavailableError):
            raise
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
