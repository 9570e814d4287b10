"""Measure policies against LP-new, on common random numbers."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from stochmatch_env import luck
from stochmatch_env.checks import as_count
from stochmatch_env.errors import InputError, SettingError
from stochmatch_env.evaluation.parallel import run_jobs
from stochmatch_env.evaluation.playing import batch_size, play
from stochmatch_env.evaluation.policy import BatchPolicy, PolicyLike, as_policy
from stochmatch_env.evaluation.results import Result
from stochmatch_env.lp.new import lp_new
from stochmatch_env.model.problem import Problem, as_problem

_SLOW_CHUNK = 10


def evaluate(
    policy: PolicyLike,
    problem: Problem | Iterable[Problem],
    episodes: int = 10_000,
    seed: int = 0,
    n_jobs: int = 1,
    *,
    scheduler: str | None = None,
    progress: Callable[[int], None] | None = None,
) -> Result:
    """Play `episodes` episodes on the problem, or on each of several.

    The values depend on the seed alone, not on `n_jobs` or `scheduler`. On one problem, episode i
    has the luck of the environment's i-th episode after `reset(seed=seed)`.

    Args:
        policy: a `Policy`, or a plain function of the observation.
        n_jobs: worker processes, or -1 for one per core.
        scheduler: the address of a Dask scheduler to use instead.
        progress: called with the number of episodes just finished.
    """
    policy, problems = as_policy(policy), _as_problems(problem)
    numbers = range(as_count(episodes, "episodes"))
    streams = [luck.stream(seed, index) for index in range(len(problems))]
    # Solved first, so that the solutions travel to the workers with their graphs.
    bounds = np.array([lp_new(each).upper_bound for each in problems])
    if isinstance(policy, BatchPolicy):
        for each in problems:
            with suppress(SettingError):  # which is for `reset` to raise
                policy.prepare(each.briefing)

    chunks = []
    for index, each in enumerate(problems):
        size = min(batch_size(each), _SLOW_CHUNK if is_slow(policy) else episodes)
        chunks += [(index, numbers[first : first + size]) for first in numbers[::size]]
    jobs = [partial(play, policy, problems[i], streams[i], chunk) for i, chunk in chunks]
    values = np.empty((len(problems), episodes))
    for job, played in run_jobs(jobs, n_jobs, scheduler):
        index, chunk = chunks[job]
        values[index, chunk] = played
        if progress:
            progress(len(chunk))
    return Result(values, bounds, seed, tuple(each.arrivals.name for each in problems))


def compare(
    policies: Mapping[str, PolicyLike],
    problem: Problem | Iterable[Problem],
    episodes: int = 10_000,
    seed: int = 0,
    n_jobs: int = 1,
    *,
    scheduler: str | None = None,
    progress: Callable[[int], None] | None = None,
) -> dict[str, Result]:
    """`evaluate` each policy on the same episodes. `Result.minus` gives paired differences."""
    if not isinstance(policies, Mapping):
        raise InputError(f"policies must be a dict from names to policies, not {policies!r}")
    checked = {name: as_policy(policy) for name, policy in policies.items()}
    problems = _as_problems(problem)
    return {
        name: evaluate(
            policy, problems, episodes, seed, n_jobs, scheduler=scheduler, progress=progress
        )
        for name, policy in checked.items()
    }


def is_slow(policy: object) -> bool:
    """Whether the policy says that it does heavy work, such as an LP, at every arrival."""
    return bool(getattr(policy, "slow", False))


def _as_problems(problem: Problem | Iterable[Problem]) -> list[Problem]:
    problems = list(map(as_problem, problem if isinstance(problem, Iterable) else [problem]))
    if not problems:
        raise InputError("there is no problem to evaluate on: the sequence is empty")
    return problems
