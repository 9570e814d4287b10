"""Whether the float32 numbers that a policy sees are near enough to the graph's."""

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_DISTORTION
from stochmatch_env.model.problem import Problem

TINY = float(np.finfo(np.float32).tiny)
"""A smaller probability is shown as this, so that its edge stays visible."""


def misleading_edge(problem: Problem) -> int | None:
    """The worst edge, if numbers below float32's range could cost a policy a share that counts."""
    problem = problem.told
    edges = problem.graph.edges
    rates = problem.rates
    p = edges.probability
    w = edges.weight * edges.usable(rates)
    w = w * (problem.graph.capacity > 0)[edges.offline]
    small = (p < TINY) | ((w > 0) & (w < TINY))
    if not small.any():
        return None
    count = rates[edges.online]
    error = small * count * np.abs(np.maximum(p, TINY) * w.astype(np.float32) - p * w)
    earned = (w * np.minimum(1, count * p)).max()
    return int(error.argmax()) if error.sum() > MAX_DISTORTION * earned else None


def check_observable(problem: Problem) -> None:
    if (e := misleading_edge(problem)) is not None:
        edges = problem.told.graph.edges
        raise InputError(
            f"the edge at row {edges.online[e]}, column {edges.offline[e]}, of probability "
            f"{edges.probability[e]:g} and weight {edges.weight[e]:g}, would mislead a policy: "
            f"observations are float32, which has no room below {TINY:.1e}. Drop it, or raise the "
            "small number and lower the other"
        )
