"""What a release promises to keep. `python tests/released.py` adds what is new to the record.

A trajectory or a task's checksum never changes: a change of behaviour needs a new environment id or
task name. An entry of the interface only grows.
"""

import hashlib
import importlib
import inspect
import json
import pkgutil
import sys

import gymnasium as gym
import numpy as np
import typer

import stochmatch_env as sm
from stochmatch_baselines import BASELINES
from stochmatch_cli.main import app
from support import DATA, IDS

RECORD = DATA / "released.json"


def trajectory(env_id):
    """The vertex, action and reward of each step of two episodes, as one line each."""
    env, episodes = gym.make(env_id), []
    for seed in (0, None):
        (observation, _), done, steps = env.reset(seed=seed), False, []
        while not done:
            vertex, action = observation["vertex"][0], observation["action_mask"].argmax()
            observation, reward, done, _, _ = env.step(action)
            steps.append(f"{vertex}>{action}" + (f"={reward:.4f}" if reward else ""))
        episodes.append(" ".join(steps))
    return episodes


def checksum(task):
    """Of the 30 test graphs, in single precision, since `exp` differs by an ulp between CPUs."""
    digest = hashlib.sha256(f"{task.arrivals.name} {task.known}".encode())
    for problem in task.problems("test", 30):
        for array in problem.graph.edges:
            digest.update(np.asarray(array, "<f4").tobytes())
    return digest.hexdigest()[:16]


def interface():
    """Each public name with its parameters, and each command with its flags."""
    found = {"policies": list(BASELINES)}
    for part in ("env", "baselines", "agents", "benchmark"):
        module = importlib.import_module(package := f"stochmatch_{part}")
        for name in module.__all__:
            found |= _described(f"{package}.{name}", getattr(module, name))
    for name, command in typer.main.get_command(app).commands.items():
        found[f"stochmatch {name}"] = [flag for each in command.params for flag in each.opts]
    return {name: " ".join(words) for name, words in found.items()}


def _described(name, thing):
    found = {name: []}
    ours = getattr(thing, "__module__", "").startswith("stochmatch")
    if ours and callable(thing) and not (isinstance(thing, type) and issubclass(thing, Exception)):
        found[name] = list(inspect.signature(thing).parameters)
    if inspect.ismodule(thing) or (ours and isinstance(thing, type)):
        for member, value in vars(thing).items():
            own = getattr(value, "__module__", None) in (
                thing.__name__,
                getattr(thing, "__module__", 0),
            )
            if not member.startswith("_") and (own or isinstance(value, property)):
                found |= _described(f"{name}.{member}", value)
    return found


def lost(recorded, now):
    """What the `recorded` interface promises and `now` lacks, in words."""
    return [
        f"{name}: {fault}"
        for name, words in recorded.items()
        if (fault := _fault(name, words.split(), now))
    ]


def _fault(name, before, now):
    if not name.startswith("stochmatch_"):  # flags and policies' names, whose order is free
        return " ".join(word for word in before if word not in now.get(name, "").split())
    try:
        member = pkgutil.resolve_name(name)  # which may now be inherited
    except AttributeError:
        return "it is gone"
    if name not in now and name.count(".") == 1:
        return "it is no longer exported"
    if not before:
        return ""
    parameters = inspect.signature(member).parameters
    after = now[name].split() if name in now else list(parameters)
    if missing := [word for word in before if word not in after]:
        return " ".join(missing)
    # A new parameter may go before those that are taken only by keyword.
    by_keyword = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.VAR_KEYWORD
    positional = [word for word in before if parameters[word].kind not in by_keyword]
    return "" if after[: len(positional)] == positional else "its parameters have moved"


if __name__ == "__main__":
    before = json.loads(RECORD.read_text())
    if faults := lost(before["interface"], interface()):
        sys.exit("\n".join(["These were released, and must stay:", *faults]))
    after = {
        "trajectories": {env_id: trajectory(env_id) for env_id in IDS} | before["trajectories"],
        "tasks": {name: checksum(task) for name, task in sm.TASKS.items()} | before["tasks"],
        "interface": before["interface"] | interface(),
    }
    RECORD.write_text(json.dumps(after, indent=1) + "\n")
