from pathlib import Path

import pytest

from bridge.file import load_bridge


@pytest.fixture(scope="session")
def cables():
    stays = load_bridge(Path(__file__).parents[2] / "reference" / "stays.toml").stays
    return {stay.id: stay.cable for stay in stays}
