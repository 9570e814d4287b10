"""The ceiling that a table shows: the lowest that can be had quickly."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from stochmatch_baselines import BayesOptimal, online_bound, online_optimum
from stochmatch_baselines.exact.bayes import MAX_STATES, has_bayes_optimum
from stochmatch_benchmark.policies import optimum_is_quick
from stochmatch_env import Estimate, Problem, Result, Task, evaluate

OPTIMUM, BOUND, BAYES = "online optimum", "online bound", "Bayes optimum"
_ORDERS, _FEWEST_ORDERS = 512, 16  # over all the problems, and on each


class Ceiling(NamedTuple):
    """In raw weight.

    Attributes:
        values: one per problem.
        margin: half the 95% interval of their mean, on these problems. 0 if they are certified.
    """

    name: str
    values: list[float]
    margin: float

    def as_json(self, bound: float) -> dict[str, Any]:
        """As a ratio to LP-new."""
        value, margin = (x / bound if bound else 0.0 for x in (np.mean(self.values), self.margin))
        return {"name": self.name, "value": float(value), "margin": margin}

    def share(self, result: Result) -> dict[str, float]:
        share, mean = result.share_of(np.array(self.values)), float(np.mean(self.values))
        # An interval over several graphs already counts the noise in their ceilings.
        own = share.value * self.margin / mean if len(self.values) == 1 and mean else 0
        return {"value": share.value, "margin": math.hypot(share.margin, own)}

    def lead(self, result: Result, rival: Result) -> Estimate:
        """The paired difference between two shares."""
        bounds = np.array(self.values)
        return replace(result, bounds=bounds).minus(replace(rival, bounds=bounds))


def ceiling_of(
    task: Task, problems: list[Problem], episodes: int, seed: int, control_variates: bool
) -> Ceiling:
    """The last three arguments are for the Bayes optimum, which is played as the policies are."""
    first, count = problems[0], len(problems)
    if optimum_is_quick(first):
        return Ceiling(OPTIMUM, list(map(online_optimum, problems)), 0.0)
    # It is a ceiling on average over the family, and not on any one graph.
    if count > 1 and has_bayes_optimum(task) and math.prod(first.graph.shape) <= MAX_STATES:
        policy = BayesOptimal(task)
        played = evaluate(policy, problems, episodes, seed, control_variates=control_variates)
        values = played.samples.mean(axis=1)
        noise = played.samples - values[:, None]
        margin = Result(noise.reshape(1, -1), np.ones(1)).interval.margin
        return Ceiling(BAYES, values.tolist(), margin if episodes > 1 else math.inf)
    bounds = [online_bound(each, max(_FEWEST_ORDERS, _ORDERS // count)) for each in problems]
    margin = math.hypot(*(bound.margin for bound in bounds)) / count
    return Ceiling(BOUND, [bound.value for bound in bounds], margin)
