"""Play a policy through given episodes of one problem."""

import numpy as np

from stochmatch_env import luck
from stochmatch_env.evaluation.policy import (
    BatchPolicy,
    Policy,
    PolicyLike,
    as_policy,
    has_batched_form,
    start_batch,
)
from stochmatch_env.model.problem import Problem
from stochmatch_env.rules.episodes import Episodes, as_actions
from stochmatch_env.rules.pool import Pool

_MAX_BATCH = 500
_BATCH_CELLS = 2**24  # a policy may keep every row that it has seen


def batch_size(problem: Problem) -> int:
    """It depends on the sizes alone, so results cannot depend on the number of workers."""
    told = problem.briefing
    cells = max(told.n_arrivals, told.n_online) * told.n_offline
    return max(1, min(_MAX_BATCH, _BATCH_CELLS // cells))


def play(policy: PolicyLike, problem: Problem, stream: np.uint64, numbers: range) -> np.ndarray:
    """The raw weight that the policy matches in each of the stream's episodes `numbers`."""
    policy, pool = as_policy(policy), Pool([problem])
    if isinstance(policy, BatchPolicy) and has_batched_form(policy):
        size = batch_size(problem)
        batches = (numbers[i : i + size] for i in range(0, len(numbers), size))
        return np.concatenate([_play_batch(policy, pool, stream, batch) for batch in batches])
    episodes = Episodes(pool, 1)
    episodes.seed(0, stream, numbers.start)
    return np.array([_play_next(policy, episodes) for _ in numbers])


def _play_batch(policy: BatchPolicy, pool: Pool, stream: np.uint64, numbers: range) -> np.ndarray:
    episodes = Episodes(pool, len(numbers))
    episodes.seed(slice(None), stream, np.array(numbers))
    episodes.begin()
    start_batch(policy, pool.problems[0].briefing, episodes.keys(luck.POLICY))
    shown, playing = episodes.shown.view(), episodes.status["playing"]
    while playing.any():
        episodes.step(as_actions(policy.act_batch(shown), playing.shape))
    return episodes.status["value"].copy()


def _play_next(policy: Policy, episodes: Episodes) -> float:
    episodes.begin()
    policy.reset(episodes.problem(0).briefing, luck.generator(episodes.keys(luck.POLICY)[0]))
    playing = episodes.status["playing"]
    while playing[0]:
        episodes.step(as_actions(policy.act(episodes.shown.as_dict(0)), ()))
    return episodes.status["value"][0]
