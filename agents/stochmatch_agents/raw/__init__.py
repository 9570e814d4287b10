"""The raw design: a set network on the plain observation, with no prices and no forecast."""

from stochmatch_agents.raw.agent import RawAgent
from stochmatch_agents.raw.network import RawNetwork, RawSetPolicy, _Outputs

__all__ = ["RawAgent", "RawNetwork", "RawSetPolicy", "_Outputs"]  # as saved models name them
