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
from stochmatch_benchmark.sources import Sources, tasks_of
from stochmatch_benchmark.store import Store
from stochmatch_env import InputError, Policy
from stochmatch_env.toolkit import (
    PolicyLike,
    as_count,
    as_policy,
    check_memory,
    run_jobs,
    shown_progress,
    unknown_name,
)


def run(
    policies: Mapping[str, PolicyLike] | Iterable[str] = (),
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
    """Play your policies and the baselines on the tasks' test graphs, on the same episodes.

    A policy that raises `SettingError` is left out of that task. Any other error costs that cell
    alone, and its row says what happened.

    Args:
        policies: a dict of policies by name, or a list of agents' folders and `module:attribute`.
        tasks: our tasks' names, and your files, graphs, `Problem`s or `Task`s: a list, or a dict by
            the names to show. By default, all of ours but `trend-unknown`.
        baselines: their names. By default all, with the shipped agent. Each plays the tasks that
            it is made for.
        quick: 5 graphs of 40 episodes instead of 30 of 1,000. `graphs` and `episodes` set either.
            A backtest plays all of its later days.
        worst_cases: also find each policy's lowest ratio on hard graphs, by search if it is yours.
        out: a folder that keeps each finished cell, so that the same call resumes. Nothing shows
            whether a policy object has changed, so its cells are always played again.
        control_variates, n_jobs, scheduler: as for `evaluate`.
        progress: called with the numbers of finished cells and of all, first before any is played.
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


def _objects(policies: Mapping[str, PolicyLike]) -> dict[str, Policy]:
    if taken := [name for name in _names(policies) if is_ours(name) or name == CEILING]:
        raise InputError(f"{taken[0]!r} is the name of a baseline: give your policy another")
    return {name: as_policy(policy) for name, policy in policies.items()}


def _baselines(names: Iterable[str] | None) -> list[str]:
    if names is None:
        return [*BASELINES, LEARNED, *GUARDED_BASELINES]
    for name in (chosen := _names(names)):
        if name not in (ours := (*BASELINES, *SHIPPED, *GUARDED_BASELINES)):
            raise unknown_name(name, "baseline", ours)
    return chosen
