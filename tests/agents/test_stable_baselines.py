"""Stable-Baselines3 takes the environments as they are."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import Autoreset
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.evaluation import evaluate_policy
from sb3_contrib.common.maskable.utils import get_action_masks
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor, VecNormalize

import stochmatch_env as sm
from stochmatch_agents import Agent, FeatureObservations, MatchingVecEnv, SetPolicy
from support import IDS, each_id, make, on_graph, small_graph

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
@pytest.mark.parametrize(("limit", "floats"), [(None, False), (5, False), (None, True)])
def test_the_native_vec_env_equals_dummy_vec_env(env_id, limit, floats):
    given, rng = (
        on_graph(env_id, lambda rng: small_graph(0, 4, 3))
        | {"pool": 1, "max_episode_steps": limit},
        np.random.default_rng(0),
    )
    wrap = sm.FloatObservations if floats else lambda env: env
    ours, theirs = (
        MatchingVecEnv(env_id, 3, wrapper=sm.VectorFloatObservations if floats else None, **given),
        DummyVecEnv([lambda: wrap(make(env_id, **given))] * 3),
    )
    ours.seed(5), theirs.seed(5)
    np.testing.assert_equal(ours.reset(), dict(theirs.reset()))
    for actions in rng.integers(4, size=(40, 3)):
        np.testing.assert_array_equal(get_action_masks(ours), get_action_masks(theirs))
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))
        assert ours.reset_infos == theirs.reset_infos


def test_the_native_vec_env_uses_up_options_and_says_how_to_render():
    envs = MatchingVecEnv(IDS[2], 2, pool=1)
    envs.set_options({"level": 1})
    with pytest.raises(sm.InputError, match="level"):
        envs.reset()
    assert envs.reset()["arrivals_left"].tolist() == [[60], [60]]
    with pytest.raises(sm.InputError, match="make_vec_env"):
        MatchingVecEnv(IDS[2], 2, render_mode="ansi")


def test_the_native_vec_env_refuses_buffers_that_would_be_overwritten():
    with pytest.raises(sm.InputError, match="drop copy"):
        MatchingVecEnv(IDS[2], 2, copy=False)


def test_vec_normalize_reaches_the_rollout_buffer_untruncated():
    envs = VecNormalize(MatchingVecEnv(IDS[2], 2, wrapper=sm.VectorFloatObservations, pool=2))
    assert_trains(model := MaskablePPO("MultiInputPolicy", envs, seed=0, **SHORT))
    assert len(np.unique(model.rollout_buffer.observations["arrivals_left"])) > 30


def test_a_set_policy_of_any_size_loads_from_its_own_save(tmp_path):
    model = MaskablePPO(SetPolicy, FeatureObservations(make(IDS[2])), policy_kwargs={"hidden": 8})
    model.policy.save(tmp_path / "policy")
    loaded = SetPolicy.load(tmp_path / "policy")
    np.testing.assert_array_equal(
        loaded.parameters_to_vector(), model.policy.parameters_to_vector()
    )


@pytest.mark.slow
@each_id
@pytest.mark.parametrize("limit", [None, 1, 7])
def test_features_are_the_same_outside_autoreset_as_inside(env_id, limit):
    outside = FeatureObservations(Autoreset(make(env_id, max_episode_steps=limit)))
    inside = Autoreset(FeatureObservations(make(env_id, max_episode_steps=limit)))
    np.testing.assert_equal(outside.reset(seed=0), inside.reset(seed=0))
    for action in np.random.default_rng(0).integers(outside.action_space.n, size=250):
        np.testing.assert_equal(outside.step(action), inside.step(action))


def test_features_refuse_to_miss_an_arrival():
    class Twice(gym.Wrapper):
        def step(self, action):
            self.env.step(action)
            return self.env.step(action)

    env = FeatureObservations(Twice(make(IDS[2])))
    env.reset(seed=0)
    with pytest.raises(sm.InputError, match="missed an arrival"):
        env.step(10)


def test_maskable_ppo_trains_and_is_evaluated_on_the_native_vec_env():
    envs = VecMonitor(MatchingVecEnv(IDS[2], 2, pool=2, strict=True))
    assert_trains(model := MaskablePPO("MultiInputPolicy", envs, seed=0, **SHORT))
    assert 0 < evaluate_policy(model, envs, 4, deterministic=False)[0] < 1


@pytest.mark.slow
def test_masks_cross_process_boundaries():
    envs = make_vec_env(
        f"stochmatch_env:{IDS[2]}", 1, seed=0, env_kwargs={"pool": 1}, vec_env_cls=SubprocVecEnv
    )
    try:
        np.testing.assert_array_equal(envs.reset()["action_mask"], get_action_masks(envs))
    finally:
        envs.close()


def test_what_one_kernel_cannot_play_is_refused_with_what_to_use(monkeypatch):
    class Mine(sm.MatchingEnv):
        pass

    class MyFloats(sm.FloatObservations):
        pass

    ours = gym.spec("StochMatch/IID-v0")
    for name, vector_form in (("Mine-v0", None), ("Mine-v1", ours.vector_entry_point)):
        spec = gym.envs.registration.EnvSpec(name, Mine, vector_entry_point=vector_form)
        monkeypatch.setitem(gym.registry, name, spec)
    for env_id, options in [
        (Mine, {}),
        ("Mine-v0", {}),
        ("Mine-v1", {}),
        (ours.id, {"wrapper": gym.wrappers.FlattenObservation}),
        (ours.id, {"wrapper": MyFloats}),
        (ours.id, {"wrappers": [gym.wrappers.FlattenObservation]}),
    ]:
        with pytest.raises(sm.InputError, match="make_vec_env"):
            MatchingVecEnv(env_id, 2, **options)
