"""The wrappers with one step per arrival."""

import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import FlattenObservation, RecordEpisodeStatistics, TransformReward

import stochmatch_env as sm
from stochmatch_baselines import Greedy
from support import make, play_episode


def one_arrival(patience=2):
    """Vertex 0 has no edge, 1 all but never exists, and 2 and 3 always do."""
    graph = sm.StochasticGraph([[0, 1e-12, 1, 1]], [0, 9, 2, 3], patience)
    return sm.MatchingEnv(graph, normalize=False, strict=True)


@pytest.mark.parametrize(
    ("probes", "patience", "reward"),
    [
        ([2, 3, 3], 2, 2),
        ([1, 3, 2], 2, 3),
        ([1, 1, 2], 2, 2),
        ([0, 0, 3], 1, 3),
        ([1, 4, 3], 2, 0),
        ([1, 3, 3], 1, 0),
        ([1, 1, 1], 3, 0),
    ],
)
def test_a_list_skips_illegal_entries_and_ends_at_a_pass_or_at_patience(probes, patience, reward):
    env = sm.ProbeListActions(one_arrival(patience))
    env.reset(seed=0)
    assert env.step(np.array(probes))[1:3] == (reward, True)


@pytest.mark.parametrize(
    ("prices", "reward"), [([0, 0, 0, 0], 3), ([0, 0, 0, 1.5], 2), ([9] * 4, 0)]
)
def test_prices_choose_the_best_list(prices, reward):
    env = sm.PriceActions(one_arrival(), max_price=10)
    env.reset(seed=0)
    assert env.step(np.array(prices) / 5 - 1)[1:3] == (reward, True)


@pytest.mark.parametrize("seed", range(3))
def test_zero_prices_are_greedy_with_one_step_per_arrival(seed):
    env = sm.PriceActions(make("StochMatch/IID-v0"))
    env.reset(seed=seed)
    steps = [env.step(-np.ones(10, np.float32)) for _ in range(60)]
    assert [step[2] for step in steps] == [False] * 59 + [True]
    assert steps[-1][4]["value"] == play_episode(make("StochMatch/IID-v0"), Greedy(), seed)[2]


@pytest.mark.filterwarnings("error", "ignore:.*different from the unwrapped")
@pytest.mark.parametrize("wrapper", [sm.PriceActions, sm.ProbeListActions])
def test_gymnasiums_checker(wrapper):
    check_env(wrapper(make("StochMatch/IID-v0")), skip_render_check=True)


@pytest.mark.parametrize(
    ("wrapper", "action"),
    [
        (sm.PriceActions, [0, 0, 0, np.nan]),
        (sm.PriceActions, [0, 0, 0, 2]),
        (sm.PriceActions, [0]),
        (sm.ProbeListActions, [0, 1, 5]),
        (sm.ProbeListActions, [0, 1]),
    ],
)
def test_an_action_outside_the_space_raises(wrapper, action):
    env = wrapper(one_arrival())
    env.reset(seed=0)
    with pytest.raises(sm.InputError, match="outside the action space"):
        env.step(action)


@pytest.mark.parametrize("wrapper", [sm.PriceActions, sm.ProbeListActions])
def test_a_charge_on_every_inner_step_adds_up(wrapper):
    charged = TransformReward(make("StochMatch/IID-v0"), lambda reward: reward - 0.03)
    env, total, done = wrapper(RecordEpisodeStatistics(charged)), 0, False
    env.reset(seed=0), env.action_space.seed(0)
    while not done:
        _, reward, done, _, info = env.step(env.action_space.sample())
        total += reward
    assert info["episode"]["l"] > 60
    assert total == pytest.approx(info["episode"]["r"])


@pytest.mark.parametrize("wrapper", [sm.PriceActions, sm.ProbeListActions])
def test_a_step_before_any_reset_asks_for_one(wrapper):
    env = wrapper(make("StochMatch/IID-v0"))
    with pytest.raises(ResetNeeded, match="call reset"):
        env.step(env.action_space.sample())


@pytest.mark.parametrize("inner", [sm.FloatObservations, FlattenObservation, sm.ProbeListActions])
def test_a_wrong_order_of_wrappers_is_refused(inner):
    with pytest.raises(sm.InputError, match="PriceActions needs"):
        sm.PriceActions(inner(make("StochMatch/IID-v0")))
