"""`staywatch acknowledge`: an operator has seen an alarm."""

from contextlib import closing
from typing import Annotated

from typer import Argument, Option

from bridge.times import now
from staywatch.cli import options
from staywatch.cli.output import print_json, remark, say

Operator = Annotated[str, Option("--operator", metavar="NAME", help="Who you are, for the log.")]
Comment = Annotated[str, Option("--comment", metavar="TEXT", help="Why, for the log.")]


def acknowledge(
    id: Annotated[str, Argument(metavar="ID", help="As `staywatch alarms` lists it.")],
    operator: Operator,
    comment: Comment,
    bridge: options.BridgeFile,
    store: options.StoreUrl = options.DEFAULT_STORE,
    mqtt: options.MaybeBroker = None,
    json: options.Json = False,
) -> None:
    """Acknowledge an alarm. It stays open until its cause has gone."""
    from bridge.file import load_bridge
    from messaging.address import parse_address
    from messaging.connection import BrokerError, Connection
    from staywatch.health import alarm_log
    from staywatch.health.sending import send_alarms
    from storage.connect import open_store

    described = load_bridge(bridge)
    if mqtt:
        parse_address(mqtt)
    with closing(open_store(store, described.id)) as opened:
        alarm = alarm_log.acknowledge(opened, id, operator, comment, now)
        if mqtt:
            try:
                with Connection(mqtt) as connection:
                    send_alarms(described, opened, connection, now)
            except BrokerError as error:
                remark(f"{error} The acknowledgement is stored, and will be sent later.")
    if json:
        print_json(alarm.to_dict())
    else:
        ending = "It has already cleared." if alarm.cleared else "It stays open until its cause has gone."
        say(f"Acknowledged {alarm.id}, {alarm.kind} on {alarm.subject}. {ending}")
