"""What the pages are built from.

Streamlit reads Markdown in labels and messages, and has no complete way to escape it. So users' text is
never given as one: it goes in escaped HTML, or among the options of a list, which are plain.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from functools import partial

import streamlit as st

from bridge.errors import InputError
from dashboards import session, sign_in
from staywatch.health.alarms import Alarm
from staywatch.views.alarms import alarm_card
from staywatch.views.charts.base import CONFIG, Chart
from staywatch.views.markup import Banner, heading, note
from staywatch.views.overview import Overview, age_banner
from staywatch.views.tables import Table
from staywatch.views.wording import ago, moment
from storage.store import StoreUnavailableError

REFRESH = 10
"""Seconds."""
FIRST_ROWS, MOST_ROWS = 40, 1000
PERIODS = {"Day": 1, "Week": 7, "Month": 30, "Quarter": 91, "Year": 365}


def refreshing(body: Callable[[Overview], None], warn_of_age: bool = True) -> None:
    """Draw a page under its heading, and again every few seconds."""

    @st.fragment(run_every=REFRESH)
    def page() -> None:
        if not session.may_look():
            st.rerun()
        top, warning, zone = st.empty(), st.empty(), session.zone()
        view = None
        with explained(warning.html):
            view = session.overview()
            top.html(_top(view))
            if warn_of_age and (banner := age_banner(view, zone)):
                warning.html(banner.html())
            body(view)
        if view is None:
            top.html(_top(None))

    page()


@contextmanager
def explained(show: Callable[[str], object] = st.html) -> Iterator[None]:
    try:
        yield
    except (StoreUnavailableError, InputError) as error:
        detail = f"Nothing is known of the bridge until it can. The page tries again by itself. {error}"
        show(Banner("stale", "The store cannot be read", detail).html())


def _top(view: Overview | None) -> str:
    site, zone = session.site(), session.zone()
    drawn = moment(site.clock(), zone, seconds=True)
    age = f"Last window ended {ago(view.last_window, view.now)} · " if view and view.last_window else ""
    clock = note(f"{age}{drawn}" + f" ({zone})" * (not drawn.endswith(str(zone))))
    frozen = (
        f'<div class="sw-frozen"><p>Not current: this page has not been refreshed since {drawn}</p></div>'
    )
    return f'<div class="sw-top">{heading(site.bridge.name, level=1)}{clock}</div>{frozen}'


def chart(drawn: Chart, key: str) -> None:
    st.html(heading(drawn.title, drawn.explanation))
    if drawn.figure:
        st.plotly_chart(drawn.figure, theme=None, key=key, config=CONFIG)


def charts_abreast(charts: Sequence[Chart], key: str) -> None:
    for first in range(0, len(charts), 2):
        for place, column in zip(range(first, len(charts)), st.columns(2, gap="medium"), strict=False):
            with column:
                chart(charts[place], f"{key}-{place}")


def table(title: str, shown: Table, explanation: str = "") -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        st.html(heading(title, explanation))
        if shown.rows:
            download("CSV", shown.csv(), f"{shown.name}.csv")
        # A long table takes a browser most of a second to lay out.
        every = len(shown.rows) > FIRST_ROWS and st.toggle("Show more", key=f"more-{shown.name}")
    st.html(shown.html(session.zone(), MOST_ROWS if every else FIRST_ROWS))


def download(label: str, data: bytes | Callable[[], bytes], name: str, subject: str = "") -> None:
    prefix = re.sub(r"[^\w.-]+", "_", "-".join(filter(None, (session.site().bridge.id, subject))))
    st.download_button(
        label,
        data,
        f"{prefix}-{name}",
        key=f"download-{name}",
        on_click="ignore",
        icon=":material/download:",
        type="tertiary",
    )


def open_page(name: str, **chosen: str) -> None:
    st.switch_page(st.session_state["pages"][name], query_params=chosen)


def link(label: str, name: str, **chosen: str) -> None:
    st.page_link(
        st.session_state["pages"][name], label=label, icon=":material/arrow_forward:", query_params=chosen
    )


def choose(label: str, options: Sequence[str], default: str) -> str:
    """One of the bridge's parts. The choice is kept in the address, so that it can be bookmarked or sent."""
    name, key = label.lower(), f"chosen-{label.lower()}"
    if (asked := st.query_params.get(name)) not in options:
        if asked is not None:
            st.html(note(f"The bridge has no {name} “{asked[:120]}” to show here."))
        asked = st.session_state.get(key, default)
    if st.session_state.get(key) != asked:
        st.session_state[key] = asked
    st.selectbox(
        label,
        options,
        key=key,
        width=260,
        on_change=lambda: st.query_params.update({name: st.session_state[key]}),
    )
    return str(asked)


def period(default: str = "Month") -> timedelta:
    chosen = st.segmented_control("Period", list(PERIODS), default=default, required=True, key="period")
    return timedelta(days=PERIODS[chosen or default])


def open_alarms(alarms: Sequence[Alarm], view: Overview, with_links: bool = False) -> None:
    """Each with the means to acknowledge it."""
    session.outcome("acknowledge")
    signed_in = bool(session.operator())
    for alarm in alarms:
        # With the level in the key, a comment begun on a warning cannot acknowledge its escalation.
        key = f"{alarm.id}-{alarm.level}"
        with st.container(key=f"alarm-{key}"):
            card, side = st.columns([5, 2], gap="medium")
            card.html(alarm_card(alarm, view.now, session.zone()))
            with (
                side,
                st.container(horizontal=True, horizontal_alignment="right", vertical_alignment="center"),
            ):
                if with_links and alarm.stay in view.stays:
                    link("Open stay", "stay", stay=str(alarm.stay))
                if signed_in and not alarm.acknowledgement:
                    with (
                        st.popover("Acknowledge", key=f"popover-{key}"),
                        st.form(f"form-{key}", border=False),
                    ):
                        st.text_input(
                            "Comment", key=f"comment-{key}", placeholder="What is being done", width=360
                        )
                        action = partial(_acknowledge, alarm.id, f"comment-{key}")
                        st.form_submit_button(
                            "Confirm", type="primary", on_click=session.act, args=("acknowledge", action)
                        )
    if not signed_in and any(not alarm.acknowledgement for alarm in alarms):
        st.html(note(sign_in.why_not("acknowledge an alarm")))


def _acknowledge(alarm_id: str, comment_key: str) -> str:
    return session.site().acknowledge(session.token(), alarm_id, st.session_state[comment_key])
