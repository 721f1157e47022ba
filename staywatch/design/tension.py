"""The tension that a design rests on, and where it came from."""

from dataclasses import dataclass, replace
from datetime import timedelta
from statistics import median
from typing import Literal

from bridge.errors import InputError
from bridge.keys import KILO
from bridge.structure import Cable, Stay
from bridge.times import format_time
from staywatch.pipeline.documents import Observation
from storage.store import Store
from tuning.prediction import identified_cable

LOOK_BACK = timedelta(days=1)
"""A damper serves for years, so traffic and the day's temperature should not choose it."""
WIDEST_RATIO = 10.0
"""To the design tension. It catches newtons or meganewtons given as kilonewtons."""


@dataclass(frozen=True)
class Tension:
    cable: Cable
    source: Literal["design", "given", "identified"]
    note: str | None = None


def design_tension(stay: Stay) -> Tension:
    return Tension(stay.cable, "design")


def given_tension(stay: Stay, kilonewtons: float) -> Tension:
    designed = stay.cable.tension / KILO
    if not designed / WIDEST_RATIO <= kilonewtons <= designed * WIDEST_RATIO:
        raise InputError(
            f"stay {stay.id}: --tension is in kN, and {kilonewtons:g} is not within a factor of "
            f"{WIDEST_RATIO:g} of the design tension, {designed:g} kN."
        )
    return Tension(replace(stay.cable, tension=kilonewtons * KILO), "given")


def identified_tension(store: Store, stay: Stay) -> Tension | None:
    """The median tension and bending stiffness of the stay's last day in the store, if any was identified."""
    newest = store.latest_entries("identification", subject=stay.id).get(stay.id)
    if newest is None:
        return None
    until = newest.time + timedelta(seconds=1)
    cables = {}
    for entry in store.read_entries("identification", until - LOOK_BACK, until, stay.id):
        if (found := Observation.from_document(entry.document).found).tension:
            cables[entry.time] = identified_cable(stay, found)
    if not cables:
        return None
    cable = replace(
        stay.cable,
        tension=float(f"{median(each.tension for each in cables.values()):.5g}"),
        bending_stiffness=float(f"{median(each.bending_stiffness for each in cables.values()):.4g}"),
    )
    windows = f"{len(cables)} window{'s' * (len(cables) > 1)}"
    note = f"The tension and bending stiffness are the medians of {windows} up to {format_time(max(cables))}."
    return Tension(cable, "identified", note)
