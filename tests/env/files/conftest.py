import pytest

from stochmatch_env import InputError, StochasticGraph
from stochmatch_env.files import read_graph


@pytest.fixture
def offers():
    """The graph that the well-formed edge lists of these tests all describe."""
    return StochasticGraph(
        [[0.35, 0.5, 0], [0, 0, 0.123], [1, 0, 0]],
        [[1250.5, 3, 0], [0, 0, 12000], [0.75, 0, 0]],
        [2, 1, 3],
        online_labels=["Zoë", "Bob Ray", "NA"],
        offline_labels=["café", "007", "7"],
    )


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file."""

    def read(content, name="offers.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_graph(path, **options)

    return read


@pytest.fixture
def refusal(read, tmp_path):
    """The message with which a file is refused, after the file's name."""

    def refusal(content, name="offers.csv", error=InputError, **options):
        with pytest.raises(error) as caught:
            read(content, name, **options)
        assert str(caught.value).startswith(f"{tmp_path / name}: ")
        return str(caught.value).removeprefix(f"{tmp_path / name}: ")

    return refusal
