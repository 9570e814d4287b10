"""Families, samples and tasks draw what their descriptions say."""

import inspect

import numpy as np
import pytest
from scipy import stats

import stochmatch_env as sm
from stochmatch_env import families
from stochmatch_env.instances.tasks import SPLITS


def fits(values, distribution):
    return stats.kstest(values, distribution.cdf).pvalue > 0.001


def test_uniform():
    edges = families.uniform(np.random.default_rng(0), 2_000, 10).edges
    assert stats.binomtest(len(edges.offline), 20_000, 0.5).pvalue > 0.001
    assert fits(edges.probability, stats.uniform(0.05, 0.55))
    assert fits(edges.weight, stats.uniform(0.1, 0.9))
    assert np.bincount(edges.patience) / 2_000 == pytest.approx([0, 1 / 3, 1 / 3, 1 / 3], abs=0.04)


def test_heavy_tail_weights_have_a_part_per_row_and_a_part_per_edge():
    logs = np.log(
        families.heavy_tail(np.random.default_rng(0), 4_000, 2, density=1).weights.toarray()
    )
    assert np.cov(logs.T) == pytest.approx(np.array([[1.25, 1], [1, 1.25]]), abs=0.08)


def test_triangular_rows_reach_nested_sets_of_shuffled_columns():
    graph = families.triangular(np.random.default_rng(0))
    reaches = graph.probabilities.toarray() > 0
    assert reaches.sum(axis=1).tolist() == [10 - i // 2 for i in range(20)]
    assert (reaches[1:] <= reaches[:-1]).all()
    assert (np.diff(reaches.sum(axis=0)) < 0).any()
    assert graph.has_vertex_weights


def test_spatial_has_a_reliability_per_column_and_a_payoff_per_row():
    r, edges = 0.4, families.spatial(np.random.default_rng(0), 1_000, 1_000).edges
    within_radius = np.pi * r**2 - 8 * r**3 / 3 + r**4 / 2
    assert len(edges.offline) / 1e6 == pytest.approx(within_radius, abs=0.015)
    assert len(set(zip(edges.offline, edges.probability, strict=True))) == 1_000
    assert len(set(zip(edges.online, edges.weight, strict=True))) == 1_000


def test_a_sample_is_an_induced_subgraph_whose_online_vertices_are_all_neighbours():
    rng = np.random.default_rng(0)
    graph = families.uniform(rng, 300, 50, density=0.05)
    sample = sm.sample_subgraph(graph, 20, 4, rng)
    rows, columns = (
        list(map(int, labels)) for labels in (sample.online_labels, sample.offline_labels)
    )
    assert sample.shape == (20, 4)
    assert sample.edges.degrees.min() >= 1
    np.testing.assert_array_equal(
        sample.weights.toarray(), graph.weights.toarray()[np.ix_(rows, columns)]
    )
    with pytest.raises(sm.InputError, match=r"had at most \d+ neighbours"):
        sm.sample_subgraph(graph, 200, 2, rng)
    with pytest.raises(sm.InputError, match="cannot sample 10 × 51 from 300 × 50"):
        sm.sample_subgraph(graph, 10, 51, rng)


def test_no_graph_is_in_two_splits_or_two_tasks():
    drawn = [
        p.graph for task in sm.TASKS.values() for split in SPLITS for p in task.problems(split, 5)
    ]
    assert len(set(drawn)) == len(drawn)


def test_an_environments_pool_holds_training_graphs():
    env = sm.MatchingEnv("uniform", pool=3, pool_seed=sm.TASKS["uniform-iid"].seed)
    training = sm.TASKS["uniform-iid"].problems("train", 3)
    assert [p.graph for p in env.source.problems] == [p.graph for p in training]


def test_a_misspelt_task_gets_a_suggestion():
    with pytest.raises(sm.InputError, match="Did you mean 'uniform-iid'"):
        sm.get_task("unifrom-iid")


def test_trend_has_each_slope_equally_often_and_about_equally_worth():
    rng, slopes = np.random.default_rng(0), []
    for _ in range(300):
        graph = families.trend(rng)
        fit = stats.linregress(graph.edges.online / 60, np.log(graph.edges.weight))
        slopes.append((fit.slope, sm.lp_new(sm.Problem(graph), 1e-3).value))
    fitted, worth = np.transpose(slopes)
    for slope in (-2.5, 0, 2.5):
        near = np.abs(fitted - slope) < 1
        assert near.mean() == pytest.approx(1 / 3, abs=0.08)
        assert worth[near].mean() == pytest.approx(worth.mean(), rel=0.08)


def test_popularity_falls_geometrically_over_shuffled_columns():
    chances = (families.popularity(np.random.default_rng(0), 20_000).probabilities > 0).mean(axis=0)
    assert np.sort(chances) == pytest.approx(np.geomspace(0.06, 0.9, 10), abs=0.012)
    assert (np.diff(chances) < 0).any()


def test_rare_prizes_are_worth_as_much_as_sure_offers_but_only_on_average():
    edges = families.rare_prize(np.random.default_rng(0), 2_000).edges
    rare = edges.probability < 0.9
    assert rare.mean() == pytest.approx(0.15, abs=0.01)
    assert fits(np.log10(edges.probability[rare]), stats.uniform(-2, 1))
    assert fits((edges.probability * edges.weight)[rare], stats.uniform(0.1, 0.9))


def test_clusters_give_far_more_edges_than_an_even_spread():
    graph = families.clustered(np.random.default_rng(0))
    assert graph.n_edges > 2 * 300 * 250 * np.pi * 0.04**2


@pytest.mark.parametrize(
    "family", [*sm.families.FAMILIES.values(), sm.families.hidden_trend, sm.families.catalogue]
)
def test_every_bad_argument_is_refused_by_its_name(family):
    bad = [np.nan, -1, "3", None, (), (0.6, 0.05), (1, 2, 3), (np.nan, 1), (-1, 1), True]
    for name in inspect.signature(family).parameters:
        is_share = name in ("density", "probability", "reliability", "prize_share")
        values = [np.nan, 1, "3", (), (np.inf,)] if name == "slopes" else bad
        for value in [*values, *[7, (0.5, 7)] * is_share]:
            with pytest.raises(sm.InputError, match=name):
                family(**{"rng": np.random.default_rng(0), name: value})
