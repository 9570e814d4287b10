"""Measure policies against LP-new, on common random numbers."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from stochmatch_env import luck
from stochmatch_env.checks import as_count
from stochmatch_env.errors import InputError, SettingError
from stochmatch_env.evaluation.adjusting import adjusted
from stochmatch_env.evaluation.comparison import Comparison
from stochmatch_env.evaluation.controls import CONTROLS, reference_for
from stochmatch_env.evaluation.parallel import run_jobs
from stochmatch_env.evaluation.playing import batch_size, can_play_together, play_together
from stochmatch_env.evaluation.policy import (
    BatchPolicy,
    Counting,
    PolicyLike,
    as_policy,
    common_guarantee,
)
from stochmatch_env.evaluation.results import Result, scales_of
from stochmatch_env.limits import check_memory
from stochmatch_env.lp.new import lp_new
from stochmatch_env.model.precision import check_observable
from stochmatch_env.model.problem import Problem, as_problem
from stochmatch_env.notebooks import shown_progress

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
    control_variates: bool = False,
) -> Result:
    """Estimate a policy's expected weight by simulation, and its ratio to the LP-new upper bound.

    The seed fixes the arrivals and the outcome of every edge, whatever the policy does. So policies
    that are evaluated with the same seed meet the same episodes, and the results do not depend on
    `n_jobs` or `scheduler`. On one problem, episode i is the same as the i-th episode of
    `MatchingEnv` after `reset(seed=seed)`.

    Args:
        policy: a `Policy`, a `BatchPolicy`, or a plain function from an observation to an action.
        problem: the problem to play, or several.
        episodes: the number of episodes to play on each problem.
        seed: fixes the episodes, and the random numbers that the policy is given.
        n_jobs: the number of worker processes, or -1 for one per core. With 1, the episodes are
            played in this process.
        scheduler: the address of a Dask scheduler, whose workers then play the episodes instead.
            None means no cluster.
        progress: a function that is called after each batch, with the number of episodes in that
            batch. With None, a notebook shows a progress bar, and nothing is shown elsewhere.
        control_variates: whether to reduce the variance of the estimates, by subtracting terms of
            mean zero that measure how lucky the probes and arrivals were. The episodes stay the
            same and no bias is added, but the confidence intervals are narrower.

    Returns:
        The weight matched in each episode, with its mean, ratio and confidence interval.

    Raises:
        InputError: if an argument is invalid, the scheduler cannot be reached, the policy returns
            an action outside the action space, or the graph has numbers that are too small for
            float32 observations.
        SettingError: if the policy cannot run on the problem, as when it needs a graph that is
            hidden.
        TooLargeError: if the results would not fit in memory, or a problem is too large for the
            upper bound or for the policy.

    Example:
        One arrival has two certain edges, of weights 1 and 4. This policy probes the lighter one.

        >>> import stochmatch_env as sm
        >>> problem = sm.Problem(sm.StochasticGraph([[1.0, 1.0]], weights=[1, 4]))
        >>> result = sm.evaluate(lambda observation: 0, problem, episodes=100)
        >>> result.mean, round(result.bound, 2), round(result.ratio, 2)
        (1.0, 4.0, 0.25)
    """
    policy = as_policy(policy)
    problems = as_problems(problem)
    episodes = as_count(episodes, "episodes")
    check_room(len(problems) * episodes, control_variates)
    for each in problems:
        check_observable(each)
    streams = [luck.stream(seed, index) for index in range(len(problems))]
    # Solved first, so that the solutions travel to the workers with their graphs.
    bounds = np.array([lp_new(each).upper_bound for each in problems])
    if isinstance(policy, BatchPolicy):
        for each in problems:
            with suppress(SettingError):  # which is for `reset` to raise
                policy.precompute_for(each.briefing)

    for each in problems if control_variates else ():
        reference_for(each)

    chunks = _chunks(policy, problems, episodes)
    jobs = [
        partial(_play, policy, problems[part], streams[part], numbers, control_variates)
        for part, numbers in chunks
    ]
    values = np.empty((len(problems), episodes))
    controls = np.empty((len(problems), episodes * control_variates), CONTROLS)
    counts: Counter[str] = Counter()
    with shown_progress("playing", values.size) as advance:
        for job, (played, measured, counted) in run_jobs(jobs, n_jobs, scheduler):
            values[chunks[job]] = played
            if control_variates:
                controls[chunks[job]] = measured
            counts.update(counted)
            (progress or advance)(played.size)
    less_luck = np.array(list(map(adjusted, values, controls))) if control_variates else None
    arrivals = tuple(each.arrivals.name for each in problems)
    return Result(
        values, bounds, seed, arrivals, less_luck, dict(counts) or None, scales_of(problems)
    )


def compare(
    policies: Mapping[str, PolicyLike],
    problem: Problem | Iterable[Problem],
    episodes: int = 10_000,
    seed: int = 0,
    n_jobs: int = 1,
    *,
    scheduler: str | None = None,
    progress: Callable[[int], None] | None = None,
    control_variates: bool = False,
) -> Comparison:
    """Evaluate several policies on the same episodes, so that their differences are precise.

    Every policy meets the same arrivals and the same edge outcomes. These common random numbers
    cancel much of the noise in the difference between two policies.

    Args:
        policies: a dict from the name to show to the policy. A policy is a `Policy`, or a plain
            function from an observation to an action.
        problem: the problem to play, or several.
        episodes: the number of episodes that each policy plays on each problem.
        seed: decides the episodes, and the policies' own random numbers.
        n_jobs: the number of worker processes, or -1 for one per core. No figure depends on it.
        scheduler: the address of a Dask scheduler whose workers to use instead.
        progress: a function to call with the number of episodes that have just finished. If None,
            a notebook shows a progress bar.
        control_variates: whether to narrow the intervals by subtracting measures of each episode's
            luck. That takes longer, and adds no bias.

    Returns:
        A dict from each name to that policy's `Result`, which also has a `Comparison.table` and a
        `Comparison.plot`. `Result.minus` gives the paired difference between two of the results.

    Raises:
        InputError: if `policies` is not a dict of policies, and as for `evaluate`.
        SettingError: if any of the policies cannot run on one of the problems.
        TooLargeError: as for `evaluate`.

    Example:
        >>> import stochmatch_env as sm
        >>> problem = sm.Problem(sm.StochasticGraph([[1.0, 1.0]], weights=[1, 4]))
        >>> policies = {"light": lambda observation: 0, "heavy": lambda observation: 1}
        >>> results = sm.compare(policies, problem, episodes=100)
        >>> {name: result.mean for name, result in results.items()}
        {'light': 1.0, 'heavy': 4.0}
        >>> round(results["heavy"].minus(results["light"]).value, 2)
        0.75
    """
    if not isinstance(policies, Mapping):
        raise InputError(f"policies must be a dict from names to policies, not {policies!r}")
    checked = {name: as_policy(policy) for name, policy in policies.items()}
    problems = as_problems(problem)
    check_room(len(problems) * as_count(episodes, "episodes"), control_variates, len(checked))
    options: dict[str, Any] = {"scheduler": scheduler, "control_variates": control_variates}
    results = {}
    with shown_progress("comparing", len(checked) * len(problems) * episodes) as advance:
        for name, policy in checked.items():
            results[name] = evaluate(
                policy, problems, episodes, seed, n_jobs, progress=progress or advance, **options
            )
    guarantees = {name: common_guarantee(policy, problems) for name, policy in checked.items()}
    return Comparison(results, problems, guarantees)


def check_room(episodes: int, control_variates: bool, policies: int = 1) -> None:
    """Refuse at once to play so many episodes for each policy that memory would run out."""
    kept, working = (16, 260) if control_variates else (8, 24)  # bytes an episode
    needed = episodes * (policies * kept + working)
    check_memory(needed, f"{episodes * policies:,} episodes", "Play fewer.")


def is_slow(policy: object, known: bool = True) -> bool:
    """Whether the policy says that it does heavy work, such as an LP, at every arrival.

    It says so by `slow`, or by `slow_if_unknown` if that is only where the graph is not `known`.
    """
    flags = ("slow",) if known else ("slow", "slow_if_unknown")
    return any(getattr(policy, flag, False) for flag in flags)


def _chunks(policy: object, problems: list[Problem], episodes: int) -> list[tuple[slice, range]]:
    """The work in batches: some of the problems, and some of the episodes on each."""
    chunks = []
    first = 0
    while first < len(problems):
        size = batch_size(problems[first])
        if is_slow(policy, problems[0].known):
            size = min(size, _SLOW_CHUNK)
        end = first + 1
        room = min(len(problems), first + size // episodes)
        while end < room and can_play_together(problems[first], problems[end]):
            end += 1
        for start in range(0, episodes, size):
            chunks.append((slice(first, end), range(start, min(start + size, episodes))))
        first = end
    return chunks


def _play(
    policy: PolicyLike,
    problems: list[Problem],
    streams: list[np.uint64],
    numbers: range,
    measure: bool,
) -> tuple[np.ndarray, np.ndarray, Counter[str]]:
    """`play_together`, and what it added to the policy's `counts`, if it keeps any."""
    counts: Counter[str] = policy.counts if isinstance(policy, Counting) else Counter()
    before = counts.copy()
    return *play_together(policy, problems, streams, numbers, measure), counts - before


def as_problems(problem: Problem | Iterable[Problem]) -> list[Problem]:
    problems = list(map(as_problem, problem if isinstance(problem, Iterable) else [problem]))
    if not problems:
        raise InputError("there is no problem to evaluate on: the sequence is empty")
    return problems
