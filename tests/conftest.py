import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Test processes run side by side, and thread pools would only fight over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
pytest.register_assert_rewrite("reference", "support")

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
