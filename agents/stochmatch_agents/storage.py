"""Agents on disk: JSON and safetensors, so that opening one can run no code.

A folder holds `agent.json`, which describes the network and does not change during a run, and
`agent.safetensors`, the weights. Each file is replaced atomically, so any two of them fit.
"""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch

from stochmatch_agents.agent import Agent
from stochmatch_agents.features import CONTEXT_FEATURES, VERTEX_FEATURES
from stochmatch_agents.network import SetNetwork
from stochmatch_env import InputError, __version__
from stochmatch_env.toolkit import check_format, replacing, write_text

FORMAT = 1
DESCRIPTION, WEIGHTS = "agent.json", "agent.safetensors"
_SHIPPED = Path(__file__).parent / "learned"
_MAX_HIDDEN = 4096

Tensors = dict[str, torch.Tensor]


def load(folder: str | os.PathLike[str] | None = None) -> Agent:
    """The agent in a folder that `train` wrote, or by default the shipped one."""
    folder = _SHIPPED if folder is None else Path(folder)
    description = read_description(folder)
    tensors, _ = read_tensors(folder / WEIGHTS)
    with torch.random.fork_rng():  # initial weights must not use up the caller's random numbers
        network = SetNetwork(description["hidden"])
    try:
        network.load_state_dict(tensors)
    except RuntimeError:
        raise InputError(f"{folder / WEIGHTS} does not fit the network in {DESCRIPTION}") from None
    return Agent(network)


def save(agent: Agent, folder: str | os.PathLike[str]) -> None:
    """Store an agent for `load`."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    write_description(Path(folder), agent.network.hidden)
    write_tensors(Path(folder) / WEIGHTS, agent.network.state_dict(), {})


def write_description(folder: Path, hidden: int, training: dict[str, Any] | None = None) -> None:
    description = {
        "format": FORMAT,
        "version": __version__,
        "hidden": hidden,
        "vertex_features": VERTEX_FEATURES,
        "context_features": CONTEXT_FEATURES,
        "training": training,
    }
    write_text(folder / DESCRIPTION, json.dumps(description, indent=2) + "\n")


def read_description(folder: Path) -> dict[str, Any]:
    path = folder / DESCRIPTION
    try:
        description = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{folder} is not an agent's folder: {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    check_format(description, path, FORMAT)
    hidden = description.get("hidden")
    if type(hidden) is not int or not 1 <= hidden <= _MAX_HIDDEN:
        raise InputError(f"{path} is damaged: hidden is {hidden!r}, not from 1 to {_MAX_HIDDEN}")
    features = description.get("vertex_features"), description.get("context_features")
    if features != (list(VERTEX_FEATURES), list(CONTEXT_FEATURES)):
        raise InputError(f"{path} is damaged: its features are not those of format {FORMAT}")
    return description


def write_tensors(path: Path, tensors: Tensors, notes: dict[str, Any]) -> None:
    text = json.dumps({"format": FORMAT, **notes})
    with replacing(path) as file:
        file.write(
            safetensors.torch.save(tensors, {"notes": text, "sha256": _digest(tensors, text)})
        )


def read_tensors(path: Path) -> tuple[Tensors, dict[str, Any]]:
    try:
        with safetensors.safe_open(path, "pt") as file:
            metadata = file.metadata() or {}
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
    except FileNotFoundError:
        raise InputError(f"{path} is missing") from None
    except (OSError, safetensors.SafetensorError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if metadata.get("sha256") != _digest(tensors, metadata.get("notes", "")):
        raise InputError(f"{path} is damaged: its contents do not match their checksum")
    notes = json.loads(metadata["notes"])
    check_format(notes, path, FORMAT)
    return tensors, notes


def _digest(tensors: Tensors, notes: str) -> str:
    digest = hashlib.sha256(notes.encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name} {list(tensor.shape)} {tensor.dtype}".encode())
        digest.update(tensor.reshape(-1).view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()
