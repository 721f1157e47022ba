"""Signing in and out. A cookie carries the sign-in over a reload."""

import streamlit as st

from dashboards import session
from staywatch.serving.operators import HOW_TO_SET, SHIFT
from staywatch.views.markup import heading, note


def gate() -> None:
    """All that a stranger sees: not even the bridge's name."""
    with st.columns([1, 1, 1])[1]:
        st.html(heading("staywatch", "Sign in to see this bridge.", 1))
        _form()


def corner() -> None:
    if name := session.operator():
        st.html(note(f"Signed in as {name}"), width="content")
        st.button("Sign out", on_click=_sign_out)
    else:
        with st.popover("Sign in", icon=":material/login:"):
            _form()


def keep_cookie() -> None:
    """Streamlit cannot set one from the server. The token is our own, and hexadecimal."""
    with st.container(key="unseen"):
        if (token := st.session_state.get("token")) is not None:
            age = int(SHIFT.total_seconds()) if token else 0
            cookie = f"{session.cookie()}={token}; path=/; max-age={age}; samesite=strict"
            secure = '(location.protocol === "https:" ? "; secure" : "")'
            st.html(f'<script>document.cookie = "{cookie}" + {secure}</script>', unsafe_allow_javascript=True)


def why_not(action: str) -> str:
    if session.site().operators:
        return f"Sign in to {action}."
    return f"Only an operator can {action}, and there is none. {HOW_TO_SET}"


def _form() -> None:
    if not session.site().operators:
        st.html(note(f"There is no operator. {HOW_TO_SET}"))
        return
    with st.form("sign-in", border=False, clear_on_submit=True):
        st.text_input("Name", key="name", autocomplete="username")
        st.text_input("Password", key="password", type="password", autocomplete="current-password")
        st.form_submit_button("Continue", type="primary", on_click=session.act, args=("sign-in", _sign_in))
    session.outcome("sign-in")


def _sign_in() -> str:
    state, client = st.session_state, st.context.ip_address or "this machine"
    state["token"] = session.site().operators.sign_in(state["name"], state["password"], client)
    return ""


def _sign_out() -> None:
    session.site().operators.sign_out(session.token())
    st.session_state["token"] = ""
