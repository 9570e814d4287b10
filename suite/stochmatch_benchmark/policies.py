"""Policies by name, and their failures in words."""

import importlib
import re
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np

from stochmatch_baselines import BASELINES, Guarded
from stochmatch_baselines.catalogue import PAPERS_ALGORITHMS
from stochmatch_env import InputError, Policy, Problem, Runs, SettingError, TooLargeError
from stochmatch_env.checks import unknown_name
from stochmatch_env.errors import RuleError
from stochmatch_env.evaluation.policy import check_rules
from stochmatch_env.evaluation.runs import as_policy_or_runs, policies_in

LEARNED = "learned"
OPTIMAL = "optimal-online"
GUARDED = "guarded:"
_GUARD = re.compile(r"guarded(?:@([^:]*))?:")
SHIPPED = LEARNED, "learned-1", "learned-2"
_SB3_ADVICE = """\
{name} looks like a Stable-Baselines3 model. Loading one unpickles it, which can run any code, so
that is left to you. If you trust it, put this in my_model.py, with the algorithm that trained it:

    from sb3_contrib import MaskablePPO
    from stochmatch_agents import from_sb3

    policy = from_sb3(MaskablePPO.load({name!r}))

and give --policies my_model:policy"""


def load_policy(name: str) -> Policy | Runs:
    """A baseline, `learned`, a trained agent's folder, `module:attribute`, or any of those guarded.

    `guarded:NAME` has the usual floor, and `guarded@0.5:NAME` has that share of LP-new. A folder of
    agents' folders gives their `Runs`.
    """
    if guard := _GUARD.match(name):
        runs = policies_in(load_policy(unguarded(name)))
        guarded = [Guarded(run, floor=_floor_in(guard)) for run in runs]
        return Runs(guarded) if len(guarded) > 1 else guarded[0]
    if name in BASELINES:
        return BASELINES[name].make()
    if kind_of(name) == "learned":
        from stochmatch_agents import storage
        from stochmatch_agents.runs import load_runs, runs_in

        if name not in SHIPPED and runs_in(Path(name)):
            return load_runs(Path(name))
        return storage.load(storage.SHIPPED.get(name, name))
    if name.lower().endswith(".zip") or Path(f"{name}.zip").is_file():
        raise InputError(_SB3_ADVICE.format(name=name))
    if ":" not in name:
        error = unknown_name(name, "policy", [*BASELINES, *SHIPPED])
        raise InputError(f"{error}, a trained agent's folder, module:attribute, or guarded:NAME")
    module, _, attribute = name.rpartition(":")
    try:
        found = getattr(import_module_or_file(module), attribute)
        return as_policy_or_runs(found() if isinstance(found, type) else found)
    except Exception as error:
        raise InputError(
            f"cannot load the policy {name}: {type(error).__name__}: {error}"
        ) from None


def unguarded(name: str) -> str:
    """The name without its leading `guarded:` or `guarded@FLOOR:`."""
    guard = _GUARD.match(name)
    return name[guard.end() :] if guard else name


def _floor_in(guard: re.Match[str]) -> float | None:
    try:
        return None if guard[1] is None else float(guard[1])
    except ValueError:
        raise InputError(f"{guard[0]!r} needs a floor, as in guarded@0.5:NAME") from None


def is_ours(name: str) -> bool:
    """Whether the name is that of a baseline or the shipped agent, guarded or not."""
    return unguarded(name) in (*BASELINES, *SHIPPED)


def is_packaged(name: str) -> bool:
    """Whether the policy runs on our code alone, as a baseline or a trained agent does."""
    return kind_of(unguarded(name)) != "yours"


def kind_of(name: str, given: Policy | Runs | None = None) -> str:
    """The group in which a report shows the policy of this name, or the object that was given."""
    if given is not None:
        is_guarded = all(isinstance(run, Guarded) for run in policies_in(given))
        return "guarded" if is_guarded else "yours"
    if unguarded(name) != name:
        return "guarded"
    if name in PAPERS_ALGORITHMS.values():
        return "paper"
    if name in BASELINES:
        return "optimal" if name == OPTIMAL else "hand-written"
    return "learned" if name in SHIPPED or Path(name).is_dir() else "yours"


def usual_setting(name: str) -> str:
    """Random order, unless this is a baseline that is made for other settings only."""
    baseline = BASELINES.get(unguarded(name))
    settings = baseline.settings if baseline else ()
    return settings[0] if settings and "random" not in settings else "random"


def refusal_of(policy: Policy | Runs, problem: Problem) -> str | None:
    """Why the policy does not play under the problem's further rules, if that is so."""
    try:
        for run in policies_in(policy):
            check_rules(run, problem.graph.rules)
            if isinstance(run, Guarded) and problem.graph.rules:  # which depends on the setting
                run.reset(problem.briefing, np.random.default_rng(0))
    except RuleError as error:
        return by_names(error)
    return None


def left_out_text(names: Iterable[str], rules: Iterable[str]) -> str:
    return f"Left out, as not made for {' with '.join(rules)} here: {', '.join(names)}."


@contextmanager
def naming(name: str) -> Iterator[None]:
    """Say whose fault it is if a policy raises."""
    try:
        yield
    except Exception as error:
        raise InputError(f"while playing {name}: {describe_failure(error)}") from None


def describe_failure(error: BaseException) -> str:
    """What a policy raised, and where, on one line."""
    if isinstance(error, InputError):
        return by_names(error)
    where = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {error} ({where.filename}, line {where.lineno})"


def by_names(error: Exception) -> str:
    """A refusal that names policies' classes, with their catalogue names instead."""
    if not isinstance(error, SettingError | TooLargeError):
        return str(error)
    names = {each.make.__name__: name for name, each in BASELINES.items()}
    names |= {"lp_new": "stochmatch bound", "n_arrivals": "--n-arrivals"}
    return re.sub(
        r"(?<![^ ])\w+(?=[ ,]|\.?$)", lambda word: names.get(word[0], word[0]), str(error)
    )


def import_module_or_file(module: str) -> ModuleType:
    """A dotted name, or the path of a file."""
    path = Path(module.removesuffix(".py"))
    folder = str(path.parent.resolve())
    if folder not in sys.path:  # a console script does not look in the current folder by itself
        sys.path.insert(0, folder)
    return importlib.import_module(path.name)
