"""A drawing on which a click opens a stay. `st.html` would strip the SVG, and could not report the click."""

import streamlit as st

from dashboards import parts, session
from staywatch.views.charts.svg import Drawing
from staywatch.views.markup import heading

_SCRIPT = """export default function ({ data, parentElement, setTriggerValue }) {
  const box = parentElement.querySelector(".sw-pickable");
  if (box.drawn !== data) box.innerHTML = box.drawn = data;
  const open = (event) => {
    const stay = event.target.closest("[data-stay]");
    if (stay) setTriggerValue("stay", stay.dataset.stay);
  };
  box.onclick = open;
  box.onkeydown = (event) => { if (event.key === "Enter") open(event); };
}"""


def show(drawing: Drawing, key: str) -> None:
    st.html(heading(drawing.title, drawing.explanation + " Click a stay to open it." * bool(drawing.svg)))
    if not drawing.svg:
        return
    # It can be registered only once the server runs, and registering it again changes nothing.
    pickable = st.components.v2.component(
        "staywatch_drawing", html='<div class="sw-pickable"></div>', js=_SCRIPT, isolate_styles=False
    )
    picked = pickable(data=drawing.svg, key=key, on_stay_change=lambda: None).get("stay")
    if picked is not None:
        parts.open_page("stay", stay=session.site().bridge.stays[int(picked)].id)
