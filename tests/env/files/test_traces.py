"""Spatial crowdsourcing traces."""

import numpy as np
import pytest

from stochmatch_env import StochasticGraph
from stochmatch_env.errors import TooLargeError
from stochmatch_env.files import load_graph
from support import DATA

# The first worker has capacity 2, and the last task lies exactly on its circle.
TRACE = """\
2 3 20 5
10 t 0.1 0.2 300 12.5
11 w 0.1 0.1 0.3 2 300 0.75
12 t 3 4 300 5
13 w 3 3.5 1 1 300 0.5
14 t 0.4 0.1 300 7.25
"""
P = np.array([[0.75, 0], [0, 0.5], [0.75, 0]])
W = (P > 0) * [[12.5], [5], [7.25]]


def test_a_trace_is_recognised_whatever_its_name(read):
    assert read(TRACE, "anything.csv", patience=2).graph == StochasticGraph(P, W, 2, [2, 1])


def test_the_header_may_count_the_total_capacity(read):
    assert read(TRACE.replace("20 5", "20 6")).graph == read(TRACE).graph
    assert load_graph(DATA / "files" / "trace-capacity2.txt") == StochasticGraph(
        [[0.5], [0.5]], [[7], [9]], capacity=2
    )


def test_transposed_a_worker_arrives_once_for_each_unit(read):
    assert read(TRACE, transpose=True).graph == StochasticGraph(P.T[[0, 0, 1]], W.T[[0, 0, 1]])


def test_a_cut_anywhere_is_refused_or_reported(read, refusal):
    inside_last_number = len(TRACE) - len(".25\n")
    for cut in range(len("2 3 20 5"), inside_last_number):
        assert "truncated" in refusal(TRACE[:cut])
    assert "check that it is whole" in read(TRACE[:inside_last_number]).summary


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.75", "75", "line 3, column 'success_probability': '75' is not a probability"),
        ("0.3 2", "-0.3 2", "line 3, column 'radius': '-0.3' is negative"),
        ("0.3 2", "0.3 1.5", "line 3, column 'capacity': '1.5' is not a whole number"),
        ("t 3 4", "t 3 four", "line 4, column 'y': 'four' is not a number"),
        ("12 t", "12 x", "line 4: '12 x 3 4 300 5' is not 'time t x y duration payoff' or"),
        ("2 3 20", "3 2 20", "line 1 declares 3 workers and 2 tasks, but 2 workers"),
        ("20 5", "20 7", "line 1 ends in 7, which should count the 3 tasks and the workers' total"),
    ],
)
def test_faulty_traces(old, new, message, refusal):
    assert refusal(TRACE.replace(old, new)).startswith(message)


def test_short_traces_of_huge_graphs_are_refused(refusal):
    assert "online vertices" in refusal("1 99999999999 20 5\n", error=TooLargeError)
    assert "offline vertices" in refusal(
        TRACE.replace("0.3 2", "0.3 1e12"), error=TooLargeError, transpose=True
    )
    crowd = "1 20 1 21\n0 w 0 0 1 9000000 1 0.5\n" + "0 t 0 0 1 1\n" * 20
    assert "180,000,000 edges" in refusal(crowd, error=TooLargeError, transpose=True)


def test_gmission_matches_its_definition(gmission):
    rows = [line.split() for line in gmission.read_text().splitlines()[1:]]
    tasks, workers = (np.array([r[2:] for r in rows if r[1] == kind], float) for kind in "tw")
    near = np.linalg.norm(tasks[:, None, :2] - workers[:, :2], axis=2) <= workers[:, 2]
    graph = load_graph(gmission)
    assert (graph.shape, graph.n_edges) == ((713, 532), 39_820)
    assert graph == StochasticGraph(near * workers[:, 5], near * tasks[:, 3:])
