"""Agents on disk: JSON and safetensors, so that opening one can run no code.

A folder holds `agent.json`, which describes the network and does not change during a run, and
`agent.safetensors`, the weights. Each file is replaced atomically, so any two of them fit.
"""

import hashlib
import json
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from stochmatch_agents.extra import require_extra
from stochmatch_agents.pricing import network as pricing
from stochmatch_agents.pricing.agent import PriceAgent
from stochmatch_agents.pricing.inputs.layouts import FORMAT_2, Layouts, read_layouts
from stochmatch_env import BatchPolicy, InputError, __version__
from stochmatch_env.atomic import replacing, write_text
from stochmatch_env.checks import check_format
from stochmatch_env.model.rules import EVERY_RULE

FORMATS = {"features": 1, "prices": 3, "raw": 2}  # by design. Format 1 does not name its own
_RAW_WITH_RULES = "raw", 4  # which lists the further rules that it has inputs for
_NEWEST = 4
_OLD_PRICES = "prices", 2  # whose inputs were always the same
DESCRIPTION = "agent.json"
CHECKPOINT = "checkpoint.safetensors"
WEIGHTS = "agent.safetensors"
SHIPPED = {
    "learned": Path(__file__).with_name("learned"),
    **{name: Path(__file__).parent / "legacy" / name for name in ("learned-1", "learned-2")},
}
_MAX_HIDDEN = 4096

Tensors = dict[str, np.ndarray]


def load(folder: str | os.PathLike[str] | None = None) -> BatchPolicy:
    """Load the shipped agent, or one that you have trained, as a policy.

    An agent is stored as JSON and safetensors, so loading one cannot run any code.

    Args:
        folder: a folder that `train` or `save` wrote, or the name of a shipped agent. None means
            the current shipped agent, whose name is "learned". The names "learned-1" and
            "learned-2" give the agents that versions 0.1 and 0.2 shipped. If you have an agent's
            folder with one of these names, giving that name loads yours.

    Returns:
        The agent. If it is a `PriceAgent`, as the current shipped one is, it plays without PyTorch.

    Raises:
        InputError: if the files are missing, damaged, or in the format of a newer version.
        ModuleNotFoundError: if the agent is not a `PriceAgent`, and the ``agents`` extra is not
            installed.

    Example:
        One offline vertex is wanted first for a weight of 1, and then for a weight of 9. The
        shipped agent waits for the 9.

        >>> import stochmatch_agents
        >>> import stochmatch_env as sm
        >>> agent = stochmatch_agents.load()
        >>> graph = sm.StochasticGraph([[1.0], [1.0]], weights=[[1], [9]])
        >>> result = sm.evaluate(agent, sm.Problem(graph, sm.Adversarial()), episodes=10)
        >>> print(f"{result.mean:.1f}")
        9.0
    """
    if folder is None:
        path = SHIPPED["learned"]
    elif isinstance(folder, str) and folder in SHIPPED and not Path(folder, DESCRIPTION).exists():
        path = SHIPPED[folder]
    else:
        path = Path(folder)
    description = read_description(path)
    tensors = read_tensors(path / WEIGHTS)[0]
    design = description["design"]
    hidden = description["hidden"]
    agent: BatchPolicy
    if design == "prices":
        agent = PriceAgent(tensors, layouts_in(description, path / DESCRIPTION))
        wanted = pricing.shapes(hidden, agent.layouts)
    else:
        agent = _untrained(design, hidden, description.get("rules", ()))
        wanted = _shapes(weights_of(agent))
    if _shapes(tensors) != wanted or any(x.dtype != np.float32 for x in tensors.values()):
        raise InputError(f"{path / WEIGHTS} does not fit the network in {DESCRIPTION}")
    for key, array in weights_of(agent).items():
        array[...] = tensors[key]
    return agent


def save(agent: BatchPolicy, folder: str | os.PathLike[str]) -> None:
    """Store an agent in a folder, from which `load` and the command line can read it.

    It writes ``agent.json``, which describes the network, and ``agent.safetensors``, which holds
    the weights. Any files of those names are replaced.

    Args:
        agent: a `PriceAgent`, an `Agent`, or any other agent that `load` returned. What `from_sb3`
            returns can be stored too, if the model has a `SetPolicy` or a `RawSetPolicy`, is on the
            CPU, and does not normalise its observations.
        folder: where to write. It is created if it does not exist.

    Raises:
        InputError: if the policy is not one of this package's agents.
        OSError: if the folder cannot be written to.
    """
    tensors = weights_of(agent)
    Path(folder).mkdir(parents=True, exist_ok=True)
    write_description(Path(folder), agent)
    write_tensors(Path(folder) / WEIGHTS, tensors, {}, agent.design)  # type: ignore[attr-defined]


def weights_of(agent: Any) -> Tensors:
    """In the network's own memory."""
    if isinstance(agent, PriceAgent):
        return agent.weights
    if getattr(agent, "design", None) not in FORMATS:
        raise InputError(f"only our own agents can be stored, not {type(agent).__name__}")
    return {name: tensor.numpy() for name, tensor in agent.network.state_dict().items()}


def write_description(folder: Path, agent: Any, training: dict[str, Any] | None = None) -> None:
    hidden = agent.hidden if isinstance(agent, PriceAgent) else agent.network.hidden
    description = {"format": FORMATS[agent.design], "version": __version__, "design": agent.design}
    if rules := list(getattr(agent, "handled_rules", ())):
        description |= {"format": _RAW_WITH_RULES[1], "rules": rules}
    description |= {"hidden": hidden, **inputs_of(agent), "training": training}
    write_text(folder / DESCRIPTION, json.dumps(description, indent=2) + "\n")


def read_description(folder: Path) -> dict[str, Any]:
    path = folder / DESCRIPTION
    try:
        description = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{folder} is not an agent's folder: {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    check_format(description, path, _NEWEST)
    design = description.setdefault("design", "features")
    hidden = description.get("hidden")
    if (design, description["format"]) not in (*FORMATS.items(), _OLD_PRICES, _RAW_WITH_RULES):
        raise InputError(f"{path} is damaged: its format has no design {design!r}")
    if type(hidden) is not int or not 1 <= hidden <= _MAX_HIDDEN:
        raise InputError(f"{path} is damaged: hidden is {hidden!r}, not from 1 to {_MAX_HIDDEN}")
    rules = description.get("rules", [])
    if not isinstance(rules, list) or not all(rule in EVERY_RULE for rule in rules):
        raise InputError(f"{path} is damaged, or from a newer version: its rules are {rules!r}")
    fixed = {} if description["format"] == FORMATS["prices"] else _fixed_features(design, rules)
    if any(description.get(key) != names for key, names in fixed.items()):
        raise InputError(f"{path} is damaged: its features are not those of its format")
    return description


def inputs_of(agent: Any) -> dict[str, Any]:
    """The entries of a description that name the agent's inputs."""
    if isinstance(agent, PriceAgent):
        return {"inputs": {part: each._asdict() for part, each in agent.layouts.items()}}
    return _fixed_features(agent.design, agent.handled_rules)


def layouts_in(description: dict[str, Any], path: Path) -> Layouts:
    """The inputs of a price agent, from its description or the notes of its checkpoint."""
    if description["format"] == _OLD_PRICES[1]:
        return FORMAT_2
    try:
        return read_layouts(description.get("inputs"))
    except InputError as error:
        raise InputError(f"{path} is damaged, or from a newer version: {error}") from None


def write_tensors(path: Path, tensors: Tensors, notes: dict[str, Any], design: str) -> None:
    text = json.dumps({"format": FORMATS[design], **notes})
    with replacing(path) as file:
        file.write(
            safetensors.numpy.save(tensors, {"notes": text, "sha256": _digest(tensors, text)})
        )


def read_tensors(path: Path) -> tuple[Tensors, dict[str, Any]]:
    try:
        with safetensors.safe_open(path, "np") as file:
            metadata = file.metadata() or {}
            tensors = {name: np.array(file.get_tensor(name)) for name in file.keys()}  # noqa: SIM118
    except FileNotFoundError:
        raise InputError(f"{path} is missing") from None
    except (OSError, TypeError, safetensors.SafetensorError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if metadata.get("sha256") != _digest(tensors, metadata.get("notes", "")):
        raise InputError(f"{path} is damaged: its contents do not match their checksum")
    notes = json.loads(metadata["notes"])
    check_format(notes, path, _NEWEST)
    return tensors, notes


def _untrained(design: str, hidden: int, rules: Collection[str]) -> BatchPolicy:
    require_extra()
    import torch

    from stochmatch_agents.legacy.features.agent import Agent
    from stochmatch_agents.legacy.features.network import SetNetwork

    with torch.random.fork_rng():  # initial weights must not use up the caller's random numbers
        if design == "features":
            return Agent(SetNetwork(hidden))
        from stochmatch_agents.raw import RawAgent, RawNetwork

        return RawAgent(RawNetwork(hidden, rules))


def _fixed_features(design: str, rules: Collection[str]) -> dict[str, list[str]]:
    """Their names, in the formats that leave no choice of them."""
    if design == "prices":
        return {f"{part}_features": list(each.features) for part, each in FORMAT_2.items()}
    vertex, context = _untrained(design, 1, rules).network.features  # type: ignore[attr-defined]
    return {"vertex_features": list(vertex), "context_features": list(context)}


def _shapes(tensors: Tensors) -> dict[str, tuple[int, ...]]:
    return {name: array.shape for name, array in tensors.items()}


def _digest(tensors: Tensors, notes: str) -> str:
    digest = hashlib.sha256(notes.encode())
    for name, array in sorted(tensors.items()):
        digest.update(f"{name} {list(array.shape)} torch.{array.dtype}".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()
