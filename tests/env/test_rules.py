"""The rules, as judged by a referee that shares no code with them."""

from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from scipy import stats

import stochmatch_env as sm
from reference import dense
from support import EVERY_MODEL, each_id, env_of, make, problems, settings_of, small_graph


def referee(env, seed):
    """Follow one episode of random play, masked actions included, and check every step."""
    rng, (observation, _) = np.random.default_rng(seed), env.reset(seed=seed)
    problem = env.unwrapped.problem
    (p, w), m = dense(problem.graph), problem.graph.n_offline
    (n, stock), arrived, value, total = (len(p), problem.graph.capacity.tolist()), [], 0.0, 0.0
    p, w, patience = np.vstack((p, [0] * m)), np.vstack((w, [0] * m)), [*problem.graph.patience, 0]
    shows_stock = stock != [1] * m
    for left in range(problem.n_arrivals, 0, -1):
        arrived.append(v := int(observation["vertex"][0]))
        budget, probed = min(patience[v], m), set()

        def legal():
            return [u for u in range(m) if budget and p[v, u] and stock[u] and u not in probed]  # noqa: B023

        while True:
            assert (observation["arrivals_left"][0], observation["vertex"][0]) == (left, v)
            assert observation["budget"][0] == budget
            assert np.flatnonzero(observation["action_mask"]).tolist() == [*legal(), m]
            assert observation["available"].tolist() == [units > 0 for units in stock]
            assert ("stock" in observation) == shows_stock
            assert not shows_stock or observation["stock"].tolist() == stock
            np.testing.assert_allclose(
                [observation["probability"], observation["weight"]], [p[v], w[v]], rtol=1e-6
            )

            action = int(rng.choice(legal() if legal() and rng.random() < 0.7 else m + 1))
            allowed = action in legal()
            observation, reward, terminated, truncated, info = env.step(action)
            found = (
                allowed
                and observation.get("stock", observation["available"])[action] < stock[action]
            )
            assert found or not allowed or p[v, action] < 1
            assert info["invalid"] == (not allowed and action != m)
            if found:
                stock[action] -= 1
                value += w[v, action]
            assert info["value"] == value
            total, budget = total + reward, max(budget - 1, 0)
            probed.add(action)
            turn_over = found or action == m or not legal()
            assert (terminated, truncated) == (turn_over and left == 1, False)
            if turn_over:
                break
    assert total * sm.lp_new(problem).upper_bound == pytest.approx(value, rel=1e-12, abs=0)
    if problem.arrivals.name == "adversarial":
        assert arrived == problem.order.tolist()
    elif problem.arrivals.name == "random":
        assert sorted(arrived) == list(range(n))
    elif problem.arrivals.name == "time-varying":
        chances = problem.arrivals.chances
        assert np.column_stack((chances, 1 - chances.sum(axis=1)))[
            range(len(chances)), arrived
        ].all()
    else:
        assert problem.rates[arrived].all()


@given(problems(online=6, offline=4))
def test_the_referee_finds_no_breach(problem):
    env = env_of(problem)
    for seed in range(3):
        referee(env, seed)


@given(problems(EVERY_MODEL, online=6, offline=4, stock=True))
def test_nor_with_stock_and_empty_periods(problem):
    env = env_of(problem)
    for seed in range(3):
        referee(env, seed)


def test_each_period_draws_from_its_own_chances_independently():
    chances = np.array([[0.5, 0, 0.2], [0, 0.3, 0.7]])
    env = gym.make("StochMatch/TimeVarying-v0", graph=small_graph(0, 3, 1), chances=chances)
    pairs = np.bincount([4 * a[0] + b[0] for a, b in run(env, lambda _: 1, 4_000)], minlength=16)
    expected = np.outer([0.5, 0, 0.2, 0.3], [0, 0.3, 0.7, 0]).ravel() * 4_000
    assert not pairs[expected == 0].any()
    assert stats.chisquare(pairs[expected > 0], expected[expected > 0]).pvalue > 0.001


def test_constant_chances_play_the_very_episodes_of_iid_arrivals():
    graph, rates = small_graph(1, 3, 2).with_capacity([2, 3]), np.array([1, 2, 5])
    models = sm.IID(rates), sm.TimeVarying([rates / 8] * 8)
    iid, timed = (list(run(env_of(sm.Problem(graph, x)), lambda _: 0, 20)) for x in models)
    assert iid == timed


def test_the_referee_finds_no_breach_on_wide_graphs_from_a_pool():
    env = sm.MatchingEnv(lambda rng: sm.families.uniform(rng, 20, 40, density=0.2), pool=3)
    for seed in range(6):
        referee(env, seed)


def test_the_referee_notices_a_match_that_is_undone():
    class Forgetful(gym.ObservationWrapper):
        def observation(self, observation):
            if observation["arrivals_left"][0] == 1:
                observation["available"][:] = 1
            return observation

    with pytest.raises(AssertionError):
        referee(Forgetful(sm.MatchingEnv(sm.StochasticGraph(np.ones((9, 2))))), 0)


def run(env, choose, episodes):
    """For each episode, the vertex, action and reward of each step."""
    for episode in range(episodes):
        (observation, _), done, steps = env.reset(seed=None if episode else 0), False, []
        while not done:
            vertex, action = int(observation["vertex"][0]), choose(observation)
            observation, reward, done, _, _ = env.step(action)
            steps.append((vertex, action, reward))
        yield tuple(steps)


def test_every_order_is_equally_likely():
    orders = Counter(run(sm.MatchingEnv(sm.StochasticGraph(np.ones((4, 1)))), lambda _: 1, 4_800))
    assert len(orders) == 24
    assert stats.chisquare(list(orders.values())).pvalue > 0.001


def test_iid_arrivals_follow_the_rates_independently():
    rates = np.array([0, 5, 0, 0.5, 0.5, 4, 0])
    env = sm.MatchingEnv(
        sm.StochasticGraph(np.ones((7, 1))), arrivals="iid", rates=rates, n_arrivals=2
    )
    pairs = np.bincount([7 * a[0] + b[0] for a, b in run(env, lambda _: 1, 6_000)], minlength=49)
    expected = np.outer(rates, rates).ravel() * 60
    assert not pairs[expected == 0].any()
    assert stats.chisquare(pairs[expected > 0], expected[expected > 0]).pvalue > 0.001


def test_a_repeated_type_has_new_edge_states():
    problem = sm.Problem(sm.StochasticGraph([[0.3]]), sm.IID(n_arrivals=3))
    result = sm.evaluate(lambda _: 0, problem, 4_000)
    assert abs(result.mean - (1 - 0.7**3)) < 4 * result.stderr


def test_an_edge_has_the_same_state_whatever_was_done_before():
    env = sm.MatchingEnv(
        sm.StochasticGraph([[0.5, 0, 0], [0, 1e-9, 0.5]], patience=2), arrivals="adversarial"
    )
    direct = run(env, lambda shown: 2 if shown["vertex"][0] else 3, 100)
    outcomes = [steps[-1][2] > 0 for steps in direct]
    roundabout = run(env, lambda shown: int(shown["action_mask"].argmax()), 100)
    assert [steps[-1][2] > 0 for steps in roundabout] == outcomes
    assert 30 < sum(outcomes) < 70


def test_vertices_still_to_come_change_nothing_that_is_shown():
    def shown_by(graph):
        env = gym.make("StochMatch/UnknownRandomOrder-v0", graph=graph)
        steps = [env.reset(seed=3)]
        while steps[-1][0]["arrivals_left"][0] > 4:
            observation, *_, info = env.step(int(steps[-1][0]["action_mask"].argmax()))
            steps.append((observation, info))
        return env.observation_space, vars(env.unwrapped.briefing), steps

    graph = small_graph(density=1)
    (p, w), patience, seen = dense(graph), graph.patience.copy(), shown_by(graph)
    later = [v for v in range(8) if not any(np.allclose(o["weight"], w[v]) for o, _ in seen[2])]
    assert len(later) == 3
    p[later], w[later], patience[later] = [1, 0, 0, 1], 1e9, 50
    np.testing.assert_equal(shown_by(sm.StochasticGraph(p, w, patience)), seen)
    assert all(o["vertex"] + o["arrivals_left"] == 8 for o, _ in seen[2])


@pytest.mark.parametrize(
    "graph", [sm.StochasticGraph(np.zeros((3, 2))), sm.StochasticGraph(np.ones((3, 2)), 0)]
)
def test_a_graph_with_nothing_to_earn_plays_and_scores_0(graph):
    for problem in settings_of(graph):
        (steps,) = run(env_of(problem), lambda _: 0, 1)
        assert [reward for *_, reward in steps] == [0.0] * 3
        assert sm.evaluate(lambda _: 0, problem, 3).interval == (0, 0, 0)


@pytest.mark.parametrize("action", [-1, 11, 2**70, 1.0, "1", None, True, [1, 2], np.nan])
def test_an_action_outside_the_space_raises_and_changes_nothing(action):
    env, twin = (make("StochMatch/IID-v0").unwrapped for _ in range(2))
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(sm.InputError, match="outside the action space"):
        env.step(action)
    np.testing.assert_equal(env.step(3), twin.step(3))


def test_strict_says_why_an_action_is_masked():
    graph = sm.StochasticGraph([[1, 0, 0, 0], [1, 0, 1e-12, 1]], patience=3)
    env = sm.MatchingEnv(graph, arrivals="adversarial", strict=True)
    env.reset(seed=0), env.step(0), env.step(2)
    for action, reason in enumerate(["matched already", "no edge", "probed already"]):
        with pytest.raises(sm.InputError, match=reason):
            env.step(action)
    assert env.step(3)[4]["value"] == 2


@each_id
def test_step_outside_an_episode_raises(env_id):
    env = make(env_id).unwrapped
    with pytest.raises(sm.NoEpisodeError, match="has not begun"):
        env.step(10)
    list(run(env, lambda _: env.action_space.n - 1, 1))
    with pytest.raises(gym.error.ResetNeeded, match="has ended: call reset"):
        env.step(10)


def test_weights_too_small_to_observe_are_refused():
    with pytest.raises(sm.InputError, match="scale the weights up"):
        sm.MatchingEnv(sm.StochasticGraph([[0.5]], 1e-50))
