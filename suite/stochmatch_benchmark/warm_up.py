"""Fill the cache of kernels: python -m stochmatch_benchmark.warm_up SETTING POLICY ...

A comparison starts with the LP and goes through its policies from the first. This plays a tiny
problem in the opposite order, so that the two processes compile different kernels.
"""

import sys

import numpy as np

from stochmatch_baselines import ForecastPrices, Greedy, online_optimum
from stochmatch_benchmark.policies import load_policy
from stochmatch_env import IID, Adversarial, Problem, RandomOrder, families, luck
from stochmatch_env.evaluation.playing import play, play_measured
from stochmatch_env.evaluation.runs import policies_in


def warm_up(setting: str, names: list[str]) -> None:
    problem = _tiny_problem(setting)
    episode = luck.stream(0), range(1)
    # These need no LP, which the other process is compiling now.
    play(Greedy(), problem, *episode)
    if problem.known:
        play(ForecastPrices(), problem, *episode)
        online_optimum(problem)
    for name in reversed(names):
        play(policies_in(load_policy(name))[0], problem, *episode)
    play_measured(Greedy(), problem, *episode)


def _tiny_problem(setting: str) -> Problem:
    rng = np.random.default_rng(0)
    if setting == "time-varying":
        return Problem(families.hotel(rng, capacity=(2, 2)), families.hotel_demand(n_periods=8))
    arrivals = {"iid": IID(), "adversarial": Adversarial()}.get(setting, RandomOrder())
    return Problem(families.uniform(rng, 8, 4), arrivals, known=setting != "unknown")


if __name__ == "__main__":
    warm_up(sys.argv[1], sys.argv[2:])
