"""The first page: whether the bridge is well, which stay is not, and what to do."""

from functools import partial

import streamlit as st

from dashboards import drawings, parts, session
from staywatch.report.page import report_html
from staywatch.report.period import read_period
from staywatch.serving.site import Site
from staywatch.views.alarms import alarm_card
from staywatch.views.charts.overview import elevation, tension_against_design
from staywatch.views.markup import heading, note
from staywatch.views.overview import Overview, bridge_banners, stays_table

MOST_ALARMS = 6


def draw() -> None:
    parts.refreshing(_body, warn_of_age=False)


def _body(view: Overview) -> None:
    with st.container(key="banners"):
        for banner in bridge_banners(view, session.zone()):
            st.html(banner.html())
    left, right = st.columns([3, 2], gap="medium")
    with right:
        _alarms(view)
    with left:
        drawings.show(elevation(view), "elevation")
        drawings.show(tension_against_design(view), "tensions")
    parts.table("Every stay", stays_table(view), "The worst first.")
    parts.download("Inspection report of the last 30 days", partial(_report, session.site()), "report.html")


def _alarms(view: Overview) -> None:
    waiting = sum(not alarm.acknowledgement for alarm in view.alarms)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        count = f"{len(view.alarms)} open, {waiting} not acknowledged. The worst first."
        st.html(heading("Open alarms", count if view.alarms else "None."))
        parts.link("Acknowledge" if waiting else "History", "alarms")
    for alarm in view.alarms[:MOST_ALARMS]:
        st.html(alarm_card(alarm, view.now, session.zone(), brief=True))
    if len(view.alarms) > MOST_ALARMS:
        st.html(note(f"{len(view.alarms) - MOST_ALARMS} more are on the Alarms page."))


def _report(site: Site) -> bytes:
    return report_html(read_period(site.bridge, site.store, None, None, site.clock())).encode(
        errors="replace"
    )
