"""A folder of several training runs, which differ only in their seeds."""

import math
from pathlib import Path

from stochmatch_agents.storage import CHECKPOINT, DESCRIPTION, load, read_description, read_tensors
from stochmatch_env import InputError, Runs

# A file may be moved between runs, and a graph's checksum can differ between processors.
_MAY_DIFFER = ("seed", "source", "first_graph")


def folder_of_run(folder: Path, seed: int) -> Path:
    return folder / f"seed-{seed}"


def runs_in(folder: Path) -> list[Path]:
    """The agents' folders directly inside this one. There are none if it is an agent's itself."""
    if (folder / DESCRIPTION).exists():
        return []
    found = (path.parent for path in folder.glob(f"*/{DESCRIPTION}"))
    return sorted(found, key=lambda path: (len(path.name), path.name))  # seed-9, then seed-10


def load_runs(folder: Path) -> Runs:
    """The agents in the folder, if they were trained in the same way with different seeds."""
    paths = runs_in(folder)
    if len(paths) == 1:
        raise InputError(f"{folder} holds only one run. To play that alone, give {paths[0]}")
    trainings = [read_description(path).get("training") or {} for path in paths]
    first = trainings[0]
    seeds: dict[object, Path] = {}
    for path, training in zip(paths, trainings, strict=True):
        keys = sorted(first.keys() | training.keys())
        differences = [key for key in keys if first.get(key) != training.get(key)]
        if {"source", "first_graph"} <= set(differences):
            differences = ["task"]
        if faults := [key for key in differences if key not in _MAY_DIFFER]:
            raise InputError(
                f"{paths[0]} and {path} are not runs of one method, since they differ in their "
                f"{faults[0]}. Give each folder by itself, or move one out of {folder}"
            )
        if "seed" in training and seeds.setdefault(training["seed"], path) != path:
            raise InputError(
                f"{seeds[training['seed']]} and {path} were trained with the same seed, so they "
                f"are not independent runs. Move one out of {folder}"
            )
        if _was_cut_short(path):
            raise InputError(f"{path} has not finished: train it with --resume, or move it away")
    return Runs(map(load, paths))


def _was_cut_short(folder: Path) -> bool:
    if not (folder / CHECKPOINT).exists():  # as when only the agent was copied
        return False
    run = read_tensors(folder / CHECKPOINT)[1]["run"]
    steps, seconds, *_ = run["log"][-1]
    return steps < run["steps"] if run["steps"] else math.ceil(seconds + 0.1) < 60 * run["minutes"]
