"""What to install on a stay that lacks damping, or on every stay."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import streamlit as st

from bridge.errors import InputError
from bridge.structure import Stay
from dashboards import design_form, parts, session
from staywatch.design import Request, design_stay, read_request
from staywatch.views.charts.designs import bridge_chart, design_charts
from staywatch.views.designs import (
    Design,
    bridge_table,
    confirmation,
    design_banner,
    design_tables,
    design_tiles,
    tension_of,
)
from staywatch.views.markup import heading, note, notice, tiles
from storage.store import StoreUnavailableError


def draw() -> None:
    bridge = session.site().bridge
    st.html(
        heading(
            "Damper design", "Computed on the stay's model. No design has been checked on a built damper.", 1
        )
    )
    asking, answer = st.columns([1, 3], gap="medium")
    with asking:
        whole = (
            st.segmented_control("For", ["One stay", "Every stay"], default="One stay", required=True)
            == "Every stay"
        )
        ids = [stay.id for stay in bridge.stays]
        stays = bridge.stays if whole else (bridge.stay(parts.choose("Stay", ids, ids[0])),)
        asked = design_form.ask()
    with answer:
        slot = st.empty()
        if asked:
            st.session_state.pop("designs", None)
            try:
                request = read_request(asked.kind, **asked.flags)
                st.session_state["designs"] = _design(stays, request, asked.identified, slot)
                slot.empty()
            except (InputError, StoreUnavailableError) as error:
                slot.html(notice(design_form.in_its_words(str(error)), bad=True))
        if "designs" in st.session_state:
            _show(*st.session_state["designs"])
        elif not asked:
            slot.html(
                notice("Choose a kind of damper and press Design. What you leave empty is chosen for you.")
            )


def _design(
    stays: Sequence[Stay], request: Request, identified: bool, slot: Any
) -> tuple[list[Design], list[str]]:
    """The designs, and why any stay of several has none."""
    site, designs, failures = session.site(), [], []
    for place, stay in enumerate(stays):
        label = f"Designing stay {place + 1} of {len(stays)}. A click elsewhere on the page stops it."

        def progress(steps: Iterable[int], _: str, place: int = place, label: str = label) -> Iterator[int]:
            every = list(steps)
            for done, step in enumerate(every):
                slot.progress(
                    (place + done / len(every)) / len(stays), f"{label} Step {done + 1} of {len(every)}."
                )
                yield step

        slot.progress(place / len(stays), label)
        try:
            tension = tension_of(site.store, stay) if identified else None
            designs.append(design_stay(stay, request, tension, site.bridge.dampers, progress))
        except InputError as error:
            if len(stays) == 1:
                raise
            failures.append(design_form.in_its_words(str(error)))
    return list(designs), failures


def _show(designs: list[Design], failures: list[str]) -> None:
    for failure in dict.fromkeys(failures):
        st.html(notice(failure, bad=True))
    if not designs:
        return
    design = designs[0]
    if len(designs) > 1:
        st.html(design_banner(designs).html())
        parts.chart(bridge_chart(designs), "designs")
        parts.table("What to install", bridge_table(designs))
        parts.download(
            "The lines for every stay", "\n".join(d["toml"] for d in designs).encode(), "dampers.toml"
        )
        by_stay = {each["stay"]: each for each in designs}
        design = by_stay[st.selectbox("In detail", list(by_stay), width=260)]
    st.html(design_banner([design]).html())
    st.html(tiles(design_tiles(design)))
    for warning in design["warnings"]:
        st.html(notice(f"Warning: {design_form.in_its_words(warning)}"))
    parts.charts_abreast(design_charts(design), "design")
    for title, table in design_tables(design).items():
        parts.table(title, table)
    st.html("".join(map(note, design["notes"])) + heading("Lines for the bridge file", confirmation(design)))
    st.code(design["toml"], language="toml")
    parts.download("The design, as JSON", json.dumps(design).encode(), "design.json", design["stay"])
