"""Learned agents for `stochmatch_env`, and the tools to train your own."""

from importlib.util import find_spec

if _missing := [name for name in ("torch", "sb3_contrib", "safetensors") if not find_spec(name)]:
    raise ModuleNotFoundError(
        f"learned agents need the agents extra ({_missing[0]} is missing). Install it from the "
        'project folder: pip install -c constraints.txt ".[agents]"',
        name=__name__,
    )

from stochmatch_agents.agent import Agent
from stochmatch_agents.features import CONTEXT_FEATURES, VERTEX_FEATURES
from stochmatch_agents.mix import MIX
from stochmatch_agents.sb3_policy import from_sb3
from stochmatch_agents.set_policy import SetPolicy
from stochmatch_agents.storage import load, save
from stochmatch_agents.training import train
from stochmatch_agents.vec_env import MatchingVecEnv
from stochmatch_agents.wrapper import FeatureObservations

__all__ = [
    "CONTEXT_FEATURES",
    "MIX",
    "VERTEX_FEATURES",
    "Agent",
    "FeatureObservations",
    "MatchingVecEnv",
    "SetPolicy",
    "from_sb3",
    "load",
    "save",
    "train",
]
