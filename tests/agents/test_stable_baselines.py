"""Stable-Baselines3 takes the environments as they are."""

import numpy as np
import pytest
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor

import stochmatch_env as sm
from stochmatch_agents import Agent, FeatureObservations, MatchingVecEnv, SetPolicy
from support import IDS, each_id, make, small_graph

SHORT = {"n_steps": 64, "batch_size": 32, "n_epochs": 1}
OFF_POLICY = {"buffer_size": 200, "learning_starts": 100, "batch_size": 16}


def assert_trains(model):
    before = torch.nn.utils.parameters_to_vector(model.policy.parameters()).clone()
    after = torch.nn.utils.parameters_to_vector(model.learn(128).policy.parameters())
    assert after.isfinite().all()
    assert not torch.equal(before, after)


@pytest.mark.filterwarnings("error")
@each_id
@pytest.mark.parametrize(
    "wrap", [lambda env: env, FeatureObservations, sm.PriceActions, sm.ProbeListActions]
)
def test_its_checker(env_id, wrap):
    check_env(wrap(make(env_id)))


@each_id
@pytest.mark.parametrize(
    ("algorithm", "options"), [(PPO, SHORT), (MaskablePPO, SHORT), (DQN, OFF_POLICY)]
)
def test_stock_algorithms_train(env_id, algorithm, options):
    assert_trains(algorithm("MultiInputPolicy", make(env_id), seed=0, **options))


@pytest.mark.parametrize(
    ("wrapper", "algorithm", "options"),
    [
        (sm.PriceActions, PPO, SHORT),
        (sm.PriceActions, SAC, OFF_POLICY),
        (sm.ProbeListActions, MaskablePPO, SHORT),
    ],
)
def test_stock_algorithms_train_one_step_per_arrival(wrapper, algorithm, options):
    assert_trains(
        algorithm("MultiInputPolicy", FeatureObservations(wrapper(make(IDS[2]))), seed=0, **options)
    )


def test_the_set_policy_trains_on_the_wrapper_and_plays_as_an_agent():
    env = FeatureObservations(make(IDS[1], strict=True))
    assert_trains(model := MaskablePPO(SetPolicy, env, seed=0, **SHORT))
    agent, (observation, _), done = Agent(model.policy.network), env.reset(seed=0), False
    agent.reset(env.unwrapped.briefing, np.random.default_rng(0))
    while not done:
        action, _ = model.predict(
            observation, action_masks=observation["action_mask"], deterministic=True
        )
        assert agent.act(observation) == action
        observation, _, done, _, _ = env.step(action)


@each_id
def test_the_native_vec_env_equals_dummy_vec_env(env_id):
    graph, rng = small_graph(0, 4, 3), np.random.default_rng(0)
    ours, theirs = (
        MatchingVecEnv(env_id, 3, graph=graph),
        DummyVecEnv([lambda: make(env_id, graph=graph)] * 3),
    )
    ours.seed(5), theirs.seed(5)
    np.testing.assert_equal(ours.reset(), dict(theirs.reset()))
    for actions in rng.integers(4, size=(40, 3)):
        np.testing.assert_array_equal(get_action_masks(ours), get_action_masks(theirs))
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))


def test_maskable_ppo_trains_and_is_evaluated_on_the_native_vec_env():
    envs = VecMonitor(MatchingVecEnv(IDS[2], 2, pool=2, strict=True))
    assert_trains(model := MaskablePPO("MultiInputPolicy", envs, seed=0, **SHORT))
    assert 0 < evaluate_policy(model, envs, 4, deterministic=False)[0] < 1


def test_masks_cross_process_boundaries():
    envs = make_vec_env(
        f"stochmatch_env:{IDS[2]}", 1, seed=0, env_kwargs={"pool": 1}, vec_env_cls=SubprocVecEnv
    )
    try:
        np.testing.assert_array_equal(envs.reset()["action_mask"], get_action_masks(envs))
    finally:
        envs.close()
