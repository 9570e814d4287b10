"""Exact values match brute force, and stand in the order that the paper proves."""

import itertools

import numpy as np
import pytest
from hypothesis import given

import reference
import stochmatch_env as sm
from stochmatch_baselines import (
    KnownGraph,
    KnownGraphThreshold,
    KnownIID,
    OptimalOnline,
    committal_optimum,
    noncommittal_optimum,
    online_optimum,
    order_gap,
)
from stochmatch_env import examples
from support import assert_mean, each_known_answer, graph_of, problems, small_graph


def assert_rising(*values):
    assert all(low <= high * (1 + 2e-7) for low, high in itertools.pairwise(values)), values


@pytest.mark.slow
@each_known_answer
def test_known_answers(answer):
    graph = graph_of(answer)
    random, iid = sm.Problem(graph), sm.Problem(graph, sm.IID(answer["rates"]))
    found = {
        "committal_optimum": committal_optimum(random),
        "committal_optimum_iid": committal_optimum(iid),
        "noncommittal_optimum": noncommittal_optimum(random),
        "order_gap": order_gap(graph),
    }
    for problem, name in (
        (sm.Problem(graph, sm.Adversarial()), "row_order"),
        (random, "random_order"),
        (iid, "iid"),
    ):
        found[f"online_optimum_{name}"] = optimum = online_optimum(problem)
        assert_mean(sm.evaluate(OptimalOnline(problem), problem, 20_000), optimum)
    assert found == pytest.approx({key: answer[key] for key in found}, abs=1e-8)


def test_the_papers_examples():
    graph = examples.order_gap()
    optima = [
        online_optimum(sm.Problem(graph, sm.Adversarial(order))) for order in ((0, 1), (1, 0))
    ]
    assert [*optima, order_gap(graph)] == [1, 1.25, 0.8]

    problem = sm.Problem(examples.noncommittal_gap())
    values = committal_optimum(problem), sm.lp_new(problem).value, noncommittal_optimum(problem)
    assert values == pytest.approx((3.36, 3.36, 3.924))

    problem = sm.Problem(examples.two_arrivals(0.01))
    values = [sm.lp_new(problem).value, committal_optimum(problem), online_optimum(problem)]
    values += [policy.expected_value(problem) for policy in (KnownGraph(), KnownGraphThreshold())]
    assert values == pytest.approx([1.01, 1.0099, 1.00495, 0.51495, 1.00005], abs=5e-6)

    problem = sm.Problem(examples.single_offline(20))
    assert (sm.lp_new(problem).value, committal_optimum(problem)) == pytest.approx(
        (1, 1 - 0.95**20)
    )


@given(problems(online=3))
def test_the_chain_of_bounds(problem):
    greedy = reference.price_policy_value(problem, lambda *_: 0)
    papers = (KnownIID() if problem.arrivals.name == "iid" else KnownGraph()).expected_value(
        problem
    )
    committal, new, std = (
        committal_optimum(problem),
        sm.lp_new(problem).upper_bound,
        sm.lp_std(problem),
    )
    assert_rising(
        max(greedy, papers), online_optimum(problem), committal, new, sm.lp_dp(problem), std
    )
    assert_rising(committal, noncommittal_optimum(problem), std)
    assert sm.lp_rel(problem) == pytest.approx(new, rel=2e-7, abs=0)


@given(problems())
def test_the_lps_coincide_at_unit_patience(problem):
    problem = sm.Problem(problem.graph.with_patience(1), problem.arrivals)
    others = [sm.lp_std(problem), sm.lp_dp(problem), sm.lp_rel(problem)]
    assert others == pytest.approx([sm.lp_new(problem).upper_bound] * 3, rel=2e-7, abs=0)


@pytest.mark.parametrize("optimum", [committal_optimum, noncommittal_optimum])
def test_an_iid_benchmark_is_the_mean_over_sequences_of_arrivals(optimum):
    graph, chances = small_graph(1, 2, 3, density=1, patience=2), np.array([0.25, 0.75])
    p, w = reference.dense(graph)
    mean = sum(
        chances[rows].prod() * optimum(sm.Problem(sm.StochasticGraph(p[rows], w[rows], 2)))
        for rows in map(list, itertools.product(range(2), repeat=3))
    )
    assert optimum(sm.Problem(graph, sm.IID(chances, 3))) == pytest.approx(mean)


def test_optimal_online_earns_the_optimum_at_full_size():
    problem = sm.TASKS["uniform-iid"].problem("test")
    result = sm.evaluate(OptimalOnline(), problem, 10_000)
    assert_mean(result, online_optimum(problem))
    assert result.stderr < 0.001 * result.mean


def test_optimal_online_refuses_another_problem():
    graph = small_graph()
    policy = OptimalOnline(sm.Problem(graph, sm.Adversarial()))
    for other in (
        sm.Problem(graph),
        sm.Problem(small_graph(1), sm.Adversarial()),
        sm.Problem(graph, sm.Adversarial(range(7, -1, -1))),
    ):
        with pytest.raises(sm.SettingError, match="built for another"):
            sm.evaluate(policy, other, 1)


@pytest.mark.slow
@pytest.mark.parametrize("size", [(30, 25), (3_000, 500)])
@pytest.mark.parametrize(
    "compute",
    [
        online_optimum,
        OptimalOnline,
        committal_optimum,
        noncommittal_optimum,
        sm.lp_dp,
        sm.lp_rel,
        lambda problem: order_gap(problem.graph),
    ],
)
def test_past_its_limit_each_refuses_and_says_what_to_use(compute, size):
    graph = small_graph(0, *size, density=0.8, patience=4)
    for arrivals in (sm.Adversarial(), sm.RandomOrder(), sm.IID()):
        with pytest.raises(sm.TooLargeError, match=r"past the limit of [\d,]+\. Use \w+"):
            compute(sm.Problem(graph, arrivals))
