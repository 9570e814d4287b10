"""The design of `learned-1`: a set network that picks a probe from a forecast's features."""

from stochmatch_agents.legacy.features.inputs import (
    CONTEXT_FEATURES,
    LIMIT,
    VERTEX_FEATURES,
    Description,
    Features,
)

__all__ = ["CONTEXT_FEATURES", "LIMIT", "VERTEX_FEATURES", "Description", "Features"]
