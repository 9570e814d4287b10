"""No online policy beats a ceiling, and the ceilings are close."""

import pickle
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochmatch_env as sm
from stochmatch_baselines import (
    BayesOptimal,
    DualPrices,
    ThresholdGreedy,
    bayes_optimum,
    online_bound,
    online_optimum,
)
from stochmatch_env.values import offline_side
from stochmatch_env.values.bid_prices import single_unit_price
from stochmatch_env.values.offline_side import SeveralUnits
from stochmatch_env.values.requests import Requests
from support import problems, small_graph


@pytest.mark.slow
@settings(max_examples=300)
@given(problems(online=5, offline=4))
def test_the_bound_lies_between_the_optimum_and_lp_new(problem):
    bound = online_bound(problem)
    assert bound.low == bound.value == bound.high <= sm.lp_new(problem).upper_bound
    assert bound.value >= online_optimum(problem) * (1 - 1e-12)


@given(problems(("iid",)), st.integers(17, 300))
def test_and_so_it_does_with_many_arrivals_to_a_period(problem, n_arrivals):
    problem = sm.Problem(problem.graph, sm.IID(problem.rates, n_arrivals))
    assert online_bound(problem).value >= online_optimum(problem) * (1 - 1e-12)


@given(
    st.lists(
        st.tuples(st.floats(1e-6, 0.2), st.sampled_from([1, 2]) | st.floats(1e-3, 1e3)), max_size=5
    ),
    st.integers(1, 300),
)
def test_the_single_unit_fast_path_equals_the_recursion_and_its_derivative(offers, steps):
    chance, gain = np.reshape(offers, (-1, 2)).T
    value, free, slope = 0.0, 1.0, np.zeros(len(offers))
    for _ in range(steps):
        taken = gain > value
        value += chance @ np.maximum(gain - value, 0)
        slope, free = taken + (1 - chance @ taken) * slope, free * (1 - chance @ taken)
    n = len(offers)
    zeros, one_unit = np.zeros(n, np.int64), np.ones(1, np.int64)
    groups = offline_side.Groups.of(np.ones(n, bool), zeros, zeros, np.array([steps]), one_unit)
    outcomes = offline_side.Outcomes(*np.zeros((4, n)))
    vertices = offline_side.SingleUnits.of(groups)
    found = offline_side.solve_single_units(vertices, chance.copy(), gain.copy(), outcomes)
    assert found == pytest.approx(value, rel=1e-10)
    rows, start = np.argsort(-gain), np.array([[0, n]])
    listed = Requests(np.array([steps]), start, rows, gain[rows], steps * chance[rows])
    alone = single_unit_price(listed, 0, np.ones(n, bool), steps, steps, listed.ranking_memory())
    assert alone == pytest.approx(value, rel=1e-10)
    if not np.isclose(gain, value, rtol=1e-6).any():  # where taking or not is a matter of rounding
        assert outcomes.survival == pytest.approx([free] * n, abs=1e-9)
        assert outcomes.accepted * steps == pytest.approx(slope, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "slack"), [("uniform-iid", 1.015), ("heavy-tail-iid", 1.06), ("tiny-random", 1.04)]
)
def test_the_bound_is_close(task, slack):
    graphs = sm.TASKS[task].problems("validation", 8)
    bounds, optima = np.array([(online_bound(p).high, online_optimum(p)) for p in graphs]).T
    assert (bounds >= optima).all()
    assert bounds.sum() < slack * optima.sum()


def test_on_one_offline_vertex_it_is_the_optimum():
    problem = sm.Problem(small_graph(0, 9, 1, density=1), sm.IID(n_arrivals=40))
    assert online_bound(problem).value == pytest.approx(online_optimum(problem), rel=1e-3)


def test_in_random_order_it_is_an_interval_round_the_mean_over_orders():
    """Here the i.i.d. bound, 0.65, is no ceiling: each row is sure to come."""
    bound = online_bound(sm.Problem(sm.StochasticGraph(np.eye(8))))
    assert bound.value == pytest.approx(8)
    graph = sm.StochasticGraph([[0.5], [1]] + [[0]] * 5, [[4], [1]] + [[0]] * 5)
    bound = online_bound(sm.Problem(graph))
    assert bound.low < (2.5 + 2) / 2 < bound.high < bound.low + 0.07


def test_nothing_that_a_policy_is_handed_holds_the_order():
    def briefing_after_use(order):
        problem = sm.Problem(small_graph(0, 4, 3), sm.Adversarial(order))
        online_optimum(problem), online_bound(problem)
        sm.evaluate(DualPrices(), problem, 2, control_variates=True)
        return pickle.dumps(problem.briefing)

    assert briefing_after_use([3, 1, 0, 2]) == briefing_after_use([0, 2, 3, 1])


def test_the_bayes_optimum_of_one_vertex_follows_mosers_recursion():
    """With sure edges of weight U(0, 1), v ← (1 + v²) / 2."""
    sure = {"density": 1, "probability": (1, 1), "weight": (0, 1)}
    family = partial(sm.families.uniform, n_online=200, n_offline=1, **sure)
    task, value = sm.Task("secretary", family, known=False), 0
    for _ in range(200):
        value = (1 + value**2) / 2
    found = bayes_optimum(task)
    assert abs(found.value - value) < 2 * found.margin < 1e-3


@pytest.mark.slow
def test_the_bayes_policy_earns_the_bayes_optimum_and_more_than_a_policy_that_must_learn():
    family = partial(sm.families.heavy_tail, n_online=50, n_offline=3)
    task = sm.Task("small", family, known=False).with_patience(2)
    policies = {"bayes": BayesOptimal(task), "learning": ThresholdGreedy()}
    bayes, learning = sm.compare(policies, task.problems("test", 1_000), 10).values()
    optimum = bayes_optimum(task)
    assert abs(bayes.mean - optimum.value) < 3 * bayes.stderr + optimum.margin
    assert bayes.minus(learning).low > 0


@pytest.mark.parametrize(
    "task", [sm.TASKS["uniform-iid"], sm.Task("t", sm.families.spatial, known=False)]
)
def test_there_is_no_bayes_optimum_where_the_past_tells_of_the_future(task):
    with pytest.raises(sm.InputError, match="Use online_bound"):
        bayes_optimum(task)


def test_a_whole_graph_shows_its_slope_and_being_told_it_pays():
    task, rng = sm.TASKS["trend-unknown"], np.random.default_rng(0)
    for slope in sm.families.TREND_SLOPES:
        graphs = [sm.families.trend(rng, slopes=(slope,)) for _ in range(30)]
        assert set(map(sm.families.slope_of, graphs)) == {slope}
        told = {each: BayesOptimal(task, each) for each in sm.families.TREND_SLOPES}
        results = sm.compare(told, [sm.Problem(g, task.arrivals, False) for g in graphs], 20)
        assert max(results, key=lambda each: results[each].mean) == slope


def test_the_bound_on_large_stock_meets_no_subnormal_numbers(monkeypatch):
    """Some processors take a hundred times as long over each of those."""
    made, make = [], SeveralUnits.of
    monkeypatch.setattr(SeveralUnits, "of", lambda groups: made.append(make(groups)) or made[-1])
    graph = sm.StochasticGraph([[0.5], [0.6]], [[1], [3]], capacity=600)
    problem = sm.Problem(graph, sm.IID(n_arrivals=7_000))
    assert 0.99 < online_bound(problem).value / 1800 <= 1 + 1e-9
    chances = made[0].chance_of_units
    assert chances[chances > 0].min() > np.finfo(float).tiny
