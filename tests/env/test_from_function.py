"""A function of batches plays in `evaluate` as it does in the environment that it knows."""

import numpy as np
import pytest

import stochmatch_env as sm

PROBLEMS = [sm.TASKS[name].problem("test") for name in ("tiny-random", "uncertain-demand")]


def scores(inputs, count):
    """They depend on every input, and on its place."""
    inputs = np.float64(inputs)
    return np.sin(inputs @ np.random.default_rng(0).normal(size=(inputs.shape[1], count)))


def best_legal(key, mask):
    def act(batch):
        return np.where(batch[mask], scores(batch[key], batch[mask].shape[1]), -9).argmax(axis=1)

    return act


def values_in(env, act):
    values = []
    for seed in (0, None, None):
        observation, _ = env.reset(seed=seed)
        done = False
        while not done:
            is_flat = isinstance(observation, np.ndarray)
            batch = observation[None] if is_flat else {k: x[None] for k, x in observation.items()}
            observation, _, done, _, info = env.step(act(batch)[0])
        values.append(info["value"])
    return values


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize(
    ("form", "key"),
    [
        ({"flat": True, "mask": "mask"}, "obs"),
        ({"flat": True, "mask": "action_mask", "obs_key": "observations"}, "observations"),
        ({"mask": "mask", "max_weight": 1.0}, "weight"),
    ],
)
def test_probes(problem, form, key):
    act = best_legal(key, form["mask"])
    expected = values_in(sm.FloatObservations(sm.MatchingEnv(problem), **form), act)
    assert sm.evaluate(sm.from_function(act, **form), problem, 3).values.tolist() == expected


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("wrapper", [sm.PriceActions, sm.ProbeListActions])
def test_prices_and_lists(problem, wrapper):
    def act(batch):
        levels = scores(batch, problem.graph.n_offline)
        return levels if wrapper is sm.PriceActions else levels.argsort()[:, :3]

    env = sm.FloatObservations(wrapper(sm.MatchingEnv(problem)), flat=True)
    policy = sm.from_function(act, flat=True, action_space=env.action_space)
    assert sm.evaluate(policy, problem, 3).values.tolist() == values_in(env, act)


def test_logits_in_place_of_actions_are_named():
    policy = sm.from_function(lambda batch: scores(batch, 5), flat=True)
    with pytest.raises(sm.InputError, match="take their argmax"):
        sm.evaluate(policy, PROBLEMS[0], 3)


def test_a_model_of_a_pool_with_some_stock_is_always_shown_it():
    plain = PROBLEMS[0]
    env = sm.MatchingEnv([plain, plain.with_graphs(lambda graph: graph.with_capacity(2))])
    seen, _ = sm.FloatObservations(env, flat=True).reset(seed=0, options={"problem": 0})
    batches = []

    def act(batch):
        batches.append(batch)
        return np.full(len(batch), 4)

    sm.evaluate(sm.from_function(act, flat=True, always_stock=True), plain, 1)
    np.testing.assert_array_equal(batches[0][0], seen)
