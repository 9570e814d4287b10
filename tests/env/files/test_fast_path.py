"""The fast path for plain edge lists changes nothing but the time."""

from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stochmatch_env.errors import InputError
from stochmatch_env.files import read_graph
from stochmatch_env.files.formats import delimited

HEADERS = ["online,offline,p,w", "offline,online,rate,p (%)", "online,offline,p,note"]
HEADERS += ["online,offline,p,", "online,offline,p,stochmatch_format_1"]
LABELS = st.sampled_from([*"abcdefg", "007", "7", "#", "'a", " a", "a ", "é\0", "\x0c", '"a"', ""])
USUAL = st.sampled_from(["0.5", "1", "0", ".25", "1e-3", "1.000", "+1."])
ODD = st.sampled_from(
    ["", " ", "1.234", "35", "5%", "0,5", "nan", "inf", "0_1", "0x1", "1d0", "１"]
)
ROWS = st.lists(st.tuples(LABELS, LABELS, USUAL, USUAL | ODD), min_size=1, max_size=3)


def outcome(path):
    try:
        return read_graph(path)
    except InputError as error:
        return str(error)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(
    header=st.sampled_from(HEADERS),
    rows=ROWS,
    separator=st.sampled_from(",;\t"),
    end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_both_paths_agree(header, rows, separator, end, tmp_path_factory):
    path = tmp_path_factory.getbasetemp() / "plain.csv"
    path.write_bytes(end.join(map(separator.join, [header.split(","), *rows])).encode())
    with mock.patch.object(delimited, "read_plain_table", side_effect=ValueError):
        careful = outcome(path)
    assert outcome(path) == careful


@pytest.mark.parametrize("name", ["g.csv", "g.tsv"])
def test_saved_edge_lists_take_the_fast_path(name, offers, tmp_path):
    offers.save(tmp_path / name)
    with mock.patch.object(delimited, "read_table", side_effect=AssertionError):
        assert read_graph(tmp_path / name).graph == offers
