"""`staywatch report`: an inspection report for a period."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Option

from bridge.errors import InputError
from bridge.times import format_time, now
from staywatch.cli import options
from staywatch.cli.output import print_json, remark, say, tracked


def report(
    bridge: options.BridgeFile,
    store: options.StoreUrl = options.DEFAULT_STORE,
    start: Annotated[str | None, Option(metavar="TIME", help="Default: 30 days before the end.")] = None,
    end: Annotated[str | None, Option(metavar="TIME", help="Default: now.")] = None,
    stay: Annotated[
        list[str] | None,
        Option(metavar="ID", help="Chart this stay, as those with alarms are. May be repeated."),
    ] = None,
    output: Annotated[Path, Option(metavar="FILE", help="The HTML file to write.")] = Path("report.html"),
    csv: Annotated[Path | None, Option(metavar="FOLDER", help="Also write each table there, as CSV.")] = None,
    json: options.Json = False,
) -> None:
    """Write an inspection report for a period, as one HTML file."""
    from bridge.file import load_bridge
    from staywatch.report.page import report_html
    from staywatch.report.period import read_period
    from storage.connect import open_store

    described = load_bridge(bridge)
    since = None if start is None else options.time_of("--start", start)
    until = None if end is None else options.time_of("--end", end)
    # A slip of the hand must not overwrite the bridge file or the store.
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output {output}: the name must end in .html.")
    with closing(open_store(store, described.id)) as opened:
        period = read_period(described, opened, since, until, now(), stay or (), tracked)
    files = {output: report_html(period).encode(errors="replace")}
    if csv:
        # A bridge's own table of stays is often called stays.csv.
        files |= {csv / f"{output.stem}-{name}.csv": table.csv() for name, table in period.tables.items()}
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    last = period.view.last_window
    if last is None or last < period.start:
        remark("No window of this period has been analysed in this store, and the report says so.")
    span = {"start": format_time(period.start), "end": format_time(period.end.replace(microsecond=0))}
    if json:
        print_json({**span, "files": [str(path) for path in files], "alarms": len(period.alarms)})
    else:
        say(f"Wrote {', '.join(map(str, files))}, from {span['start']} to {span['end']}.")
