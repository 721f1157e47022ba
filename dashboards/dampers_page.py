"""The dampers' currents and the reasons for them, and holds."""

from datetime import datetime, timedelta
from functools import partial

import streamlit as st

from bridge.errors import InputError
from dashboards import parts, session, sign_in
from staywatch.serving.site import NO_BROKER
from staywatch.views.charts.base import Chart
from staywatch.views.charts.dampers import current_history, damping_against_current
from staywatch.views.dampers import (
    DamperView,
    damper_tiles,
    dampers_table,
    holds_table,
    passive_table,
    read_dampers,
)
from staywatch.views.markup import Banner, heading, note, notice, tiles
from staywatch.views.overview import Overview
from staywatch.views.wording import moment

CURRENTS_SHOWN, LOG_SHOWN = timedelta(hours=6), timedelta(days=90)
LENGTHS = {
    "15 min": 0.25,
    "1 hour": 1,
    "4 hours": 4,
    "12 hours": 12,
    "1 day": 24,
    "1 week": 168,
    "30 days": 720,
}


def draw() -> None:
    parts.refreshing(_body)


def _body(view: Overview) -> None:
    store = session.site().store
    dampers = read_dampers(view, store)
    if dampers:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            id = parts.choose(
                "Damper", [id for id in view.bridge.dampers if id in dampers], next(iter(dampers))
            )
            st.space("stretch")
            parts.link("Open its stay", "stay", stay=dampers[id].stay.id)
        _damper(dampers[id], view)
    parts.table("Adjustable dampers", dampers_table(dampers.values()))
    if dampers:
        parts.table(
            "Holds and releases", holds_table(store, view.now - LOG_SHOWN, view.now), "The last 90 days."
        )
    parts.table(
        "Passive dampers",
        passive_table(view),
        "Delivery is against theory; with friction, against half of it.",
    )


def _damper(damper: DamperView, view: Overview) -> None:
    zone, id = session.zone(), damper.damper.id
    st.html(Banner(damper.badge.state, f"{id}: {str(damper.badge).lower()}", damper.reason).html())
    st.html(tiles(damper_tiles(damper, view.now, zone), damper.badge.state == "stale"))
    curve, history, hold = st.columns([3, 3, 2], gap="medium")
    with hold:
        _hold(damper)
    with history:
        parts.chart(
            current_history(session.site().store, damper, view.now - CURRENTS_SHOWN, view.now, zone),
            "currents",
        )
    with curve:
        issued = damper.setpoint.issued_at if damper.setpoint else None
        parts.chart(_curve(id, issued, view.last_window, damper), "curve")


@st.cache_data(max_entries=32, show_spinner=False)
def _curve(id: str, issued: datetime | None, analysed: datetime | None, _damper: DamperView) -> Chart:
    site = session.site()
    return damping_against_current(site.bridge, site.store, _damper, site.clock())


def _hold(view: DamperView) -> None:
    damper, hold = view.damper, view.hold
    st.html(heading("Hold", "A hold beats the tuner until it ends."))
    session.outcome(f"hold-{damper.id}")
    with st.container():
        if hold:
            until = moment(hold.until, session.zone())
            st.html(notice(f"Held at {hold.current:g} A by {hold.operator} until {until}: {hold.reason}"))
    if damper.control != "automatic":
        st.html(note('It is advisory, and is never commanded. To hold it, set control = "automatic".'))
    elif not session.site().mqtt:
        st.html(note(NO_BROKER))
    elif not session.operator():
        st.html(note(sign_in.why_not("set or release a hold")))
    else:
        with st.form(f"hold-{damper.id}", border=False, enter_to_submit=False):
            current, length = st.columns(2)
            most = float(damper.rated_current)
            # No limits on the field: Streamlit would submit the last valid value in place of a wrong one.
            current.number_input(
                "Current, A", value=None, step=0.05, key=f"current-{damper.id}", placeholder=f"0 to {most:g}"
            )
            length.selectbox("For", list(LENGTHS), 1, key=f"length-{damper.id}")
            st.text_input("Reason", key=f"reason-{damper.id}")
            with st.container(horizontal=True):
                for label, action in (("Set hold", _set), ("Release", _release)):
                    st.form_submit_button(
                        label,
                        type="primary" if action is _set else "secondary",
                        disabled=action is _release and not hold,
                        on_click=session.act,
                        args=(f"hold-{damper.id}", partial(action, damper.id)),
                    )


def _set(id: str) -> str:
    current, length, reason = (st.session_state[f"{name}-{id}"] for name in ("current", "length", "reason"))
    if current is None:
        raise InputError("Give the current to hold.")
    done = session.site().hold(session.token(), id, current, timedelta(hours=LENGTHS[length]), reason)
    # So that the reason for a hold is not logged again for its release.
    st.session_state[f"reason-{id}"] = ""
    return done


def _release(id: str) -> str:
    done = session.site().release(session.token(), id, st.session_state[f"reason-{id}"])
    st.session_state[f"reason-{id}"] = ""
    return done
