"""One stay, from its state down to its samples."""

from dataclasses import replace
from datetime import datetime, timedelta, tzinfo

import streamlit as st

from dashboards import parts, session
from staywatch.health.series import vibration_events
from staywatch.health.standing import Standing
from staywatch.pipeline.windows import Window
from staywatch.views.charts import modes
from staywatch.views.charts.base import Chart
from staywatch.views.charts.history import History, amplitude_history, tension_history
from staywatch.views.markup import note, tiles
from staywatch.views.overview import Overview
from staywatch.views.stay import (
    describe,
    events_table,
    last_window,
    modes_table,
    stay_banner,
    stay_tiles,
    windows_table,
)
from staywatch.views.wording import ago, moment


def draw() -> None:
    parts.refreshing(_body, warn_of_age=False)


def _body(view: Overview) -> None:
    site, zone = session.site(), session.zone()
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        id = parts.choose("Stay", list(view.stays), view.worst_first()[0].stay.id)
        length, standing = parts.period(), view.stays[id]
        st.space("stretch")
        if adjustable := [damper.id for damper in standing.stay.dampers if damper.adjustable]:
            parts.link("Its damper", "dampers", damper=adjustable[0])
        parts.link("Design a damper", "design", stay=id)
    st.html(stay_banner(standing, view.now, zone).html())
    st.html(tiles(stay_tiles(standing, view.now), standing.stale) + note(describe(standing.stay)))
    with st.container():
        parts.open_alarms([alarm for alarm in view.alarms if alarm.stay == id], view)

    # The axis runs on to the present, so that old data leaves it empty.
    end = Window.last_whole(view.bridge, view.now).end + timedelta(seconds=view.bridge.window)
    for chart in _history(id, end - length, end, standing.time, str(zone), zone):
        parts.chart(chart, chart.title)
    compared, signal, seen = _last_window(id, standing.time, end, str(zone), zone, standing)
    parts.charts_abreast(compared, "modes")
    about = f"The window ended {ago(seen[0], view.now)}, at {moment(seen[0], zone)}." if seen else ""
    parts.chart(
        replace(
            signal[0], title="Waveform of the last window", explanation=f"{signal[0].explanation} {about}"
        ),
        "waveform",
    )
    parts.charts_abreast(signal[1:], "evidence")
    st.html(note(seen[1] if seen else ""))
    events = vibration_events(view.bridge, site.store, end - length, end, id)
    parts.table("Vibration events", events_table(events), "The widest first.")
    parts.table("Pooled damping", modes_table(standing))
    parts.download(
        "Every window of the period, as CSV",
        lambda: windows_table(site.store, id, end - length, end).csv(),
        "windows.csv",
        id,
    )


# Arguments that start with an underscore are not in a cache's key. `analysed` renews it with each window.
@st.cache_data(max_entries=32, show_spinner="Reading the period")
def _history(
    id: str, start: datetime, end: datetime, analysed: datetime | None, zone_name: str, _zone: tzinfo
) -> list[Chart]:
    site = session.site()
    history = History.read(site.bridge, site.store, site.bridge.stay(id), start, end)
    return [tension_history(history, _zone), amplitude_history(history, _zone)]


@st.cache_data(max_entries=32, show_spinner=False)
def _last_window(
    id: str, analysed: datetime | None, end: datetime, zone_name: str, _zone: tzinfo, _standing: Standing
) -> tuple[list[Chart], list[Chart], tuple[datetime, str] | None]:
    site = session.site()
    last = last_window(site.bridge, site.store, _standing.stay)
    result = last.result if last else None
    compared = [modes.frequencies_against_theory(_standing, last), modes.damping_by_mode(_standing, result)]
    signal = [modes.waveform(last, _zone), modes.spectrum(last), modes.stabilisation(last)]
    return compared, signal, (last.end, " ".join(last.result["notes"])) if last else None
