"""Balance's ratio, by brute force."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given

import reference
import stochmatch_env as sm
from stochmatch_baselines import Balance
from support import EVERY_MODEL, assert_mean, problems


def exact_value(problem, curve=Balance.price_curve):
    weight = problem.graph.weights.toarray().max(axis=0)
    capacity = np.maximum(problem.graph.capacity, 1)
    return reference.online_value(problem, lambda t, left: weight * curve(1 - left / capacity))


def assert_ratio_holds(problem):
    floor = sm.guarantee_of(Balance(), problem).ratio * reference.written_out_lp(problem)
    assert exact_value(problem) >= floor * (1 - 1e-7)


@given(problems(EVERY_MODEL, vertex_weights=True, stock=True))
def test_the_ratio_holds_under_every_arrival_model(problem):
    assert_ratio_holds(problem)


@pytest.mark.parametrize("probability", [1, 0.6])
def test_the_ratio_holds_on_every_short_sequence(probability):
    graph = sm.StochasticGraph(probability * np.array([[1, 1], [1, 0], [0, 1]]), [1, 0.99], 2, 2)
    for rows in itertools.product(range(3), repeat=4):
        assert_ratio_holds(sm.Problem(graph, sm.Replay(rows)))


def test_it_plays_as_the_brute_force_does():
    graph = sm.StochasticGraph([[0.9, 0.5], [0.6, 0], [0.3, 0.8]], [1, 1.4], [1, 2, 1], [3, 2])
    problem = sm.Problem(graph, sm.IID(n_arrivals=7))
    result = sm.evaluate(Balance(), problem, 20_000, control_variates=True)
    assert_mean(result, exact_value(problem))


def ratio_where_prices_must_be_high(policy, c):
    """Each of c arrivals has a vertex of its own, worth just less than the shared one's next unit.
    Then c more want only the shared one."""
    own = np.maximum(1 - policy.price_curve(np.arange(c) / c) - 1e-5, 0)
    edges = np.eye(c + 1, k=1)
    edges[:, 0] = 1
    graph = sm.StochasticGraph(edges, [1, *own], capacity=c)
    problem = sm.Problem(graph, sm.Replay([*range(c), *[c] * c]))
    return sm.evaluate(policy, problem, 1).ratio, sm.guarantee_of(Balance(), problem).ratio


@pytest.mark.parametrize("c", [1, 2, 5, 40])
def test_the_ratio_is_nearly_tight(c):
    earned, proved = ratio_where_prices_must_be_high(Balance(), c)
    assert proved <= earned < proved + 0.02
    assert proved == pytest.approx((1 - 1 / math.e) / ((1 + c) * (1 - math.exp(-1 / c))))


@pytest.mark.parametrize(
    "curve", [np.zeros_like, np.square, lambda sold: np.expm1(sold) / math.e], ids=["0", "s²", "/e"]
)
def test_a_wrong_price_curve_falls_below_the_ratio(curve):
    wrong = type("Wrong", (Balance,), {"price_curve": staticmethod(curve)})
    earned, proved = ratio_where_prices_must_be_high(wrong(), 40)
    assert earned < proved


def test_nothing_is_claimed_with_edge_weights():
    assert (
        sm.guarantee_of(Balance(), sm.Problem(sm.StochasticGraph([[1], [1]], [[1], [9]]))) is None
    )
