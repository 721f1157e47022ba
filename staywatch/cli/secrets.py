"""`staywatch secrets`: the passwords, ACLs and certificate of a deployment."""

from pathlib import Path
from typing import Annotated

from typer import Option

from bridge.errors import InputError
from bridge.times import now
from staywatch.cli import options
from staywatch.cli.output import print_json, say


def secrets(
    bridge: options.MaybeBridgeFile = None,
    simulated: Annotated[bool, Option("--simulated", help="For the simulated bridge.")] = False,
    host: Annotated[
        list[str] | None, Option(metavar="NAME", help="What devices call the broker. May be repeated.")
    ] = None,
    station: Annotated[
        list[str] | None, Option(metavar="NAME", help="A weather station to let in. May be repeated.")
    ] = None,
    folder: Annotated[Path, Option(metavar="DIR", help="Where docker-compose.yml is.")] = Path(),
    json: options.Json = False,
) -> None:
    """Write a deployment's secrets and the broker's ACLs. Keeps every secret that exists."""
    from staywatch.deployment.credentials import write_credentials

    if simulated == (bridge is not None):
        raise InputError("Give either --bridge or --simulated.")
    written = write_credentials(folder, bridge, now(), station or (), host or ())
    if json:
        print_json({"accounts": list(written.devices), "added": written.added, "removed": written.removed})
        return
    say(f"{len(written.devices)} accounts: {len(written.added)} added, {len(written.removed)} removed.")
    say(f"The services' secrets and the sign-ins are in {folder / '.env'}.")
    say(f"Give each device its row of devices.csv, and authority.crt. Both are in {folder / 'private'}.")
    say("A broker that is running takes up changes on: docker compose restart mosquitto")
