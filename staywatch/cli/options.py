"""The flags that several commands share."""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from bridge.errors import InputError
from bridge.times import parse_time

if TYPE_CHECKING:
    from bridge.structure import Stay

DEFAULT_STORE = "sqlite:///staywatch.db"

_BRIDGE = Option("--bridge", envvar="STAYWATCH_BRIDGE", metavar="FILE", help="The bridge file.")
_MQTT = Option("--mqtt", envvar="STAYWATCH_MQTT", metavar="URL", help="The broker: mqtt[s]://HOST:PORT.")
BridgeFile = Annotated[Path, _BRIDGE]
MaybeBridgeFile = Annotated[Path | None, _BRIDGE]
Broker = Annotated[str, _MQTT]
MaybeBroker = Annotated[str | None, _MQTT]
StoreUrl = Annotated[str, Option("--store", envvar="STAYWATCH_STORE", metavar="URL", help="The store.")]
StayId = Annotated[str, Option("--stay", metavar="ID", help="A stay of the bridge file.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document in place of tables.")]
Current = Annotated[
    float | None, Option("--current", metavar="A", help="In the stay's MR dampers. Default: their fallback.")
]

RecordFile = Annotated[
    Path, Argument(metavar="RECORD", help="Samples as text, .xlsx, .npy, .mat, .wav, .tdms or .uff.")
]
Rate = Annotated[
    float | None, Option("--rate", metavar="HZ", help="Samples a second, if the file does not say.")
]
Channels = Annotated[
    list[str] | None, Option("--channel", metavar="NAME_OR_INDEX", help="A column to read. May be repeated.")
]
Unit = Annotated[str | None, Option("--unit", metavar="U", help="Such as m/s2, g or mm. Overrules the file.")]
Scale = Annotated[
    float | None,
    Option("--scale", metavar="K", help="Multiplies the values, which are then in the unit, or in m/s2."),
]
IgnoreTimes = Annotated[
    bool, Option("--ignore-times", help="Let --rate overrule the file's own times or rate.")
]
DecimalMark = Annotated[
    str | None, Option("--decimal", metavar=".|,", help="The decimal mark, if it is in doubt.")
]
Sheet = Annotated[
    str | None, Option("--sheet", metavar="NAME", help="Of a workbook that has several records.")
]


def time_of(flag: str, text: str) -> datetime:
    try:
        time = parse_time(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None
    if not 1970 <= time.year < 3000:
        raise InputError(f"{flag}: the year {time.year} is not between 1970 and 2999.")
    return time


def currents_of(stay: "Stay | None", current: float | None) -> dict[str, float]:
    """What `--current` means for each MR damper of a stay."""
    from tuning.currents import check_currents

    if current is None:
        return {}
    currents = {damper.id: current for damper in (stay.dampers if stay else ()) if damper.adjustable}
    if not currents:
        raise InputError("--current needs a stay with an MR damper, from a bridge file.")
    check_currents(stay, currents)
    return currents
