"""Other people's measurements. The expected frequencies were read off spectra, or published with them."""

import numpy as np
import pytest

from bridge.structure import Cable, Stay, bare_stay
from identification.identify import identify
from ingest.files import read_record

COMB = [2.00, 4.00, 5.95, 8.0, 9.72, 11.61]
FRAME = [1.2283, 1.4358, 2.1000, 4.0175, 4.7704, 6.6824, 7.6157, 9.6653, 12.1663, 12.5979, 13.8545]


@pytest.fixture
def analysed(measured):
    return lambda name, stay=None, **options: identify(
        read_record(measured / "records" / name, **options), stay
    )


def first_modes(result, count):
    assert result.status == "ok", result.reason
    assert [mode.number for mode in result.modes[:count]] == list(range(1, count + 1))
    return [mode.frequency for mode in result.modes[:count]]


def test_the_wind_tunnel_stay_is_numbered(analysed):
    assert first_modes(analysed("wind-tunnel-stay.csv"), 3) == pytest.approx([3.86, 7.47, 11.77], rel=0.005)


@pytest.mark.parametrize(
    "options", [{}, {"channels": ["Z"]}, {"channels": ["Z"], "rate": 117}, {"rate": 117}]
)
def test_the_field_record_is_numbered(analysed, options):
    found = first_modes(analysed("field-comb.txt", **options), 6)
    # The frequencies were read off Z. On X, which the default takes in too, mode 4 peaks at 7.7 Hz.
    assert found == pytest.approx(COMB, rel=0.015 if "channels" in options else 0.04)
    assert found[:3] == pytest.approx(COMB[:3], rel=0.015)


@pytest.mark.parametrize(
    "stay",
    [
        bare_stay(60, 50),
        bare_stay(25, 20),
        Stay("near", Cable(60, 50, 0.15, 3e6, 0.7, 1.1e9, 3e5)),
        Stay("four times its tension", Cable(40, 50, 0.15, 5e6)),
    ],
)
def test_whatever_cable_is_assumed_the_field_record_keeps_its_numbers(analysed, stay):
    result = analysed("field-comb.txt", stay, channels=["Z"])
    assert first_modes(result, 3) == pytest.approx(COMB[:3], rel=0.015)
    assert result.tension == pytest.approx(stay.cable.mass * (2 * stay.cable.length * 1.98) ** 2, rel=0.06)
    # Its modes stray by 3 % from any cable's, and the error bar must own up to that.
    assert result.tension_std > 0.01 * result.tension


@pytest.mark.parametrize("options", [{}, {"channels": ["Z"]}, {"channels": ["Z"], "rate": 117}])
def test_the_field_record_with_a_hole_gives_the_same_modes_and_the_gap(analysed, options):
    result = analysed("field-comb-with-gap.txt", **options)
    assert first_modes(result, 3) == pytest.approx(COMB[:3], rel=0.015)
    assert max(length for _, length in result.gaps) == pytest.approx(20, abs=1)


def test_the_taut_wire_is_numbered_among_the_sidebands_of_mains_hum(analysed):
    assert first_modes(analysed("taut-wire.wav"), 4) == pytest.approx(80.6 * np.arange(1, 5), rel=0.005)


def test_the_steel_frame_has_its_authors_modes_and_is_no_cable(analysed):
    result = analysed("steel-frame.npy", rate=256, channels=["3", "4"])
    found = np.array([mode.frequency for mode in result.other_modes])
    assert result.status == "no_cable"
    assert sum(np.abs(found / frequency - 1).min() < 0.005 for frequency in FRAME) >= 10
    assert len(found) <= 12
    # It was struck, and rang down. These are its authors' damping ratios, in percent.
    published = [0.250, 0.189, 0.227, 0.189, 0.182, 0.190, 0.185, 0.194, 0.195, 0.200]
    for mode, percent in zip(result.other_modes, published, strict=False):
        assert mode.damping == pytest.approx(percent / 100, abs=0.0002 + 2 * mode.damping_std)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(("steel-frame.npy", {"rate": 256, "channels": each}) for each in ([], ["3"], ["4"])),
        *(
            (name, {"channels": each})
            for name in ("field-deck.txt", "slab-smartphone.csv")
            for each in ([], "0", "1", "2")
        ),
    ],
)
def test_what_is_no_cable_gives_none(analysed, name, options):
    result = analysed(name, bare_stay(60, 50), **options)
    assert (result.status, result.tension, result.modes) == ("no_cable", None, ())
