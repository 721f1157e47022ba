"""`staywatch design`: what to install on a stay, or on every stay."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from bridge.errors import InputError
from staywatch.cli import options
from staywatch.cli.design_tables import print_bridge, print_design
from staywatch.cli.output import print_json, tracked

if TYPE_CHECKING:
    from bridge.structure import Bridge, Stay
    from staywatch.design import Tension

Number = float | None
Count = int | None
Text = str | None


def _flag(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help, show_default=False)


def design(
    bridge: options.BridgeFile,
    kind: Annotated[
        str,
        Option(
            "--kind",
            metavar="KIND",
            help="viscous, mr, rubber, viscous-rubber, tmd, tmd-mr, elastomeric or friction.",
        ),
    ],
    stay: Annotated[Text, _flag("ID", "A stay of the bridge file. Default: every stay.")] = None,
    position: Annotated[
        Text, _flag("M", "From the lower anchorage, or a share such as 3%. Default: the lowest that does.")
    ] = None,
    mode: Annotated[
        list[int] | None,
        _flag("N", "A mode to damp. May be repeated. Default: all under 3 Hz; for a TMD, 1."),
    ] = None,
    target: Annotated[Number, _flag("PERCENT", "The damping wanted. Default: Irwin's criterion.")] = None,
    margin: Annotated[
        Number, _flag("FACTOR", "On the damping. Default: 1.2; with --target or wind, 1.")
    ] = None,
    keep: Annotated[bool, Option("--keep", help="Join the stay's dampers. Default: replace them.")] = False,
    tension: Annotated[Number, _flag("KN", "In place of the design tension.")] = None,
    identified: Annotated[bool, Option("--identified", help="Take the tension from the store.")] = False,
    store: options.StoreUrl = options.DEFAULT_STORE,
    stiffness: Annotated[Number, _flag("KN_PER_M", "Of the damper, beside its dashpot.")] = None,
    mass: Annotated[Number, _flag("KG", "Of the damper's parts that move with the cable.")] = None,
    support_stiffness: Annotated[Number, _flag("KN_PER_M", "Of its support. Default: rigid.")] = None,
    amplitude: Annotated[
        Number, _flag("M", "At which friction is shown. Default: 1 diameter; TMD, 0.5.")
    ] = None,
    loss_factor: Annotated[Number, _flag("X", "Rubber: its loss factor. Default: 0.4.")] = None,
    second_position: Annotated[Text, _flag("M", "Rubber: of the second damper. Default: mirrored.")] = None,
    single: Annotated[bool, Option("--single", help="Rubber: one damper, not two.")] = False,
    mass_ratio: Annotated[Number, _flag("PERCENT", "TMD: of the cable's mass. Default: 2.")] = None,
    tuning: Annotated[
        Number, _flag("RATIO", "TMD: its frequency over the mode's. Default: the best.")
    ] = None,
    level: Annotated[Text, _flag("NAME", "Wind: preferred, recommended (the default) or limit.")] = None,
    wind_speed: Annotated[Number, _flag("M_S", "Wind: the Eurocode's basic speed. Default: 26.")] = None,
    terrain: Annotated[Text, _flag("CATEGORY", "Wind: 0, I, II, III (the default) or IV.")] = None,
    deck_height: Annotated[Number, _flag("M", "Wind: of the lower anchorage. Default: 10.")] = None,
    no_air_damping: Annotated[
        bool, Option("--no-air-damping", help="Wind: leave out the damping that the wind itself adds.")
    ] = False,
    histories: Annotated[Count, _flag("N", "Wind: how many, of 300 s each. Default: 12.")] = None,
    generations: Annotated[Count, _flag("N", "Wind: of the genetic search. Default: 20.")] = None,
    seed: Annotated[Count, _flag("N", "Wind: of the histories and the search. Default: 0.")] = None,
    plot: Annotated[Path | None, _flag("FILE", "Save the design's charts: .png, .svg or .pdf.")] = None,
    json: options.Json = False,
) -> None:
    """Say what damper would give a stay the damping that it needs."""
    given = dict(locals())
    from bridge.file import load_bridge
    from staywatch.design import Request, design_stay, read_request

    request = read_request(**{name: given[name] for name in Request.model_fields})
    described = load_bridge(bridge)
    stays = described.stays if stay is None else (described.stay(stay),)
    if tension is not None and (identified or stay is None):
        raise InputError("--tension is for one --stay, and cannot go with --identified.")
    for each in stays:
        request.positions_on(each)
    if plot:
        from staywatch.cli.design_plot import check_plot, save_bridge_plot, save_design_plot

        check_plot(plot)
    tensions = _tensions(described, stays, tension, store if identified else None)

    if stay is not None:
        document = design_stay(stays[0], request, tensions[0], described.dampers, tracked)
    else:
        pairs = tracked(list(zip(stays, tensions, strict=True)), "Designing")
        document = {"stays": [design_stay(each, request, at, described.dampers) for each, at in pairs]}
    try:
        if plot:
            (save_bridge_plot if stay is None else save_design_plot)(document, plot)
    finally:
        # The design may have taken a minute, so it is printed even if its plot cannot be saved.
        (print_json if json else print_bridge if stay is None else print_design)(document)


def _tensions(bridge: "Bridge", stays: Sequence["Stay"], given: Number, url: Text) -> list["Tension"]:
    from staywatch.design import Tension, design_tension, given_tension, identified_tension
    from storage.connect import open_store

    if url is None:
        return [design_tension(stay) if given is None else given_tension(stay, given) for stay in stays]
    with closing(open_store(url, bridge.id)) as store:
        found = [identified_tension(store, stay) for stay in stays]
    if not any(found):
        subject = f"stay {stays[0].id}" if len(stays) == 1 else f"any stay of bridge {bridge.id}"
        raise InputError(f"--identified: the store has no tension for {subject}. Check --store.")
    missing = "The store has no tension for this stay, so the design tension stands in."
    return [each or Tension(stay.cable, "design", missing) for stay, each in zip(stays, found, strict=True)]
