"""What one record says about one stay, before anything is judged. All values are SI."""

from dataclasses import dataclass, field
from typing import Literal

from bridge.records import Floats
from bridge.structure import Plane

Status = Literal["ok", "no_data", "bad_signal", "no_cable", "error"]
Grip = Literal["stuck", "slipping", "unsure"]


@dataclass(frozen=True)
class DecayStep:
    """The damping over one stretch of a free decay."""

    share: float
    """The amplitude there, over that at the start of the decay."""
    amplitude: float | None
    """At the antinode, m, where a mode's amplitude is known."""
    damping: float
    damping_std: float


@dataclass(frozen=True)
class Mode:
    """A mode of the cable. Frequency and damping come from the data alone."""

    number: int
    """Of the string mode from which it descends."""
    plane: Plane
    frequency: float
    frequency_std: float
    damping: float
    damping_std: float
    """Damping is log-normal: this is `damping` times the standard deviation of its logarithm."""
    amplitude: float | None = None
    """Zero to peak at the antinode, m: the largest level held for several cycles in the record.
    None without a unit or a sensor's position, or if every sensor is at a node."""
    amplitude_std: float | None = None
    final_amplitude: float | None = None
    """The same, over the last part of the record: what a damper has to meet next."""
    steady: bool = False
    """It ran as steadily as a tone. The wind then sustains it, and `damping` is not the structure's."""
    decay: tuple[DecayStep, ...] = ()
    """From the largest amplitude down, if the record holds a free decay. `damping` is then its mean."""


@dataclass(frozen=True)
class OtherMode:
    """A mode that is not the cable's: the deck's or the pylon's."""

    frequency: float
    frequency_std: float
    damping: float
    damping_std: float
    decay: tuple[DecayStep, ...] = ()


@dataclass(frozen=True)
class UnnumberedSwing:
    """A large motion that may be a mode of the stay, but could not be given a number."""

    frequency: float
    amplitude: float
    """The least that the antinode moves if it is one, m."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the identification saw, for drawing."""

    frequencies: Floats
    spectrum: Floats
    """Power spectral density, summed over the channels, in the record's unit squared per Hz."""
    pole_frequencies: Floats
    """With the two arrays below, the stabilisation diagram: an entry for each pole of each model order."""
    pole_orders: Floats
    pole_stable: Floats
    """1 where the pole stood still from order to order, otherwise 0."""


@dataclass(frozen=True)
class Identification:
    """Unless `status` is "ok", there are no modes and no tension, and `reason` says why."""

    status: Status
    reason: str | None = None
    tension: float | None = None
    """N. None also when the status is "ok" but no cable was given."""
    tension_std: float | None = None
    bending_stiffness: float | None = None
    bending_stiffness_std: float | None = None
    modes: tuple[Mode, ...] = ()
    """In ascending order of frequency."""
    other_modes: tuple[OtherMode, ...] = ()
    tones: tuple[float, ...] = ()
    """Frequencies of undamped lines, such as a machine's, Hz."""
    unnumbered: UnnumberedSwing | None = None
    grips: tuple[tuple[str, Grip], ...] = ()
    """For each damper with friction, by id: whether it moved."""
    filled: float = 0.0
    """The share of the record that held samples."""
    gaps: tuple[tuple[float, float], ...] = ()
    """Start and length of each, in seconds from the record's start."""
    notes: tuple[str, ...] = ()
    """Sentences on what was assumed, mended or left out."""
    evidence: Evidence | None = field(default=None, compare=False, repr=False)
