"""`staywatch model` and `staywatch tune`: what theory says of a stay at its design tension."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bridge.errors import InputError
from staywatch.cli import options
from staywatch.cli.output import print_json, print_table, say
from staywatch.cli.tables import print_setpoints

if TYPE_CHECKING:
    from bridge.structure import Stay

MOST_MODES = 200


def model(
    bridge: options.BridgeFile,
    stay: options.StayId,
    modes: Annotated[int, Option(metavar="N", min=1, max=MOST_MODES, help="How many modes.")] = 6,
    current: options.Current = None,
    amplitude: Annotated[
        float | None,
        Option(metavar="M", help="Of each mode, at the antinode. Default: so small that friction sticks."),
    ] = None,
    json: options.Json = False,
) -> None:
    """Print a stay's in-plane modes from the exact model."""
    from bridge.file import load_bridge
    from mechanics.sag import sag, sag_parameter
    from staywatch.pipeline.model import model_modes
    from staywatch.pipeline.threads import one_thread

    described = load_bridge(bridge).stay(stay)
    currents = options.currents_of(described, current)
    if amplitude is not None:
        _check_amplitude(described, amplitude)
    with one_thread():
        rows = model_modes(described, modes, currents, amplitude)
    notes = _notes(described, currents, amplitude)
    cable = described.cable
    if json:
        facts = {"stay": stay, "sag_m": sag(cable), "sag_parameter": sag_parameter(cable)}
        print_json({**facts, "modes": rows, "notes": notes})
        return
    cells = [
        (
            str(row["number"]),
            f"{row['frequency_hz']:.4f}",
            f"{100 * row['damping_ratio']:.3f}",
            f"{row['scruton']:.1f}",
            row["grip"] or "-",
        )
        for row in rows
    ]
    title = f"{stay} at {cable.tension / 1000:g} kN: sag {sag(cable):.2f} m, λ² = {sag_parameter(cable):.3g}"
    print_table(title, (">Mode", ">Frequency, Hz", ">Damping, %", ">Sc", "Friction"), cells)
    for note in notes:
        say(f"Note: {note}")


def tune(
    bridge: options.BridgeFile,
    stay: options.StayId,
    mode: Annotated[int, Option(metavar="N", min=1, max=MOST_MODES, help="The mode to damp.")],
    amplitude: Annotated[float, Option(metavar="M", help="Zero to peak, at the antinode.")],
    temperature: Annotated[
        float | None, Option(metavar="C", help="Of the dampers, if their calibration varies. Default: 20.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Print the best current for a mode and amplitude. Nothing is published."""
    from bridge.calibration import at_temperatures
    from bridge.file import load_bridge
    from staywatch.pipeline.threads import one_thread
    from tuning.currents import tune_for_mode

    described = load_bridge(bridge).stay(stay)
    _check_amplitude(described, amplitude)
    if temperature is not None:
        if not -100 <= temperature <= 300:
            raise InputError(f"--temperature is in °C, but is {temperature:g}.")
        described = at_temperatures(described, {damper.id: temperature for damper in described.dampers})
    tunings = {}
    with one_thread():
        # A damper that acts in both planes is tuned for the motion in the plane, which comes last.
        for plane in ("out", "in"):
            for tuning in tune_for_mode(
                described, described.cable, mode, amplitude, plane, intermittent=True
            ):
                tunings[tuning.damper.id] = tuning.to_dict()
    setpoints = [tunings[damper.id] for damper in described.dampers if damper.id in tunings]
    if not setpoints:
        raise InputError(f"{bridge}: stay {stay} has no MR damper, so there is no current to set.")
    if json:
        print_json({"setpoints": setpoints})
    else:
        print_setpoints(f"{stay} at its design tension", setpoints)
        for setpoint in setpoints:
            band = setpoint["irwin_band_m"]
            where = f"from {band[0]:g} to {band[1]:g} m" if band else "at no amplitude"
            say(f"At that current, {setpoint['damper']} meets Irwin's criterion in mode {mode} {where}.")


def _check_amplitude(stay: "Stay", amplitude: float) -> None:
    # The model is of small motion. This limit also catches millimetres given as metres.
    most = stay.cable.length / 20
    if not 0 < amplitude <= most:
        raise InputError(
            f"--amplitude is in metres, above 0 and at most {most:g} here, but is {amplitude:g}."
        )


def _notes(stay: "Stay", currents: Mapping[str, float], amplitude: float | None) -> list[str]:
    from mechanics.devices import friction_and_damping

    dampers = [damper for damper in stay.dampers if damper.acts_in("in")]
    notes = [
        f"Damper {damper.id} is at {currents.get(damper.id, damper.fallback_current):g} A."
        for damper in dampers
        if damper.adjustable
    ]
    if any(friction_and_damping(damper, currents.get(damper.id))[0] > 0 for damper in dampers):
        notes.append(
            f"Each mode swings alone with {amplitude:g} m, by harmonic balance, which overrates friction."
            if amplitude
            else "This is very small motion, in which friction holds a damper stuck. Try --amplitude."
        )
    if stay.cable.axial_stiffness is None:
        notes.append("There is no sag correction: the stay has no axial_stiffness_kn.")
    return notes
