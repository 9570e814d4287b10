"""SOURCE and the flags for its setting, which `compare`, `bound` and `train` share."""

import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from stochmatch_cli.terminal import note
from stochmatch_env import (
    IID,
    TASKS,
    InputError,
    Problem,
    StochasticGraph,
    Task,
    hard_graphs,
    read_graph,
    sample_subgraph,
)
from stochmatch_env.toolkit import EXAMPLES, FAMILIES, Family, arrival_model, unknown_name

_FILE_FLAGS = ("columns", "transpose", "probability", "encoding", "separator", "decimal", "sheet")
_SETTINGS = {"adversarial": "adversarial order", "random": "random order", "iid": "i.i.d. arrivals"}


@dataclass(frozen=True)
class Source:
    """Each field is a flag of the commands that `takes_source`."""

    source: Annotated[
        str,
        Argument(metavar="SOURCE", help="A file, a family, a task, or a hard graph's name."),
    ]
    arrivals: Annotated[
        str | None, Option(help="adversarial, random or iid. Default: random, or the task's.")
    ] = None
    unknown: Annotated[bool, Option("--unknown", help="Hide the graph from the policy.")] = False
    patience: Annotated[int | None, Option(help="The patience of every online vertex.")] = None
    n_arrivals: Annotated[int | None, Option(help="The number of i.i.d. arrivals.")] = None
    sample: Annotated[
        str | None, Option(metavar="60x10", help="Draw subgraphs: online x offline vertices.")
    ] = None
    columns: Annotated[
        str | None, Option(help="File: headers by role, as in online=customer,offline=offer.")
    ] = None
    transpose: Annotated[bool, Option("--transpose", help="File: let the other side arrive.")] = (
        False
    )
    probability: Annotated[float | None, Option(help="File: the probability of every edge.")] = None
    encoding: Annotated[str | None, Option(help="File: its encoding, if in doubt.")] = None
    separator: Annotated[str | None, Option(help="File: its separator, if in doubt.")] = None
    decimal: Annotated[str | None, Option(help="File: its decimal mark, if in doubt.")] = None
    sheet: Annotated[str | None, Option(help="File: the sheet of a workbook.")] = None

    def task(self) -> Task:
        """Read the source, and report in one line what was read and which defaults apply."""
        task, summary = self._named() or self._file()
        if self.sample is not None:
            task = replace(
                task,
                family=functools.partial(_sample, task.family, parse_size(self.sample, "--sample")),
            )
            summary += f"; {self.sample} samples"
        if self.arrivals is not None or self.n_arrivals is not None:
            name = task.arrivals.name if self.arrivals is None else self.arrivals
            if self.n_arrivals is not None and name != IID.name:
                raise InputError("--n-arrivals needs --arrivals iid")
            model = arrival_model(name, n_arrivals=self.n_arrivals)
            task = replace(task, arrivals=model, searched=task.searched and model == task.arrivals)
        task = replace(task, known=task.known and not self.unknown)

        first = task.problem("test")
        has_setting = self.source in TASKS or self.source in hard_graphs().keys() - EXAMPLES.keys()
        by_default = " (the default)" if self.arrivals is None and not has_setting else ""
        summary += f"; {describe_setting(first)}{by_default}"
        if first.graph.rates is not None and not isinstance(task.arrivals, IID):
            summary += "; its rates are used only with --arrivals iid"
        note(summary)
        return task

    def _named(self) -> tuple[Task, str] | None:
        name = self.source
        if name in TASKS:
            task, kind = TASKS[name], "task"
        elif name in FAMILIES:
            task, kind = Task(name, FAMILIES[name]), "family"
        elif name in EXAMPLES:
            task, kind = Task(name, EXAMPLES[name]()), "example"
        elif problem := hard_graphs().get(name):
            task, kind = Task(name, problem.graph, problem.arrivals, problem.known), "hard graph"
        else:
            return None
        for flag in _FILE_FLAGS:
            if getattr(self, flag) is not None and getattr(self, flag) is not False:
                raise InputError(f"--{flag} applies to files, and {name} is a built-in {kind}")
        if self.patience is not None:
            task = task.with_patience(self.patience)
        graph = task.problem("test").graph
        low, high = graph.patience.min(), graph.patience.max()
        summary = f"The {kind} {name}: {graph.n_online} online × {graph.n_offline} offline vertices"
        summary += f"; patience {low}" + (f" to {high}" if high > low else "")
        return task, summary + (
            f"; for the file of that name, write ./{name}" if Path(name).is_file() else ""
        )

    def _file(self) -> tuple[Task, str]:
        if re.fullmatch(r"[\w-]*", self.source) and not Path(self.source).exists():
            raise unknown_name(self.source, "file, family or task", [*FAMILIES, *TASKS, *EXAMPLES])
        options = {flag: getattr(self, flag) for flag in _FILE_FLAGS}
        options["columns"] = None if self.columns is None else _roles(self.columns)
        graph, summary = read_graph(self.source, self.patience, **options)
        return Task(Path(self.source).name, graph), summary


def takes_source(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command all the flags of `Source`, gathered into its first argument."""
    shared = inspect.signature(Source).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def run(**flags: Any) -> None:
        command(Source(**{name: flags.pop(name) for name in shared}), **flags)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared.values())]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def describe_setting(problem: Problem) -> str:
    count = f"{problem.n_arrivals} " if isinstance(problem.arrivals, IID) else ""
    graph = "known" if problem.known else "unknown"
    return f"{graph} graph, {count}{_SETTINGS[problem.arrivals.name]}"


def parse_size(text: str, flag: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"\s*(\d{1,18})\s*[xX×]\s*(\d{1,18})\s*", text)):
        raise InputError(f"{flag} must be online x offline vertices, as in 60x10, not {text!r}")
    return int(match[1]), int(match[2])


def _sample(
    family: Family | StochasticGraph, size: tuple[int, int], rng: np.random.Generator
) -> StochasticGraph:
    return sample_subgraph(
        family if isinstance(family, StochasticGraph) else family(rng), *size, rng
    )


def _roles(columns: str) -> dict[str, str]:
    """A comma starts a new pair only before `role=`, so a header may hold commas."""
    roles = {}
    for pair in re.split(r",(?=\s*\w+\s*=)", columns):
        role, equals, header = pair.partition("=")
        if not equals or role.strip() in roles:
            raise InputError(f"--columns takes each role once, as in online=customer, not {pair!r}")
        roles[role.strip()] = header.strip()
    return roles
