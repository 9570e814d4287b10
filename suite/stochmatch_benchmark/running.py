"""Run a benchmark, cell by cell."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from stochmatch_baselines import BASELINES
from stochmatch_benchmark.cells import work_out
from stochmatch_benchmark.costs import problem_bytes
from stochmatch_benchmark.fingerprints import fingerprints
from stochmatch_benchmark.plan import (
    CEILING,
    GUARDED_BASELINES,
    Cell,
    Settings,
    plan_cells,
    problems_of,
    worst_case_cells,
)
from stochmatch_benchmark.policies import (
    LEARNED,
    SHIPPED,
    is_ours,
    kind_of,
    load_policy,
)
from stochmatch_benchmark.results import Results
from stochmatch_benchmark.sources import Sources, is_own, tasks_of
from stochmatch_benchmark.store import Store
from stochmatch_env import InputError, Policy, Runs
from stochmatch_env.checks import as_count, unknown_name
from stochmatch_env.evaluation.parallel import run_jobs
from stochmatch_env.evaluation.policy import PolicyLike
from stochmatch_env.evaluation.runs import as_policy_or_runs
from stochmatch_env.limits import check_memory
from stochmatch_env.notebooks import shown_progress


def run(
    policies: Mapping[str, PolicyLike | Runs] | Iterable[str] = (),
    tasks: Sources | None = None,
    *,
    baselines: Iterable[str] | None = None,
    quick: bool = False,
    graphs: int | None = None,
    episodes: int | None = None,
    seed: int = 0,
    control_variates: bool = True,
    worst_cases: bool = True,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    n_jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Results:
    """Benchmark your policies against the baselines, on the test graphs of some tasks.

    All policies play the same episodes, so their differences are measured closely. The unit of work
    is a *cell*, which is one policy on one task. A policy that raises `SettingError` is left out of
    that task. Any other error from a policy loses that cell alone, and is recorded in
    `Results.failures`.

    Args:
        policies: your policies. Give a dict of policies, functions of the observation or `Runs`,
            by the names to show. Or give a list of names as on the command line, such as an agent's
            folder, a folder of several runs, "module:attribute" or "guarded:NAME".
        tasks: a list of what to play, or a dict by the names to show. Each is the name of one of
            our tasks, a graph's file, a `StochasticGraph`, a `Problem` or a `Task`. A file or a
            graph is played in random order. None means all of our tasks but "trend-unknown", which
            "trend-unknown-v1" replaces.
        baselines: the names of the baselines to play. None means all of them, with the shipped
            agent and five guarded policies. Each plays only the tasks that it is made for, and is
            left out where it would take too long.
        quick: whether to play 5 graphs of 40 episodes on each task, instead of 30 graphs of 1,000.
        graphs: the number of test graphs for each task, or None to leave that to `quick`. A task of
            one fixed graph plays just that, and a backtest plays all of its test days.
        episodes: the number of episodes on each graph, or None to leave that to `quick`. A policy
            that solves an LP at every arrival plays at most 30, or 4 in a quick run. A task with
            over 100 arrivals plays about a tenth as many. With None, a task of your own plays more
            if its rare events need them.
        seed: the seed of the episodes, and of the searches for worst cases.
        control_variates: whether to narrow the intervals by control variates, as for `evaluate`.
        worst_cases: whether also to find each policy's lowest ratios on the `hard_graphs` of each
            setting. For a policy of yours, it searches for a worse graph too. Tasks with a forecast
            or with time-varying arrivals have no worst cases.
        out: a folder in which to keep each finished cell, so that the same call resumes an
            interrupted run. None keeps nothing. Nothing shows whether a policy object has changed,
            so the cells of policies that are given in a dict are always played again.
        overwrite: whether to play every cell again, even if `out` already holds it.
        n_jobs: the number of worker processes, or -1 for one per core.
        scheduler: the address of a Dask scheduler to use instead, or None to work on this machine.
        progress: a function to call with the number of finished cells and the number of all cells.
            It is called once before any is played, and then after each.

    Returns:
        The results, which print as a table for each task.

    Raises:
        InputError: if an argument is not valid; if a name is unknown, or a policy cannot be loaded;
            if a policy in a dict has a baseline's name; if there is nothing to play; or if `out`
            holds a run with other settings and `overwrite` is False.
        TooLargeError: if so many graphs and episodes would not fit in memory.

    Example:
        One offline vertex is wanted first for a weight of 1, and then for a weight of 9.

        >>> import stochmatch_benchmark
        >>> import stochmatch_env as sm
        >>> def patient(observation):  # action 0 probes the vertex, and action 1 passes
        ...     return 0 if observation["weight"][0] > 5 else 1
        >>> graph = sm.StochasticGraph([[1.0], [1.0]], weights=[[1], [9]])
        >>> tasks = {"mine": sm.Problem(graph, sm.Adversarial())}
        >>> results = stochmatch_benchmark.run(
        ...     {"patient": patient}, tasks, baselines=["greedy"], quick=True, worst_cases=False
        ... )
        >>> for row in results.table:
        ...     print(row["policy"], f"{row['ratio']:.2f}")
        patient 1.00
        greedy 0.11
    """
    settings = _settings(quick, graphs, episodes, seed)
    objects = _objects(policies) if isinstance(policies, Mapping) else {}
    added = _names(policies)
    chosen = _baselines(baselines)
    cells = plan_cells(tasks_of(tasks), chosen, added, settings)
    if not cells:
        raise InputError("there is nothing to play: no task, or no policy that is made for one")
    if worst_cases:
        cells += worst_case_cells(cells)
    for name in added:
        if name not in objects:
            load_policy(name)  # a wrong name should stop the run now, and not fail in every cell
    _check_room(cells, settings)
    names = {cell.policy for cell in cells}
    kinds = {name: kind_of(name, objects.get(name)) for name in names} | {CEILING: "ceiling"}
    stamps = fingerprints(names - objects.keys())
    folder = None if out is None else Path(out)
    store = Store(folder, settings, cells, stamps, kinds, overwrite, control_variates)

    progress = progress or (lambda done, total: None)
    progress(len(store.outcomes), len(cells))
    waiting = [cell for cell in cells if cell not in store.outcomes]
    problems = cache(problems_of)
    jobs = [
        partial(
            work_out,
            cell,
            objects.get(cell.policy),
            problems(replace(cell, policy=CEILING, worst_case=False), settings),
            settings,
            control_variates,
            episodes is None and is_own(cell.source),
        )
        for cell in waiting
    ]
    try:
        with shown_progress("benchmark", len(jobs)) as advance:
            for index, outcome in run_jobs(jobs, n_jobs, scheduler):
                store.add(waiting[index], outcome)
                progress(len(store.outcomes), len(cells))
                advance(1)
    finally:
        store.write_results()
    return store.results()


def _check_room(cells: list[Cell], settings: Settings) -> None:
    tasks = [cell.source for cell in cells if cell.policy == CEILING]
    shares = [settings.graphs_of(task) / settings.graphs for task in tasks]
    firsts = [problem_bytes(task.problem("test")) for task in tasks]
    per_graph = float(np.dot(shares, firsts)) + settings.episodes * (16 * len(cells) + 400)
    check_memory(settings.graphs * per_graph, "this benchmark", "Use fewer graphs or episodes.")


def _settings(quick: bool, graphs: int | None, episodes: int | None, seed: int) -> Settings:
    settings = Settings.of(quick, as_count(seed, "seed", 0))
    if graphs is not None:
        settings = replace(settings, graphs=as_count(graphs, "graphs"))
    if episodes is not None:
        count = as_count(episodes, "episodes")
        slow = min(count, settings.slow_episodes)
        settings = replace(settings, episodes=count, slow_episodes=slow)
    return settings


def _names(given: Iterable[str]) -> list[str]:
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"expected a name, not {name!r}. Policy objects go in a dict, by name")
    return names


def _objects(policies: Mapping[str, PolicyLike | Runs]) -> dict[str, Policy | Runs]:
    if taken := [name for name in _names(policies) if is_ours(name) or name == CEILING]:
        raise InputError(f"{taken[0]!r} is the name of a baseline: give your policy another")
    return {name: as_policy_or_runs(policy) for name, policy in policies.items()}


def _baselines(names: Iterable[str] | None) -> list[str]:
    if names is None:
        return [*BASELINES, LEARNED, *GUARDED_BASELINES]
    for name in (chosen := _names(names)):
        if name not in (ours := (*BASELINES, *SHIPPED, *GUARDED_BASELINES)):
            raise unknown_name(name, "baseline", ours)
    return chosen
