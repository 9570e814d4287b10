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
        ("Step 1,024 copies from `gym.make_vec`", vector_steps, 1_024 * VECTOR_STEPS, {}),
        ("The same, with `copy=False`", vector_steps, 1_024 * VECTOR_STEPS, {"copy": False}),
        ("Step one environment from `gym.make`", single_steps, SINGLE_STEPS, {}),
    ):
        ours, peer = side_by_side(stepper(IDS[0], **options), stepper(IDS[1]))
        measured = f"{steps / ours / 1e6:.3g} million steps/s, {peer / ours:.1f}× CartPole's speed"
        yield what, measured

    for wrapper in (sm.PriceActions, sm.ProbeListActions, GuardedActions):
        ours, peer = side_by_side(
            *(wrapped_steps(wrapper, mode) for mode in (True, False)), rounds=3
        )
        what = f"Step 256 copies through `{wrapper.__name__}`"
        speed = 256 * WRAPPED_STEPS / ours
        yield what, f"{speed:,.0f} steps/s, {peer / ours:.1f}× the speed of wrapping each copy"

    problem = sm.get_task("uniform-iid").problem("test")
    env = gym.make(IDS[0], graph=problem.graph)
    for policy in (KnownIID(), Greedy(), ValuePrices()):
        batched, looped = side_by_side(
            partial(sm.evaluate, policy, problem, 5_000), partial(loop, env, policy, 50), rounds=3
        )
        what = f"Play `{type(policy).__name__}` on a 60 × 10 graph with `sm.evaluate`"
        speed = 5_000 / batched
        yield what, f"{speed:,.0f} episodes/s, {100 * looped / batched:.0f}× a gym loop's speed"

    unknown = partial(
        loop, gym.make("StochMatch/UnknownRandomOrder-v0", graph=problem.graph), UnknownGraph()
    )
    unknown(1)
    yield (
        "Play `UnknownGraph` on that graph in a gym loop",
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


def single_steps(env_id: str, **options: Any) -> Callable[[], None]:
    env = gym.make(env_id, **options)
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
