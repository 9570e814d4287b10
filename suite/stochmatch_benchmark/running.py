"""Run a benchmark, cell by cell."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cache, lru_cache, partial
from pathlib import Path

from stochmatch_baselines import BASELINES, Guarded
from stochmatch_baselines.adversary.order import in_worst_order
from stochmatch_baselines.catalogue import setting_of
from stochmatch_benchmark.ceilings import ceiling_of
from stochmatch_benchmark.costs import problem_bytes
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
    describe_failure,
    fingerprint,
    has_agents_extra,
    is_ours,
    kind_of,
    load_policy,
)
from stochmatch_benchmark.ranking import common_guarantee
from stochmatch_benchmark.results import Results
from stochmatch_benchmark.store import Store
from stochmatch_benchmark.summary import Record
from stochmatch_benchmark.worst_cases import worst_case
from stochmatch_env import TASKS, InputError, Policy, Problem, SettingError, __version__, evaluate
from stochmatch_env.toolkit import (
    PolicyLike,
    as_count,
    as_policy,
    check_memory,
    is_slow,
    run_jobs,
    unknown_name,
)


def run(
    policies: Mapping[str, PolicyLike] | Iterable[str] = (),
    tasks: Iterable[str] | None = None,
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
        tasks: their names. By default, all.
        baselines: their names. By default all, with the shipped agent if it is installed. Each
            plays the tasks that it is made for.
        quick: 5 graphs of 40 episodes instead of 30 of 1,000. `graphs` and `episodes` set either.
        worst_cases: also find each policy's lowest ratio on hard graphs, by search if it is yours.
        out: a folder that keeps each finished cell, so that the same call resumes. Nothing shows
            whether a policy object has changed, so its cells are always played again.
        control_variates, n_jobs, scheduler: as for `evaluate`.
        progress: called with the numbers of finished cells and of all, first before any is played.
    """
    settings = _settings(quick, graphs, episodes, seed)
    objects = _objects(policies) if isinstance(policies, Mapping) else {}
    added, chosen = _names(policies), _baselines(baselines)
    cells = plan_cells(TASKS if tasks is None else _names(tasks), chosen, added, settings)
    if not cells:
        raise InputError("there is nothing to play: no task, or no policy that is made for one")
    cells += worst_case_cells(cells) * worst_cases
    for name in added:
        if name not in objects:
            load_policy(name)  # a wrong name should stop the run now, and not fail in every cell
    _check_room(cells, settings)
    names = {cell.policy for cell in cells} - objects.keys()
    stamps = {name: __version__ if name == CEILING else fingerprint(name) for name in names}
    folder = None if out is None else Path(out)
    store = Store(folder, settings, cells, stamps, overwrite, control_variates)

    progress = progress or (lambda done, total: None)
    progress(len(store.records), len(cells))
    waiting, problems = [cell for cell in cells if cell not in store.records], cache(problems_of)
    jobs = [
        partial(
            partial(_find_ceiling, cell)
            if cell.policy == CEILING
            else partial(_play, cell, objects.get(cell.policy)),
            problems(Cell(cell.task, CEILING, cell.patience), settings.graphs),
            settings,
            control_variates,
        )
        for cell in waiting
    ]
    try:
        for index, record in run_jobs(jobs, n_jobs, scheduler):
            store.add(waiting[index], record)
            progress(len(store.records), len(cells))
    finally:
        store.write_results()
    return store.results()


def _play(
    cell: Cell,
    given: Policy | None,
    problems: list[Problem],
    settings: Settings,
    control_variates: bool,
) -> Record:
    """The cell's figures; or, under "refused" or "error", why there are none."""
    kind, problems = kind_of(cell.policy), list(_first_seen(tuple(problems)))
    if given is not None:
        kind = "guarded" if isinstance(given, Guarded) else "yours"
    try:
        policy = load_policy(cell.policy) if given is None else given
        if cell.worst_case:
            found = worst_case(cell.policy, policy, problems[0], settings)
            return {"kind": kind, "setting": setting_of(problems[0]), **found}
        return {"kind": kind, **_episodes(cell, policy, problems, settings, control_variates)}
    except SettingError as error:
        return {"kind": kind, "refused": str(error)}
    except (Exception, SystemExit) as error:  # a user's policy must cost only its own cells
        return {"kind": kind, "error": describe_failure(error)}


@lru_cache(maxsize=2)
def _first_seen(problems: tuple[Problem, ...]) -> tuple[Problem, ...]:
    """Each cell brings a worker new copies of the problems. The first remember their prices."""
    return problems


def _episodes(
    cell: Cell, policy: Policy, problems: list[Problem], settings: Settings, control_variates: bool
) -> Record:
    seed, slow = settings.seed, is_slow(policy)
    if cell.source.searched:
        effort = settings.search_effort(slow)
        problems = [in_worst_order(policy, problem, seed, *effort) for problem in problems]
    episodes = settings.episodes_on(problems[0], slow)
    result = evaluate(policy, problems, episodes, seed, control_variates=control_variates)
    guarantee = common_guarantee(policy, problems)
    return {
        "guarantee": guarantee and guarantee.ratio,
        "override_rate": result.override_rate,
        "bounds": result.bounds.tolist(),
        "values": result.by_problem.tolist(),
        "adjusted": result.samples.tolist() if control_variates else None,
    }


def _find_ceiling(
    cell: Cell, problems: list[Problem], settings: Settings, control_variates: bool
) -> Record:
    episodes = settings.episodes_on(problems[0], slow=False)
    ceiling = ceiling_of(cell.source, problems, episodes, settings.seed, control_variates)
    return {"kind": "ceiling", "ceiling": ceiling._asdict(), "control_variates": control_variates}


def _check_room(cells: list[Cell], settings: Settings) -> None:
    firsts = [cell.source.problem("test") for cell in cells if cell.policy == CEILING]
    per_graph = sum(map(problem_bytes, firsts)) + settings.episodes * (16 * len(cells) + 400)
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
        ours = [*BASELINES, LEARNED, *GUARDED_BASELINES]
        return [name for name in ours if has_agents_extra() or not name.endswith(LEARNED)]
    for name in (chosen := _names(names)):
        if name not in (*BASELINES, LEARNED, *GUARDED_BASELINES):
            raise unknown_name(name, "baseline", (*BASELINES, LEARNED, *GUARDED_BASELINES))
    return chosen
