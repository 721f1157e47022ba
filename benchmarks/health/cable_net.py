"""Fifteen months of one cable's measured tension, with nine temperatures, through the health arithmetic.

The file is a CSV with a time, a tension in kN, and a column for each thermometer.
"""

from collections.abc import Sequence
from datetime import UTC
from pathlib import Path

import numpy as np
import pandas as pd

from bridge.limits import Limits
from staywatch.health.climate import Climate, features
from staywatch.health.tension import Track, follow_tension

INTERVAL, WEEK = 1800.0, 7 * 86400.0
FEWEST_READINGS = 200
"""In the 30 days before a week, for it to be predicted. The file has a gap of two months."""


def follow_net(path: Path, thermometers: Sequence[str] | None = None) -> pd.DataFrame:
    """In kN, for each reading: its residual a week ahead and one reading ahead, and the level's change."""
    table = pd.read_csv(path, index_col=0, parse_dates=True).tz_localize(UTC)
    measured, temperatures = table.iloc[:, 0], table.iloc[:, 1:][list(thermometers or table.columns[1:])]
    limits = {name: np.array([value]) for name, value in vars(Limits()).items() if name != "levels"}
    track, climate, rows = Track.blank(1), Climate(), []
    seen: list[float] = []
    week, frozen = -1.0, None
    for time, tension, readings in zip(table.index, measured, temperatures.to_dict("records"), strict=True):
        now = time.timestamp()
        if (this_week := (now - table.index[0].timestamp()) // WEEK) != week:
            known = len(seen) >= FEWEST_READINGS and seen[-FEWEST_READINGS] > now - 30 * 86400
            week, frozen = this_week, track.effects[0].copy() if known else None
        warmth = {str(name): value for name, value in readings.items() if np.isfinite(value)}
        conditions = features(climate, time, warmth, INTERVAL)
        allowance = climate.doubt * track.sensitivity()
        trend = follow_tension(track, np.log([tension]), allowance, conditions, now, INTERVAL, limits)
        if np.isfinite(tension):
            seen.append(now)
            baseline = np.exp(trend.baseline[0])
            rows.append(
                {
                    "time": time,
                    "week_ahead": np.nan if frozen is None else tension - np.exp(frozen @ conditions),
                    "next": tension * -np.expm1(-trend.residual[0]),
                    "change": baseline * np.expm1(trend.change[0]),
                    "change_std": baseline * trend.change_std[0],
                    "step": baseline * trend.step[0],
                }
            )
    return pd.DataFrame(rows).set_index("time")


def rms(values: "pd.Series[float]") -> float:
    return float(np.sqrt((values**2).mean()))


def report(path: Path) -> None:
    first = str(pd.read_csv(path, nrows=0).columns[2])
    for name, thermometers in (("all thermometers", None), (f"{first} alone", [first])):
        net = follow_net(path, thermometers)
        print(
            f"With {name}: {rms(net['week_ahead']):.1f} kN RMS a week ahead "
            f"({net['week_ahead'].count()} of {len(net)} readings), "
            f"{rms(net['next']):.1f} one reading ahead. "
            f"The level ends {net['change'].iloc[-1]:+.0f} ± {net['change_std'].iloc[-1]:.0f} kN from its "
            f"baseline. Sudden losses: {((net['step'] < 0) & (net['step'].shift() >= 0)).sum()}."
        )
        print("  By month:", *(f"{each:+.0f}" for each in net["change"].resample("MS").mean().dropna()))
