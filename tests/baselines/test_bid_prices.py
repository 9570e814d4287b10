"""`BidPrices` against exact values and the older heuristics, and `ScarcityPrices`."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given

import reference
import stochmatch_env as sm
import support
from stochmatch_baselines import (
    BidPrices,
    DualPrices,
    ScarcityPrices,
    ThresholdGreedy,
    UpdatingPrices,
    online_optimum,
    worst_order,
)
from stochmatch_baselines.bid import marginal
from stochmatch_env.lp.oracle import Oracle
from support import EVERY_MODEL, assert_mean, each_stock_answer, problems_of, small_graph

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def vertex_by_vertex(monkeypatch):
    """As on a problem that is too large to solve whole."""
    monkeypatch.setattr("stochmatch_baselines.bid.demand.EXACT_WORK", 0)


def lead(policy, rival, problems, episodes):
    ours, theirs = sm.compare(
        {1: policy, 2: rival}, problems, episodes, control_variates=True
    ).values()
    return ours.minus(theirs)


@each_stock_answer
def test_on_a_small_problem_with_independent_periods_it_is_optimal(answer):
    for name in ("iid", "time_varying"):
        result = sm.evaluate(BidPrices(), problems_of(answer)[name], 2_000, control_variates=True)
        assert_mean(result, answer[f"online_{name}"])


@pytest.mark.parametrize("patience", [1, 6])
def test_an_edges_request_is_what_it_adds_to_the_best_list(patience):
    """By brute force over every list. In between, the probe that makes room is only guessed."""
    graph = small_graph(1, 12, 5, density=0.9).with_patience(patience)
    p, w = reference.dense(graph)
    prices = np.random.default_rng(0).uniform(0, 1, 5) * np.median(graph.edges.weight)
    is_free = np.array([True, True, False, True, True])
    found = marginal.Worth(*np.zeros((2, 1, graph.n_edges)))
    marginal._add_marginal_worth(
        graph.edges,
        marginal.Demand(np.ones(1, np.int64), np.ones((1, 12))),
        marginal._States(prices[None, None], is_free[None, None]),
        np.zeros(5),
        Oracle.for_edges(graph.edges),
        marginal._Places.sized(graph.edges),
        found,
    )
    for e, (v, u) in enumerate(zip(graph.edges.online, graph.edges.offline, strict=True)):
        with_it, without = (
            reference.best_list_value(p[v] * free, w[v] - prices, patience)
            for free in (is_free, is_free & (np.arange(5) != u))
        )
        added = max(found.earning[0, e] - found.chance[0, e] * prices[u], 0)
        assert added == pytest.approx(with_it - without, abs=1e-12)


def test_it_waits_for_a_rare_valuable_type(vertex_by_vertex):
    graph = sm.StochasticGraph([[0.8, 0.5], [0.9, 0.9]], [[1, 2], [500, 400]])
    problem = sm.Problem(graph, sm.IID([9.99, 0.01]))
    result = sm.evaluate(BidPrices(), problem, 3_000, control_variates=True)
    assert result.mean > 0.98 * online_optimum(problem)  # where dual-prices has 0.92


@pytest.mark.slow
def test_it_sells_freely_from_ample_stock(vertex_by_vertex):
    graphs = [sm.families.uniform(np.random.default_rng(i), 10, 4, density=0.8) for i in range(4)]
    problems = [sm.Problem(graph.with_capacity(14), sm.IID(n_arrivals=80)) for graph in graphs]
    result = sm.evaluate(BidPrices(), problems, 200, control_variates=True)
    assert result.share_of(list(map(online_optimum, problems))).value > 0.997


@pytest.mark.slow
def test_it_does_not_hold_out_where_weights_are_tied():
    problem = sm.Problem(sm.families.spatial(np.random.default_rng(0), 300, 220, patience=3))
    assert lead(BidPrices(), DualPrices(), problem, 30).low > 0


@pytest.mark.slow
def test_it_hedges_against_an_adversarys_order():
    graphs = [each.graph for each in sm.TASKS["searched-adversarial"].problems("validation", 8)]
    ours, theirs = (
        sum(worst_order(policy, graph, tries=40, episodes=300).result.ratio for graph in graphs)
        for policy in (BidPrices(), DualPrices())
    )
    assert ours > theirs + 0.08


@pytest.mark.slow
@pytest.mark.parametrize("whole", [True, False])
def test_it_weighs_scenarios_of_demand(whole, request):
    if not whole:
        request.getfixturevalue("vertex_by_vertex")
    problems = sm.TASKS["uncertain-demand"].problems("validation", 12)
    trusting = [replace(each, forecast=each.told) for each in problems]
    revised, trusted = (sm.evaluate(BidPrices(), x, 30).ratio for x in (problems, trusting))
    assert revised > trusted + 0.01


@pytest.mark.slow
def test_it_learns_probabilities_better_than_updating_prices():
    problems = sm.TASKS["uncertain-probabilities"].problems("validation", 12)
    assert lead(BidPrices(), UpdatingPrices(), problems, 30).low > 0


@pytest.mark.slow
@pytest.mark.parametrize("policy", [BidPrices(), UpdatingPrices()], ids=["bid", "updating"])
def test_a_logs_scenarios_are_never_all_written_out(policy):
    rng = np.random.default_rng(0)
    p = np.eye(12)[rng.integers(12, size=400)]
    graph = sm.StochasticGraph(p, rng.uniform(1, 2, (400, 1)) * p, capacity=10)
    rows = (rng.integers(1_200, size=3_000) for _ in range(17))
    days = [
        sm.Problem(graph, sm.Replay(v if v < 400 else None for v in day.tolist())) for day in rows
    ]
    problem = replace(days[0], known=True, forecast=days[1:])
    policy.reset(replace(days[0], known=True, forecast=days[1:3]).briefing, rng)  # which compiles
    tracemalloc.start()
    policy.reset(problem.briefing, rng)
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 16 * 3_000 * 400 * 8 * 0.75  # the 16 scenarios' chances


@pytest.mark.parametrize(
    ("policy", "task"),
    [(ScarcityPrices(), "heavy-tail-unknown"), (BidPrices(), "uncertain-probabilities")],
)
def test_the_unit_of_weight_changes_no_action(policy, task):
    problem = sm.TASKS[task].problem("validation")
    results = []
    for unit in (1, 2.0**-30, 2.0**30):
        scaled = problem.with_graphs(
            lambda graph, unit=unit: graph.with_edges(
                graph.edges._replace(weight=graph.edges.weight * unit)
            )
        )
        results.append(sm.evaluate(policy, scaled, 20).values / unit)
    np.testing.assert_allclose(results[1:], [results[0]] * 2)


def test_scarcity_prices_leads_where_weights_are_heavy_tailed():
    problems = sm.TASKS["heavy-tail-unknown"].problems("validation", 40)
    assert lead(ScarcityPrices(), ThresholdGreedy(), problems, 50).low > 0


@given(support.problems(EVERY_MODEL, stock=True))
def test_on_any_small_problem_its_prices_are_sane_and_its_probes_legal(problem):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("stochmatch_baselines.bid.demand.EXACT_WORK", 0)
        steps = sm.record(BidPrices(), problem, 2, observations=True)
    prices = np.stack([step["prices"] for step in steps])
    assert 0 <= prices.min() <= prices.max() <= 2 * problem.graph.edges.weight.max(initial=0)
    assert not any(step["invalid"] for step in steps)
