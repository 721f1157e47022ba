from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def measured():
    """The folder of other people's measurements, which the project may read but not contain."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the measured data (../shared/data) is not here")
    return SHARED / "data"
