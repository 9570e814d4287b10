"""`FloatObservations` gives other libraries what they expect, and loses nothing."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import RescaleObservation

import stochmatch_env as sm
from support import IDS, assert_same, make, small_graph

each_form = pytest.mark.parametrize(
    "options",
    [{}, {"flat": True}, {"mask": "action_mask"}, {"flat": True, "mask": "mask", "max_weight": 2}],
    ids=str,
)


@pytest.mark.filterwarnings("error", "ignore:.*different from the unwrapped")
@each_form
def test_gymnasiums_checker_and_the_spec(options):
    env = sm.FloatObservations(make(IDS[1]), **options)
    check_env(env, skip_render_check=True)
    twin = gym.make(EnvSpec.from_json(env.spec.to_json()))
    np.testing.assert_equal(twin.reset(seed=1), env.reset(seed=1))


def test_values_are_kept_and_info_has_the_same_keys_throughout():
    plain, env = make(IDS[2]), sm.FloatObservations(make(IDS[2]), mask="mask")
    (expected, _), (observation, info), done = plain.reset(seed=0), env.reset(seed=0), False
    while not done:
        assert info == {"value": info["value"], "invalid": False, "bound": 0}
        assert observation.pop("mask").tolist() == (expected["action_mask"] == 1).tolist()
        assert {array.dtype for array in observation.values()} == {np.dtype("float32")}
        np.testing.assert_equal(observation, expected)
        action = expected["action_mask"].argmax()
        (expected, *_, last), (observation, _, done, _, info) = plain.step(action), env.step(action)
    assert info == last
    assert info["bound"] > 0


def test_rescaling_keeps_the_weights():
    graph = sm.StochasticGraph([[1, 1]], [100, 400])
    env = RescaleObservation(sm.FloatObservations(make(IDS[1], graph=graph), flat=True), -1, 1)
    assert env.reset(seed=0)[0][-2:] == pytest.approx([-0.5, 1])


def test_the_space_gives_away_no_weight_of_an_unknown_graph():
    env = make(IDS[3], graph=sm.StochasticGraph([[1, 1]], [100, 400]))
    assert np.isinf(sm.FloatObservations(env).observation_space["weight"].high).all()
    capped = sm.FloatObservations(env, max_weight=250)
    assert capped.observation_space["weight"].high.tolist() == [250, 250]
    assert capped.reset(seed=0)[0]["weight"].tolist() == [100, 250]


@each_form
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("native", [True, False])
def test_the_vector_form_equals_the_single_form(options, mode, native):
    def sync(*wrappers):
        return gym.make_vec(IDS[1], 3, "sync", {"autoreset_mode": mode}, wrappers, graph=graph)

    graph = small_graph(0, 4, 3)
    inner = gym.make_vec(IDS[1], 3, autoreset_mode=mode, graph=graph) if native else sync()
    ours = sm.VectorFloatObservations(inner, **options)
    theirs = sync(lambda env: sm.FloatObservations(env, **options))
    assert ours.observation_space == theirs.observation_space
    assert_same(ours.reset(seed=0), theirs.reset(seed=0))
    for actions in np.random.default_rng(0).integers(4, size=(20, 3)):
        assert_same(ours.step(actions), theirs.step(actions))


@pytest.mark.parametrize("options", [{"mask": "weight"}, {"mask": True}, {"max_weight": 0}])
def test_bad_options_are_refused(options):
    with pytest.raises(sm.InputError, match=f"{next(iter(options))} must be"):
        sm.FloatObservations(make(IDS[1]), **options)
