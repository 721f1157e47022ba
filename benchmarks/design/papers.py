"""Our values for the tables of Duan, Nguyen, and Cai and Wu, which docs/design.md gives with theirs."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from bridge.structure import Cable
from mechanics.devices import Device
from staywatch import load_bridge
from tuning.design.combined import best_beside, one_end_and_both
from tuning.design.goal import Goal
from tuning.design.rubber import Rubber, best_rubber
from tuning.design.tuned_mass import tune_mass
from tuning.design.valve import size_valve
from tuning.design.viscous import Mounting, place_adjustable, sweep

REFERENCE = load_bridge(Path(__file__).parents[2] / "tests" / "reference" / "stays.toml")


def report() -> None:
    _duan()
    _nguyen_2021()
    _nguyen_2024()
    _cai_and_wu()


def _duan() -> None:
    sagged = REFERENCE.stay("stonecutters").cable
    cases = [("taut", replace(sagged, axial_stiffness=None), 5.36)]
    for name, cable, position in cases + [("sagged", sagged, at) for at in (5.36, 6.14, 6.91, 7.68)]:
        swept = sweep(Goal(cable, (1, 2, 3), 0.0), Mounting(), position)
        print(f"Duan, {name}, {position} m: kN·s/m", np.round(swept.optima / 1e3), _percent(swept.attainable))
    print("  lowest position:", place_adjustable(Goal(sagged, (1, 2, 3), 0.00443, 1.2), Mounting()).position)


def _nguyen_2021() -> None:
    goal = Goal(REFERENCE.stay("two-rubber").cable, (1,), 0.0)
    unit = math.pi * goal.cable.tension / goal.cable.length

    def damping(stiffness: float, loss_factor: float) -> float:
        return goal.least([Device(3, 0, stiffness, loss_factor), Device(97, 0, unit, 12)])

    print("Nguyen 2021, Tables 2 and 3:", _percent([damping(phi * unit, 12) for phi in (1, 2, 5, 10, 40)]))
    table = ((100, 12), (200, 6), (500, 3), (1000, 2), (1500, 1.5))
    print("  Table 4:", _percent([damping(1e3 * stiffness, loss) for stiffness, loss in table]))
    for loss in (12, 0.4):
        dampers, best = best_rubber(goal, Rubber(loss), (3, 97))
        print(f"  best for a loss factor of {loss}: Φ = {dampers[0].stiffness / unit:.2f},", _percent(best))


def _nguyen_2024() -> None:
    # The paper gives no cable. Only T/L matters, and 70 kN/m was fitted to its results.
    goal = Goal(Cable(100, 50, 0.2, 7e6, ends="pinned", inherent_damping=0), (1,), 0.0)
    soft = Mounting(support_stiffness=2e6)
    losses = (0.15, 0.25, 0.4, 1.0, 1.5, 2.5)
    found = np.array([best_beside(goal, soft, 3, Rubber(loss).damper(97, 1150e3)) for loss in losses])
    print("Nguyen 2024, Table 2:", _percent(found[:, 1]), "Θ", np.round(found[:, 0] / math.sqrt(50 * 7e6), 1))
    one, both = one_end_and_both(goal, soft, 3, Rubber(0.4).damper(97, 1150e3))
    print("  one end against both:", _percent(one / both))


def _cai_and_wu() -> None:
    cable = REFERENCE.stay("tmd-midspan").cable
    for number, position in ((1, 46.5), (2, 23.25)):
        goal = Goal(cable, (number,), 0.01)
        tuned = tune_mass(goal, position, 0.02, 1.0)
        print(f"Cai and Wu, mode {number}: {tuned.damper.stiffness:.0f} N/m,", _percent(tuned.device_damping))
    print(" ", size_valve(48, 0.025))


def _percent(ratios: object) -> str:
    return f"{np.round(100 * np.array(ratios), 3)} %"
