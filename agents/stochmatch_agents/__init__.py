"""Learned agents for `stochmatch_env`, and the tools to train your own.

There are two designs of agent, each in a folder. A third, from version 0.1, is in `legacy`.

| folder | the network sees | and gives | it is trained by |
|---|---|---|---|
| `pricing` | hand-written policies' prices, and more | a price for each vertex | policy iteration |
| `raw` | the plain observation | a probe | `ppo` |

`training` runs any of them through the interface in `learner`, and `storage` saves them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stochmatch_agents.extra import require_extra
from stochmatch_agents.legacy.features.inputs import CONTEXT_FEATURES, VERTEX_FEATURES
from stochmatch_agents.legacy.features.mix import MIX
from stochmatch_agents.legacy.features.wrapper import FeatureObservations
from stochmatch_agents.pricing.agent import PriceAgent
from stochmatch_agents.pricing.mixes.broad import BROAD_MIX
from stochmatch_agents.pricing.mixes.varied import VARIED_MIX
from stochmatch_agents.storage import load, save
from stochmatch_env.moved import keep_paths, retire

if TYPE_CHECKING:
    from stochmatch_agents.legacy.features.agent import Agent
    from stochmatch_agents.legacy.features.network import SetPolicy
    from stochmatch_agents.raw.network import RawSetPolicy
    from stochmatch_agents.sb3_policy import from_sb3
    from stochmatch_agents.training.loop import train
    from stochmatch_agents.vec_env import MatchingVecEnv

__all__ = [
    "BROAD_MIX",
    "CONTEXT_FEATURES",
    "MIX",
    "VARIED_MIX",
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
    "Agent": "legacy.features.agent",
    "MatchingVecEnv": "vec_env",
    "RawSetPolicy": "raw.network",
    "SetPolicy": "legacy.features.network",
    "from_sb3": "sb3_policy",
    "train": "training.loop",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    require_extra()
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


_OF_FEATURES = "agent", "inputs", "learner", "mix", "network", "training_env", "wrapper"

# Saved Stable-Baselines3 models name their classes by these paths.
keep_paths(
    __name__,
    {
        "features": "legacy.features",
        **{f"features.{name}": f"legacy.features.{name}" for name in _OF_FEATURES},
        "agent": "legacy.features.agent",
        "mix": "legacy.features.mix",
        "network": "legacy.features.network",
        "set_policy": "legacy.features.network",
        "training_env": "legacy.features.training_env",
        "wrapper": "legacy.features.wrapper",
        "pricing.mix": "pricing.mixes.broad",
        "pricing.graphs": "pricing.mixes.graphs",
        "curve": "training.curve",
        "run_folder": "training.run_folder",
        "validation": "training.validation",
    },
)
retire(__name__, "pricing.known", "pricing.unknown")
