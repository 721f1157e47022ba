"""What is around every page: the navigation, the bridge's name and the sign-in."""

from importlib.resources import files

import streamlit as st

from dashboards import (
    alarms_page,
    bridge_page,
    dampers_page,
    design_page,
    sensors_page,
    session,
    sign_in,
    stay_page,
)
from staywatch.views.markup import style_sheet

PAGES = {
    "bridge": bridge_page.draw,
    "stay": stay_page.draw,
    "dampers": dampers_page.draw,
    "alarms": alarms_page.draw,
    "sensors": sensors_page.draw,
    "design": design_page.draw,
}
ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32" fill="none" stroke="#0b5cad">'
    '<path stroke-width="3" d="M16 2v28M0 24h32"/>'
    '<path stroke-width="1.5" d="M2 24 16 4l14 20M9 24l7-12 7 12"/></svg>'
)
STYLE = style_sheet() + files("dashboards").joinpath("frame.css").read_text(encoding="utf-8")


def draw() -> None:
    allowed = session.may_look()
    st.set_page_config(page_icon=ICON, layout="wide")
    pages = {
        name: st.Page(page, title=name.capitalize(), url_path=name, default=name == "bridge")
        for name, page in PAGES.items()
    }
    st.session_state["pages"] = pages
    chosen = st.navigation(list(pages.values()), position="top" if allowed else "hidden")
    st.logo(ICON)
    st.html(f"<style>{STYLE}</style>")
    sign_in.keep_cookie()
    if not allowed:
        st.set_page_config(page_title="staywatch")
        sign_in.gate()
        return
    name = session.site().bridge.name
    st.set_page_config(page_title=f"{chosen.title} · {name}")
    with st.container(key="corner", horizontal=True, vertical_alignment="center", width="content"):
        sign_in.corner()
    chosen.run()
