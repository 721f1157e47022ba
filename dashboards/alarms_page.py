"""Open alarms to acknowledge, and the history."""

import streamlit as st

from dashboards import parts, session
from staywatch.health.alarm_log import alarm_history
from staywatch.views.alarms import AlarmFilter, alarms_table
from staywatch.views.markup import heading, note
from staywatch.views.overview import Overview
from staywatch.views.wording import KINDS

MOST_CARDS = 25


def draw() -> None:
    parts.refreshing(_body)


def _body(view: Overview) -> None:
    level, kind, stay, waiting = st.columns([2, 3, 3, 2], vertical_alignment="bottom")
    wanted = AlarmFilter(
        level.multiselect("Level", ["alarm", "warning"], format_func=str.capitalize, placeholder="Any"),
        kind.multiselect("Kind", list(KINDS), format_func=KINDS.__getitem__, placeholder="Any"),
        stay.multiselect("Stay", list(view.stays), placeholder="Any"),
        waiting.toggle("Not acknowledged"),
    )
    shown = wanted.apply(view.alarms)
    count = (
        f"{len(shown)} of {len(view.alarms)} pass the filter."
        if len(shown) < len(view.alarms)
        else f"{len(shown)} open."
    )
    st.html(heading("Open alarms", f"{count} An acknowledged alarm stays open until its cause has gone."))
    with st.container():
        parts.open_alarms(shown[:MOST_CARDS], view, with_links=True)
        if len(shown) > MOST_CARDS:
            st.html(note(f"These are the worst {MOST_CARDS}. Filter to reach the others."))
    st.divider()
    history = wanted.apply(alarm_history(session.site().store, view.now - parts.period()))
    parts.table(
        "History", alarms_table(history), "All that were open at some time in the period, the newest first."
    )
