"""An environment plays any split of a task, and any one of its problems."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import SyncVectorEnv

import stochmatch_env as sm
from stochmatch_baselines import Greedy, RandomPolicy
from stochmatch_env.envs.registration import id_for
from support import assert_same, small_graph

WRAPPERS = [
    lambda env: env,
    sm.FloatObservations,
    lambda env: sm.FloatObservations(sm.PriceActions(env), flat=True),
]


def env_on(task, **options):
    first = task.problem("train")
    return gym.make(id_for(first.briefing.arrivals, first.known), graph=task, **options)


def sometimes_stocked(rng):
    return small_graph(rng.integers(99)).with_capacity(1 + (rng.random() < 0.3))


@pytest.mark.slow
@pytest.mark.parametrize(
    "task",
    [
        *(sm.TASKS[name] for name in ("heavy-tail-iid", "hotel-time-varying", "uncertain-demand")),
        sm.Task("sometimes stocked", sometimes_stocked),
    ],
    ids=lambda task: task.name,
)
def test_the_spaces_are_equal_whatever_the_split_and_the_pool(task):
    choices = [("train", 1), ("train", 5), ("validation", 2), ("test", 1), ("test", None)]
    for wrap in WRAPPERS:
        first, *others = (wrap(env_on(task, split=split, pool=pool)) for split, pool in choices)
        for env in others:
            assert env.observation_space == first.observation_space
            assert env.reset(seed=0)[0] in env.observation_space
    envs = gym.make_vec(first.spec.id, 2, graph=task, split="test", pool=2)
    single = sm.FloatObservations(env_on(task, split="train", pool=1))
    assert sm.FloatObservations(envs).single_observation_space == single.observation_space


def test_without_a_split_the_pool_still_bounds_the_spaces():
    env = gym.make("StochMatch/TimeVarying-v0", pool=3)
    graphs = [problem.graph for problem in env.unwrapped.source.problems]
    assert env.observation_space["stock"].high[0] == max(max(x.capacity) for x in graphs)
    heaviest = np.float32(max(x.weights.max() for x in graphs))
    assert sm.FloatObservations(env).observation_space["weight"].high[0] == heaviest


@pytest.mark.parametrize("name", ["tiny-random", "trend-unknown-v1", "uncertain-probabilities"])
@pytest.mark.parametrize("by_split", [True, False])
def test_a_loop_over_the_test_problems_has_the_episodes_of_evaluate(name, by_split):
    task = sm.TASKS[name]
    problems = task.problems("test", 3)
    env = env_on(task, split="test", pool=5) if by_split else sm.MatchingEnv(problems)
    policy = RandomPolicy()
    values = np.zeros((3, 2))
    env.reset(seed=7)
    for episode, index in np.ndindex(2, 3):
        observation, _ = env.reset(options={"problem": index})
        policy.reset(env.unwrapped.briefing, sm.luck.generator(env.unwrapped.policy_key))
        done = False
        while not done:
            observation, _, done, _, info = env.step(policy.act(observation))
        values[index, episode] = info["value"]
    np.testing.assert_array_equal(values, sm.evaluate(policy, problems, 2, seed=7).by_problem)


def test_later_resets_choose_at_random_again():
    env = gym.make("StochMatch/IID-v0", pool=8).unwrapped
    env.reset(seed=0, options={"problem": 3})
    assert env.problem is env.source.problems[3]
    assert len({env.reset() and env.problem for _ in range(9)}) > 2


def test_the_vector_environment_chooses_as_its_copies_would():
    ours = gym.make_vec("StochMatch/IID-v0", 3, pool=4)
    theirs = SyncVectorEnv([lambda: gym.make("StochMatch/IID-v0", pool=4)] * 3)
    for seed in (5, None):
        assert_same(*(each.reset(seed=seed, options={"problem": 2}) for each in (ours, theirs)))
        for _ in range(150):
            actions = ours.action_masks().argmax(axis=1)
            assert_same(ours.step(actions), theirs.step(actions))
    ours.reset(options={"problem": [3, 0, 1]})
    assert ours.get_attr("problem") == tuple(ours.source.problems[i] for i in (3, 0, 1))


@pytest.mark.parametrize("problem", [4, -1, 1.0, "1", True, None])
def test_a_problem_that_is_not_in_the_pool_is_refused_and_the_episode_goes_on(problem):
    env = gym.make("StochMatch/IID-v0", pool=4).unwrapped
    observation, _ = env.reset(seed=0)
    with pytest.raises(sm.InputError, match="index from 0 to 3"):
        env.reset(options={"problem": problem})
    assert env.step(10)[0]["arrivals_left"] == observation["arrivals_left"] - 1


def test_other_mistakes_are_named():
    with pytest.raises(sm.InputError, match="split"):
        gym.make("StochMatch/IID-v0", split="testing")
    with pytest.raises(sm.InputError, match="pool=None"):
        gym.make("StochMatch/IID-v0", pool=None).reset(options={"problem": 0})


def test_a_record_has_the_steps_of_evaluate_and_replays_in_the_environment():
    problems = sm.TASKS["hotel-time-varying"].problems("test", 2)
    rows = sm.record(Greedy(), problems, 2, seed=3, observations=True)
    env = sm.MatchingEnv(problems, normalize=False)
    env.reset(seed=3)
    values = np.zeros((2, 2))
    done = True
    for row in rows:
        if done:
            observation, _ = env.reset(options={"problem": row["problem"]})
        np.testing.assert_equal(row["observation"], observation)
        assert row["arrival"] == 200 - observation["arrivals_left"][0]
        assert (6 if row["online"] is None else row["online"]) == observation["vertex"][0]
        assert row["offline"] == (None if row["action"] == 3 else row["action"])
        observation, reward, done, _, _ = env.step(row["action"])
        assert (row["weight"], row["found"]) == (reward, reward > 0)
        values[row["problem"], row["episode"]] += reward
    assert done
    np.testing.assert_array_equal(values, sm.evaluate(Greedy(), problems, 2, seed=3).by_problem)


def test_a_record_names_the_true_row_of_an_unknown_graph():
    graph = sm.StochasticGraph([[1], [1]], [[2], [5]], online_labels=["=a", "b"])
    problem = sm.Problem(graph, sm.Adversarial([1, 0]), known=False)
    first, second = sm.record(lambda _: 0, problem)
    assert (first["online"], first["online_label"], first["weight"]) == (1, "b", 5)
    assert (second["online_label"], second["offline"], second["invalid"]) == ("=a", None, True)


def test_a_chosen_episode_does_not_disturb_the_others():
    keys = []
    for choices in ([None, None], [None, {"problem": 1}, {"problem": 2}, None]):
        env = gym.make("StochMatch/IID-v0", pool=3).unwrapped
        env.reset(seed=0)
        for options in choices:
            env.reset(options=options)
        keys.append((env.policy_key, env.problem))
    assert keys[0] == keys[1]
