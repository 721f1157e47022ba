"""Motion-based design: the smallest damper that meets Irwin's criterion and holds the amplitude in wind.

After Naranjo-Pérez et al. (2018), "Motion-based design of passive damping devices to mitigate wind-induced
vibrations in stay cables". The objectives are theirs: each of the damper's parameters, and the amplitude.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from importlib.util import find_spec
from typing import Literal

import numpy as np

from bridge.errors import InputError
from bridge.records import Floats
from bridge.structure import Damper
from mechanics.devices import devices_at_rest
from tuning.design.buffeting import Response, Storm, respond
from tuning.design.goal import Goal, Progress
from tuning.design.slipping import assured_damping
from tuning.design.viscous import Mounting, sweep

Kind = Literal["viscous", "elastomeric", "friction"]

POPULATION, GENERATIONS = 20, 20
COEFFICIENT_RANGE = (0.01, 2.0)
"""Times the first mode's best dashpot."""
STIFFNESS_RANGE = (0.1, 1.0)
"""Times T/a. For their stay this is the paper's range."""
FRICTION_RANGE = (0.04, 0.4)
"""Times F₀ = TπD/L. More would lock the first mode at half a diameter."""
TRIMMING_STEPS = 9


@dataclass(frozen=True, eq=False)
class Candidate:
    damper: Damper
    sizes: Floats
    """Coefficient, stiffness and friction, each scaled to be about its force over the cable's own."""
    damping: float
    """Of the least damped mode. With friction: derated, and the least between 0.5 and 1 diameter."""
    response: Response | None
    """None if the damping ruled it out."""

    @property
    def size(self) -> float:
        return float(self.sizes.sum())

    @property
    def amplitude(self) -> float:
        return self.response.amplitude if self.response else math.inf


@dataclass(frozen=True, eq=False)
class MotionDesign:
    chosen: Candidate
    """The smallest that meets both limits; else the stillest with the damping; else the best damped."""
    response: Response
    front: tuple[Candidate, ...]
    """Those with enough damping that no other beats in every parameter and in amplitude, by size."""
    tried: int


def require_optimiser() -> None:
    if find_spec("pymoo") is None:
        raise InputError(
            "Motion-based design needs pymoo, which is in the extra `optimise`: "
            "pip install 'staywatch[optimise]'"
        )


def damping_of(goal: Goal, damper: Damper) -> float:
    if damper.friction:
        return float(assured_damping(goal, damper).min())
    return goal.least(devices_at_rest([damper]))


def least_stiffness(goal: Goal, position: float) -> float:
    return STIFFNESS_RANGE[0] * goal.cable.tension / goal.cable.reach(position)


def design_for_motion(
    goal: Goal,
    kind: Kind,
    mounting: Mounting,
    position: float,
    storm: Storm,
    limit: float,
    generations: int = GENERATIONS,
    seed: int = 0,
    progress: Progress = lambda steps, _: steps,
) -> MotionDesign:
    """`limit` is the amplitude in m. A stiffness in `mounting` is kept, and otherwise searched for."""
    require_optimiser()
    cable = goal.cable
    swept = sweep(goal, mounting, position)
    spring, force = (
        cable.tension / cable.reach(position),
        cable.tension * math.pi * cable.diameter / cable.length,
    )
    scales = np.array([swept.optima.max(), spring, force])
    free = np.array([True, kind != "viscous" and not mounting.stiffness, kind == "friction"])
    low, high = np.log([COEFFICIENT_RANGE, STIFFNESS_RANGE, FRICTION_RANGE])[free].T
    blank = replace(
        mounting.damper(position), kind="friction" if kind == "friction" else "viscous", plane="both"
    )
    tried: dict[Damper, Candidate] = {}

    def judged(logarithms: Floats) -> Candidate:
        values = np.array([0.0, mounting.stiffness, 0.0])
        # Three digits are what will be ordered, so they are what is tried.
        values[free] = [float(f"{value:.3g}") for value in np.exp(logarithms) * scales[free]]
        damper = replace(
            blank, damping=float(values[0]), stiffness=float(values[1]), friction=float(values[2])
        )
        if damper not in tried:
            damping = damping_of(goal, damper)
            response = respond(storm, (damper, *goal.kept)) if damping >= goal.aim else None
            tried[damper] = Candidate(damper, (values / scales)[free], damping, response)
        return tried[damper]

    def passes(candidate: Candidate) -> bool:
        return candidate.amplitude <= limit

    start = np.clip(np.r_[math.log(swept.single[0] / scales[0]), low[1:]], low, high)
    _evolve(judged, start, low, high, goal.aim, limit, seed, progress(range(generations), "Searching"))
    if passing := [candidate for candidate in tried.values() if passes(candidate)]:
        smallest = np.log(min(passing, key=lambda candidate: candidate.size).sizes)
        _trim(lambda logarithms: passes(judged(logarithms)), smallest, low)
    chosen = min(
        tried.values(),
        key=lambda each: (0, each.size) if passes(each) else (1, each.amplitude, -each.damping),
    )
    response = chosen.response or respond(storm, (chosen.damper, *goal.kept))
    return MotionDesign(chosen, response, _front([c for c in tried.values() if c.response]), len(tried))


def _evolve(
    judged: Callable[[Floats], Candidate],
    start: Floats,
    low: Floats,
    high: Floats,
    aim: float,
    limit: float,
    seed: int,
    generations: Iterable[int],
) -> None:
    """Let NSGA-II propose candidates. `judged` keeps them all."""
    from pymoo.algorithms.moo.nsga2 import NSGA2  # type: ignore[import-untyped]
    from pymoo.config import Config  # type: ignore[import-untyped]
    from pymoo.core.problem import Problem  # type: ignore[import-untyped]
    from pymoo.core.termination import NoTermination  # type: ignore[import-untyped]

    Config.warnings["not_compiled"] = False  # It would be printed into the JSON.
    first = np.random.default_rng(seed).uniform(low, high, (POPULATION, len(low)))
    first[0] = start
    problem = Problem(n_var=len(low), n_obj=len(low) + 1, n_ieq_constr=1, xl=low, xu=high)
    search = NSGA2(pop_size=POPULATION, sampling=first)
    search.setup(problem, termination=NoTermination(), seed=seed)
    for _ in generations:
        brood = search.ask()
        candidates = [judged(each) for each in brood.get("X")]
        # Those short of damping are ranked by the shortfall alone, so any finite amplitude will do.
        brood.set("F", np.array([[*c.sizes, c.amplitude / limit if c.response else 0.0] for c in candidates]))
        brood.set("G", np.array([[1 - candidate.damping / aim] for candidate in candidates]))
        search.tell(infills=brood)


def _trim(passes: Callable[[Floats], bool], best: Floats, low: Floats) -> None:
    """A genetic search ends near a limit, not on it. Halve the distance, one parameter at a time."""
    for index in reversed(range(len(best))):
        trial, failing = best.copy(), low[index]
        trial[index] = failing
        for _ in range(TRIMMING_STEPS + 1):
            if passes(trial):
                best = trial.copy()
            else:
                failing = trial[index]
            trial[index] = (failing + best[index]) / 2


def _front(candidates: list[Candidate]) -> tuple[Candidate, ...]:
    scores = np.array([[*candidate.sizes, candidate.amplitude] for candidate in candidates])
    beaten = [((scores <= row).all(axis=1) & (scores < row).any(axis=1)).any() for row in scores]
    kept = (candidate for candidate, lost in zip(candidates, beaten, strict=True) if not lost)
    return tuple(sorted(kept, key=lambda candidate: candidate.size))
