"""A fork's future is drawn from what the policy may know, and never from the original's luck."""

import copy
import threading
from collections import Counter
from itertools import permutations, product

import numpy as np
import pytest
from scipy import stats

import reference
import stochmatch_env as sm
from support import small_graph

GRAPH = sm.StochasticGraph([[0.3], [0.5], [0.5], [0.9]], [[1], [2], [3], [4]])
CHANCES = np.array([[1, 0, 0, 0], [0.5, 0.2, 0, 0], [0, 0, 0.4, 0.6]])


def begun(problem, seed=0):
    env = sm.MatchingEnv(problem)
    return env, env.reset(seed=seed)[0]


def later_rows(env):
    rows = []
    while not (step := env.step(1))[2]:
        rows.append(int(step[0]["vertex"][0]))
    return tuple(rows)


def assert_law(draws, law):
    counts = Counter(draws)
    law = {outcome: chance for outcome, chance in law.items() if chance > 1e-12}
    assert counts.keys() <= law.keys()
    expected = [chance * len(draws) for chance in law.values()]
    assert stats.chisquare([counts[outcome] for outcome in law], expected).pvalue > 0.001


def independent(*periods):
    rows = range(len(periods[0]))
    return {(a, b): periods[0][a] * periods[1][b] for a, b in product(rows, rows)}


@pytest.mark.parametrize("arrivals", [sm.RandomOrder(), sm.Adversarial([2, 0, 3, 1])])
def test_the_rows_that_are_left_come_in_a_uniform_order(arrivals):
    env, observation = begun(sm.Problem(GRAPH, arrivals))
    orders = permutations(set(range(4)) - {observation["vertex"][0]})
    assert_law([later_rows(env.fork(seed)) for seed in range(600)], dict.fromkeys(orders, 1 / 6))


@pytest.mark.parametrize(
    ("problem", "law"),
    [
        (sm.Problem(GRAPH, sm.IID([1, 0, 2, 5], 3)), independent(*[[1 / 8, 0, 2 / 8, 5 / 8]] * 2)),
        (
            sm.Problem(GRAPH, sm.TimeVarying(CHANCES)),
            independent([0.5, 0.2, 0, 0, 0.3], [0, 0, 0.4, 0.6, 0]),
        ),
        (
            sm.Problem(
                GRAPH, sm.Replay([3, 3, 3]), forecast=sm.Problem(GRAPH, sm.TimeVarying(CHANCES))
            ),
            independent([0.5, 0.2, 0, 0, 0.3], [0, 0, 0.4, 0.6, 0]),
        ),
    ],
    ids=["iid", "time-varying", "a recorded day"],
)
def test_later_periods_follow_the_law_that_the_policy_is_told(problem, law):
    env, _ = begun(problem)
    assert_law([later_rows(env.fork(seed)) for seed in range(800)], law)


def test_edges_follow_the_forecast_and_nothing_of_the_truth_shows():
    told = sm.Problem(sm.StochasticGraph([[0.3]], capacity=2), sm.IID(n_arrivals=2))
    outcomes = []
    for truth in (0.01, 1):
        problem = sm.Problem(
            sm.StochasticGraph([[truth]], capacity=2), told.arrivals, forecast=told
        )
        env = sm.MatchingEnv([problem.as_forecast(), problem])
        env.reset(seed=0, options={"problem": 1})
        forks = map(env.fork, range(600))
        outcomes.append([(fork.step(0)[1], fork.step(0)[1]) for fork in forks])
        assert env.fork(0).problem.graph == told.graph
    assert outcomes[0] == outcomes[1]
    found = [(int(a > 0), int(b > 0)) for a, b in outcomes[0]]
    assert_law(found, independent([0.7, 0.3], [0.7, 0.3]))
    assert max(outcomes[0])[0] == pytest.approx(1 / 0.6)


def rest_of(env):
    steps = []
    while not (steps and steps[-1][2]):
        steps.append(env.step(env.action_masks().argmax()))
    return repr(steps)


@pytest.mark.parametrize("pool", [4, None])
def test_forks_differ_by_their_seed_and_leave_the_original_alone(pool):
    env = sm.MatchingEnv("tiny-random", pool=pool)
    env.reset(seed=0)
    env.step(env.action_masks().argmax())
    untouched = copy.deepcopy(env)
    np.testing.assert_array_equal(env.fork(0).action_masks(), env.action_masks())
    futures = [rest_of(env.fork(seed)) for seed in (0, 0, 1, None, None)]
    assert futures[0] == futures[1]
    assert len({*futures, rest_of(env.fork(0).fork(0)), rest_of(copy.deepcopy(env))}) == 6
    for _ in range(2):
        assert rest_of(env) == rest_of(untouched)
        env.reset(), untouched.reset()


def test_an_unknown_graph_and_a_finished_episode_are_refused():
    env, _ = begun(sm.Problem(GRAPH, known=False))
    with pytest.raises(sm.SettingError, match="unknown graph"):
        env.fork(0)
    rest_of(env)
    with pytest.raises(sm.NoEpisodeError):
        env.fork(0)


def planned_values(problem, simulate, episodes):
    """Each legal action is tried in a simulation that then probes whatever it can."""

    def rollout(model, action):
        _, _, done, _, info = model.step(action)
        while not done:
            _, _, done, _, info = model.step(model.action_masks().argmax())
        return info["value"]

    env = sm.MatchingEnv(problem)
    seeds = iter(range(10**9))
    values = []
    for episode in range(episodes):
        env.reset(seed=episode)
        done = False
        while not done:
            legal = np.flatnonzero(env.action_masks())
            shared = next(seeds), next(seeds)
            action = max(legal, key=lambda a: sum(rollout(simulate(env, s), a) for s in shared))
            _, _, done, _, info = env.step(action)
        values.append(info["value"])
    return np.array(values)


@pytest.mark.slow
def test_a_planner_beats_the_online_optimum_with_copies_and_not_with_forks():
    problem = sm.Problem(small_graph(1, 2, 4, density=1, patience=1), sm.IID())
    optimum = reference.online_value(problem)
    honest = planned_values(problem, lambda env, seed: env.fork(seed), 200)
    cheating = planned_values(problem, lambda env, seed: copy.deepcopy(env), 200)
    assert 0.5 * optimum < honest.mean() < optimum + 2 * stats.sem(honest)
    assert cheating.mean() > optimum + 4 * stats.sem(cheating)


def test_a_subclasss_own_state_is_not_shared_with_its_fork():
    class Counting(sm.MatchingEnv):
        def __init__(self):
            super().__init__("uniform", pool=1)
            self.counts, self.log, self.lock = np.zeros(11), {"actions": []}, threading.Lock()

        def step(self, action):
            self.counts[action] += 1
            self.log["actions"].append(action)
            return super().step(action)

    env = Counting()
    env.reset(seed=0), env.step(10)
    (twin := env.fork()).step(10)
    assert (env.counts[10], env.log, twin.counts[10]) == (1, {"actions": [10]}, 2)
