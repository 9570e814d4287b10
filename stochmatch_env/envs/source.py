"""From an environment's `graph` argument to the problems that its episodes play."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from stochmatch_env.checks import as_count, unknown_name
from stochmatch_env.envs.registration import id_for
from stochmatch_env.errors import InputError
from stochmatch_env.files import load_graph
from stochmatch_env.instances.families import FAMILIES, Family
from stochmatch_env.instances.tasks import TASKS, Task, arrivals_for, check_split
from stochmatch_env.model.arrivals import ArrivalModel, RandomOrder
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.problem import Problem
from stochmatch_env.model.rules import rules_in
from stochmatch_env.rules.episodes import Source
from stochmatch_env.rules.pool import Pool

Graphs = StochasticGraph | Sequence[StochasticGraph] | str | os.PathLike[str] | Family
GraphSpec = Graphs | Task | Problem | Sequence[Problem]
_OUR_FAMILIES = (*FAMILIES.values(), *(task.family for task in TASKS.values()))
_GRAPHS_TO_INSPECT = 32  # for whether a task has stock


def problems_named(
    graph: GraphSpec,
    arrivals: str | ArrivalModel | None,
    known: bool | None,
    options: dict[str, Any],
) -> Task | list[Problem]:
    """What `MatchingEnv`'s arguments stand for. `options` are those of the arrival model."""
    given: Any = graph if _is_list(graph) else [graph]
    if all(isinstance(each, Problem) for each in given):
        for problem in given:
            _check_own_setting(problem, arrivals, known, options)
        return list(given)
    if isinstance(graph, Task):
        _check_own_setting(graph.problem("train"), arrivals, known, options)
        return graph

    model, known = _setting_for(graph, arrivals, known, options)
    if isinstance(graph, str) and (graph in FAMILIES or graph in TASKS):
        named = TASKS.get(graph) or Task(graph, FAMILIES[graph])
        return replace(named, arrivals=model, known=known)
    if callable(graph):
        return Task("custom", graph, model, known)

    if isinstance(graph, str | os.PathLike):
        if not Path(graph).suffix and not Path(graph).exists():
            raise unknown_name(os.fspath(graph), "family, task or file", [*FAMILIES, *TASKS])
        given = [load_graph(graph)]
    return [Problem(each, model, known) for each in given]


def episode_source(
    problems: Task | list[Problem], split: str, pool: int | None, pool_seed: int | None
) -> Source:
    """A pool of the problems, or of that split of a task. All days of a backtest are in it."""
    check_split(split)
    size = None if pool is None else as_count(pool, "pool")
    if not isinstance(problems, Task):
        return _pool_of(problems)
    task = problems if pool_seed is None else replace(problems, seed=pool_seed)
    if size is None:
        return partial(_draw_like, task.problem(split), task, split=split)
    if task.family in _OUR_FAMILIES:
        return _shared_pool(task, split, size)
    return _pool_of(task.problems(split, task.size(split) or size))


def shown_in_any_split(problems: Task | list[Problem]) -> tuple[bool, tuple[str, ...]]:
    """Whether the graphs have stock, and their rules.

    It judges by the same graphs whichever split is played, so that the spaces are equal.
    """
    if isinstance(problems, Task):
        problems = problems.problems("train", _GRAPHS_TO_INSPECT)
    graphs = [problem.graph for problem in problems]
    return any(graph.has_stock for graph in graphs), rules_in([graph.rules for graph in graphs])


def _is_list(graph: GraphSpec) -> bool:
    return isinstance(graph, Sequence) and not isinstance(graph, str) and len(graph) > 0


def _setting_for(
    graph: GraphSpec,
    arrivals: str | ArrivalModel | None,
    known: bool | None,
    options: dict[str, Any],
) -> tuple[ArrivalModel, bool]:
    """The arrival model with its options, and whether the graph is known. A task brings its own."""
    if isinstance(arrivals, ArrivalModel):
        _refuse_options(options, "an arrival model")
        return arrivals, _setting_for(graph, None, known, {})[1]
    name = RandomOrder.name
    is_known = True
    if isinstance(graph, str) and (task := TASKS.get(graph)):
        name = task.arrivals.name
        is_known = task.known
        if arrivals not in (None, name) or known not in (None, is_known):
            raise _wrong_id(f"the task {graph}", name, is_known)
    source = graph if isinstance(graph, str) else ""
    model = arrivals_for(source, name if arrivals is None else arrivals, **options)
    return model, is_known if known is None else known


def _check_own_setting(
    problem: Problem,
    arrivals: str | ArrivalModel | None,
    known: bool | None,
    options: dict[str, Any],
) -> None:
    """The id must name the true arrivals, or those of the forecast. Any id takes a `Replay`."""
    _refuse_options(options, "a Problem or a Task")
    if isinstance(arrivals, ArrivalModel):
        _refuse_options({"arrivals": arrivals}, "a Problem or a Task")
    settings = None, problem.process.setting, problem.briefing.arrivals
    arrivals_fit = arrivals in settings or problem.process.is_recorded
    if not arrivals_fit or known not in (None, problem.known):
        raise _wrong_id("the problem", problem.briefing.arrivals, problem.known)


def _refuse_options(options: dict[str, Any], beside: str) -> None:
    if given := [option for option, value in options.items() if value is not None]:
        raise InputError(f"{given[0]} cannot be given beside {beside}: put it inside")


def _wrong_id(what: str, arrivals: str, known: bool) -> InputError:
    return InputError(
        f"{what} has {arrivals} arrivals and {'a ' if known else 'an un'}known graph: make it with "
        f"the id {id_for(arrivals, known)}"
    )


def _pool_of(problems: Sequence[Problem]) -> Pool:
    return Pool(_sized_like(problems[0], problem) for problem in problems)


@lru_cache(maxsize=8)
def _shared_pool(task: Task, split: str, size: int) -> Pool:
    """Copies of an environment share their graphs, and so solve each LP once between them."""
    return Pool(task.problems(split, size))


def _draw_like(first: Problem, task: Task, index: int, split: str = "train") -> Problem:
    return _sized_like(first, task.problem(split, index))


def _sized_like(first: Problem, problem: Problem) -> Problem:
    if (problem.graph.shape, problem.n_arrivals) != (first.graph.shape, first.n_arrivals):
        sizes = [f"{p.graph.shape} with {p.n_arrivals} arrivals" for p in (first, problem)]
        raise InputError(
            f"an environment's graphs must all be of one size, but one is {sizes[0]} and another "
            f"{sizes[1]}"
        )
    return problem
