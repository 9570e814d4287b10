"""The environments against CartPole, and batched evaluation against a gym loop."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

import stochmatch_env as sm
from stochmatch_baselines import Greedy, GuardedActions, KnownIID, UnknownGraph, ValuePrices
from timing import Row, seconds, side_by_side

IDS = "StochMatch/IID-v0", "CartPole-v1"
VECTOR_STEPS, SINGLE_STEPS = 1_000, 30_000
WRAPPED_STEPS = 70


def rows() -> Iterator[Row]:
    for what, stepper, steps, options in (
        ("make_vec, 1,024 environments", vector_steps, 1_024 * VECTOR_STEPS, {}),
        ("the same with copy=False", vector_steps, 1_024 * VECTOR_STEPS, {"copy": False}),
        ("gym.make", single_steps, SINGLE_STEPS, {}),
    ):
        ours, peer = side_by_side(stepper(IDS[0], **options), stepper(IDS[1]))
        measured = f"{peer / ours:.1f}× ({steps / ours / 1e6:.3g} million/s)"
        yield f"{what}: steps/s against CartPole", measured

    for wrapper in (sm.PriceActions, sm.ProbeListActions, GuardedActions):
        ours, peer = side_by_side(
            *(wrapped_steps(wrapper, mode) for mode in (True, False)), rounds=3
        )
        what = f"{wrapper.__name__} on make_vec, 256 environments: steps/s against wrapped copies"
        yield what, f"{peer / ours:.1f}× ({256 * WRAPPED_STEPS / ours:,.0f}/s)"

    problem = sm.get_task("uniform-iid").problem("test")
    env = gym.make(IDS[0], graph=problem.graph)
    for policy in (KnownIID(), Greedy(), ValuePrices()):
        batched, looped = side_by_side(
            partial(sm.evaluate, policy, problem, 5_000), partial(loop, env, policy, 50), rounds=3
        )
        what = f"evaluate of {type(policy).__name__}, 60 × 10, against a gym loop"
        yield what, f"{100 * looped / batched:.0f}× ({5_000 / batched:,.0f} episodes/s)"

    unknown = partial(
        loop, gym.make("StochMatch/UnknownRandomOrder-v0", graph=problem.graph), UnknownGraph()
    )
    unknown(1)
    yield (
        "UnknownGraph, 60 × 10, in a gym loop",
        f"{50 / seconds(lambda: unknown(50)):.0f} episodes/s",
    )


def vector_steps(env_id: str, **options: bool) -> Callable[[], None]:
    return random_steps(gym.make_vec(env_id, 1_024, **options), VECTOR_STEPS)


def wrapped_steps(wrapper: Callable[..., Any], is_vector: bool) -> Callable[[], None]:
    if is_vector:
        envs = wrapper(gym.make_vec(IDS[0], 256, pool=16))
    else:
        envs = gym.make_vec(IDS[0], 256, "sync", wrappers=[wrapper], pool=16)
    return random_steps(envs, WRAPPED_STEPS)


def random_steps(envs: gym.vector.VectorEnv, count: int) -> Callable[[], None]:
    envs.reset(seed=0)
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(count)]

    def work() -> None:
        for action in actions:
            envs.step(action)

    return work


def single_steps(env_id: str) -> Callable[[], None]:
    env = gym.make(env_id)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(SINGLE_STEPS)]

    def work() -> None:
        for action in actions:
            if any(env.step(action)[2:4]):
                env.reset()

    return work


def loop(env: gym.Env, policy: sm.Policy, episodes: int) -> None:
    rng = np.random.default_rng(0)
    for episode in range(episodes):
        (observation, _), done = env.reset(seed=episode), False
        policy.reset(env.get_wrapper_attr("briefing"), rng)
        while not done:
            observation, _, done, _, _ = env.step(policy.act(observation))
