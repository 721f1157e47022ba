"""The sensors: completeness, noise and rejected messages."""

from dataclasses import replace
from datetime import datetime, timedelta, tzinfo

import streamlit as st

from dashboards import parts, session
from staywatch.pipeline.windows import Window
from staywatch.views.charts.base import Chart
from staywatch.views.charts.history import History, completeness_history
from staywatch.views.overview import Overview
from staywatch.views.sensors import (
    Quality,
    judged_window,
    last_rejections,
    read_qualities,
    rejections_of,
    sensors_banner,
    sensors_table,
)
from staywatch.views.wording import moment


def draw() -> None:
    parts.refreshing(_body)


def _body(view: Overview) -> None:
    store, zone, window = session.site().store, session.zone(), judged_window(view)
    sensors = sensors_table(view, store, window, _qualities(window.end))
    st.html(sensors_banner(sensors).html())
    about = (
        f"In the window that ended at {moment(window.end, zone)}, with rejections since it began. "
        "The noise floor is read between the spectrum's peaks, so motion raises it."
    )
    parts.table("Sensors", sensors, about)
    parts.table("Rejected messages", last_rejections(store), "The last of each sender, known or not.")
    if sensors.rows:
        st.divider()
        with st.container(horizontal=True, gap="medium"):
            id = parts.choose("Sensor", list(view.bridge.sensors), str(sensors.rows[0][0]))
            length = parts.period("Week")
        parts.chart(_completeness(id, length, window.end, str(zone), zone), "completeness")
        parts.table(
            "Its rejected messages", replace(rejections_of(store, id, view.now), name="sensor-rejected")
        )


@st.cache_data(max_entries=2, show_spinner="Reading every sensor's last window")
def _qualities(end: datetime) -> dict[str, Quality]:
    site = session.site()
    return read_qualities(site.bridge, site.store, Window.ending(site.bridge, end))


@st.cache_data(max_entries=16, show_spinner=False)
def _completeness(id: str, length: timedelta, end: datetime, zone_name: str, _zone: tzinfo) -> Chart:
    site = session.site()
    stay = next(stay for stay in site.bridge.stays if any(sensor.id == id for sensor in stay.sensors))
    return completeness_history(History.read(site.bridge, site.store, stay, end - length, end), _zone)
