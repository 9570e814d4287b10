import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Seeded and without deadlines, since the first example may wait for the compiler.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def gmission():
    """The path of the gMission trace, which is not distributed with the project."""
    beside = Path(__file__).parents[2] / "shared" / "data" / "gmission" / "data_00.txt"
    path = Path(os.environ.get("STOCHMATCH_GMISSION", beside))
    if not path.exists():
        pytest.skip("gMission is absent: set STOCHMATCH_GMISSION to its data_00.txt")
    return path
