"""What a page knows of the site, and of the browser that it is drawn for."""

import os
from collections.abc import Callable
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import streamlit as st

from bridge.errors import InputError
from bridge.file import load_bridge
from bridge.times import now
from staywatch.serving.operators import OPERATORS, Operators, parse_operators
from staywatch.serving.site import Site
from staywatch.views.markup import notice
from staywatch.views.overview import Overview, read_overview
from storage.store import StoreUnavailableError

_site: Site


def serve(address: str) -> None:
    global _site
    settings = os.environ
    operators = Operators(parse_operators(settings.get(OPERATORS, "")), now)
    bridge, mqtt = load_bridge(settings["STAYWATCH_BRIDGE"]), settings.get("STAYWATCH_MQTT") or None
    _site = Site(bridge, settings["STAYWATCH_STORE"], mqtt, address, operators, now)


def site() -> Site:
    return _site


def overview() -> Overview:
    return read_overview(_site.bridge, _site.store, _site.clock())


def zone() -> tzinfo:
    """The browser's."""
    try:
        return ZoneInfo(st.context.timezone or "UTC")
    except (KeyError, ValueError, OSError):
        return UTC


def cookie() -> str:
    """Browsers share cookies between a host's ports."""
    return f"staywatch_{st.get_option('server.port')}"


def token() -> str | None:
    kept: str | None = st.session_state.get("token", st.context.cookies.get(cookie()))
    return kept


def operator() -> str | None:
    return _site.operators.signed_in(token())


def may_look() -> bool:
    return bool(operator()) or _site.open_to(st.context.headers.get("Host", ""))


def act(place: str, action: Callable[[], str]) -> None:
    """Do something for the operator, and keep the outcome for `outcome` to show at a place on the page."""
    try:
        said, bad = action(), False
    except (InputError, StoreUnavailableError) as error:
        said, bad = str(error)[:1].upper() + str(error)[1:], True
    st.session_state["outcome"] = place, said, bad, _site.clock()


def outcome(place: str, seconds: float = 30) -> None:
    """It always takes a slot, so that what follows keeps its place and what was typed into it."""
    slot = st.empty()
    where, said, bad, time = st.session_state.get("outcome", (None, "", False, None))
    if where == place and said and (_site.clock() - time).total_seconds() < seconds:
        slot.html(notice(said, bad))
