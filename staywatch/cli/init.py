"""`staywatch init`: a bridge file to start from."""

from pathlib import Path
from shlex import quote
from typing import Annotated

from typer import Argument

from bridge.errors import InputError
from staywatch.cli import options
from staywatch.cli.output import print_json, say

TEMPLATE = """\
# A bridge file for staywatch. EVERY VALUE HERE IS ILLUSTRATIVE: replace it with your own.
# Units are in the keys' names. A line such as "#key = value" is optional: remove the # to use it.
# Stays joined by cross-ties are outside the model, so leave them out.

id = "example"                      # Used in MQTT topics and in the store.
name = "Illustrative bridge"
#window_s = 600                     # What one cycle analyses.
# For many stays, add stays_table = "stays.csv" (or .xlsx): a row a stay, with the keys below as columns.

[[stays]]                           # Repeat for each stay.
id = "S1"
length_m = 120                      # Free length along the chord. 1 % wrong here is 2 % in the tension.
mass_kg_per_m = 50                  # With sheath and filler.
diameter_m = 0.13                   # Outer diameter, which the wind meets.
design_tension_kn = 2700            # Along the chord, at its middle.
inclination_deg = 35                # Of the chord to the horizontal.
axial_stiffness_kn = 950000         # EA. Without it there is no correction for sag.
bending_stiffness_knm2 = 500        # EI. A first guess, which the analysis refines.
#ends = "clamped"                   # Or "pinned".
#inherent_damping_ratio = 0.001     # Of the bare cable.
#surface_treated = false            # true lowers the Scruton number needed from 10 to 5.

[[stays.sensors]]                   # One for each axis of an accelerometer.
id = "S1-z"
position_m = 9                      # From the lower anchorage. Mount it beyond the damper.
plane = "in"                        # "in" the stay's vertical plane, or "out" of it.

[[stays.dampers]]                   # Remove this table if the stay has no damper.
id = "S1-d1"
kind = "mr"                         # Or viscous, rubber, friction, tmd, tmd-mr: each has keys of its own.
position_m = 3.6
control = "advisory"                # Currents are only recommended. "automatic" commands them.
max_current_a = 2.0
fallback_current_a = 0.3            # What the damper gets when the data is in doubt.
calibration = [                     # Illustrative. "staywatch calibrate" makes these rows from tests.
  { current_a = 0.0, friction_kn = 0.5, damping_kns_per_m = 20 },
  { current_a = 2.0, friction_kn = 20, damping_kns_per_m = 40 },
]
"""


def init(
    file: Annotated[Path, Argument(metavar="[FILE]", help="Where to write it.")] = Path("bridge.toml"),
    json: options.Json = False,
) -> None:
    """Write a commented bridge file to start from."""
    path = file / "bridge.toml" if file.is_dir() else file
    try:
        with path.open("x", encoding="utf-8") as opened:
            opened.write(TEMPLATE)
    except FileExistsError:
        raise InputError(f"{path}: already exists, and was left as it is. Name another file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    if json:
        print_json({"file": str(path)})
    else:
        say(f"Wrote {path}. Its values are illustrative: put in your own, then check them against theory:")
        say(f"  staywatch model --bridge {quote(str(path))} --stay S1")
