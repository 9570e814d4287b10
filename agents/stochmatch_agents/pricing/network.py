"""From inputs to prices, in NumPy for playing and in PyTorch for learning."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochmatch_agents.pricing import known_inputs, unknown_inputs

Weights = dict[str, np.ndarray]
FEATURES = {"known": known_inputs.NAMES, "unknown": unknown_inputs.NAMES}
LAYERS = 3
_OUTPUTS = 5
_MOST_SHIFT = 4.0


def shapes(hidden: int) -> dict[str, tuple[int, ...]]:
    found: dict[str, tuple[int, ...]] = {}
    for part, names in FEATURES.items():
        sizes = len(names), *[hidden] * (LAYERS - 1), _OUTPUTS
        for k in range(LAYERS):
            found[f"{part}_weight_{k}"] = sizes[k : k + 2]
            found[f"{part}_bias_{k}"] = (sizes[k + 1],)
    return found


def initial_weights(hidden: int, rng: np.random.Generator) -> Weights:
    """With which each price is about the mean of its anchors."""
    weights = {}
    for name, shape in shapes(hidden).items():
        deviation = (
            0 if len(shape) == 1 else 0.01 if shape[1] == _OUTPUTS else np.sqrt(2 / shape[0])
        )
        weights[name] = (deviation * rng.standard_normal(shape)).astype(np.float32)
    return weights


def prices_of(
    weights: Mapping[str, Any], part: str, features: Any, anchors: Any, xp: Any = np
) -> Any:
    """A mix of the three anchors, with its odds of reaching the cap shifted up or down.

    So a price is 0 wherever the anchors are, as on the last arrival. On an unknown graph the cap is
    only the heaviest weight so far, and the network chooses how far to believe it.

    Args:
        xp: `numpy` or `torch`, whichever the arrays belong to.
    """
    x = features
    for k in range(LAYERS):
        x = (x.clip(0) if k else x) @ weights[f"{part}_weight_{k}"] + weights[f"{part}_bias_{k}"]
    x = _MOST_SHIFT * xp.tanh(x / _MOST_SHIFT)
    shares = xp.exp(x[:, :3])
    shift = xp.exp(x[:, 3])
    price = (shares * anchors[:, :3]).sum(1) / shares.sum(1)
    height = (price / anchors[:, 3].clip(1e-30)).clip(0, 1)
    if part == "unknown":
        height = height * (0.5 + x[:, 4]).clip(0, 1)
    return price * shift / (1 + height * (shift - 1))
