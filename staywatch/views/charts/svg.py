"""The few shapes that the first page's drawings need, in pixels from the top left."""

from collections.abc import Iterable
from dataclasses import dataclass
from html import escape

from staywatch.health.standing import State
from staywatch.views.charts.base import MUTED
from staywatch.views.drawing import Point
from staywatch.views.wording import LOOKS

WIDTH = 820
"""As on a laptop. The drawing is scaled to its place."""
LETTER = 6.4
"""About the width of a small letter."""
_SHAPES: dict[State, str] = {
    "alarm": '<path d="M0-1.3 1.3 0 0 1.3-1.3 0Z"/>',
    "warning": '<path d="M0-1.2 1.15.9H-1.15Z"/>',
    "stale": '<path d="M-1-1 1 1M1-1-1 1" stroke="currentColor" stroke-width=".55"/>',
    "unknown": '<path d="M-1-1H1V1H-1Z" fill="white" stroke="currentColor" stroke-width=".45"/>',
    "good": '<circle r="1"/>',
}


@dataclass(frozen=True)
class Drawing:
    title: str
    explanation: str
    svg: str
    """Empty if there is nothing to draw. The explanation then says why."""


def picture(name: str, height: float, parts: Iterable[str]) -> str:
    frame = f'class="sw-drawing" viewBox="0 0 {WIDTH} {height:.0f}" role="group" aria-label="{name}"'
    return f"<svg {frame}>{''.join(parts)}</svg>"


def stroke(points: Iterable[Point], colour: str, width: float, dashes: str = "none") -> str:
    path = "L".join(f"{x:.1f} {y:.1f}" for x, y in points)
    style = f'stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dashes}"'
    return f'<path d="M{path}" fill="none" {style}/>'


def mark(state: State, at: Point, crowded: bool = False) -> str:
    radius = 6 if state in ("alarm", "warning") else 3 if crowded else 4
    place = f"translate({at[0]:.1f} {at[1]:.1f}) scale({radius})"
    return f'<g transform="{place}" color="{LOOKS[state].colour}" fill="currentColor">{_SHAPES[state]}</g>'


def label(words: str, at: Point, anchor: str = "middle", size: int = 11, colour: str = MUTED) -> str:
    style = f'text-anchor="{anchor}" font-size="{size}" fill="{colour}"'
    return f'<text x="{at[0]:.1f}" y="{at[1]:.1f}" dy=".35em" {style}>{escape(words)}</text>'
