"""Policies by name on the same problems, each with as many episodes as it can afford."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from stochmatch_baselines import baselines_for, online_optimum
from stochmatch_baselines.adversary.order import search_order
from stochmatch_benchmark import costs
from stochmatch_benchmark.policies import (
    LEARNED,
    OPTIMAL,
    describe_failure,
    has_agents_extra,
    load_policy,
    optimum_is_quick,
)
from stochmatch_benchmark.ranking import as_json, common_guarantee, ranked
from stochmatch_env import Adversarial, InputError, Policy, Problem, Result, evaluate, lp_new


class _Played(NamedTuple):
    result: Result
    problems: list[Problem]


class Comparison:
    """Plan with the constructor, `play`, and read the `document`.

    Args:
        names: of policies, where "default" stands for those made for the setting.
        episodes: for each policy, over all the problems. By default, by size.
        tries: the orders that an adversary tries against each policy, or 0 for no adversary.

    Attributes:
        left_out: default policies that would take too long.
    """

    def __init__(
        self,
        names: list[str],
        problems: list[Problem],
        episodes: int | None = None,
        seed: int = 0,
        tries: int = 0,
    ) -> None:
        self.problems, self.seed, self._tries = problems, seed, tries
        self.left_out: list[str] = []
        self.policies: dict[str, Policy] = {}
        for name in names:
            self.policies |= self._defaults() if name == "default" else {name: load_policy(name)}
        if tries and not isinstance(problems[0].arrivals, Adversarial):
            raise InputError("--adversary chooses the order, so it needs --arrivals adversarial")
        if tries and OPTIMAL in self.policies:
            raise InputError(f"{OPTIMAL} is told the order, so it cannot meet --adversary")
        self._episodes = {
            name: math.ceil((episodes or costs.default_episodes(each, problems[0])) / len(problems))
            for name, each in self.policies.items()
        }
        self._played: dict[str, _Played] = {}

    def seconds(self, name: str) -> float:
        """Roughly how long the policy will take, on one core."""
        policy, first = self.policies[name], self.problems[0]
        episodes = self._episodes[name] + self._tries * costs.search_episodes(policy, first)
        return len(self.problems) * episodes * costs.episode_seconds(policy, first)

    def play(
        self,
        n_jobs: int = 1,
        scheduler: str | None = None,
        progress: Callable[[str, float], None] = lambda name, share: None,
    ) -> None:
        """`progress` is told who is playing, and the share of all the work that is done."""
        for name, policy in self.policies.items():  # a refusal should come before any work
            with _naming(name):
                policy.reset(self.problems[0].briefing, np.random.default_rng(0))
        done, total = 0.0, sum(map(self.seconds, self.policies))

        def advance(episodes: int) -> None:
            nonlocal done
            done += episodes * costs.episode_seconds(policy, self.problems[0])
            progress(name, done / total)

        for name, policy in self.policies.items():
            advance(0)
            with _naming(name):
                problems = list(self._ordered_against(policy, advance))
                result = evaluate(
                    policy,
                    problems,
                    self._episodes[name],
                    self.seed,
                    n_jobs,
                    scheduler=scheduler,
                    progress=advance,
                )
            self._played[name] = _Played(result, problems)

    def document(self) -> dict[str, Any]:
        """The figures so far, the best policy first, as JSON takes them."""
        first, solutions = self.problems[0], list(map(lp_new, self.problems))
        order = ranked({name: played.result for name, played in self._played.items()})
        best, optimum = self._played[order[0]].result, None
        if optimum_is_quick(first) and not self._tries:
            optimum = float(np.mean([online_optimum(problem) for problem in self.problems]))
        return {
            "format": 1,
            "bound": best.bound,
            "tol": max(solution.tol for solution in solutions),
            "gap": max(solution.gap for solution in solutions),
            "online_optimum": optimum,
            "arrivals": first.arrivals.name,
            "known": first.known,
            "graphs": len(self.problems),
            "seed": self.seed,
            "best": order[0],
            "policies": {name: self._row(name, best) for name in order},
        }

    def _row(self, name: str, best: Result) -> dict[str, Any]:
        result, problems = self._played[name]
        guarantee = common_guarantee(self.policies[name], self.problems)
        row: dict[str, Any] = {
            "mean": result.mean,
            "stderr": result.stderr,
            "ratio": result.ratio,
            "margin": result.interval.margin,
            "episodes": result.episodes,
            "guarantee": guarantee and guarantee.ratio,
            "against_best": as_json(result.minus(best)),
        }
        if self._tries:
            row["orders"] = [[p.graph.online_labels[v] for v in p.order] for p in problems]
        return row

    def _defaults(self) -> dict[str, Policy]:
        suited = baselines_for(self.problems[0])
        self.left_out = costs.too_costly(suited, self.problems[0])
        chosen = {name: policy for name, policy in suited.items() if name not in self.left_out}
        return chosen | ({LEARNED: load_policy(LEARNED)} if has_agents_extra() else {})

    def _ordered_against(self, policy: Policy, advance: Callable[[int], None]) -> Iterator[Problem]:
        """The problems, in the adversary's orders if there is one."""
        for problem in self.problems:
            if self._tries:
                graph, known = problem.graph, problem.known
                episodes = costs.search_episodes(policy, problem)
                order = search_order(
                    policy, graph, self.seed, known=known, tries=self._tries, episodes=episodes
                )
                problem = Problem(graph, Adversarial(order), known)
                advance(self._tries * episodes)
            yield problem


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise InputError(f"while playing {name}: {describe_failure(error)}") from None
