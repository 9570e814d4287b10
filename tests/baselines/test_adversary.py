"""The adversary finds bad orders, and its report is not biased by the search."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given

import stochmatch_env as sm
from stochmatch_baselines import (
    Greedy,
    KnownGraph,
    OptimalOnline,
    PerturbedGreedy,
    RandomPolicy,
    online_optimum,
    worst_order,
)
from stochmatch_baselines.adversary.outcomes import exact_value, tosses_coins
from support import KNOWN_ANSWERS, Single, assert_mean, graph_of, problems, small_graph


def test_on_a_small_graph_it_finds_the_worst_of_all_orders():
    graph, policy = graph_of(KNOWN_ANSWERS[9]), KnownGraph()
    values = {
        order: policy.expected_value(sm.Problem(graph, sm.Adversarial(order)))
        for order in permutations(range(5))
    }
    found = worst_order(policy, graph)
    assert found.exhaustive
    assert values[found.order] == pytest.approx(min(values.values()))
    assert_mean(found.result, min(values.values()))


def test_local_search_undoes_a_shuffle_of_the_hard_triangle():
    """Greedy takes the heaviest column, so with the widest rows first it matches only half."""
    rows = np.random.default_rng(0).permutation(10)
    graph = sm.StochasticGraph(np.triu(np.ones((10, 10)))[rows], 1 + np.arange(10) * 1e-6)
    found = worst_order(Greedy(), graph, 5, tries=30, search_episodes=1)
    assert not found.exhaustive
    assert found.result.ratio == pytest.approx(0.5, abs=1e-4)


def test_local_search_improves_on_its_starts():
    graph, policy = small_graph(0, 20, 5), KnownGraph()
    start, searched = (worst_order(policy, graph, 2, tries=tries).order for tries in (1, 300))
    values = [
        policy.expected_value(sm.Problem(graph, sm.Adversarial(order)))
        for order in (start, searched)
    ]
    assert values[1] < values[0] - 1e-3


def test_where_order_cannot_matter_the_report_is_unbiased():
    """The lowest of 24 noisy scores would be about 0.15 too low."""
    graph = sm.StochasticGraph(np.diag([0.2, 0.4, 0.6, 0.8]))
    means = [
        worst_order(Greedy(), graph, 20, seed, search_episodes=20).result.mean for seed in range(40)
    ]
    assert np.mean(means) == pytest.approx(2, abs=0.09)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("policy", [Greedy(), PerturbedGreedy()], ids=["exact", "estimated"])
def test_a_rare_prize_does_not_hide_the_worst_order(policy, seed):
    """The last row has two equal edges, so that a policy's coins matter."""
    weights = [[1e3, 0, 0], [1e-3, 0, 0], [0, 1, 1]]
    graph = sm.StochasticGraph([[0.001, 0, 0], [0.999, 0, 0], [0, 1, 1]], weights)
    order = worst_order(policy, graph, 2, seed).order
    assert order.index(1) < order.index(0)


@given(problems(("adversarial",), online=5))
def test_the_value_over_every_outcome_is_the_exact_value(problem):
    exact = online_optimum(problem)
    policy = OptimalOnline(problem)
    for form in (policy, Single(policy)):
        assert exact_value(form, problem, 10**4) == pytest.approx(exact, rel=1e-6)


def test_outcomes_are_listed_only_if_they_are_few_and_no_coin_is_tossed():
    problem = sm.Problem(sm.examples.single_offline(9), sm.Adversarial())
    assert exact_value(Greedy(), problem, 10) == pytest.approx(1 - (8 / 9) ** 9)
    assert exact_value(Greedy(), problem, 9) is None
    assert [tosses_coins(each, problem, 20) for each in (Greedy(), RandomPolicy())] == [False, True]
