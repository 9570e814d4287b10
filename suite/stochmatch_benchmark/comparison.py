"""Policies by name on the same problems, each with as many episodes as it can afford."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from stochmatch_baselines import baselines_for, hindsight_optimum
from stochmatch_baselines.adversary.order import in_worst_order
from stochmatch_benchmark import costs
from stochmatch_benchmark.ceilings import OPTIMUM, ceiling_of
from stochmatch_benchmark.policies import (
    LEARNED,
    OPTIMAL,
    load_policy,
    naming,
)
from stochmatch_benchmark.ranking import as_json, common_guarantee, comparable
from stochmatch_env import (
    Adversarial,
    Estimate,
    InputError,
    Policy,
    Problem,
    Result,
    Task,
    evaluate,
    lp_new,
)
from stochmatch_env.toolkit import check_memory, check_room, unknown_name

AGAINST = ("lp-new", "online", "hindsight")


class _Played(NamedTuple):
    result: Result
    problems: list[Problem]


class Comparison:
    """Plan with the constructor, `play`, and read the `document`, even after an interruption.

    Args:
        names: of policies, where "default" stands for those made for the setting.
        graphs: how many of the task's test graphs to play on.
        episodes: for each policy, over all the graphs. By default, by size.
        tries: the orders that an adversary tries against each policy, or 0 for no adversary.
        against: what ratios are to: "lp-new", "online" for the ceiling, or "hindsight".

    Attributes:
        left_out: default policies that would take too long.
        played: the policies that have finished.
    """

    def __init__(
        self,
        names: list[str],
        task: Task,
        *,
        graphs: int = 20,
        episodes: int | None = None,
        seed: int = 0,
        tries: int = 0,
        against: str = "lp-new",
        control_variates: bool = True,
    ) -> None:
        if against not in AGAINST:
            raise unknown_name(against, "yardstick", AGAINST)
        self._task, self._seed, self._tries = task, seed, tries
        # The matching in hindsight shares the policies' luck, which so cancels by itself.
        self._against, self._control_variates = against, control_variates and against != "hindsight"
        self._first = first = task.problem("test")
        self.left_out: list[str] = []
        self.policies: dict[str, Policy] = {}
        for name in names:
            self.policies |= self._defaults() if name == "default" else {name: load_policy(name)}
        self.left_out = [name for name in self.left_out if name not in self.policies]
        if tries and not isinstance(first.arrivals, Adversarial):
            raise InputError("--adversary chooses the order, so it needs --arrivals adversarial")
        if tries and against == "hindsight":
            raise InputError("each policy's own order has its own hindsight: leave out --adversary")
        if tries and OPTIMAL in self.policies:
            raise InputError(f"{OPTIMAL} is told the order, so it cannot meet --adversary")

        count = 1 if task.is_fixed else min(graphs, episodes or graphs)
        check_room(episodes or 0, control_variates, len(self.policies))
        graphs_are = (
            (f"{count:,} graphs", "Use fewer.") if count > 1 else ("the graph", "Use --sample.")
        )
        check_memory(count * costs.problem_bytes(first), *graphs_are)
        self.problems = task.problems("test", count)
        self._episodes = {
            name: math.ceil((episodes or costs.default_episodes(policy, first)) / count)
            for name, policy in self.policies.items()
        }
        self.played: dict[str, _Played] = {}

    def seconds(self, name: str) -> float:
        """Roughly how long the policy will take, on one core."""
        policy, first = self.policies[name], self._first
        episodes = self._episodes[name] + self._tries * costs.search_episodes(policy, first)
        return len(self.problems) * episodes * costs.episode_seconds(policy, first)

    def play(
        self,
        n_jobs: int = 1,
        scheduler: str | None = None,
        progress: Callable[[str, float], None] = lambda name, share: None,
    ) -> None:
        """`progress` is told who is playing, and the share of all the work that is done."""
        for problem in self.problems:
            lp_new(problem, progress=lambda gap: progress(f"LP-new, gap {gap:.1e}", 0))
        for name, policy in self.policies.items():  # a refusal should come before any work
            with naming(name):
                policy.reset(self.problems[0].briefing, np.random.default_rng(0))
        progress("the ceiling", 0)
        # An adversary always tries the problems' own order, so its ceiling holds for them too.
        episodes = max(self._episodes.values())
        self._ceiling = ceiling_of(
            self._task, self.problems, episodes, self._seed, self._control_variates
        )
        self._hindsight = None
        if self._against == "hindsight":
            progress("the matchings in hindsight", 0)
            self._hindsight = hindsight_optimum(self.problems, episodes, self._seed)
        done, total = 0.0, sum(map(self.seconds, self.policies))

        def advance(episodes: int) -> None:
            nonlocal done
            done += episodes * costs.episode_seconds(policy, self._first)
            progress(name, done / total)

        for name, policy in self.policies.items():
            advance(0)
            with naming(name):
                problems = list(self._ordered_against(policy, advance))
                result = evaluate(
                    policy,
                    problems,
                    self._episodes[name],
                    self._seed,
                    n_jobs,
                    scheduler=scheduler,
                    progress=advance,
                    control_variates=self._control_variates,
                )
            self.played[name] = _Played(result, problems)

    def document(self) -> dict[str, Any]:
        """The figures so far, the best policy first, as JSON takes them."""
        solutions = list(map(lp_new, self.problems))
        estimates = comparable({name: played.result for name, played in self.played.items()})
        best = next(iter(estimates))
        result, ceiling = estimates[best], self._ceiling
        exact = ceiling.values if ceiling.name == OPTIMUM and not self._tries else None
        return {
            "format": 1,
            "complete": len(self.played) == len(self.policies),
            "bound": result.bound,
            "tol": max(solution.tol for solution in solutions),
            "gap": max(solution.gap for solution in solutions),
            "online_optimum": exact and float(np.mean(exact)),
            "ceiling": ceiling.as_json(result.bound),
            "hindsight": self._hindsight and self._hindsight.mean,
            "against": self._against,
            "control_variates": self._control_variates,
            "arrivals": self._first.arrivals.name,
            "known": self._first.known,
            "graphs": len(self.problems),
            "seed": self._seed,
            "best": best,
            "policies": {name: self._row(name, each, best) for name, each in estimates.items()},
        }

    def _row(self, name: str, estimate: Result, best: str) -> dict[str, Any]:
        (result, problems), rival = self.played[name], self.played[best].result
        ratio, lead = as_json(estimate.interval), result.minus(rival)
        if self._against == "online":
            ratio, lead = self._ceiling.share(estimate), self._ceiling.lead(result, rival)
        guarantee = common_guarantee(self.policies[name], self.problems)
        if hindsight := self._hindsight:
            ratio, unit = as_json(result.over(hindsight)), hindsight.ratio or 1.0
            lead = Estimate(*(each / unit for each in lead))
            guarantee = guarantee if all(map(_bounds_hindsight, problems)) else None
        row: dict[str, Any] = {
            "mean": estimate.mean,
            "stderr": estimate.stderr,
            "raw_mean": result.raw.mean,
            "raw_stderr": result.raw.stderr,
            "ratio": ratio["value"],
            "margin": ratio["margin"],
            "episodes": result.episodes,
            "guarantee": guarantee and guarantee.ratio,
            "against_best": as_json(lead),
            "override_rate": result.override_rate,
        }
        if self._tries:
            row["orders"] = [[p.graph.online_labels[v] for v in p.order] for p in problems]
        return row

    def _defaults(self) -> dict[str, Policy]:
        suited = baselines_for(self._first)
        self.left_out = costs.too_costly(suited, self._first)
        chosen = {name: policy for name, policy in suited.items() if name not in self.left_out}
        return chosen | {LEARNED: load_policy(LEARNED)}

    def _ordered_against(self, policy: Policy, advance: Callable[[int], None]) -> Iterator[Problem]:
        """The problems, in the adversary's orders if there is one."""
        for problem in self.problems:
            if self._tries:
                episodes = costs.search_episodes(policy, problem)
                problem = in_worst_order(policy, problem, self._seed, self._tries, episodes)
                advance(self._tries * episodes)
            yield problem


def _bounds_hindsight(problem: Problem) -> bool:
    """Whether LP-new is at least the matching in hindsight, so that a guarantee carries over."""
    edges = problem.graph.edges
    return bool((edges.probability == 1).all() and edges.patience.all())
