"""Motion-based design of the Alamillo stay, and what the dampers of Naranjo-Pérez et al. do in our model."""

import time
from itertools import product

from benchmarks.design.papers import REFERENCE
from bridge.structure import Damper
from mechanics.turbulence import Site
from staywatch.cli.output import tracked
from staywatch.design import design_stay, read_request
from tuning.criteria import required_damping, scruton_number
from tuning.design.buffeting import make_storm, respond
from tuning.design.goal import Goal, modes_at_risk
from tuning.design.motion import damping_of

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
    for still, kind in product((False, True), ("viscous", "elastomeric", "friction")):
        cpu, wall = time.process_time(), time.perf_counter()
        request = read_request(kind, position=POSITION, level="recommended", no_air_damping=still)
        design = design_stay(stay, request, progress=tracked)
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
        print(f"{kind}{', no aerodynamic damping' * still}: {cpu:.0f} s of CPU, {wall:.0f} s in all")
        print(
            " ",
            design["meets"],
            design["dampers"],
            {figure["key"]: figure["value"] for figure in design["figures"]},
        )

    cable = stay.cable
    goal = Goal(cable, modes_at_risk(cable), required_damping(stay))
    ours = make_storm(cable, Site())
    storms = {
        "ours": ours,
        "no aerodynamic damping": ours.without_air_damping(),
        "that, and 10 points": make_storm(cable, Site(), points=10).without_air_damping(),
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

    damper = Damper("d", "viscous", POSITION, "both", 80_710.0)
    amplitudes = [respond(make_storm(cable, Site(), seed=seed), [damper]).amplitude for seed in range(8)]
    print(f"The published viscous damper, eight seeds: {min(amplitudes):.3f} to {max(amplitudes):.3f} m")
