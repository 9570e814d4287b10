"""Measure policies against LP-new, on common random numbers."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from stochmatch_env import luck
from stochmatch_env.checks import as_count
from stochmatch_env.errors import InputError
from stochmatch_env.evaluation.adjusting import adjustment
from stochmatch_env.evaluation.batches import play_all
from stochmatch_env.evaluation.comparison import Comparison
from stochmatch_env.evaluation.controls import reference_for
from stochmatch_env.evaluation.parallel import run_jobs
from stochmatch_env.evaluation.policy import Policy, PolicyLike
from stochmatch_env.evaluation.rare_arrivals import response_to
from stochmatch_env.evaluation.rare_events import RareEvents, pooled, unseen_in
from stochmatch_env.evaluation.results import Result, mean_of_runs, warnings_of
from stochmatch_env.evaluation.runs import Runs, as_policy_or_runs, common_guarantee, policies_in
from stochmatch_env.evaluation.scales import scales_of
from stochmatch_env.limits import check_memory
from stochmatch_env.lp.new import lp_new
from stochmatch_env.model.precision import check_observable
from stochmatch_env.model.problem import Problem, as_problem
from stochmatch_env.notebooks import shown_progress


def evaluate(
    policy: PolicyLike | Runs,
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
            Give `Runs` for several training runs of one method.
        problem: the problem to play, or several. Give a log's days in their order.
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
            same and no bias is added, but the confidence intervals are narrower. If some arrivals
            are rare, the policy also plays a few extra episodes that have one.

    Returns:
        The weight matched in each episode, with its mean, ratio and confidence interval. Any of its
        `Result.warnings`, such as that there were too few episodes, is also given as a
        `UserWarning`.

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
    options: dict[str, Any] = {"scheduler": scheduler, "control_variates": control_variates}
    result = simulate(policy, problem, episodes, seed, n_jobs, progress=progress, **options)
    _warn_of(result.warnings)
    return result


def compare(
    policies: Mapping[str, PolicyLike | Runs],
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
        policies: a dict from the name to show to the policy. A policy is a `Policy`, a plain
            function from an observation to an action, or the `Runs` of one method.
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
        Warnings are given as by `evaluate`.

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
    checked = {name: as_policy_or_runs(policy) for name, policy in policies.items()}
    problems = as_problems(problem)
    count = sum(len(policies_in(policy)) for policy in checked.values())
    check_room(len(problems) * as_count(episodes, "episodes"), control_variates, count)
    options: dict[str, Any] = {"scheduler": scheduler, "control_variates": control_variates}
    results = {}
    with shown_progress("comparing", count * len(problems) * episodes) as advance:
        for name, policy in checked.items():
            results[name] = simulate(
                policy, problems, episodes, seed, n_jobs, progress=progress or advance, **options
            )
    guarantees = {name: common_guarantee(policy, problems) for name, policy in checked.items()}
    _warn_of(warnings_of(results.values()))
    return Comparison(results, problems, guarantees)


def _warn_of(sentences: list[str]) -> None:
    for sentence in sentences:
        warnings.warn(sentence, stacklevel=3)


def simulate(
    policy: PolicyLike | Runs,
    problem: Problem | Iterable[Problem],
    episodes: int,
    seed: int = 0,
    n_jobs: int = 1,
    *,
    scheduler: str | None = None,
    progress: Callable[[int], None] | None = None,
    control_variates: bool = False,
) -> Result:
    """`evaluate`, for a caller that shows the result's warnings itself, or needs no interval."""
    policies = policies_in(policy)
    problems = as_problems(problem)
    episodes = as_count(episodes, "episodes")
    check_room(len(problems) * episodes, control_variates, len(policies))
    for each in problems:
        check_observable(each)
    streams = [luck.stream(seed, index) for index in range(len(problems))]
    # Solved first, so that the solutions travel to the workers with their graphs.
    bounds = np.array([lp_new(each).upper_bound for each in problems])
    for each in problems if control_variates else ():
        reference_for(each)

    arrivals = tuple(each.arrivals.name for each in problems)
    scales = scales_of(problems)
    unseen = unseen_in(problems, episodes)

    def run_on_workers(jobs: list[Any]) -> Iterable[tuple[int, Any]]:
        return run_jobs(jobs, n_jobs, scheduler)

    results = []
    with shown_progress("playing", len(policies) * len(problems) * episodes) as advance:
        progress = progress or advance
        for run in policies:
            values, controls, counts = play_all(
                run, problems, streams, episodes, control_variates, run_on_workers, progress
            )
            result = Result(values, bounds, seed, arrivals, scales=scales, unseen=unseen)
            if control_variates:
                result = _less_luck(result, controls, run, problems, streams)
            results.append(replace(result, counts=dict(counts) or None))
    return mean_of_runs(results)


def _less_luck(
    result: Result,
    controls: np.ndarray,
    policy: Policy,
    problems: list[Problem],
    streams: list[np.uint64],
) -> Result:
    """The result with its control variates taken out, and with what they leave of rare events."""
    episodes = controls.shape[1]
    less_luck = np.empty(controls.shape)
    left = []
    for i, problem in enumerate(problems):
        rare = RareEvents.of(problem, episodes)
        multiple, left_of_arrival = None, math.inf
        if len(rare.rows):
            multiple, left_of_arrival = response_to(policy, problem, rare, streams[i])
        less_luck[i], is_partial = adjustment(result.by_problem[i], controls[i], multiple)
        left.append(rare.plain() if is_partial else rare.adjusted(left_of_arrival))
    missed = pooled(left, result.scales).missed(episodes)
    return replace(result, adjusted=less_luck, unseen=result.unseen._replace(adjusted=missed))


def check_room(episodes: int, control_variates: bool, policies: int = 1) -> None:
    """Refuse at once to play so many episodes for each policy that memory would run out."""
    kept, working = (16, 260) if control_variates else (8, 24)  # bytes an episode
    needed = episodes * (policies * kept + working)
    check_memory(needed, f"{episodes * policies:,} episodes", "Play fewer.")


def as_problems(problem: Problem | Iterable[Problem]) -> list[Problem]:
    problems = list(map(as_problem, problem if isinstance(problem, Iterable) else [problem]))
    if not problems:
        raise InputError("there is no problem to evaluate on: the sequence is empty")
    return problems
