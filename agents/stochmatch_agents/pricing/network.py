"""From inputs to prices, in NumPy for playing and in PyTorch for learning."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stochmatch_agents.pricing.inputs.layouts import UNIT_FREE, Layouts
from stochmatch_agents.pricing.inputs.source import names_of
from stochmatch_agents.pricing.inputs.surprises import EXPLORATION, Surprises

Weights = dict[str, np.ndarray]
LAYERS = 3
OPTIMISM = "optimism"
"""The name of the weights, one for each reason to explore, in the bonus on a probe's gain."""

_MOST_SHIFT = 4.0
_FIRST_OPTIMISM = 4.0  # for the first reason to explore, chosen on validation problems
# The first logits of these anchors. Those of the others are 0.
_STRONG_ANCHORS = {"updating": 3.0, "probe_cost": 2.0, "dual_descent": 2.0}


def shapes(hidden: int, layouts: Layouts) -> dict[str, tuple[int, ...]]:
    """The shape of each array of weights, by its name."""
    found: dict[str, tuple[int, ...]] = {}
    for part, layout in layouts.items():
        sizes = len(layout.features), *[hidden] * (LAYERS - 1), len(layout.anchors) + 2
        for k in range(LAYERS):
            found[f"{part}_weight_{k}"] = sizes[k : k + 2]
            found[f"{part}_bias_{k}"] = (sizes[k + 1],)
        if {*layout.features} & {*names_of(Surprises.features)}:
            found[OPTIMISM] = (len(names_of(EXPLORATION)),)
    return found


def initial_weights(hidden: int, rng: np.random.Generator, layouts: Layouts = UNIT_FREE) -> Weights:
    """With which each price is about that of the strongest anchors, or else their mean."""
    weights = {name: np.zeros(shape, np.float32) for name, shape in shapes(hidden, layouts).items()}
    for part, layout in layouts.items():
        for k in range(LAYERS):
            matrix = weights[f"{part}_weight_{k}"]
            deviation = np.sqrt(2 / len(matrix)) if k < LAYERS - 1 else 0.01
            matrix[...] = deviation * rng.standard_normal(matrix.shape)
        for column, name in enumerate(layout.anchors):
            weights[f"{part}_bias_{LAYERS - 1}"][column] = _STRONG_ANCHORS.get(name, 0)
    if OPTIMISM in weights:
        weights[OPTIMISM][0] = _FIRST_OPTIMISM
    return weights


def copy_weights(old: Weights, old_layouts: Layouts, new: Weights, new_layouts: Layouts) -> None:
    """Write one agent's weights over another's, matching their inputs by name.

    A feature that only the new agent has counts for nothing at first. If only the new agent has
    the part "long", that begins as "unknown". Other new parts and anchors are left as they are.
    """
    last = LAYERS - 1
    for part, after in new_layouts.items():
        origin = "unknown" if part == "long" and part not in old_layouts else part
        if origin not in old_layouts:
            continue
        before = old_layouts[origin]
        first_layer = new[f"{part}_weight_0"]
        first_layer[...] = 0
        for name in {*before.features} & {*after.features}:
            row = before.features.index(name)
            first_layer[after.features.index(name)] = old[f"{origin}_weight_0"][row]
        for k in range(last):
            new[f"{part}_bias_{k}"][...] = old[f"{origin}_bias_{k}"]
        for k in range(1, last):
            new[f"{part}_weight_{k}"][...] = old[f"{origin}_weight_{k}"]

        shared = {*before.anchors} & {*after.anchors}
        columns = [(before.anchors.index(name), after.anchors.index(name)) for name in shared]
        for source, target in (*columns, (-2, -2), (-1, -1)):
            for name in (f"weight_{last}", f"bias_{last}"):
                new[f"{part}_{name}"][..., target] = old[f"{origin}_{name}"][..., source]
    if OPTIMISM in old and OPTIMISM in new:
        new[OPTIMISM][...] = old[OPTIMISM]


def prices_of(
    weights: Mapping[str, Any], part: str, features: Any, anchors: Any, xp: Any = np
) -> Any:
    """A mix of the anchors, with its odds of reaching the cap shifted up or down.

    So a price is 0 wherever the anchors are, as on the last arrival. On an unknown graph the cap is
    only the heaviest weight so far, and the network chooses how far to believe it.

    Args:
        features, anchors: as in `Inputs`.
        xp: `numpy` or `torch`, whichever the arrays belong to.
    """
    x = features
    for k in range(LAYERS):
        if k:
            x = np.maximum(x, 0, out=x) if xp is np else x.relu()
        x = x @ weights[f"{part}_weight_{k}"]
        x += weights[f"{part}_bias_{k}"]
    x = _MOST_SHIFT * xp.tanh(x / _MOST_SHIFT)

    cap = anchors[:, -2]
    anchors = anchors[:, :-2]
    shares = xp.exp(x[:, :-2]) * (anchors >= 0)  # an absent anchor is negative
    price = xp.einsum("ij,ij->i", shares, anchors) / xp.einsum("ij->i", shares)

    shift = xp.exp(x[:, -2])
    height = (price / cap.clip(1e-30)).clip(0, 1)
    if part in ("unknown", "long"):
        height = height * (0.5 + x[:, -1]).clip(0, 1)
    return price * shift / (1 + height * (shift - 1))
