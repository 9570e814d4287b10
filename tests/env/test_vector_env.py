"""The native vector environment is `SyncVectorEnv` over single ones, step for step."""

from copy import deepcopy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import stochmatch_env as sm
from support import IDS, assert_same, on_graph


def tiny(rng):
    return sm.families.uniform(rng, 5, 3)


@pytest.mark.slow
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("env_id", "options"),
    [
        *((env_id, {"pool": 4}) for env_id in IDS),
        (IDS[2], {"pool": None}),
        (IDS[4], {"pool": 4, "copy": False}),
        (IDS[4], {"pool": None}),
        (IDS[1], {"pool": 1, "normalize": False}),
        (IDS[2], {"pool": 4, "max_episode_steps": 3}),
        (IDS[2], {"pool": None, "max_episode_steps": 6}),
    ],
)
def test_equal_to_sync(env_id, options, mode):
    options = on_graph(env_id, tiny) | options
    ours = gym.make_vec(env_id, 4, autoreset_mode=mode, **options)
    shared = {"autoreset_mode": mode, "copy": options.pop("copy", True)}
    theirs = gym.make_vec(env_id, 4, "sync", shared, **options)
    assert type(ours) is sm.MatchingVectorEnv
    assert ours.metadata["autoreset_mode"] is mode
    assert (ours.observation_space, ours.action_space) == (
        theirs.observation_space,
        theirs.action_space,
    )
    ours.action_space.seed(0)
    for seed in (0, [7, None, 0, 7], None):
        assert_same(ours.reset(seed=seed), theirs.reset(seed=seed))
        assert ours.np_random_seed == theirs.np_random_seed
        for _ in range(25):
            actions = ours.action_space.sample()
            assert_same(step := ours.step(actions), theirs.step(actions))
            if mode is AutoresetMode.DISABLED and (ended := step[2] | step[3]).any():
                mask = {"reset_mask": ended}
                assert_same(ours.reset(options=mask), theirs.reset(options=mask))  # theirs pops it


def test_episodes_under_way_keep_their_weights_when_another_gets_a_new_graph():
    envs = gym.make_vec(IDS[1], 8, pool=None, normalize=False)
    observations, _ = envs.reset(seed=0)
    for _ in range(300):
        actions = observations["action_mask"].argmax(axis=1)
        shown = observations["weight"][range(8), actions % 10]
        observations, rewards, *_ = envs.step(actions)
        assert rewards[rewards > 0] == pytest.approx(shown[rewards > 0])


def test_without_copying_observations_are_read_only_and_reused_in_a_clone_too():
    envs = gym.make_vec(IDS[2], 4, pool=4, copy=False)
    first, _ = envs.reset(seed=0)
    for each in (deepcopy(envs), envs):
        assert each.step([10] * 4)[0]["arrivals_left"].ravel().tolist() == [59] * 4
    assert first["arrivals_left"].max() == 59
    with pytest.raises(ValueError, match="read-only"):
        first["action_mask"][:] = 1


def test_observations_are_not_overwritten_by_later_steps():
    envs = gym.make_vec(IDS[2], 2, pool=1)
    first, _ = envs.reset(seed=0)
    envs.step([10, 10])
    assert first["arrivals_left"].tolist() == [[60], [60]]


def test_a_bad_action_in_one_environment_moves_none():
    envs = gym.make_vec(IDS[2], 3, pool=1)
    envs.reset(seed=0)
    with pytest.raises(sm.InputError, match="action 11 in episode 2 of the batch"):
        envs.step([10, 10, 11])
    with pytest.raises(sm.InputError, match="expected 3 integers"):
        envs.step([10, 10])
    assert envs.step([10, 10, 10])[0]["arrivals_left"].tolist() == [[59]] * 3


def test_the_action_after_an_end_is_ignored_or_refused_by_mode():
    graph = sm.StochasticGraph([[1.0]])
    envs = gym.make_vec(IDS[0], 1, graph=graph)
    envs.reset(seed=0), envs.step([0])
    assert envs.step([99])[0]["arrivals_left"] == 1
    envs = gym.make_vec(IDS[0], 1, graph=graph, autoreset_mode="Disabled")
    envs.reset(seed=0), envs.step([0])
    with pytest.raises(sm.NoEpisodeError, match="reset_mask"):
        envs.step([0])


def test_episode_statistics_give_the_ratio():
    envs = gym.wrappers.vector.RecordEpisodeStatistics(
        gym.make_vec(IDS[0], 2, graph=sm.StochasticGraph([[1.0]], 5))
    )
    envs.reset(seed=0)
    assert envs.step(np.array([0, 1]))[4]["episode"]["r"].tolist() == [1, 0]


def test_a_huge_batch_and_a_misspelt_option_are_refused():
    with pytest.raises(sm.TooLargeError, match="fewer environments"):
        gym.make_vec(IDS[2], 10**9, pool=1)
    with pytest.raises(TypeError, match="stirct"):
        gym.make_vec(IDS[2], 2, stirct=True)
