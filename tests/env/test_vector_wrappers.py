"""Each wrapper does to the vector environment what it does to each copy in a `SyncVectorEnv`."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers.vector import RecordEpisodeStatistics

import stochmatch_env as sm
from stochmatch_baselines import GuardedActions
from support import assert_same

OPTIONS = {"graph": "tiny-random", "pool": 4}
ID = "StochMatch/RandomOrder-v0"
WRAPPERS = {
    "lists": lambda env: sm.ProbeListActions(env, 2),
    "prices": lambda env: sm.PriceActions(env, max_price=1.0),
    "guard": GuardedActions,
    "guarded prices": lambda env: sm.PriceActions(GuardedActions(env)),
    "all": lambda env: sm.FloatObservations(sm.ProbeListActions(GuardedActions(env)), mask="mask"),
}


@pytest.mark.slow
@pytest.mark.parametrize("limit", [None, 7])
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("name", WRAPPERS)
def test_it_equals_the_wrapped_copies(name, mode, limit):
    wrap = WRAPPERS[name]
    options = OPTIONS | {"max_episode_steps": limit}
    ours = wrap(gym.make_vec(ID, 4, autoreset_mode=mode, **options))
    theirs = SyncVectorEnv([lambda: wrap(gym.make(ID, **options))] * 4, autoreset_mode=mode)
    assert ours.action_space == theirs.action_space
    assert ours.observation_space == theirs.observation_space
    assert_same(ours.reset(seed=1), theirs.reset(seed=1))
    ours.action_space.seed(0)
    for _ in range(40):
        np.testing.assert_array_equal(ours.call("action_masks"), theirs.call("action_masks"))
        actions = ours.action_space.sample()
        steps = ours.step(actions), theirs.step(actions)
        ended = steps[0][2] | steps[0][3]
        if limit and mode is AutoresetMode.SAME_STEP:  # a last mask is not narrowed
            for step in steps:
                step[-1].pop("final_obs", None)
        assert_same(*steps)
        if mode is AutoresetMode.DISABLED and ended.any():
            assert_same(*(each.reset(options={"reset_mask": ended}) for each in (ours, theirs)))


def test_masks_and_attributes_come_through_gymnasiums_wrappers_and_ours():
    guarded = GuardedActions(gym.make_vec(ID, 3, **OPTIONS))
    envs = sm.VectorFloatObservations(RecordEpisodeStatistics(guarded), mask="mask")
    observations, _ = envs.reset(seed=0)
    np.testing.assert_array_equal(envs.action_masks(), observations["mask"])
    assert list(envs.get_attr("briefing")) == envs.unwrapped.briefings
    with pytest.raises(AttributeError, match="briefing"):
        envs.call("step")


def test_only_the_floats_take_a_sync_vector_environment():
    envs = gym.make_vec(ID, 2, "sync", **OPTIONS)
    floats = sm.FloatObservations(envs, mask="mask")
    np.testing.assert_array_equal(floats.reset(seed=0)[0]["mask"], floats.action_masks())
    for wrapper in (sm.PriceActions, GuardedActions):
        with pytest.raises(sm.InputError, match="wrap each environment"):
            wrapper(envs)


def test_a_bad_action_changes_no_environment():
    envs = sm.PriceActions(gym.make_vec(ID, 2, **OPTIONS))
    envs.reset(seed=0)
    with pytest.raises(sm.InputError, match="outside the action space"):
        envs.step(np.array([[0] * 4, [2] * 4]))
    assert envs.step(np.ones((2, 4)))[0]["arrivals_left"].tolist() == [[9], [9]]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_recorder_further_in_counts_each_episodes_own_probes(mode):
    from gymnasium.wrappers import RecordEpisodeStatistics, vector

    batch = gym.make_vec("StochMatch/IID-v0", 4, autoreset_mode=mode, pool=2)
    ours = sm.PriceActions(vector.RecordEpisodeStatistics(batch))
    ours.reset(seed=0)
    recorded = [[] for _ in range(4)]
    for _ in range(130):
        info = ours.step(np.full((4, 10), -0.9, np.float32))[-1]
        for i in np.flatnonzero(info.get("_episode", [])):
            recorded[i].append((info["episode"]["r"][i], info["episode"]["l"][i]))
    for i in range(4):
        single = RecordEpisodeStatistics(gym.make("StochMatch/IID-v0", pool=2))
        env = sm.PriceActions(single)
        for seed in (i, None):
            env.reset(seed=seed)
            while not env.step(np.full(10, -0.9, np.float32))[2]:
                pass
        expected = list(zip(single.return_queue, single.length_queue, strict=True))
        np.testing.assert_allclose(recorded[i], expected)


def test_wrappers_pass_on_the_autoreset_mode_and_set_attr():
    envs = sm.FloatObservations(gym.make_vec("StochMatch/IID-v0", 2, autoreset_mode="SameStep"))
    assert envs.autoreset_mode is gym.vector.AutoresetMode.SAME_STEP
    envs.set_attr("level", [1, 2])
    envs.set_attr("strict", True)
    assert (envs.get_attr("level"), envs.get_attr("strict")) == ((1, 2), (True, True))
    envs.reset(seed=0)
    with pytest.raises(sm.InputError, match="is masked"):
        envs.step(envs.action_masks().argmin(axis=1))
    for name, values in [("level", [1]), ("strict", [True, False]), ("graph", 1), ("problem", 1)]:
        with pytest.raises(sm.InputError):
            envs.set_attr(name, values)
