"""The design page's questions. Each is a flag of `staywatch design`, and an empty one is not given."""

import re
from dataclasses import dataclass
from typing import Any

import streamlit as st

from staywatch.design.request import COMMON_FIELDS, HIGHEST_MODE, LEVELS, OWN_FIELDS, Kind

KINDS: dict[Kind, str] = {
    "viscous": "Viscous",
    "mr": "Magnetorheological (MR)",
    "rubber": "Rubber",
    "viscous-rubber": "Viscous and rubber",
    "tmd": "Tuned mass",
    "tmd-mr": "Tuned mass with MR",
    "elastomeric": "Elastomeric, for wind",
    "friction": "Friction, for wind",
}
MAIN = {
    "position": ("Position, m or %", "The lowest that does"),
    "mode": ("Modes", "All under 3 Hz; tuned mass: 1"),
    "target": ("Target damping, %", "Irwin's criterion"),
}
DEVICE = {
    "margin": ("Margin", "1.2; with a target or wind, 1"),
    "stiffness": ("Stiffness, kN/m", "None"),
    "mass": ("Moving mass, kg", "None"),
    "support_stiffness": ("Support stiffness, kN/m", "Rigid"),
    "amplitude": ("Amplitude, m", "1 diameter; tuned mass: 0.5"),
    "loss_factor": ("Loss factor", "0.4"),
    "second_position": ("Second position, m or %", "Mirrored"),
    "mass_ratio": ("Mass ratio, %", "2"),
    "tuning": ("Tuning ratio", "The best"),
    "single": ("One damper, not two", ""),
    "keep": ("Keep the present dampers", ""),
}
WIND = {
    "level": ("Amplitude level", "recommended"),
    "wind_speed": ("Basic wind speed, m/s", "26"),
    "terrain": ("Terrain category", "III"),
    "deck_height": ("Deck height, m", "10"),
    "histories": ("Wind histories", "12"),
    "generations": ("Generations", "20"),
    "seed": ("Seed", "0"),
    "no_air_damping": ("Leave out the air's damping", ""),
}
"""Each flag's label, and what is taken if it is left empty."""
FIELDS = MAIN | DEVICE | WIND
CHOICES = {"level": list(LEVELS), "terrain": ["0", "I", "II", "III", "IV"]}


@dataclass(frozen=True)
class Asked:
    kind: Kind
    flags: dict[str, Any]
    identified: bool


def ask() -> Asked | None:
    """What was asked, once the button is pressed."""
    kind: Kind = st.selectbox("Kind", list(KINDS), format_func=KINDS.__getitem__)
    own = COMMON_FIELDS | OWN_FIELDS[kind]
    with st.form("design", border=False):
        identified = st.radio("Tension", ["Design", "Identified"], horizontal=True) == "Identified"
        flags = {name: _field(name) for name in MAIN}
        for title, names in (("The device", DEVICE), ("Turbulent wind", WIND)):
            if own & names.keys():
                with st.expander(title):
                    if names is WIND and kind == "viscous":
                        st.caption("Give any of these to design for wind. It takes about a minute a stay.")
                    flags |= {name: _field(name) for name in names if name in own}
        pressed = st.form_submit_button("Design", type="primary", width="stretch")
    return Asked(kind, flags, identified) if pressed else None


def in_its_words(message: str) -> str:
    """A message of the command line's, with the form's labels for its flags."""

    def label(flag: re.Match[str]) -> str:
        name = flag[1].replace("-", "_")
        return f"“{FIELDS[name][0]}”" if name in FIELDS else flag[0]

    return re.sub(r"--([a-z-]+)", label, message)


def _field(name: str) -> Any:
    label, usual = FIELDS[name]
    if not usual:
        return st.checkbox(label)
    if name == "mode":
        return tuple(st.multiselect(label, range(1, HIGHEST_MODE + 1), placeholder=usual)) or None
    if name in CHOICES:
        return st.selectbox(label, CHOICES[name], None, placeholder=usual)
    return st.text_input(label, placeholder=usual).strip() or None
