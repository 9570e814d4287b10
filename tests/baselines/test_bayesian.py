"""Tasks with hidden parameters, their Bayesian policies, and the ceilings that are told them."""

import numpy as np
import pytest
from scipy import stats

import stochmatch_benchmark as benchmark
import stochmatch_env as sm
from stochmatch_baselines import (
    BayesianPopularity,
    BayesianTrend,
    Greedy,
    PopularityGreedy,
    TrendGreedy,
    hindsight_optimum,
)
from stochmatch_baselines.bayesian.told import ToldColumns, ToldTrend
from stochmatch_benchmark.sources import tasks_of
from stochmatch_env import families

TREND = sm.TASKS["trend-unknown-v1"]
POPULARITY = sm.TASKS["popularity-unknown"]


def first_weights_differ(task):
    """The p-value of the first edge's weight having one law at every slope."""
    by_slope = {}
    for problem in task.problems("train", 450):
        graph = problem.graph
        by_slope.setdefault(families.slope_of(graph), []).append(graph.edges.weight[0])
    return stats.kruskal(*by_slope.values()).pvalue


def test_the_first_weight_gives_the_slope_away_only_on_the_old_task():
    assert first_weights_differ(sm.TASKS["trend-unknown"]) < 1e-9
    assert first_weights_differ(TREND) > 0.05


@pytest.mark.parametrize("task", [TREND, TREND.with_patience(1)])
def test_the_graphs_take_the_slopes_in_turn(task):
    slopes = [families.slope_of(each.graph) for each in task.problems("test", 30)]
    assert slopes == [*families.TREND_SLOPES] * 10


def test_the_default_benchmark_plays_the_new_task_instead_of_the_old():
    names = {task.name for task in tasks_of(None)}
    assert names == sm.TASKS.keys() - {"trend-unknown"}


def test_each_graph_counts_equally():
    problems = TREND.problems("test", 9)
    greedy, trend = sm.compare({"a": Greedy(), "b": TrendGreedy()}, problems, 20).values()
    ratios = greedy.by_problem.mean(axis=1) / greedy.bounds
    assert greedy.ratio == pytest.approx(ratios.mean())
    assert abs(greedy.ratio - greedy.mean / greedy.bound) > 0.02
    assert greedy.interval[1:] == pytest.approx(stats.ttest_1samp(ratios, 0).confidence_interval())
    assert trend.minus(greedy).value == pytest.approx(trend.ratio - greedy.ratio)
    hindsight = hindsight_optimum(problems, 20)
    assert greedy.over(hindsight).value == pytest.approx(greedy.ratio / hindsight.ratio)


def test_and_so_it_does_in_a_stored_benchmark_and_its_ceiling(tmp_path):
    options = {"baselines": ["greedy"], "graphs": 6, "episodes": 20, "worst_cases": False}
    benchmark.run(tasks=TREND, out=tmp_path, **options)
    (row,) = benchmark.run(tasks=TREND, out=tmp_path, **options).document["rows"]
    assert row["ratio"]["value"] == pytest.approx(np.mean(row["ratios"]))
    share = row["ratio"]["value"] / row["ceiling"]["value"]
    assert row["share_of_ceiling"]["value"] == pytest.approx(share)


def test_the_trends_posterior_is_that_of_weighted_least_squares():
    problem = TREND.problem("train", 2)
    policy = BayesianTrend()
    sm.evaluate(policy, problem, 1)
    weights = problem.graph.weights.toarray()
    rows = np.flatnonzero(weights.any(axis=1))
    means = np.array([np.log(weights[v][weights[v] > 0]).mean() for v in rows])
    precisions = 1 / (0.5**2 + 0.3**2 / np.count_nonzero(weights[rows], axis=1))
    for j, slope in enumerate(families.TREND_SLOPES):
        residuals = means - slope * rows / 60
        level = np.average(residuals, weights=precisions)
        assert policy._log_level[0, j] == pytest.approx(level, abs=1e-5)
        squares = precisions @ (residuals - level) ** 2
        assert policy._log_likelihood[0, j] == pytest.approx(-squares / 2, rel=1e-5)


def test_the_columns_posterior_is_that_of_the_joint_normal_law():
    problem = POPULARITY.problem("train")
    policy = BayesianPopularity()
    sm.evaluate(policy, problem, 1)
    edges = problem.graph.edges
    prior = 0.7**2 * np.eye(10) + 1e4  # the level is all but unknown
    in_column = np.eye(10)[edges.offline]
    noise = 0.5**2 * (edges.online[:, None] == edges.online) + 0.2**2 * np.eye(len(edges.online))
    covariance = in_column @ prior @ in_column.T + noise
    mean = prior @ in_column.T @ np.linalg.solve(covariance, np.log(edges.weight))
    np.testing.assert_allclose(policy._effects[0], mean, atol=1e-4)


CASES = [
    (TREND, BayesianTrend(), TrendGreedy(), ToldTrend),
    (POPULARITY, BayesianPopularity(), PopularityGreedy(), ToldColumns),
]


@pytest.mark.slow
@pytest.mark.parametrize(("task", "bayesian", "heuristic", "told"), CASES)
def test_knowing_more_earns_more(task, bayesian, heuristic, told):
    problems = task.problems("validation", 60)
    policies = {"bayesian": bayesian, "heuristic": heuristic}
    results = sm.compare(policies, problems, 30, control_variates=True)
    assert results["bayesian"].minus(results["heuristic"]).low > 0.01

    leads = []
    for index, problem in enumerate(problems[:12]):
        policies = {"told": told(task, "validation", index), "bayesian": bayesian}
        results = sm.compare(policies, problem, 100, control_variates=True)
        leads.append(results["told"].minus(results["bayesian"]).value)
    assert np.mean(leads) > 0.02


@pytest.mark.parametrize(("task", "policy"), [case[:2] for case in CASES])
@pytest.mark.parametrize("unit", [2.0**-20, 2.0**30])
def test_the_unit_of_weight_changes_no_choice(task, policy, unit):
    problem = task.problem("validation")
    scaled = problem.with_graphs(
        lambda graph: sm.StochasticGraph(graph.probabilities, graph.weights * unit, graph.patience)
    )
    plain, other = (sm.evaluate(policy, each, 50).values for each in (problem, scaled))
    np.testing.assert_allclose(other / unit, plain)


@pytest.mark.parametrize("policy", [BayesianTrend(), BayesianPopularity()])
def test_a_large_graph_is_refused_with_a_policy_that_takes_it(policy):
    problem = sm.Problem(families.uniform(np.random.default_rng(0), 100, 40), known=False)
    with pytest.raises(sm.SettingError, match=r"use \w+Greedy"):
        sm.evaluate(policy, problem, 1)
