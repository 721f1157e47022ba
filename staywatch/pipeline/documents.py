"""What the cycle's steps hand each other through the store."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from typing import Any, Self

import numpy as np
from pydantic import ConfigDict, TypeAdapter

from bridge.identified import Evidence, Identification
from bridge.setpoints import Tuning
from bridge.times import format_time, parse_time
from staywatch.pipeline.result import plain

SPECTRUM_POINTS = 600
MOST_POLES = 600
"""Both are about what a chart can show, and together they keep an entry under 20 kB."""
# In a list, because pydantic takes no settings for a bare dataclass.
_IDENTIFICATIONS = TypeAdapter(list[Identification], config=ConfigDict(arbitrary_types_allowed=True))


@dataclass(frozen=True)
class Observation:
    """A stay's identification in one window, and the conditions of it. Stored in SI as "identification"."""

    found: Identification
    currents: Mapping[str, float] = field(default_factory=dict)
    sensor_faults: tuple[str, ...] = ()
    last_sample: datetime | None = None

    def to_document(self) -> dict[str, Any]:
        return {
            # JSON has no infinity, which a standard deviation can be. As text it comes back unchanged.
            "found": plain(asdict(replace(self.found, evidence=None)), not_finite=str),
            "currents": dict(self.currents),
            "sensor_faults": list(self.sensor_faults),
            "last_sample": self.last_sample and format_time(self.last_sample),
        }

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> Self:
        (found,) = _IDENTIFICATIONS.validate_python([document["found"]])
        last_sample = document["last_sample"] and parse_time(document["last_sample"])
        return cls(found, document["currents"], tuple(document["sensor_faults"]), last_sample)


def tuning_document(tuning: Tuning, observation: Observation) -> dict[str, Any]:
    """A tuning with its inputs."""
    found = observation.found
    inputs = {
        "status": found.status,
        "tension_kn": found.tension and found.tension / 1000,
        "tension_std_kn": found.tension_std and found.tension_std / 1000,
        "bending_stiffness_knm2": found.bending_stiffness and found.bending_stiffness / 1000,
        "amplitude_m": tuning.amplitude,
        "current_in_force_a": observation.currents.get(tuning.damper.id),
        "temperature_c": tuning.damper.temperature,
        "filled": found.filled,
        "last_sample": observation.last_sample and format_time(observation.last_sample),
    }
    return dict(plain({**tuning.to_dict(), "inputs": inputs}))


def evidence_document(evidence: Evidence) -> dict[str, Any]:
    """The spectrum and stabilisation diagram, thinned for a chart. Every peak keeps its place and height."""
    points = len(evidence.spectrum)
    groups = np.array_split(np.arange(points), min(SPECTRUM_POINTS, points)) if points else []
    peaks = np.array([group[evidence.spectrum[group].argmax()] for group in groups], dtype=int)
    orders = np.unique(evidence.pole_orders)[::-1]
    poles = np.isin(evidence.pole_orders, orders[:: len(evidence.pole_orders) // MOST_POLES + 1])
    return {
        "frequency_hz": plain(evidence.frequencies[peaks].tolist(), digits=5),
        "spectrum_m2_s4_hz": plain(evidence.spectrum[peaks].tolist(), digits=3),
        "pole_frequency_hz": plain(evidence.pole_frequencies[poles].tolist(), digits=5),
        "pole_order": evidence.pole_orders[poles].astype(int).tolist(),
        "pole_stable": evidence.pole_stable[poles].astype(int).tolist(),
    }
