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


@pytest.fixture(autouse=True)
def kernels_stay_tuned():
    """A kernel that allocates would still run, by slowing down all the others."""
    yield
    from stochmatch_env.compiling import kernels

    assert kernels._tuned


def _published(variable, *parts):
    """The path of a data set that is not distributed with the project."""
    path = Path(
        os.environ.get(variable, Path(__file__).parents[2].joinpath("shared", "data", *parts))
    )
    if not path.exists():
        pytest.skip(f"{parts[0]} is absent: set {variable} to its path")
    return path


@pytest.fixture(scope="session")
def gmission():
    return _published("STOCHMATCH_GMISSION", "gmission", "data_00.txt")


@pytest.fixture(scope="session")
def caltech36():
    return _published("STOCHMATCH_CALTECH36", "caltech36", "socfb-Caltech36.txt")


@pytest.fixture(scope="session")
def resort():
    """A folder with a hotel's rooms.csv and bookings.csv."""
    return _published("STOCHMATCH_RESORT", "resort")
