"""Capacities and time-varying arrivals in the model and the environments."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import stochmatch_env as sm
from stochmatch_baselines import DualPrices, Greedy, RandomPolicy, online_optimum
from support import STOCK_ANSWERS, problems_of, small_graph

GRAPH = sm.StochasticGraph(np.ones((3, 2)), [5, 1], 1, [2, 1], offline_labels=["suite", "bed"])


def test_capacities_follow_their_vertices():
    assert GRAPH.subgraph([0], [1, 0]).capacity.tolist() == [1, 2]
    assert GRAPH.with_patience(2).capacity.tolist() == [2, 1]
    assert sm.sample_subgraph(GRAPH, 2, 2, np.random.default_rng(0)).has_stock
    assert pickle.loads(pickle.dumps(GRAPH, 2)) == GRAPH != GRAPH.with_capacity(1)
    assert sm.Problem(GRAPH, known=False).briefing.capacity.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: GRAPH.with_capacity([1, 2, 3]), "one for each of the 2 offline"),
        (lambda: GRAPH.with_capacity([1, 1.5]), "capacity 1.5 at column 1 must be a whole"),
        (lambda: GRAPH.with_capacity(np.inf), "must be a whole number"),
        (lambda: GRAPH.with_capacity(1e16), "at most 1e\\+15"),
        (lambda: sm.TimeVarying([0.5, 0.5]), "give a matrix, periods by online"),
        (lambda: sm.TimeVarying([[0.1, np.nan]]), "chance NaN at row 0, column 1"),
        (lambda: sm.TimeVarying([[0, 0], [0.6, 0.5]]), "total chance 1.1 at period 1"),
        (lambda: sm.TimeVarying([[1]], "ab"), "2 labels were given for 1 periods"),
        (lambda: sm.Problem(GRAPH, sm.TimeVarying([[1]])), "one for each of the 3 online"),
        (lambda: gym.make("StochMatch/TimeVarying-v0", graph=GRAPH), "need their chances"),
        (lambda: gym.make("StochMatch/IID-v0", chances=[[1]]), "apply to time-varying"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(sm.InputError, match=message):
        make()


def test_chances_that_sum_to_1_in_single_precision_are_taken():
    arrivals = sm.TimeVarying(np.full((2, 3), 1 / 3, np.float32))
    assert sm.TimeVarying(arrivals.chances) == arrivals
    assert sm.evaluate(Greedy(), sm.Problem(GRAPH, arrivals), 50).mean == 10


def test_if_nobody_ever_comes_nothing_is_earned():
    problem = sm.Problem(GRAPH, sm.TimeVarying(np.zeros((2, 3))))
    assert sm.evaluate(DualPrices(), problem, 5, control_variates=True).interval == (0, 0, 0)


def test_a_pool_shows_stock_if_any_of_its_graphs_has_some():
    env = sm.MatchingEnv([GRAPH.with_capacity(1), GRAPH])
    stocks = {tuple(env.reset(seed=seed)[0]["stock"]) for seed in range(20)}
    assert stocks == {(1, 1), (2, 1)}
    assert env.observation_space["stock"].high.max() == 2


def test_a_family_that_gains_stock_later_is_refused_without_a_pool():
    graphs = iter([GRAPH.with_capacity(1)] * 2 + [GRAPH])
    with pytest.raises(sm.InputError, match="a later graph has"):
        sm.MatchingEnv(lambda rng: next(graphs), pool=None).reset()


def test_a_policy_refuses_more_stock_than_it_was_told_of():
    policy = DualPrices()
    policy.reset(sm.Problem(GRAPH, sm.IID()).briefing, np.random.default_rng(0))
    for other in (GRAPH.with_capacity(3), GRAPH.with_capacity(1)):
        with pytest.raises(sm.InputError, match="not of the problem"):
            policy.act(sm.MatchingEnv(other).reset(seed=0)[0])


def test_a_frame_counts_units():
    env = sm.MatchingEnv(GRAPH, render_mode="ansi")
    env.reset(seed=0), env.step(0)
    assert "1 of 3 matched, value 5" in env.render()
    assert "matched vertex suite for 5" in env.render()
    assert "o suite            1 of 2 left" in env.render()
    env.step(0)
    assert "# suite            0 of 2 left      matched for 10" in env.render()


@pytest.mark.parametrize("problem", problems_of(STOCK_ANSWERS[1]).values())
@pytest.mark.parametrize("policy", [DualPrices(), RandomPolicy()])
def test_control_variates_take_out_luck_and_nothing_else(problem, policy):
    result = sm.evaluate(policy, problem, 40_000, control_variates=True)
    luck = result.values - result.adjusted[0]
    assert abs(luck.mean()) < 4 * luck.std() / 200
    if isinstance(policy, DualPrices):
        assert result.stderr < result.raw.stderr / 4
        assert 0.97 < result.mean / online_optimum(problem) < 1.001


def test_two_demands_with_equal_rates_share_no_prices():
    graph, chances = small_graph(0, 2, 1, density=1), np.array([[1, 0], [0, 1]])
    both = [sm.Problem(graph, sm.TimeVarying(each)) for each in (chances, chances[::-1])]
    for problem in both:
        played = sm.evaluate(DualPrices(), problem, 50, control_variates=True)
        assert played.mean == pytest.approx(online_optimum(problem), rel=1e-6)
