"""The windows of a long record, summed up in the shape of one result."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from statistics import median
from typing import Any, Self

import numpy as np

from bridge.assessed import Finding
from bridge.identified import Identification, Mode
from bridge.records import Record
from bridge.times import format_time
from ingest.timing.grid import spans
from staywatch.pipeline.result import Result
from staywatch.pipeline.threads import one_thread
from tuning.assessment import assess

FEWEST_AGREEING = 0.2
"""Of the windows that hold data. Among hundreds, one or two will show a cable that is not there."""
SAME_SERIES = 0.1
SAME_MODE = 0.03
"""Shares of a frequency. A misnumbered series, and another mode, are further off than these."""
LASTING = 3
"""Windows in a row. A tension or a damping that is wrong in fewer may be a misreading. A motion is not."""
_OF_MOTION = ("amplitude", "acceleration")


@dataclass(frozen=True)
class Analysed:
    """One window."""

    offset: float
    """Seconds from the record's start."""
    length: float
    start: datetime | None
    rate: float
    held: tuple[tuple[float, float], ...]
    """The start and end of each stretch of samples, in seconds from the window's start."""
    result: Result

    @classmethod
    def of(cls, record: Record, offset: float, result: Result) -> Self:
        present = spans(np.isfinite(record.samples).sum(axis=1) > 0)
        held = tuple((first / record.rate, stop / record.rate) for first, stop in present)
        return cls(offset, record.duration, record.start, record.rate, held, result)

    def to_dict(self) -> dict[str, Any]:
        span = {
            "start_s": self.offset,
            "length_s": self.length,
            "start": self.start and format_time(self.start),
        }
        return span | self.result.to_dict()


def in_order(windows: Sequence[Analysed]) -> list[Analysed]:
    """By time, counted from the earliest, whichever way the file runs."""
    first = min(window.offset for window in windows)
    return sorted((replace(w, offset=w.offset - first) for w in windows), key=lambda window: window.offset)


def summarise(windows: Sequence[Analysed], notes: Sequence[str], currents: Mapping[str, float]) -> Result:
    """Medians of the windows, the largest motion, and what lasted. `notes` are those on reading the file.

    No deviation shrinks with the number of windows, because they share the errors of the model and the clock.
    """
    all_found = [window.result.identification for window in windows]
    good = [found for found in all_found if found.status == "ok"]
    middle = sorted(good, key=_level)[(len(good) - 1) // 2] if good else None
    agreeing = [
        found for found in good if middle and abs(_spacing(found) / _spacing(middle) - 1) < SAME_SERIES
    ]
    counts = Counter(found.status for found in all_found)
    told = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    rates = " to ".join(dict.fromkeys(f"{end(window.rate for window in windows):.6g}" for end in (min, max)))
    notes = [*notes, f"The record was analysed in {len(windows)} windows, at {rates} Hz: {told}."]
    if middle and len(agreeing) >= FEWEST_AGREEING * (len(windows) - counts["no_data"]):
        found = _pooled(middle, agreeing)
        notes.append(
            f"Tension, frequencies and damping are medians of the {len(agreeing)} that agree, "
            "and the amplitudes are the largest of any."
        )
        if len(good) > len(agreeing):
            notes.append(
                f"{len(good) - len(agreeing)} windows found a series over {SAME_SERIES:.0%} from the rest."
            )
        notes += [note for note in middle.notes if 2 * sum(note in each.notes for each in good) > len(good)]
    else:
        found = _without_cable(all_found, len(agreeing))
    filled, gaps = _coverage(windows)
    found = replace(found, filled=filled, gaps=gaps, notes=tuple(dict.fromkeys(notes)))
    stay = windows[0].result.stay
    with one_thread():
        summary = Result(stay, found, assess(stay, found, currents))
    return _with_events(summary, windows) if found.status == "ok" else summary


def _spacing(found: Identification) -> float:
    return median(mode.frequency / mode.number for mode in found.modes)


def _level(found: Identification) -> float:
    return found.tension or _spacing(found)


def _spread(values: Sequence[float]) -> float:
    """A standard deviation that a few wild values do not move."""
    middle = median(values)
    return 1.4826 * median(abs(value - middle) for value in values)


def _pooled(middle: Identification, agreeing: Sequence[Identification]) -> Identification:
    """The middle window, with each mode as all the windows saw it. It is judged at its own motion."""
    modes = [_pooled_mode(mode, agreeing) for mode in middle.modes]
    found = replace(middle, modes=tuple(sorted(modes, key=lambda mode: mode.frequency)))
    if not (tensions := [each.tension for each in agreeing if each.tension]):
        return found
    own = median(each.tension_std or 0.0 for each in agreeing)
    return replace(found, tension=median(tensions), tension_std=max(own, _spread(tensions)))


def _sightings(mode: Mode, windows: Sequence[Identification]) -> list[Mode]:
    return [
        other
        for found in windows
        for other in found.modes
        if (other.plane, other.number) == (mode.plane, mode.number)
        and abs(other.frequency / mode.frequency - 1) < SAME_MODE
    ]


def _pooled_mode(mode: Mode, agreeing: Sequence[Identification]) -> Mode:
    seen = _sightings(mode, agreeing)
    frequencies, free = [each.frequency for each in seen], [each for each in seen if not each.steady]
    return replace(
        mode,
        frequency=median(frequencies),
        frequency_std=max(median(each.frequency_std for each in seen), _spread(frequencies)),
        damping=median(each.damping for each in free or seen),
        damping_std=median(each.damping_std for each in free or seen),
        steady=not free,
    )


def _without_cable(all_found: Sequence[Identification], agreeing: int) -> Identification:
    failed = [found for found in all_found if found.status != "ok"]
    failed = [found for found in failed if found.status != "no_data"] or failed
    if agreeing or not failed:
        return Identification(
            "no_cable", f"Only {agreeing} of the {len(all_found)} windows agree on a cable."
        )
    commonest = Counter(found.status for found in failed).most_common(1)[0][0]
    return max((found for found in failed if found.status == commonest), key=lambda found: found.filled)


def _coverage(windows: Sequence[Analysed]) -> tuple[float, tuple[tuple[float, float], ...]]:
    gaps: list[tuple[float, float]] = []
    end = None
    for window in windows:
        for number, (first, stop) in enumerate(window.held):
            # Each window has a clock of its own, so two may miss each other by a tick.
            if end is not None and (length := window.offset + first - end) > (0.0 if number else 1.0):
                gaps.append((end, length))
            end = window.offset + stop
    held = sum(stop - first for window in windows for first, stop in window.held)
    return min(1.0, held / max(window.offset + window.length for window in windows)), tuple(gaps)


def _with_events(summary: Result, windows: Sequence[Analysed]) -> Result:
    """A median hides a storm, and a loss of tension late in the record."""
    found, judged = summary.identification, summary.assessment
    good = [window for window in windows if window.result.identification.status == "ok"]
    findings: dict[str, Finding] = {f.kind: f for f in judged.findings if f.kind not in _OF_MOTION}
    runs: Counter[str] = Counter()
    for window in sorted(good, key=lambda window: window.offset):
        seen = window.result.assessment.findings
        runs = Counter({kind: runs[kind] + 1 for kind in {finding.kind for finding in seen}})
        for finding in seen:
            had = findings.get(finding.kind)
            worse = had is None or (finding.level == "alarm" and had.level != "alarm")
            if worse and (finding.kind in _OF_MOTION or runs[finding.kind] >= LASTING):
                findings[finding.kind] = replace(
                    finding, message=f"At {window.offset:.0f} s: {finding.message}"
                )
    levels = {finding.level for finding in findings.values()}
    strongest = max((window.result.assessment for window in good), key=lambda each: each.amplitude or 0.0)
    judged = replace(
        judged,
        findings=tuple(findings.values()),
        health="alarm" if "alarm" in levels else "warning" if levels else judged.health,
        amplitude=strongest.amplitude,
        amplitude_level=strongest.amplitude_level,
    )
    modes = []
    for mode in found.modes:
        sightings = _sightings(mode, [window.result.identification for window in good]) or [mode]
        largest = max(sightings, key=lambda each: each.amplitude or 0.0)
        modes.append(replace(mode, amplitude=largest.amplitude, amplitude_std=largest.amplitude_std))
    return Result(summary.stay, replace(found, modes=tuple(modes)), judged)
