"""Motion-based design of the Alamillo stay, and what the dampers of Naranjo-Pérez et al. do in our model."""

import time
from dataclasses import replace

import numpy as np

from benchmarks.design.papers import REFERENCE
from bridge.structure import Damper
from mechanics.turbulence import Site
from staywatch.cli.output import tracked
from staywatch.design import design_stay, read_request
from tuning.criteria import required_damping, scruton_number
from tuning.design.buffeting import PLANES, make_storm, respond
from tuning.design.goal import Goal, modes_at_risk
from tuning.design.motion import damping_of, design_for_motion
from tuning.design.viscous import Mounting

POSITION = 8.76
PUBLISHED = {
    "none": None,
    "conventional": (164e3, 0, 0),
    "viscous": (80_710, 0, 0),
    "elastomeric": (97_740, 103_180, 0),
    "friction": (92_250, 79_320, 38_690),
}
"""Table 4: N·s/m, N/m and N."""


def report() -> None:
    stay = REFERENCE.stay("alamillo")
    for kind in ("viscous", "elastomeric", "friction"):
        cpu, wall = time.process_time(), time.perf_counter()
        design = design_stay(
            stay, read_request(kind, position=POSITION, level="recommended"), progress=tracked
        )
        print(f"{kind}: {time.process_time() - cpu:.0f} s of CPU, {time.perf_counter() - wall:.0f} s in all")
        print(" ", design["dampers"], {figure["key"]: figure["value"] for figure in design["figures"]})

    cable = stay.cable
    goal = Goal(cable, modes_at_risk(cable), required_damping(stay))
    ours = make_storm(cable, Site())
    still_air = {plane: np.zeros(1) for plane in PLANES}
    storms = {
        "ours": ours,
        "no aerodynamic damping": replace(ours, air_damping=still_air),
        "that, and 10 points": replace(make_storm(cable, Site(), points=10), air_damping=still_air),
    }
    print("The published dampers: least Sc, then amplitude (and with the drift) in m, for", list(storms))
    for name, values in PUBLISHED.items():
        dampers = []
        if values:
            damping, stiffness, friction = map(float, values)
            dampers = [Damper("d", "friction", POSITION, "both", damping, stiffness, friction=friction)]
        scruton = scruton_number(cable, damping_of(goal, dampers[0])) if dampers else 0.0
        responses = [respond(storm, dampers) for storm in storms.values()]
        cells = [f"{response.amplitude:.3f} ({response.sway:.3f})" for response in responses]
        print(f"  {name:13}{scruton:5.1f}", *cells, f"force {responses[0].force / 1e3:.1f} kN", sep="  ")

    chosen = design_for_motion(
        goal, "viscous", Mounting(), POSITION, storms["no aerodynamic damping"], 0.2
    ).chosen
    print(
        f"Viscous, without aerodynamic damping: {chosen.damper.damping / 1e3} kN·s/m, {chosen.amplitude:.3f} m"
    )
    damper = Damper("d", "viscous", POSITION, "both", 80_710.0)
    amplitudes = [respond(make_storm(cable, Site(), seed=seed), [damper]).amplitude for seed in range(8)]
    print(f"The published viscous damper, eight seeds: {min(amplitudes):.3f} to {max(amplitudes):.3f} m")
