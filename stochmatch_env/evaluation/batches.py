"""Share out a policy's episodes in batches, and gather what it earned."""

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from stochmatch_env.errors import SettingError
from stochmatch_env.evaluation.controls import CONTROLS
from stochmatch_env.evaluation.playing import batch_size, can_play_together, play_together
from stochmatch_env.evaluation.policy import BatchPolicy, Counting, Policy, PolicyLike
from stochmatch_env.evaluation.runs import Runs
from stochmatch_env.model.problem import Problem

_SLOW_CHUNK = 10


def play_all(
    policy: Policy,
    problems: list[Problem],
    streams: list[np.uint64],
    episodes: int,
    measure: bool,
    run_on_workers: Callable[[list[Any]], Iterable[tuple[int, Any]]],
    progress: Callable[[int], None],
) -> tuple[np.ndarray, np.ndarray, Counter[str]]:
    """Each episode's value and any control variates, (problems, episodes), and the counts."""
    if isinstance(policy, BatchPolicy):
        for each in problems:
            with suppress(SettingError):  # which is for `reset` to raise
                policy.precompute_for(each.briefing)
    chunks = _chunks(policy, problems, episodes)
    jobs = [
        partial(_play, policy, problems[part], streams[part], numbers, measure)
        for part, numbers in chunks
    ]
    values = np.empty((len(problems), episodes))
    controls = np.empty((len(problems), episodes * measure), CONTROLS)
    counts: Counter[str] = Counter()
    for job, (played, measured, counted) in run_on_workers(jobs):
        values[chunks[job]] = played
        if measure:
            controls[chunks[job]] = measured
        counts.update(counted)
        progress(played.size)
    return values, controls, counts


def is_slow(policy: object, known: bool = True) -> bool:
    """Whether the policy says that it does heavy work, such as an LP, at every arrival.

    It says so by `slow`, or by `slow_if_unknown` if that is only where the graph is not `known`.
    """
    if isinstance(policy, Runs):
        return any(is_slow(run, known) for run in policy.policies)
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
