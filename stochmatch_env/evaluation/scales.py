"""How problems count equally in a ratio, whatever their weights."""

from collections.abc import Sequence

import numpy as np

from stochmatch_env.lp.new import lp_new
from stochmatch_env.model.problem import Problem


def scales_of(problems: Sequence[Problem]) -> np.ndarray | None:
    """A `Result`'s `scales`, which bring each problem's bound to the mean of them all."""
    if len(problems) < 2 or not all(problem.counts_equally for problem in problems):
        return None
    bounds = np.array([lp_new(problem).upper_bound for problem in problems])
    return bounds.mean() / np.where(bounds > 0, bounds, np.inf)
