"""The pieces of HTML that the pages and the report share. Every text is escaped here."""

from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from importlib.resources import files

from staywatch.health.standing import State
from staywatch.views.wording import LOOKS


@dataclass(frozen=True)
class Banner:
    state: State
    headline: str
    detail: str = ""

    def html(self) -> str:
        return (
            f'<div class="sw-banner sw-{self.state}" role="status"><i>{LOOKS[self.state].sign}</i>'
            f"<div><strong>{escape(self.headline)}</strong><span>{escape(self.detail)}</span></div></div>"
        )


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    detail: str = ""


def tiles(each: Iterable[Tile], stale: bool = False) -> str:
    cells = (
        f"<div><small>{escape(t.label)}</small><b>{escape(t.value)}</b><small>{escape(t.detail)}</small></div>"
        for t in each
    )
    return f'<div class="sw-tiles{" sw-old" * stale}">{"".join(cells)}</div>'


def heading(text: str, explanation: str = "", level: int = 2) -> str:
    title = f'<h{level} class="sw-h{level}">{escape(text)}</h{level}>'
    return title + (note(explanation) if explanation else "")


def note(text: str) -> str:
    return f'<p class="sw-note">{escape(text)}</p>'


def notice(text: str, bad: bool = False) -> str:
    return f'<p class="sw-notice{" sw-bad" * bad}" role="{"alert" if bad else "status"}">{escape(text)}</p>'


def style_sheet() -> str:
    colours = "".join(f".sw-{state} {{ --state: {look.colour}; }}\n" for state, look in LOOKS.items())
    return colours + files("staywatch.views").joinpath("style.css").read_text(encoding="utf-8")
