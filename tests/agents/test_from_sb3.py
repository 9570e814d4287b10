"""Through `from_sb3`, a model earns exactly what it does in a loop on its own environment."""

from functools import partial

import gymnasium as gym
import pytest
import torch
from gymnasium import spaces
from gymnasium.wrappers import (
    FilterObservation,
    FlattenObservation,
    RescaleObservation,
    TransformObservation,
)
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import stochmatch_env as sm
from stochmatch_agents import FeatureObservations, MatchingVecEnv, SetPolicy, from_sb3, load
from stochmatch_baselines import GuardedActions
from support import env_of, small_graph

PROBLEM = sm.Problem(small_graph(1, 12, 4, density=0.8))
PRICES, FLAT = partial(sm.PriceActions, max_price=1.5), partial(sm.FloatObservations, flat=True)


def envs_of(*wrappers):
    env = env_of(PROBLEM)
    for wrapper in wrappers:
        env = wrapper(env)
    return DummyVecEnv([lambda: env])


def model_of(algorithm, envs):
    """With large random weights, so that every input sways its actions."""
    policy = ("MultiInput" if envs.observation_space.shape is None else "Mlp") + (
        "LstmPolicy" if algorithm is RecurrentPPO else "Policy"
    )
    options = {"buffer_size": 1} if algorithm in (DQN, SAC) else {}
    model = algorithm(policy, envs, seed=0, **options)
    for parameter in model.policy.parameters():
        torch.nn.init.normal_(parameter, std=0.15)
    return model


def looped(model, envs, episodes):
    envs.seed(0)
    observations, state, values = envs.reset(), None, []
    while len(values) < episodes:
        masks = {"action_masks": get_action_masks(envs)} if type(model) is MaskablePPO else {}
        actions, state = model.predict(observations, state, deterministic=True, **masks)
        observations, _, dones, infos = envs.step(actions)
        if dones[0]:
            state = None
            values.append(infos[0]["value"])
    assert len(set(values)) > 3
    return values


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "wrappers"),
    [
        (PPO, []),
        (DQN, []),
        (MaskablePPO, []),
        (MaskablePPO, [FeatureObservations, FlattenObservation]),
        (MaskablePPO, [partial(FilterObservation, filter_keys=["weight", "budget"])]),
        (MaskablePPO, [sm.ProbeListActions, FeatureObservations]),
        (MaskablePPO, [partial(FLAT, mask="mask", max_weight=0.5)]),
        (PPO, [sm.ProbeListActions]),
        (PPO, [sm.PriceActions]),
        (SAC, [FeatureObservations, PRICES, FLAT]),
        (RecurrentPPO, [PRICES]),
    ],
)
def test_a_model_loaded_without_its_environment(algorithm, wrappers, tmp_path):
    model = model_of(algorithm, envs := envs_of(*wrappers))
    model.save(tmp_path / "model")
    policy = from_sb3(algorithm.load(tmp_path / "model"))
    assert sm.evaluate(policy, PROBLEM, 20).values.tolist() == looped(model, envs, 20)


@pytest.mark.slow
def test_a_model_under_vec_normalize_live_loaded_and_in_workers(tmp_path):
    envs = VecNormalize(envs_of(sm.FloatObservations))
    model = MaskablePPO("MultiInputPolicy", envs, n_steps=64, seed=0).learn(64)
    envs.training = False
    expected = looped(model, envs, 20)
    assert sm.evaluate(from_sb3(model), PROBLEM, 20, n_jobs=2).values.tolist() == expected

    model.save(tmp_path / "model"), envs.save(tmp_path / "statistics")
    loaded = MaskablePPO.load(tmp_path / "model")
    with pytest.raises(sm.InputError, match="trained under VecNormalize"):
        from_sb3(loaded)
    policy = from_sb3(loaded, VecNormalize.load(tmp_path / "statistics", envs.venv))
    assert sm.evaluate(policy, PROBLEM, 20).values.tolist() == expected


def test_only_a_set_policy_plays_another_width():
    wider = sm.Problem(small_graph(0, 9, 6))
    model = MaskablePPO(SetPolicy, envs := envs_of(FeatureObservations))
    model.policy.network.load_state_dict(load("learned-1").network.state_dict())
    assert sm.evaluate(from_sb3(model), PROBLEM, 20).values.tolist() == looped(model, envs, 20)
    assert sm.evaluate(from_sb3(model), wider, 20).mean > 0
    with pytest.raises(sm.SettingError, match="4 offline vertices, and this one has 6"):
        sm.evaluate(from_sb3(model_of(PPO, envs_of())), wider, 1)


def test_what_it_cannot_repeat_is_refused(tmp_path):
    def doubling(env):
        return TransformObservation(env, lambda x: 2 * x, env.observation_space)

    with pytest.raises(sm.InputError, match="cannot repeat what TransformObservation did"):
        from_sb3(model_of(PPO, envs_of(FLAT, doubling)))
    rescaled = envs_of(FlattenObservation, partial(RescaleObservation, min_obs=0, max_obs=1))
    model_of(PPO, rescaled).save(tmp_path / "model")
    with pytest.raises(sm.InputError, match="not those of our environments"):
        from_sb3(PPO.load(tmp_path / "model"))
    with pytest.raises(sm.InputError, match="load it first"):
        from_sb3("model.zip")


@pytest.mark.parametrize("wrap", [lambda env: env, sm.FloatObservations, FlattenObservation])
def test_a_model_sees_the_stock_or_is_refused(wrap):
    graph = sm.StochasticGraph([[1, 1]] * 4, [1, 3], capacity=2)

    def policy_on(each):
        env = wrap(sm.MatchingEnv(each))
        kind = "MultiInputPolicy" if hasattr(env.observation_space, "keys") else "MlpPolicy"
        return env, (model := PPO(kind, env, seed=0)), from_sb3(model)

    env, model, policy = policy_on(graph)
    (observation, info), done = env.reset(seed=0), False
    while not done:
        observation, _, done, _, info = env.step(
            int(model.predict(observation, deterministic=True)[0])
        )
    assert sm.evaluate(policy, sm.Problem(graph), 1).mean == info["value"]
    with pytest.raises(sm.SettingError, match="trained without stock"):
        sm.evaluate(policy_on(graph.with_capacity(1))[2], sm.Problem(graph), 1)


@pytest.mark.parametrize("wrapper", [lambda env: env, sm.FloatObservations, FlattenObservation])
def test_a_model_is_given_the_running_counts_that_it_was_trained_on(wrapper):
    problem = sm.TASKS["uncertain-probabilities"].problem("train")
    env = wrapper(sm.MatchingEnv(problem))
    network = "MultiInputPolicy" if isinstance(env.observation_space, spaces.Dict) else "MlpPolicy"
    model = MaskablePPO(network, env, n_steps=32, batch_size=32, seed=0).learn(32)
    observation, _ = env.reset(seed=0)
    done = False
    while not done:
        mask = env.unwrapped.action_masks()
        action, _ = model.predict(observation, action_masks=mask, deterministic=True)
        observation, _, done, _, info = env.step(action)
    assert sm.evaluate(from_sb3(model), problem, 1).mean == info["value"]
    with pytest.raises(sm.SettingError, match="running counts"):
        sm.evaluate(from_sb3(model), problem.told, 1)


def test_a_saved_model_loads_onto_the_test_graphs(tmp_path):
    def env_on(split, pool):
        env = gym.make(
            "StochMatch/TimeVarying-v0", graph="hotel-time-varying", split=split, pool=pool
        )
        return sm.FloatObservations(env)

    MaskablePPO("MultiInputPolicy", env_on("train", 3), n_steps=32, batch_size=32).save(
        tmp_path / "m"
    )
    env = env_on("test", 2)
    model = MaskablePPO.load(tmp_path / "m", env)
    observation, _ = env.reset(seed=0, options={"problem": 1})
    done = False
    while not done:
        mask = env.unwrapped.action_masks()
        action, _ = model.predict(observation, action_masks=mask, deterministic=True)
        observation, _, done, _, info = env.step(action)
    problems = sm.TASKS["hotel-time-varying"].problems("test", 2)
    assert sm.evaluate(from_sb3(model), problems, 1).values[1] == info["value"]


@pytest.mark.slow
def test_a_model_trains_on_the_guarded_vector_environment_and_is_never_overridden():
    envs = MatchingVecEnv("StochMatch/IID-v0", 4, pool=2, wrapper=GuardedActions)
    overridden = []

    def note(own, _):
        overridden.extend(info["overridden"] for info in own["infos"])
        return True

    MaskablePPO("MultiInputPolicy", envs, n_steps=128, seed=0).learn(128, note)
    assert len(overridden) == 512
    assert not any(overridden)
