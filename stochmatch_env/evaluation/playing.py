"""Play a policy through given episodes of one problem."""

from collections.abc import Callable, Sequence

import numpy as np

from stochmatch_env import luck
from stochmatch_env.evaluation.controls import CONTROLS, ControlVariates
from stochmatch_env.evaluation.policy import (
    BatchPolicy,
    Policy,
    PolicyLike,
    as_policy,
    has_batched_form,
    start_batch,
)
from stochmatch_env.model.precision import check_observable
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


def at_once(policy: Policy, problem: Problem) -> int:
    """How many episodes the policy can `run` together."""
    return batch_size(problem) if has_batched_form(policy) else 1


def play(policy: PolicyLike, problem: Problem, stream: np.uint64, numbers: range) -> np.ndarray:
    """The raw weight that the policy matches in each of the stream's episodes `numbers`."""
    return play_measured(policy, problem, stream, numbers, False)[0]


def play_measured(
    policy: PolicyLike, problem: Problem, stream: np.uint64, numbers: range, measure: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """`play`, and each episode's control variates, which are 0 if they are not measured."""
    values, controls = play_together(policy, [problem], [stream], numbers, measure)
    return values[0], controls[0]


def can_play_together(one: Problem, other: Problem) -> bool:
    """Whether they are recorded days with one forecast. A day has too few episodes for a batch."""
    are_recorded = one.process.is_recorded and other.process.is_recorded
    return are_recorded and one.has_forecast and one.forecast == other.forecast


def play_together(
    policy: PolicyLike,
    problems: Sequence[Problem],
    streams: Sequence[np.uint64],
    numbers: range,
    measure: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """`play_measured` on problems that `can_play_together`. Each has a line in the results."""
    shape = len(problems), len(numbers)
    problem_of, place_of = np.indices(shape).reshape(2, -1)  # of each episode
    values = np.zeros(len(problem_of))
    controls = np.zeros(len(problem_of), CONTROLS)
    policy = as_policy(policy)
    pool = Pool(problems)
    check_observable(problems[0])
    size = at_once(policy, problems[0])
    stream_of = np.array(streams)[problem_of]
    number_of = np.array(numbers)[place_of]
    for first in range(0, len(values), size):
        batch = slice(first, first + size)
        episodes = Episodes.begun(pool, stream_of[batch], number_of[batch], problem_of[batch])
        if measure:
            variates = ControlVariates(episodes)
            run(policy, episodes, variates.step)
            controls[batch] = variates.controls
        else:
            run(policy, episodes, episodes.step)
        values[batch] = episodes.status["value"]
    return values.reshape(shape), controls.reshape(shape)


def run(policy: Policy, episodes: Episodes, step: Callable[[np.ndarray], None]) -> None:
    """Play new episodes to their end. A policy with no batched form takes a batch of one."""
    briefing = episodes.problem(0).briefing
    keys = episodes.keys(luck.POLICY)
    playing = episodes.status["playing"]
    if isinstance(policy, BatchPolicy) and has_batched_form(policy):
        start_batch(policy, briefing, keys)
        shown = episodes.shown.view()
        while playing.any():
            step(as_actions(policy.act_batch(shown), playing.shape))
    else:
        policy.reset(briefing, luck.generator(keys[0]))
        while playing[0]:
            step(as_actions(policy.act(episodes.first_observation()), ()))
