import time
from pathlib import Path

import pytest

from messaging.broker import embedded_broker

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def measured():
    """The folder of other people's measurements, which the project may read but not contain."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the measured data (../shared/data) is not here")
    return SHARED / "data"


@pytest.fixture
def broker():
    """The URL of a real embedded broker, with no sessions or retained messages from other tests."""
    with embedded_broker() as url:
        yield url


@pytest.fixture(scope="session")
def wait_until():
    """A function that waits for a condition to hold, and fails if it has not within a minute."""

    def wait(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, "the condition never held"
            time.sleep(0.01)

    return wait
