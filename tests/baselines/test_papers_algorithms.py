"""The four algorithms earn their exact values, which the natural wrong versions do not."""

import math

import numpy as np
import pytest

import reference
import stochmatch_env as sm
from stochmatch_baselines import (
    AdaptiveKnownGraph,
    KnownGraph,
    KnownGraphThreshold,
    KnownIID,
    UnknownGraph,
)
from stochmatch_baselines.paper import closed_form
from support import KNOWN_ANSWERS, assert_mean, each_known_answer, graph_of, small_graph


@pytest.mark.slow
@each_known_answer
def test_the_known_graph_algorithms_in_closed_form_and_in_play(answer):
    graph = graph_of(answer)
    for policy, arrivals, key in (
        (KnownGraph(), sm.Adversarial(), "known_graph_row_order"),
        (KnownGraph(), sm.RandomOrder(), "known_graph_random_order"),
        (KnownGraphThreshold(), sm.RandomOrder(), "known_graph_threshold"),
        (KnownIID(), sm.IID(answer["rates"]), "known_iid"),
    ):
        problem = sm.Problem(graph, arrivals)
        assert policy.expected_value(problem) == pytest.approx(answer[key], abs=2e-6)
        assert_mean(sm.evaluate(policy, problem, 40_000), answer[key])


@pytest.mark.slow
@each_known_answer
def test_unknown_graph_in_play(answer):
    problem = sm.Problem(graph_of(answer), known=False)
    assert_mean(sm.evaluate(UnknownGraph(), problem, 1_500), answer["unknown_graph"])


def test_on_a_large_tied_graph_they_follow_a_vertex_and_so_collide_less():
    problem = sm.Problem(sm.families.spatial(np.random.default_rng(0), 200, 150, radius=0.35))
    spread, followed = sm.lp_new(problem), KnownGraph().solve(problem.briefing)
    reference.check_certificate(problem, followed)
    assert followed.value >= spread.value
    assert len(followed.lists.mass) <= 200 + 150 < len(spread.lists.mass)
    from_spread = closed_form.in_random_order(spread, thresholds=False).sum()
    assert KnownGraph().expected_value(problem) > 1.03 * from_spread


def test_skipping_taken_vertices_would_fail_these_tests():
    class Skips(KnownGraph):
        simulates = False

    answer = KNOWN_ANSWERS[8]
    result = sm.evaluate(Skips(), sm.Problem(graph_of(answer)), 40_000)
    assert result.mean - answer["known_graph_random_order"] > 8 * result.stderr


def test_a_light_edge_is_stood_in_for_by_a_coin():
    """Row 1 lists u0 and then u1. If u0 were skipped when too light, u1 would be found more."""
    graph = sm.StochasticGraph([[0.1, 0], [0.9, 1]], [[1_000, 0], [2, 1.9]], 2)
    problem, policy = sm.Problem(graph), KnownGraphThreshold()
    assert sm.lp_new(problem).probe_lists(1) == [((0, 1), pytest.approx(1))]
    values = sm.evaluate(policy, problem, 20_000).values
    assert np.isclose(values % 1_000, 1.9).mean() == pytest.approx(0.1, abs=0.008)


def test_arrival_times_are_uniform_draws():
    """The trifle is taken only after time y. With times t / n, it never would be when first."""
    graph = sm.StochasticGraph([[0.5], [0.5]], [[9], [1]])
    problem, y = sm.Problem(graph), 1 + math.log(1 - 1 / 5)
    trifle_first = (1 - y) ** 2 / 2
    exact = 4.5 * (1 - trifle_first / 2) + 0.5 * (trifle_first + (1 - y - trifle_first) / 2)
    assert KnownGraphThreshold().expected_value(problem) == pytest.approx(exact)
    taken = sm.evaluate(KnownGraphThreshold(), problem, 100_000).values == 1
    assert taken.mean() == pytest.approx((1 - y + trifle_first) / 4, abs=0.003)


@pytest.mark.slow
def test_unknown_graph_does_not_slight_the_newest_of_identical_arrivals():
    problem = sm.Problem(sm.StochasticGraph(np.ones((60, 5))), known=False)
    result = sm.evaluate(UnknownGraph(), problem, 300)
    assert_mean(result, 5 * (1 - 22 / 60))
    assert result.interval.margin < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alpha", "ratio"), [(0, 1 / 4), (0.5, 11 / 24), (0.51, 5 / 12), (1, 1 / 4)]
)
def test_unknown_graph_passes_exactly_while_t_is_below_alpha_n(alpha, ratio):
    """The secretary problem on four, passing on 0, 1, 2 and 3 of them."""
    problem, policy = sm.Problem(sm.examples.secretary(4), known=False), UnknownGraph(alpha)
    assert policy.guarantee(problem).ratio == pytest.approx(ratio, rel=2e-4)
    assert_mean(sm.evaluate(policy, problem, 1_500), ratio)


def test_the_adaptive_form_skips_and_uses_spare_patience():
    """The LP gives row 1 only u0, which row 0 may take; then spare patience finds u1."""
    graph = sm.StochasticGraph(
        [[0.5, 0, 0], [0.5, 1, 0], [0, 1, 0]], [[9, 0, 0], [9, 1, 0], [0, 1.1, 0]]
    )
    problem = sm.Problem(graph, sm.Adversarial())
    assert_mean(sm.evaluate(KnownGraph(), problem, 20_000), 6.75 + 1.1)
    assert_mean(sm.evaluate(AdaptiveKnownGraph(), problem, 20_000), 6.75 + 1.05)
    values = sm.evaluate(AdaptiveKnownGraph(), problem, 200).values
    assert set(values.round(6)) == {1.1, 10.0, 10.1}


@pytest.mark.parametrize(
    ("policy", "problem", "message"),
    [
        (KnownGraph(), sm.Problem(small_graph(), known=False), "KnownGraph needs a known graph"),
        (KnownGraphThreshold(), sm.Problem(small_graph(), sm.IID()), "use KnownIID"),
        (
            KnownIID(),
            sm.Problem(small_graph()),
            "needs iid or time-varying arrivals, and these are random",
        ),
    ],
)
def test_a_wrong_setting_is_refused(policy, problem, message):
    with pytest.raises(sm.SettingError, match=message):
        sm.evaluate(policy, problem, 1)


def test_on_a_small_tied_graph_they_follow_a_vertex_too():
    """The first-order method is exact here, so the simplex method is never called on."""
    p = [[0.5, 1, 0.5, 0.5], [1, 0, 0.5, 0], [0.5, 0, 1, 1], [0, 0.5, 0.5, 0.5]]
    problem = sm.Problem(sm.StochasticGraph(p))
    assert closed_form.in_random_order(sm.lp_new(problem), thresholds=False).sum() < 3.3
    assert KnownGraph().expected_value(problem) == pytest.approx(3.5)
