"""Every id behaves as Gymnasium expects. A warning is a failure."""

import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env

import stochmatch_env as sm
from stochmatch_env.envs.registration import id_for
from support import each_id, make, small_graph

pytestmark = pytest.mark.filterwarnings("error")


@each_id
def test_gymnasiums_checker(env_id):
    check_env(gym.make(env_id).unwrapped)


@pytest.mark.parametrize(
    "graph", [sm.StochasticGraph([[0.5, 0.5], [0, 0]], 1e30, 2), sm.StochasticGraph([[0.0]])]
)
def test_the_spaces_of_odd_graphs_hold_their_observations(graph):
    env = gym.make("StochMatch/Adversarial-v0", graph=graph)
    assert env.reset(seed=0)[0] in env.observation_space
    assert env.step(0)[0] in env.observation_space


@each_id
def test_the_spec_survives_json(env_id):
    env = make(env_id)
    np.testing.assert_equal(
        gym.make(EnvSpec.from_json(env.spec.to_json())).reset(seed=1), env.reset(seed=1)
    )


def test_an_id_works_with_no_import_and_loads_nothing_heavy():
    code = """
import sys, gymnasium as gym
gym.make("stochmatch_env:StochMatch/IID-v0", pool=1)
print([name for name in ("torch", "matplotlib", "highspy", "pandas") if name in sys.modules])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("pool", [4, None])
def test_a_copy_made_mid_episode_goes_on_alike_and_apart(clone, pool):
    env = make("StochMatch/RandomOrder-v0", pool=pool)
    env.reset(seed=0), env.step(1)
    twin = clone(env)
    steps = [env.step(action) for action in range(11)], env.reset()
    np.testing.assert_equal(([twin.step(action) for action in range(11)], twin.reset()), steps)


@pytest.mark.parametrize(("pool", "distinct"), [(3, 3), (None, 30)])
def test_a_pool_repeats_its_graphs_and_none_does_not(pool, distinct):
    env, seen = make("StochMatch/IID-v0", pool=pool, normalize=False), set()
    for episode in range(30):
        env.reset(seed=None if episode else 0)
        seen.add(env.unwrapped.briefing.graph)
    assert len(seen) == distinct


def test_a_graph_may_be_a_path_a_function_or_a_list(tmp_path):
    graph = small_graph()
    graph.save(tmp_path / "graph.npz")
    for given in (tmp_path / "graph.npz", str(tmp_path / "graph.npz"), lambda rng: graph, [graph]):
        env = make("StochMatch/RandomOrder-v0", graph=given)
        env.reset(seed=0)
        assert env.unwrapped.briefing.graph == graph


def test_raw_rewards_and_the_bound_at_the_last_step():
    graph = sm.StochasticGraph([[1.0, 0], [0, 0.5]], [6, 4])
    for normalize, reward in ((True, 0.75), (False, 6)):
        env = gym.make("StochMatch/Adversarial-v0", graph=graph, normalize=normalize)
        env.reset(seed=0)
        assert env.step(0)[1:] == (reward, False, False, {"value": 6, "invalid": False})
        assert env.step(2)[4].get("bound") == (8 if normalize else None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"normalise": False}, "unexpected keyword argument 'normalise'"),
        ({"graph": "unifrom"}, "Did you mean 'uniform'"),
        ({"graph": np.ones((2, 2))}, "must be a StochasticGraph"),
        ({"graph": lambda rng: None}, "must return a StochasticGraph"),
        ({"graph": [small_graph(), small_graph(n_offline=5)]}, "all be of one size"),
        ({"order": [0, 1]}, "order applies to adversarial arrivals"),
        ({"rates": [1, 1]}, "apply to iid arrivals"),
        ({"graph": "uniform-iid"}, "iid arrivals and a known graph: .* StochMatch/IID-v0"),
        ({"graph": "uniform-unknown", "known": True}, "StochMatch/UnknownRandomOrder-v0"),
        ({"pool": 0}, "pool must be a whole number"),
        ({"known": "no"}, "known must be True or False"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises((TypeError, sm.InputError), match=message):
        make("StochMatch/RandomOrder-v0", **options)


@pytest.mark.parametrize("name", sm.TASKS)
def test_a_tasks_name_gives_its_setting_and_its_training_graphs(name):
    task = sm.TASKS[name]
    named = gym.make(id_for(task.arrivals.name, task.known), graph=name, pool=2, normalize=False)
    for env in (gym.make(EnvSpec.from_json(named.spec.to_json())), sm.MatchingEnv(name, pool=2)):
        env.reset(seed=0)
        assert env.unwrapped.problem in task.problems("train", 2)
