"""The fixed episodes on which a run's agent and the baselines are measured."""

from collections.abc import Sequence

import numpy as np

from stochmatch_baselines import BASELINES
from stochmatch_baselines.catalogue import papers_algorithm
from stochmatch_env import Policy, Result, Task, lp_new, luck
from stochmatch_env.evaluation.playing import play
from stochmatch_env.evaluation.policy import rules_handled_by

_GRAPHS = 16
_MANY_TASKS = 24  # in a mix. With more, each gives only one graph
_STREAMS = 2**34  # far from those of `evaluate`, so that validation is never a user's test
_CELLS = 3_000_000  # arrivals × offline vertices in one validation, which takes a few seconds


class Validator:
    def __init__(self, tasks: Sequence[Task], effort: float = 1.0) -> None:
        tasks = list({id(task): task for task in tasks}.values())  # a mix repeats some
        count = max(4, _GRAPHS // len(tasks)) if len(tasks) <= _MANY_TASKS else 1
        self.problems = [p for task in tasks for p in task.problems("validation", count)]
        cells = sum(p.n_arrivals * max(10, p.graph.n_offline) for p in self.problems)
        self.episodes = range(int(np.clip(effort * _CELLS / cells, 8, 5_000)))
        self.bounds = np.array([lp_new(problem).upper_bound for problem in self.problems])
        self.baselines = self._measure_baselines()

    def measure(self, policies: Sequence[Policy]) -> Result:
        """Play one policy on each problem. Each problem counts alike, whatever its weights."""
        values = [
            play(policy, problem, luck.stream(0, _STREAMS + index), self.episodes)
            for index, (policy, problem) in enumerate(zip(policies, self.problems, strict=True))
        ]
        bounds = np.where(self.bounds > 0, self.bounds, 1)
        arrivals = tuple(problem.arrivals.name for problem in self.problems)
        return Result(np.array(values) / bounds[:, None], np.ones(len(values)), arrivals=arrivals)

    def reproduces(self, ratios: dict[str, float]) -> bool:
        """Whether the baselines earn these ratios here, as they do only on the same graphs.

        Those that follow the LP are passed over, since rounding can decide among tied optima.
        """
        slack = 1e-7 + 2 * max(lp_new(problem).tol for problem in self.problems)
        return all(
            abs(result.ratio - ratios.get(name, np.inf)) <= slack
            for name, result in list(self.baselines.items())[:2]
        )

    def _measure_baselines(self) -> dict[str, Result]:
        """The quick ones, the two with no LP first. In a mix, a line may stand for two policies."""
        lines = [["greedy"] * len(self.problems)]
        lines.append(["forecast-prices" if p.known else "threshold-greedy" for p in self.problems])
        if all(problem.known for problem in self.problems):
            lines += [
                *(
                    [name] * len(self.problems)
                    for name in ("bid-prices", "dual-prices", "value-prices")
                ),
                list(map(papers_algorithm, self.problems)),
            ]
        if all(problem.has_forecast for problem in self.problems):
            lines.append(["updating-prices"] * len(self.problems))
        policies = {name: BASELINES[name].make() for names in lines for name in names}
        rules = {rule for problem in self.problems for rule in problem.graph.rules}
        playable = {name for name, each in policies.items() if rules <= set(rules_handled_by(each))}
        return {
            " / ".join(dict.fromkeys(names)): self.measure([policies[name] for name in names])
            for names in lines
            if playable.issuperset(names)
        }
