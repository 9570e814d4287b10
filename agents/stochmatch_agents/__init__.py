"""Learned agents for `stochmatch_env`, and the tools to train your own."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stochmatch_agents.extra import require_extra
from stochmatch_agents.features import CONTEXT_FEATURES, VERTEX_FEATURES
from stochmatch_agents.mix import MIX
from stochmatch_agents.pricing.agent import PriceAgent
from stochmatch_agents.pricing.mix import BROAD_MIX
from stochmatch_agents.storage import load, save
from stochmatch_agents.wrapper import FeatureObservations

if TYPE_CHECKING:
    from stochmatch_agents.agent import Agent
    from stochmatch_agents.raw import RawSetPolicy
    from stochmatch_agents.sb3_policy import from_sb3
    from stochmatch_agents.set_policy import SetPolicy
    from stochmatch_agents.training import train
    from stochmatch_agents.vec_env import MatchingVecEnv

__all__ = [
    "BROAD_MIX",
    "CONTEXT_FEATURES",
    "MIX",
    "VERTEX_FEATURES",
    "Agent",
    "FeatureObservations",
    "MatchingVecEnv",
    "PriceAgent",
    "RawSetPolicy",
    "SetPolicy",
    "from_sb3",
    "load",
    "save",
    "train",
]

# These import PyTorch, which takes seconds, and so wait until they are asked for.
_MODULES = {
    "Agent": "agent",
    "MatchingVecEnv": "vec_env",
    "RawSetPolicy": "raw",
    "SetPolicy": "set_policy",
    "from_sb3": "sb3_policy",
    "train": "training",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra()
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
