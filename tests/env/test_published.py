"""The families from the literature have the laws that their sources give."""

import numpy as np
import pytest
from scipy import stats

from stochmatch_env import published


def test_erdos_renyi_has_sure_edges_with_uniform_weights():
    graph = published.erdos_renyi(np.random.default_rng(0), 200, 100, density=0.1)
    assert stats.binomtest(graph.n_edges, 20_000, 0.1).pvalue > 0.01
    assert stats.kstest(graph.edges.weight, "uniform").pvalue > 0.01
    assert set(graph.edges.probability) == set(graph.patience) == {1}


def test_barabasi_albert_with_two_columns_is_a_polya_urn():
    """So the first column's degree is uniform, where a fair choice would make it binomial."""
    rng = np.random.default_rng(0)
    graphs = [published.barabasi_albert(rng, 5, 2, degree=1) for _ in range(600)]
    assert all((graph.edges.degrees == 1).all() for graph in graphs)
    degrees = [np.count_nonzero(graph.edges.offline == 0) for graph in graphs]
    assert stats.chisquare(np.bincount(degrees, minlength=6)).pvalue > 0.01


def test_geometric_keeps_the_heaviest_share_of_the_pairs():
    part, whole = (
        published.geometric(np.random.default_rng(0), 20, 10, density=x) for x in (0.25, 1)
    )
    assert np.sort(part.edges.weight) == pytest.approx(np.sort(whole.edges.weight)[-50:])
    assert whole.edges.weight.min() == 0
