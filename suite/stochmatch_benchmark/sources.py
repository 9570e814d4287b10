"""What a benchmark plays: our tasks by name, and the user's files, graphs and problems."""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from stochmatch_env import (
    TASKS,
    Backtest,
    InputError,
    Problem,
    StochasticGraph,
    Task,
    get_task,
    load_graph,
)

Source = str | os.PathLike[str] | StochasticGraph | Problem | Task
Sources = Source | Iterable[Source] | Mapping[str, Source]
DEFAULT_TASKS = [name for name in TASKS if name != "trend-unknown"]
"""The one that is left out gives its slope away, and `trend-unknown-v1` takes its place."""


def tasks_of(sources: Sources | None) -> list[Task]:
    """Each under a name of its own. A file or a graph is played in random order."""
    if isinstance(sources, Mapping):
        tasks = [replace(_task(each, 1), name=str(name)) for name, each in sources.items()]
    else:
        several = isinstance(sources, Iterable) and not isinstance(sources, str)
        given = DEFAULT_TASKS if sources is None else sources if several else [sources]
        tasks = [_task(each, i) for i, each in enumerate(given, 1)]  # type: ignore[arg-type]
    named: dict[str, Task] = {}
    for task in tasks:
        if task != TASKS.get(task.name, named.setdefault(task.name, task)):
            raise InputError(f"two tasks are called {task.name!r}: give a dict, with other names")
    return list(named.values())


def is_own(task: Task) -> bool:
    return task.name not in TASKS


def fingerprint_of(task: Task) -> str:
    """Changes with the first graph, the setting, the forecast, and the days of a backtest."""
    first = task.problem("test")
    setting = (
        first.arrivals.name,
        first.known,
        first.demand_key,
        first.order.tolist(),
        task.searched,
        *_forecast_and_days(task, first),
    )
    return hashlib.sha256(ascii((first.graph.checksum, setting)).encode()).hexdigest()[:16]


def _forecast_and_days(task: Task, first: Problem) -> list[object]:
    """Empty for a task that has neither."""
    told = [first.told, *first.briefing.scenarios] if first.has_forecast else []
    parts: list[object] = [(each.graph.checksum, each.process.public_key) for each in told]
    return parts + ([day.rows for day in task.days] if isinstance(task, Backtest) else [])


def _task(source: object, number: int) -> Task:
    if isinstance(source, Task):
        return source
    if isinstance(source, StochasticGraph):
        source = Problem(source)
    if isinstance(source, Problem):
        name = f"problem {number}"
        return Task(name, source.graph, source.arrivals, source.known, forecast=source.forecast)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a task's name, a file, a graph or a Problem, not {source!r}")
    path = Path(source)
    if source in TASKS or (isinstance(source, str) and not path.suffix and not path.exists()):
        return get_task(str(source))
    return Task(path.name, load_graph(path))
