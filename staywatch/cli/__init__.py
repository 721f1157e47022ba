"""The command line. Commands import the science inside their bodies, so that `--help` answers at once."""

import logging
import sys

import typer

from bridge.errors import InputError
from staywatch.cli.acknowledge import acknowledge
from staywatch.cli.alarms import alarms
from staywatch.cli.analyze import analyze
from staywatch.cli.baseline import baseline
from staywatch.cli.calibrate import calibrate
from staywatch.cli.check import check
from staywatch.cli.cycle import cycle
from staywatch.cli.dashboard import dashboard
from staywatch.cli.demo import demo
from staywatch.cli.design import design
from staywatch.cli.hold import hold
from staywatch.cli.import_ import import_
from staywatch.cli.init import init
from staywatch.cli.react import react
from staywatch.cli.report import report
from staywatch.cli.samples import export, replay
from staywatch.cli.secrets import secrets
from staywatch.cli.services import ingest, up
from staywatch.cli.stack import stack
from staywatch.cli.theory import model, tune

app = typer.Typer(
    help="Watches the stay cables of a bridge and tunes their dampers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(demo, init, analyze, model, tune, design, calibrate),
    *(up, ingest, cycle, react, dashboard, report),
    *(alarms, acknowledge, baseline, hold),
    *(replay, export, import_),
    *(secrets, stack, check),
):
    app.command(command.__name__.rstrip("_"))(command)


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
