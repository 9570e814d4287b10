"""A policy of your own, against two baselines.

On the command line, in this folder: stochmatch compare heavy-tail --policies write_a_policy:Choosy
"""

import numpy as np

import stochmatch_env as sm
from stochmatch_baselines import Greedy, KnownGraphThreshold


class Choosy:
    """Probe the most promising edge above a bar that falls as time runs out."""

    def reset(self, briefing: sm.Briefing, rng: np.random.Generator) -> None:
        if briefing.graph is None:
            raise sm.SettingError("Choosy needs a known graph")
        self.first_bar = np.quantile(briefing.graph.edges.weight, 0.85)
        self.n_arrivals = briefing.n_arrivals

    def act(self, observation: sm.Observation) -> int:
        bar = self.first_bar * observation["arrivals_left"][0] / self.n_arrivals
        promise = observation["probability"] * (observation["weight"] - bar)
        promise *= observation["action_mask"][:-1]
        return int(promise.argmax()) if promise.max() > 0 else len(promise)


if __name__ == "__main__":
    problems = sm.get_task("heavy-tail-random").problems("test", 10)
    policies = {"choosy": Choosy(), "paper": KnownGraphThreshold(), "greedy": Greedy()}
    for name, result in sm.compare(policies, problems, episodes=100).items():
        print(f"{name:8} {result.interval}")
