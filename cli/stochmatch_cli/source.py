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
    TimeVarying,
    hard_graphs,
    read_demand,
    read_graph,
    sample_subgraph,
)
from stochmatch_env.toolkit import (
    DEMAND,
    EXAMPLES,
    FAMILIES,
    Family,
    arrival_model,
    demand_of,
    unknown_name,
)

_FILE_FLAGS = (
    "columns",
    "transpose",
    "probability",
    "encoding",
    "separator",
    "decimal",
    "sheet",
    "vertices",
)
_SETTINGS = {
    "adversarial": "adversarial order",
    "random": "random order",
    "iid": "i.i.d. arrivals",
    "time-varying": "time-varying periods",
}


@dataclass(frozen=True)
class Source:
    """Each field is a flag of the commands that `takes_source`."""

    source: Annotated[
        str,
        Argument(
            metavar="SOURCE",
            help="A file, a family, a task, or a hard graph's name.",
            show_default=False,
        ),
    ]
    arrivals: Annotated[
        str | None,
        Option(help="adversarial, random, iid or time-varying. Default: random, or the task's."),
    ] = None
    unknown: Annotated[bool, Option("--unknown", help="Hide the graph from the policy.")] = False
    patience: Annotated[int | None, Option(help="The patience of every online vertex.")] = None
    capacity: Annotated[int | None, Option(help="The capacity of every offline vertex.")] = None
    demand: Annotated[
        str | None,
        Option(metavar="FILE", help="Time-varying arrivals: period, type, and chance or count."),
    ] = None
    n_arrivals: Annotated[int | None, Option(help="The number of i.i.d. arrivals.")] = None
    sample: Annotated[
        str | None, Option(metavar="60x10", help="Draw subgraphs: online x offline vertices.")
    ] = None
    columns: Annotated[
        str | None, Option(help="File: headers or positions, as in online=guest,offline=2.")
    ] = None
    transpose: Annotated[bool, Option("--transpose", help="File: let the other side arrive.")] = (
        False
    )
    probability: Annotated[float | None, Option(help="File: the probability of every edge.")] = None
    encoding: Annotated[str | None, Option(help="File: its encoding, if in doubt.")] = None
    separator: Annotated[str | None, Option(help="File: its separator, if in doubt.")] = None
    decimal: Annotated[str | None, Option(help="File: its decimal mark, if in doubt.")] = None
    sheet: Annotated[str | None, Option(help="File: the sheet of a workbook.")] = None
    vertices: Annotated[
        str | None, Option(metavar="60x10", help="File: their counts, if some have no edge.")
    ] = None

    def task(self) -> Task:
        """Read the source, and report in one line what was read and which defaults apply."""
        (task, summary), said = self._named() or self._file(), ""
        if self.sample is not None:
            task = replace(
                task,
                family=functools.partial(_sample, task.family, parse_size(self.sample, "--sample")),
            )
            summary += f"; {self.sample} samples"
        usual = task.arrivals.name if self.demand is None else TimeVarying.name
        name = usual if self.arrivals is None else self.arrivals
        if self.n_arrivals is not None and name != IID.name:
            raise InputError("--n-arrivals needs --arrivals iid")
        if self.demand is not None and name != TimeVarying.name:
            raise InputError("--demand needs --arrivals time-varying")
        if self.sample is not None and name == TimeVarying.name:
            raise InputError(
                "--sample leaves out online vertices, which time-varying arrivals name"
            )
        if (self.arrivals, self.n_arrivals, self.demand) != (None, None, None):
            chances, said = self._demand(task) if name == TimeVarying.name else (None, "")
            model = arrival_model(name, n_arrivals=self.n_arrivals, chances=chances)
            task = replace(task, arrivals=model, searched=task.searched and model == task.arrivals)
        task = replace(task, known=task.known and not self.unknown)

        first = task.problem("test")
        has_setting = self.source in TASKS or self.source in hard_graphs().keys() - EXAMPLES.keys()
        by_default = (
            " (the default)" if self.arrivals is self.demand is None and not has_setting else ""
        )
        summary += f"; {describe_setting(first)}{by_default}"
        if first.graph.rates is not None and not isinstance(task.arrivals, IID):
            summary += "; its rates are used only with --arrivals iid"
        note(f"{summary}\n{said}".rstrip())
        return task

    def _demand(self, task: Task) -> tuple[TimeVarying | None, str]:
        if self.demand is None:
            return demand_of(self.source), ""
        columns = {role: x for role, x in self._roles().items() if role in DEMAND.synonyms}
        graph = task.problem("test").graph
        return read_demand(
            self.demand, graph, columns=columns, encoding=self.encoding, decimal=self.decimal
        )

    def _roles(self) -> dict[str, str]:
        return {} if self.columns is None else _roles(self.columns)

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
            for_demand = self.demand is not None and flag in ("columns", "encoding", "decimal")
            if (
                getattr(self, flag) is not None
                and getattr(self, flag) is not False
                and not for_demand
            ):
                raise InputError(f"--{flag} applies to files, and {name} is a built-in {kind}")
        if self.patience is not None:
            task = task.with_patience(self.patience)
        if self.capacity is not None:
            task = task.with_capacity(self.capacity)
        graph = task.problem("test").graph
        summary = f"The {kind} {name}: {graph.n_online} online × {graph.n_offline} offline vertices"
        summary += f"; patience {_span(graph.patience)}"
        summary += f"; capacity {_span(graph.capacity)}" * graph.has_stock
        return task, summary + (
            f"; for the file of that name, write ./{name}" if Path(name).is_file() else ""
        )

    def _file(self) -> tuple[Task, str]:
        if re.fullmatch(r"[\w-]*", self.source) and not Path(self.source).exists():
            raise unknown_name(self.source, "file, family or task", [*FAMILIES, *TASKS, *EXAMPLES])
        options = {flag: getattr(self, flag) for flag in _FILE_FLAGS}
        if (counts := self.vertices) is not None:
            options["vertices"] = parse_size(
                f"{counts}x{counts}" if counts.isdigit() else counts, "--vertices"
            )
        others = () if self.demand is None else DEMAND.synonyms
        options["columns"] = {role: x for role, x in self._roles().items() if role not in others}
        graph, summary = read_graph(self.source, self.patience, capacity=self.capacity, **options)
        return Task(Path(self.source).name, graph), summary


def takes_source(command: Callable[..., None], optional: bool = False) -> Callable[..., None]:
    """Give a command all the flags of `Source`, gathered into its first argument."""
    shared = dict(inspect.signature(Source).parameters)
    if optional:
        shared["source"] = shared["source"].replace(default="")
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def run(**flags: Any) -> None:
        command(Source(**{name: flags.pop(name) for name in shared}), **flags)

    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *shared.values())]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


takes_optional_source = functools.partial(takes_source, optional=True)


def describe_setting(problem: Problem) -> str:
    count = f"{problem.n_arrivals} " if problem.repeats else ""
    graph = "known" if problem.known else "unknown"
    return f"{graph} graph, {count}{_SETTINGS[problem.arrivals.name]}"


def parse_size(text: str, flag: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"\s*(\d{1,18})\s*[xX×]\s*(\d{1,18})\s*", text)):
        raise InputError(f"{flag} must be online x offline vertices, as in 60x10, not {text!r}")
    return int(match[1]), int(match[2])


def _span(values: np.ndarray) -> str:
    return f"{values.min()} to {values.max()}" if np.ptp(values) else str(values[0])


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
