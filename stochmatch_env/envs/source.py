"""From an environment's `graph` argument to the problems that its episodes play."""

import os
from collections.abc import Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from stochmatch_env.checks import as_count, unknown_name
from stochmatch_env.envs.registration import id_for
from stochmatch_env.errors import InputError
from stochmatch_env.files import load_graph
from stochmatch_env.instances.families import FAMILIES, Family
from stochmatch_env.instances.tasks import TASKS, Task, arrivals_for
from stochmatch_env.model.arrivals import ArrivalModel, RandomOrder
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.problem import Problem
from stochmatch_env.rules.episodes import Source
from stochmatch_env.rules.pool import Pool

GraphSpec = StochasticGraph | Sequence[StochasticGraph] | str | os.PathLike[str] | Family


def setting_for(
    graph: GraphSpec, arrivals: str | ArrivalModel | None, known: bool | None, **options: Any
) -> tuple[ArrivalModel, bool]:
    """The arrival model with its options, and whether the graph is known. A task brings its own."""
    if isinstance(arrivals, ArrivalModel):
        if given := [option for option, value in options.items() if value is not None]:
            raise InputError(f"{given[0]} cannot be given beside an arrival model: put it inside")
        return arrivals, setting_for(graph, None, known)[1]
    name = RandomOrder.name
    is_known = True
    if isinstance(graph, str) and (task := TASKS.get(graph)):
        name = task.arrivals.name
        is_known = task.known
        if arrivals not in (None, name) or known not in (None, is_known):
            raise InputError(
                f"the task {graph} has {name} arrivals and {'a ' if is_known else 'an un'}known "
                f"graph: make it with the id {id_for(name, is_known)}"
            )
    source = graph if isinstance(graph, str) else ""
    model = arrivals_for(source, name if arrivals is None else arrivals, **options)
    return model, is_known if known is None else known


def episode_source(
    graph: GraphSpec, arrivals: ArrivalModel, known: bool, pool: int | None, pool_seed: int | None
) -> Source:
    """A family's graphs come from the training split, so they are never test graphs."""
    size = None if pool is None else as_count(pool, "pool")
    if isinstance(graph, str) and (graph in FAMILIES or graph in TASKS):
        named = TASKS.get(graph) or Task(graph, FAMILIES[graph])
        seed = named.seed if pool_seed is None else pool_seed
        task = Task(graph, named.family, arrivals, known, seed)
        return partial(task.problem, "train") if size is None else _shared_pool(task, size)
    if callable(graph):
        task = Task("custom", graph, arrivals, known, 0 if pool_seed is None else pool_seed)
        draw = partial(_draw_like, task.problem("train"), task)
        return draw if size is None else Pool(map(draw, range(size)))

    if isinstance(graph, str | os.PathLike):
        if not Path(graph).suffix and not Path(graph).exists():
            raise unknown_name(os.fspath(graph), "family, task or file", [*FAMILIES, *TASKS])
        graph = load_graph(graph)
    graphs = graph if isinstance(graph, Sequence) and graph else [graph]
    problems = [Problem(each, arrivals, known) for each in graphs]  # type: ignore[arg-type]
    return Pool(_sized_like(problems[0], problem) for problem in problems)


@lru_cache(maxsize=8)
def _shared_pool(task: Task, size: int) -> Pool:
    """Copies of an environment share their graphs, and so solve each LP once between them."""
    return Pool(task.problems("train", size))


def _draw_like(first: Problem, task: Task, index: int) -> Problem:
    return _sized_like(first, task.problem("train", index))


def _sized_like(first: Problem, problem: Problem) -> Problem:
    if (problem.graph.shape, problem.n_arrivals) != (first.graph.shape, first.n_arrivals):
        sizes = [f"{p.graph.shape} with {p.n_arrivals} arrivals" for p in (first, problem)]
        raise InputError(
            f"an environment's graphs must all be of one size, but one is {sizes[0]} and another "
            f"{sizes[1]}"
        )
    return problem
