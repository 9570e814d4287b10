"""Graphs and problems keep what they are given, and refuse bad input by its cause."""

import copy
import pickle

import numpy as np
import pytest
from scipy import sparse

import stochmatch_env as sm

P = np.array([[0.5, 0.0, 0.25], [0.0, 1.0, 0.75]])
W = np.array([[1.0, 0.0, 3.0], [0.0, 2.0, 3.0]])
GRAPH = sm.StochasticGraph(P, W, [1, 2])


@pytest.mark.parametrize(
    "form", [np.ndarray.tolist, sparse.csr_array, sparse.coo_matrix, sparse.csc_array]
)
def test_dense_and_sparse_forms_give_one_graph(form):
    graph = sm.StochasticGraph(form(P), form(W), [1, 2])
    assert graph == GRAPH
    assert (graph.n_online, graph.n_offline, graph.n_edges) == (2, 3, 4)
    np.testing.assert_array_equal(graph.probabilities.toarray(), P)
    np.testing.assert_array_equal(graph.weights.toarray(), W)


def test_a_vector_of_weights_belongs_to_the_offline_vertices_even_on_a_square_graph():
    assert sm.StochasticGraph(P, [1, 2, 3], [1, 2]) == GRAPH
    square = sm.StochasticGraph(np.ones((2, 2)), [1, 2])
    assert square.weights.toarray().tolist() == [[1, 2], [1, 2]]
    assert square.has_vertex_weights
    assert not sm.StochasticGraph(np.ones((2, 2)), [[1, 1], [2, 2]]).has_vertex_weights


def test_a_graph_cannot_be_changed_through_its_input_its_arrays_or_a_pickle():
    given = P.copy()
    graph = sm.StochasticGraph(given, W, [1, 2])
    given[0, 0] = 0.9
    graph.probabilities.data[0] = 0.9
    for each in (graph, pickle.loads(pickle.dumps(graph, 4)), copy.deepcopy(graph)):
        np.testing.assert_array_equal(each.probabilities.toarray(), P)
        with pytest.raises(ValueError, match="read-only"):
            each.patience[0] = 5
    with pytest.raises(AttributeError):
        graph.n_offline = 7


def test_a_subgraph_keeps_edges_patience_and_labels():
    part = GRAPH.subgraph([1], [2, 1])
    assert part.probabilities.toarray().tolist() == [[0.75, 1.0]]
    assert (part.patience.tolist(), part.online_labels, part.offline_labels) == (
        [2],
        ("1",),
        ("2", "1"),
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([[0.5, np.nan]],), "probability NaN at row 0, column 1 must be between 0 and 1"),
        (([[0.5], [1.5]],), "probability 1.5 at row 1, column 0"),
        ((sparse.csr_array([[0, -0.1]]),), "probability -0.1 at row 0, column 1"),
        (([0.5, 0.5],), r"probabilities has shape \(2,\)"),
        (([[0.5], [0.5, 0.5]],), "regular shape"),
        (([["a"]],), "real numbers"),
        ((np.zeros((0, 3)),), "number of online vertices"),
        ((P, -1), "weight -1 must be finite and not negative"),
        ((P, [1, np.inf, 1]), "weight inf at column 1"),
        ((P, W * np.nan), "weight NaN at row 0, column 0"),
        ((P, [1, 2]), r"weights has shape \(2,\)"),
        ((P, W.T), r"weights has shape \(3, 2\)"),
        ((P, 1, 1.5), "patience 1.5 must be a whole number"),
        ((P, 1, [1, -1]), "patience -1 at row 1"),
        ((P, 1, [1, 1, 1]), r"patience has shape \(3,\)"),
        ((sparse.coo_array((10**9, 5)),), "online vertices is past the limit"),
    ],
)
def test_a_bad_graph_is_refused(arguments, message):
    with pytest.raises(sm.InputError, match=message):
        sm.StochasticGraph(*arguments)


@pytest.mark.parametrize(
    ("arrivals", "message"),
    [
        (lambda: sm.Adversarial([0, 0]), "not a permutation of 0 to 1: 1 is missing"),
        (lambda: sm.Adversarial([0.5, 1]), "not a permutation"),
        (lambda: sm.Adversarial([0, 1, 2]), "order has 3 entries"),
        (lambda: sm.IID([1, -1]), "rate -1 at row 1"),
        (lambda: sm.IID([1, np.nan]), "rate NaN at row 1"),
        (lambda: sm.IID([0, 0]), "rates sum to 0"),
        (lambda: sm.IID([0.1, 0.1]), "give n_arrivals"),
        (lambda: sm.IID([1, 1, 1]), "one rate per online vertex"),
        (lambda: sm.IID(n_arrivals=2.5), "n_arrivals must be a whole number"),
        (lambda: sm.IID(n_arrivals=10**12), "arrivals is past the limit"),
        (lambda: sm.IID([1e12, 1]), "arrivals is past the limit"),
        (lambda: sm.RandomOrder, "arrivals must be"),
    ],
)
def test_bad_arrivals_are_refused(arrivals, message):
    with pytest.raises(sm.InputError, match=message):
        sm.Problem(GRAPH, arrivals())


@pytest.mark.parametrize(
    ("arrivals", "rates"),
    [
        (sm.IID(), [1, 1]),
        (sm.IID([1, 3], 8), [2, 6]),
        (sm.IID([1.2, 3.6]), [1.25, 3.75]),
        (sm.IID(n_arrivals=6), [3, 3]),
    ],
)
def test_rates_are_scaled_to_the_number_of_arrivals(arrivals, rates):
    problem = sm.Problem(GRAPH, arrivals)
    assert problem.rates == pytest.approx(rates)
    assert problem.n_arrivals == sum(rates)


def test_a_graphs_own_rates_apply_to_iid_arrivals_only():
    graph = sm.StochasticGraph(P, rates=[2, 3])
    assert sm.Problem(graph, sm.IID()).rates.tolist() == [2, 3]
    assert sm.Problem(graph).rates.tolist() == [1, 1]


def test_the_briefing_hides_the_order_and_an_unknown_graph():
    assert sm.Problem(GRAPH, sm.Adversarial([1, 0])).briefing.problem.arrivals.order is None
    hidden = sm.Problem(GRAPH, known=False).briefing
    told = {"arrivals": "random", "n_arrivals": 2, "n_offline": 3, "problem": None}
    np.testing.assert_equal(
        vars(hidden), told | {"capacity": [1, 1, 1], "scenarios": (), "rules": ()}
    )
