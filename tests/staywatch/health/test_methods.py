import copy
import math
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from benchmarks.health.cable_net import follow_net, rms
from bridge.limits import Limits
from staywatch.health.climate import Climate, features
from staywatch.health.pooling import Pools, pool_damping
from staywatch.health.readings import Readings, Weather
from staywatch.health.roster import Roster
from staywatch.health.signature import Signature, sharpen
from staywatch.health.tension import Track, follow_tension
from staywatch.health.vibration import label
from tuning.findings import Swing, motion_of

START = datetime(2026, 1, 1, tzinfo=UTC)


def test_the_cable_net_is_predicted_a_week_ahead_within_9_kn_and_its_decline_shows(measured):
    net = follow_net(measured / "tension" / "cable-net-15-months.csv")
    assert rms(net["week_ahead"]) < 9
    assert net["week_ahead"].count() > 0.95 * len(net)
    monthly = net["change"].resample("MS").mean()
    assert monthly["2024-06-01"] - monthly["2023-06-01"] == pytest.approx(-50, abs=10)
    assert net["step"].min() == 0


def test_a_season_is_taken_out_and_a_slow_loss_is_left_in():
    hours, random = np.arange(24 * 80), np.random.default_rng(0)
    air = hours / 96 + 5 * np.sin(hours * 2 * np.pi / 24) + 4 * np.sin(hours / 19)
    tensions = -0.002 * air[:, None] - np.outer(hours / hours[-1], [0, 0.04])
    limits = {name: np.full(2, value) for name, value in vars(Limits()).items() if name != "levels"}
    track, climate = Track.blank(2), Climate()
    for hour, warmth, tension in zip(hours.tolist(), air, tensions, strict=True):
        time = START + timedelta(hours=hour)
        conditions = features(climate, time, {"deck": warmth}, 3600)
        noisy = tension + random.normal(0, 0.002, 2)
        trend = follow_tension(track, noisy, np.zeros(2), conditions, time.timestamp(), 3600, limits)
    assert (np.abs(trend.change - [0, -0.038]) < 2 * trend.change_std).all()
    assert trend.change_std.max() < 0.01


@pytest.mark.parametrize("numbers", [range(1, 4), range(2, 7), range(1, 13), range(4, 21)])
def test_no_real_gross_loss_is_explained_away_as_misnumbering(site, numbers):
    roster, usual, columns = Roster.of(site.bridge), Signature.blank(3), np.array(numbers) - 1
    expected = np.log(roster.design) - roster.scale

    def window(share):
        readings = Readings.blank(3)
        readings.tension[:], readings.tension_std[:], readings.stuck[:] = share * 2.7e6, 8e3, True
        readings.frequency[:, columns] = np.array(numbers) * math.sqrt(share)
        return sharpen(
            copy.deepcopy(usual) if share < 1 else usual, roster, readings, expected, readings.slipping, 600
        )

    for _ in range(8):
        window(1.0)
    assert [loss for loss in range(11, 96) if np.isnan(window(1 - loss / 100)[0][0])] == []


def test_a_thermometer_that_glitches_or_falls_silent_moves_nothing():
    climate, rows = Climate(), []
    for step, readings in enumerate(
        [{"a": 10, "b": 20}, {"a": 10, "b": 85}, {"a": 10}, {"a": -99, "b": 20}, {}]
    ):
        rows.append(features(climate, START + timedelta(minutes=10 * step), readings, 600)[1:5])
    assert not np.any(rows)
    assert climate.doubt == 0
    features(climate, START + timedelta(hours=12), {}, 600)
    assert climate.doubt == 5


@pytest.mark.parametrize(("ratio", "verdict"), [(0.3, "fails"), (1.0, None), (1.4, "meets")])
def test_pooling_is_unbiased_in_a_changing_wind_and_settles_what_one_window_cannot(site, ratio, verdict):
    roster, pools, random = Roster.of(site.bridge), Pools.blank(3), np.random.default_rng(1)
    truth, frequency, verdicts = ratio * roster.required[0], 0.25, []
    for _ in range(300):
        wind, readings = random.uniform(0, 8), Readings.blank(3)
        total = truth + 1.225 * 0.13 * 1.2 * wind / (4 * 50 * 2 * math.pi * frequency)
        drawn = total * random.lognormal(0, 1 / math.sqrt(2 * math.pi * total * frequency * 600), 3)
        readings.filled[:], readings.frequency[:, 0], readings.damping[:, 0] = 1, frequency, drawn
        readings.damping_std[:, 0] = drawn / np.sqrt(2 * np.pi * drawn * frequency * 600)
        pooled = pool_damping(pools, roster, readings, Weather(wind), np.full(3, 600.0), 600)
        verdicts.append("meets" if pooled.meets[0, 0] else "fails" if pooled.fails[0, 0] else None)
    assert pooled.pooled.damping[:2, 0].mean() == pytest.approx(truth, rel=0.1)
    assert verdicts[0] is None
    assert verdicts[-1] == verdict
    assert np.isnan(pooled.pooled.total[2, 0]), "a damper that is stuck earns no measured verdict"


@pytest.mark.parametrize(
    ("swings", "wind", "rain", "expected"),
    [
        ([Swing(2, 1.9, 0.1)], 11, 2, "rain-wind"),
        ([Swing(2, 1.9, 0.1, steady=True)], 11, 0, "unexplained"),
        ([Swing(2, 1.9, 0.1)], 11, None, "weather not known"),
        ([Swing(1, 1.0, 0.002), Swing(8, 7.7, 0.003)], 5, 2, "vortex"),
        ([Swing(n, n, 0.03) for n in (1, 2, 3)], 22, 5, "buffeting"),
        ([Swing(2, 1.9, 0.1)], None, None, "weather not known"),
    ],
)
def test_vibration_is_labelled_only_as_far_as_the_weather_allows(site, swings, wind, rain, expected):
    assert label(site.bridge.stays[0], motion_of(swings), Weather(wind, rain)) == expected
