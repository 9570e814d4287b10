"""`stochmatch list`: the names that the other commands take."""

import inspect
import textwrap
from typing import Annotated

from typer import Argument

from stochmatch_baselines import BASELINES
from stochmatch_benchmark.policies import SHIPPED
from stochmatch_benchmark.sources import DEFAULT_TASKS
from stochmatch_cli.source import describe_setting
from stochmatch_cli.terminal import say, say_wrapped, width
from stochmatch_env import TASKS, Problem, hard_graphs
from stochmatch_env.checks import unknown_name
from stochmatch_env.instances.families import FAMILIES
from stochmatch_env.model.arrivals import PROCESSES

_USUAL = ("tasks", "families", "policies")


def list_names(
    kind: Annotated[
        str | None,
        Argument(
            metavar="KIND",
            help="One of tasks, families, policies or hard-graphs. Default: the first three.",
        ),
    ] = None,
) -> None:
    """List the built-in tasks, families and policies.

    Examples:
        stochmatch list
        stochmatch list policies
        stochmatch list hard-graphs
    """
    if kind is not None and kind not in _LISTS:
        raise unknown_name(kind, "kind of name", _LISTS)
    for number, each in enumerate(_USUAL if kind is None else [kind]):
        heading, describe = _LISTS[each]
        if number:
            say()
        say_wrapped(heading)
        _say_descriptions(describe())
    if kind is None:
        say("\nThere are also hard graphs, which 'stochmatch list hard-graphs' lists.")


def _tasks() -> dict[str, str]:
    return {
        name: _describe(task.problem("test"))
        + (", or the worst that a search finds" if task.searched else "")
        + ("" if name in DEFAULT_TASKS else "; an older task, not in the default benchmark")
        for name, task in TASKS.items()
    }


def _families() -> dict[str, str]:
    return {name: _summary(family) for name, family in FAMILIES.items()}


def _policies() -> dict[str, str]:
    found = {
        name: f"{_summary(baseline.make)} {_made_for(baseline.settings)}".strip()
        for name, baseline in BASELINES.items()
    }
    current, *earlier = SHIPPED
    found[current] = "The trained agent that ships with this version. [any setting]"
    found |= dict.fromkeys(earlier, "An agent that an earlier version shipped. [any setting]")
    found["guarded:NAME"] = "Any policy, inside the guard that gives it a proved floor."
    found["guarded@0.5:NAME"] = "The same, with this share of LP-new as its floor."
    return found


def _hard_graphs() -> dict[str, str]:
    return {name: _describe(problem) for name, problem in hard_graphs().items()}


def _describe(problem: Problem) -> str:
    return f"{problem.graph.n_online} × {problem.graph.n_offline}, {describe_setting(problem)}"


def _summary(thing: object) -> str:
    return (inspect.getdoc(thing) or "").partition("\n")[0]


def _made_for(settings: tuple[str, ...]) -> str:
    if set(settings) >= set(PROCESSES):
        return "[any setting]" if "unknown" in settings else "[any known graph]"
    return f"[{', '.join(settings)}]" if settings else ""


def _say_descriptions(descriptions: dict[str, str]) -> None:
    """Each name beside its description. A long name has a line to itself."""
    indent = " " * 27
    for name, description in descriptions.items():
        label = f"  {name}  ".ljust(len(indent))
        if len(label) > len(indent):
            say(label.rstrip())
            label = indent
        say(textwrap.fill(description, width(), initial_indent=label, subsequent_indent=indent))


_LISTS = {
    "tasks": ("Tasks, with their online × offline vertices and their setting:", _tasks),
    "families": ("Families of random graphs, to be played in any setting:", _families),
    "policies": ("Policies, with the settings that each is made for:", _policies),
    "hard-graphs": ("Hard graphs, on each of which some policy does badly:", _hard_graphs),
}
