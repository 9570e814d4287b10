"""SOURCE and the flags for its setting, which `compare`, `bound` and `train` share."""

import functools
import inspect
import re
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from stochmatch_cli.terminal import note
from stochmatch_env import (
    TASKS,
    InputError,
    Problem,
    StochasticGraph,
    Task,
    hard_graphs,
    read_demand,
    read_graph,
    sample_subgraph,
    task_from_log,
)
from stochmatch_env.checks import unknown_name
from stochmatch_env.files.schema import DEMAND, LOG
from stochmatch_env.instances.examples import EXAMPLES
from stochmatch_env.instances.families import FAMILIES, Family
from stochmatch_env.instances.tasks import arrivals_for
from stochmatch_env.model.arrivals import MODELS, ArrivalModel, model_named, model_taking
from stochmatch_env.model.rules import DURATIONS, RULES

_FILE_FLAGS = (
    "columns",
    "transpose",
    "probability",
    "encoding",
    "separator",
    "decimal",
    "sheet",
    "vertices",
    "yes",
)
_OPTION_FLAGS = {"n_arrivals": "--n-arrivals", "chances": "--demand"}  # of arrival models

_setting = functools.partial(Option, rich_help_panel="The setting")
_rules = functools.partial(Option, rich_help_panel="Further rules")
_demand = functools.partial(Option, rich_help_panel="Demand and backtests")
_times = functools.partial(Option, rich_help_panel="Reading times")
_graph = functools.partial(Option, rich_help_panel="The graph in a file")
_file = functools.partial(Option, rich_help_panel="Reading a file")


@dataclass(frozen=True)
class Source:
    """Each field is a flag of the commands that `takes_source`."""

    source: Annotated[
        str,
        Argument(
            metavar="SOURCE",
            help="A graph file, or a task, family or hard graph by name. See 'stochmatch list'.",
            show_default=False,
        ),
    ]
    arrivals: Annotated[
        str | None,
        _setting(
            metavar="|".join(MODELS),
            help="How the online vertices arrive. Default: as in the task, or else random.",
        ),
    ] = None
    unknown: Annotated[bool, _setting("--unknown", help="Hide the graph from the policy.")] = False
    n_arrivals: Annotated[
        int | None, _setting(metavar="N", help="The number of i.i.d. arrivals in an episode.")
    ] = None
    patience: Annotated[
        int | None, _setting(metavar="N", help="How many probes every online vertex allows.")
    ] = None
    capacity: Annotated[
        int | None, _setting(metavar="N", help="How many units every offline vertex has.")
    ] = None
    sample: Annotated[
        str | None,
        _setting(
            metavar="60x10", help="Use random subgraphs with so many online x offline vertices."
        ),
    ] = None
    costs: Annotated[
        int | None,
        _rules("--costs", "--cost", metavar="N", help="How much patience every probe uses up."),
    ] = None
    leaving: Annotated[
        float | None, _rules(metavar="P", help="The chance that an arrival leaves after a refusal.")
    ] = None
    offline_patience: Annotated[
        int | None, _rules(metavar="N", help="How many refusals close an offline vertex.")
    ] = None
    durations: Annotated[
        str | None,
        _rules(
            "--durations",
            "--duration",
            metavar="N",
            help="How long every match takes its unit away: in periods, or in the unit of --log, "
            "such as '12 min'.",
        ),
    ] = None
    demand: Annotated[
        str | None,
        _demand(
            metavar="FILE",
            help="Draw time-varying arrivals from a table of period, type, and chance or count.",
        ),
    ] = None
    log: Annotated[
        list[str] | None,
        _demand(
            metavar="FILE",
            help="Backtest on a log that has a line for each arrival: its episode, its type, and "
            "its time. For a file a day, give their folder, or repeat the flag.",
        ),
    ] = None
    holdout: Annotated[
        float | None,
        _demand(metavar="SHARE", help="The share of the log's latest days to play. Default: 0.4."),
    ] = None
    periods: Annotated[
        int | None,
        _demand(
            metavar="N", help="The periods in a day of the log. Default: set by the earlier days."
        ),
    ] = None
    period_order: Annotated[
        str | None,
        _times(
            metavar="file|rising|falling",
            help="The order of the demand's periods or the log's days, if it is in doubt.",
        ),
    ] = None
    dayfirst: Annotated[
        bool | None,
        _times(
            "--dayfirst/--monthfirst",
            help="How to read a date such as 3/4/2026.",
            show_default=False,
        ),
    ] = None
    time_format: Annotated[
        str | None,
        _times(
            metavar="FORMAT",
            help="How times are written, if that is in doubt: a pattern such as '%d.%m.%y %H:%M', "
            "or unix, unix-ms or excel.",
        ),
    ] = None
    skip_unknown: Annotated[
        bool,
        _demand("--skip-unknown", help="Leave out the log's lines whose type is not in the graph."),
    ] = False
    columns: Annotated[
        str | None,
        _file(
            metavar="ROLE=COLUMN,...",
            help="Which column has which role, by header or by position, as in "
            "online=guest,offline=2.",
        ),
    ] = None
    transpose: Annotated[
        bool, _graph("--transpose", help="Swap the two sides, so that the other one arrives.")
    ] = False
    probability: Annotated[
        float | None, _graph(metavar="P", help="Give every edge this probability.")
    ] = None
    encoding: Annotated[
        str | None, _file(metavar="NAME", help="The text's encoding, if it is in doubt.")
    ] = None
    separator: Annotated[
        str | None,
        _file(metavar="TEXT", help="What separates the cells: a character, tab or space."),
    ] = None
    decimal: Annotated[
        str | None, _file(metavar="MARK", help="The decimal mark, if it is in doubt.")
    ] = None
    sheet: Annotated[str | None, _file(metavar="NAME", help="The sheet of a workbook.")] = None
    vertices: Annotated[
        str | None,
        _graph(metavar="60x10", help="The online x offline vertex counts, if some have no edge."),
    ] = None
    yes: Annotated[
        str | None,
        _graph(metavar="ANSWER", help="In a log of offers, the answer that means accepted."),
    ] = None

    def task(self) -> Task:
        """Read the source, and report in one line what was read and which defaults apply."""
        task, summary = self._named() or self._file()
        if rules := {name: x for name in RULES if (x := getattr(self, name)) is not None}:
            if self.durations is not None and self.durations.isdigit():
                rules[DURATIONS] = int(self.durations)
            task = task.with_rules(**rules)
        graph = (
            task.family if isinstance(task.family, StochasticGraph) else task.problem("test").graph
        )
        for name, values in graph.rule_values.items():
            summary += f"; {name.replace('_', ' ')} {_span(values)}"
        if self.log is not None:
            return self._backtest(self.log, task, summary)
        if (self.holdout, self.periods) != (None, None) or self.skip_unknown:
            raise InputError("--holdout, --periods and --skip-unknown need --log")
        if self.sample is not None:
            size = parse_size(self.sample, "--sample")
            task = replace(task, family=functools.partial(_sample, task.family, size))
            summary += f"; {self.sample} samples"
        model, demand_summary = self._arrivals(task)
        task = replace(
            task,
            arrivals=model,
            known=task.known and not self.unknown,
            searched=task.searched and model == task.arrivals,
        )

        first = task.problem("test")
        summary += f"; {describe_setting(first)}"
        has_setting = self.source in TASKS or self.source in hard_graphs().keys() - EXAMPLES.keys()
        if self.arrivals is None and self.demand is None and not has_setting:
            summary += " (the default)"
        if first.graph.rates is not None and "rates" not in model.option_names:
            summary += "; its rates are used only with --arrivals iid"
        note(f"{summary}\n{demand_summary}".rstrip())
        return task

    def _backtest(self, files: list[str], source: Task, summary: str) -> Task:
        for flag in ("arrivals", "demand", "n_arrivals", "sample"):
            if getattr(self, flag) is not None:
                raise InputError(f"--log says who arrives, so leave out --{flag.replace('_', '-')}")
        if not isinstance(source.family, StochasticGraph):
            raise InputError(f"--log needs one graph, such as a file, and {source.name} has many")
        holdout: dict[str, Any] = {} if self.holdout is None else {"holdout": self.holdout}
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # see the summary
            task = task_from_log(
                files if files[1:] else files[0],
                source.family,
                periods=self.periods,
                skip_unknown=self.skip_unknown,
                **holdout,
                **self._reading_options(),
            )
        note(f"{summary}\n{task.summary}")
        return replace(task, known=False) if self.unknown else task  # a copy makes a new forecast

    def _reading_options(self) -> dict[str, Any]:
        """For the demand or the log."""
        return {
            "columns": {role: x for role, x in self._roles().items() if role in self._other_roles},
            "encoding": self.encoding,
            "decimal": self.decimal,
            "order": self.period_order,
            "dayfirst": self.dayfirst,
            "time_format": self.time_format,
        }

    @property
    def _other_roles(self) -> Collection[str]:
        """Those of `--columns` that are for the demand or the log, and not for the graph."""
        if self.log is not None:
            return LOG.synonyms
        return () if self.demand is None else DEMAND.synonyms

    def _arrivals(self, task: Task) -> tuple[ArrivalModel, str]:
        """The model that the flags ask for, or else the task's; and what any demand file held."""
        usual = type(task.arrivals) if self.demand is None else model_taking("chances")
        kind = usual if self.arrivals is None else model_named(self.arrivals)
        options: dict[str, Any] = {"n_arrivals": self.n_arrivals, "chances": self.demand}
        for option, flag in _OPTION_FLAGS.items():
            if options[option] is not None and option not in kind.option_names:
                raise InputError(f"{flag} needs --arrivals {model_taking(option).name}")
        if self.demand is None and {self.period_order, self.dayfirst, self.time_format} != {None}:
            raise InputError(
                "--period-order, --time-format, --dayfirst and --monthfirst need --demand or --log"
            )
        if self.sample is not None and "chances" in kind.option_names:
            raise InputError(
                f"--sample leaves out online vertices, which {kind.name} arrivals name"
            )
        if (self.arrivals, self.n_arrivals, self.demand) == (None, None, None):
            return task.arrivals, ""
        summary = ""
        if self.demand is not None:
            graph = task.problem("test").graph
            options["chances"], summary = read_demand(self.demand, graph, **self._reading_options())
        return arrivals_for(self.source, kind.name, **options), summary

    def _roles(self) -> dict[str, str]:
        return {} if self.columns is None else _roles(self.columns)

    def _named(self) -> tuple[Task, str] | None:
        name = self.source
        if name in TASKS:
            task = TASKS[name]
            kind = "task"
        elif name in FAMILIES:
            task = Task(name, FAMILIES[name])
            kind = "family"
        elif name in EXAMPLES:
            task = Task(name, EXAMPLES[name]())
            kind = "example"
        elif problem := hard_graphs().get(name):
            task = Task(name, problem.graph, problem.arrivals, problem.known)
            kind = "hard graph"
        else:
            return None
        for flag in _FILE_FLAGS:
            for_demand = self._other_roles and flag in ("columns", "encoding", "decimal")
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
        if graph.has_stock:
            summary += f"; capacity {_span(graph.capacity)}"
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
        others = self._other_roles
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
    graph = "known" if problem.known else "unknown"
    forecast = ", with a forecast that may be wrong" if problem.has_forecast else ""
    return f"{graph} graph, {problem.process.describe()}{forecast}"


def parse_size(text: str, flag: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"\s*(\d{1,18})\s*[xX×]\s*(\d{1,18})\s*", text)):
        raise InputError(f"{flag} must be online x offline vertices, as in 60x10, not {text!r}")
    return int(match[1]), int(match[2])


def _span(values: np.ndarray) -> str:
    ends = np.unique([values.min(), values.max()])
    return " to ".join(f"{end:.2g}" if ends.dtype.kind == "f" else str(end) for end in ends)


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
