"""States, times and lists as an operator reads them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from bridge.limits import AlarmKind
from staywatch.health.standing import State


@dataclass(frozen=True)
class Look:
    """A state has a word and a shape as well as a colour."""

    word: str
    sign: str
    colour: str


LOOKS: dict[State, Look] = {
    "alarm": Look("Alarm", "◆", "#c0182b"),
    "warning": Look("Warning", "▲", "#c77700"),
    "stale": Look("Stale", "✕", "#6b7280"),
    "unknown": Look("Not known", "□", "#5b5f97"),
    "good": Look("Good", "●", "#23836b"),
}
"""Worst first."""

KINDS: dict[AlarmKind, str] = {
    "sudden-loss": "Sudden loss of tension",
    "slow-loss": "Slow loss of tension",
    "tension": "Tension out of band",
    "amplitude": "Large vibration",
    "acceleration": "High acceleration",
    "damping": "Too little damping",
    "damper": "Damper not delivering",
    "controller": "Controller not following",
    "sensor": "Sensor fault",
    "analysis": "Stay not identified",
    "no-data": "No data is arriving",
    "stalled": "Analysis has stalled",
}


def rank(state: State) -> int:
    return list(LOOKS).index(state)


def moment(time: datetime, zone: tzinfo, seconds: bool = False) -> str:
    return time.astimezone(zone).strftime("%Y-%m-%d %H:%M" + ":%S" * seconds + " %Z")


def duration(span: timedelta) -> str:
    seconds = max(span.total_seconds(), 0)
    if seconds < 90:
        return f"{seconds:.0f} s"
    if seconds < 90 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.0f} h" if seconds < 48 * 3600 else f"{seconds / 86400:.0f} days"


def ago(time: datetime, now: datetime) -> str:
    return f"{duration(now - time)} ago"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def listed(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


def change_percent(value: float | None, reference: float | None) -> float | None:
    return 100 * (value / reference - 1) if value and reference else None


def number(value: float, form: str) -> str:
    """With a true minus sign, and none on a value that rounds to nothing."""
    text = format(value, form)
    text = f"{value:,.0f}" if "e+" in text else text
    return text.replace("-", "−") if text.strip("+-0.") else text.lstrip("+-")
