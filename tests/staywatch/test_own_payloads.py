"""What staywatch publishes comes back to it from the broker, where anything may have replaced it."""

import json
from datetime import UTC, datetime, timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.setpoints import Setpoint, Tuning
from bridge.structure import Damper
from staywatch.deployment.checks import _heartbeat
from staywatch.reacting.service import _decoded

NOW = datetime(2026, 1, 1, tzinfo=UTC)
DAMPER = Damper("d", "mr", 3, max_current=2)
GOOD = Setpoint(
    Tuning(DAMPER, 1.0, "Tuned.", 2, 0.1, 0.01, "motion"), NOW, NOW, NOW + timedelta(hours=1), "cycle"
)
BEAT = {"state": "running", "time": "2026-01-01T00:00:00Z", "interval_s": 10, "store_available": True}
ANY = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8) | st.just(10**400),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("a"), inner),
    max_leaves=4,
)


def changed(document):
    one_key = st.builds(lambda key, value: document | {key: value}, st.sampled_from(list(document)), ANY)
    return (one_key | one_key | ANY).map(lambda each: json.dumps(each).encode()) | st.binary()


@settings(max_examples=300, derandomize=True, deadline=None)
@given(changed(GOOD.to_dict()))
def test_any_retained_setpoint_is_dropped_or_else_safe_to_weigh_against_ours(payload):
    if setpoint := _decoded(payload, DAMPER, NOW):
        assert 0 <= setpoint.tuning.current <= 2
        assert setpoint.supersedes(GOOD, NOW) or GOOD.supersedes(setpoint, NOW)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(changed(BEAT))
def test_any_heartbeat_gets_a_verdict(payload):
    assert _heartbeat("ingest", payload, NOW, "warning").state in ("ok", "warning", "failed")


def test_the_limits_of_size_and_nesting_hold_for_them_too():
    setpoint, beat = json.dumps(GOOD.to_dict()).encode(), json.dumps(BEAT).encode()
    assert _decoded(setpoint, DAMPER, NOW).tuning.current == 1
    assert _heartbeat("ingest", beat, NOW, "warning").state == "ok"
    assert _decoded(setpoint.ljust(4_000_001), DAMPER, NOW) is None
    assert "not understood" in _heartbeat("ingest", b"[" * 100_000, NOW, "warning").message
