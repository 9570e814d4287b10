"""What `stochmatch compare` plays: policies by name, each for as long as it can afford."""

import math
import pickle
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from stochmatch_baselines import Greedy, hindsight_optimum
from stochmatch_benchmark import costs, engine
from stochmatch_benchmark.background import in_background, on_every_core
from stochmatch_benchmark.backtests import with_details
from stochmatch_benchmark.ceilings import OPTIMUM, ceiling_of
from stochmatch_benchmark.comparison_json import ComparisonJson, PolicyJson
from stochmatch_benchmark.engine import Hindsight, LPNew, OrderSearch, Played, Row, Yardstick
from stochmatch_benchmark.lineup import LINEUPS
from stochmatch_benchmark.pace import seconds_per_episode
from stochmatch_benchmark.policies import (
    OPTIMAL,
    is_packaged,
    load_policy,
    naming,
    refusal_of,
)
from stochmatch_benchmark.precision import enough_episodes
from stochmatch_env import Adversarial, Backtest, InputError, Policy, Problem, Runs, Task, lp_new
from stochmatch_env.checks import unknown_name
from stochmatch_env.evaluation.batches import is_slow
from stochmatch_env.evaluation.controls import reference_for
from stochmatch_env.evaluation.evaluating import check_room
from stochmatch_env.evaluation.playing import at_once
from stochmatch_env.evaluation.results import warnings_of
from stochmatch_env.evaluation.runs import policies_in
from stochmatch_env.limits import check_memory

AGAINST = ("lp-new", "online", "hindsight")
_DEFAULT_GRAPHS = 20
_MOST_BYTES_FOR_WORKERS = 100_000_000  # of a forecast, which each would get copies of
_LARGE_BYTES = 10_000_000


class Contest:
    """Plan with the constructor, `play`, and read the `document`, even after an interruption.

    Args:
        names: of policies, or of the `LINEUPS`.
        graphs: how many of the task's test graphs to play on. By default 20, or all the days of
            a backtest.
        episodes: for each policy, over all the graphs. By default, enough for a precise table.
        tries: the orders that an adversary tries against each policy, or 0 for no adversary.
        against: what ratios are to: "lp-new", "online" for the ceiling, or "hindsight".

    Attributes:
        left_out: policies of a lineup that would take too long.
        has_fixed_order: whether there is an order for an adversary to choose.
        slow: the policies that solve an LP at every arrival.
        played: the policies that have finished.
    """

    def __init__(
        self,
        names: list[str],
        task: Task,
        *,
        graphs: int | None = None,
        episodes: int | None = None,
        seed: int = 0,
        tries: int = 0,
        against: str = "lp-new",
        control_variates: bool = True,
    ) -> None:
        if against not in AGAINST:
            raise unknown_name(against, "yardstick", AGAINST)
        self._task = task
        self._seed = seed
        self._tries = tries
        # The matching in hindsight shares the policies' luck, which so cancels by itself.
        self._against = against
        self._control_variates = control_variates and against != "hindsight"
        self._first = first = task.problem("test")
        self.left_out: list[str] = []
        self.policies: dict[str, Policy | Runs] = {}
        self._rivals: list[str] = []
        for name in names:
            self._enter(name)
        if "default" in names:  # which asks to see them all
            self._rivals = []
        self._rivals = [name for name in self._rivals if name not in names]
        self.left_out = [name for name in self.left_out if name not in self.policies]
        self.refusals = self._drop_for_rules()
        self.has_fixed_order = isinstance(first.arrivals, Adversarial)
        if tries and not self.has_fixed_order:
            raise InputError("--adversary chooses the order, so it needs --arrivals adversarial")
        if tries and against == "hindsight":
            raise InputError("each policy's own order has its own hindsight: leave out --adversary")
        if tries and OPTIMAL in self.policies:
            raise InputError(f"{OPTIMAL} is told the order, so it cannot meet --adversary")

        count = _count_graphs(task, graphs, episodes)
        runs = [run for policy in self.policies.values() for run in policies_in(policy)]
        check_room(episodes or 0, control_variates, len(runs))
        graphs_are = (
            (f"{count:,} graphs", "Use fewer.") if count > 1 else ("the graph", "Use --sample.")
        )
        check_memory(count * costs.problem_bytes(first), *graphs_are)
        self.problems = task.problems("test", count)
        self._is_sized = episodes is not None
        self._episodes = {
            name: (
                math.ceil(episodes / count)
                if episodes
                else costs.default_episodes_on_each(policy, first, count)
            )
            for name, policy in self.policies.items()
        }
        self.slow = [name for name, each in self.policies.items() if is_slow(each, first.known)]
        self._paces: dict[str, float] = {}
        self.played: dict[str, Played] = {}

    def seconds(self, name: str) -> float:
        """Roughly how long the policy will take, on one core."""
        return self._all_episodes(name) * self._pace(name)

    def _all_episodes(self, name: str) -> int:
        """On all the graphs and in all runs, with those that an adversary plays."""
        runs = len(policies_in(self.policies[name]))
        search = self._tries * costs.search_episodes(self.policies[name], self._first)
        return runs * len(self.problems) * (self._episodes[name] + search)

    def _pace(self, name: str) -> float:
        """Its seconds for an episode. A slow policy's first steps say little of its later LPs."""
        policy = policies_in(self.policies[name])[0]
        first = self.problems[0]
        if name in self.slow:
            return costs.episode_seconds(policy, first)
        if name not in self._paces:
            with naming(name):
                self._paces[name] = seconds_per_episode(policy, first, self._episodes[name])
        return self._paces[name] + self._pace_of_control_variates

    @cached_property
    def _pace_of_control_variates(self) -> float:
        """It is about the same for every policy."""
        if not self._control_variates:
            return 0.0
        episodes = max(self._episodes.values())
        return seconds_per_episode(Greedy(), self.problems[0], episodes, control_variates=True)

    def play(
        self,
        n_jobs: int | None = None,
        scheduler: str | None = None,
        progress: Callable[[str, float], None] = lambda name, share: None,
    ) -> None:
        """Play every policy.

        Args:
            n_jobs: worker processes. By default a policy has one for each core if that pays.
            progress: is told who is playing, and the share of that work which is done.
        """
        self._prepare(progress)
        self._hindsight = None
        if self._against == "hindsight":
            progress("the matchings in hindsight", 0)
            episodes = max(self._episodes.values())
            self._hindsight = hindsight_optimum(self.problems, episodes, self._seed)
        for number, name in enumerate(self.policies, 1):
            show = partial(progress, f"{name} ({number} of {len(self.policies)})")
            show(0)
            workers = self._workers_for(name) if n_jobs is None else n_jobs
            with naming(name):
                self.played[name] = self._play_one(name, workers, scheduler, show)

    def _prepare(self, progress: Callable[[str, float], None]) -> None:
        """Do the work that the policies share, and settle how many episodes they play."""
        for problem in self.problems:
            lp_new(problem, progress=lambda gap: progress(f"LP-new, gap {gap:.1e}", 0))
        progress("preparing", 0)
        if self._control_variates:  # first, since the ceiling shares most of this work
            on_every_core(reference_for, self.problems)
        if self._first.known:
            self._start_ceiling()
        for name, policy in self.policies.items():  # a refusal should come before any work
            with naming(name):
                for run in policies_in(policy):
                    run.reset(self.problems[0].briefing, np.random.default_rng(0))
        if not self._is_sized:
            self._choose_episodes()
        if not self._first.known:  # its ceiling may be played, on just those episodes
            self._start_ceiling()

    def _choose_episodes(self) -> None:
        """As few as give a precise table, but more if rare events need them and time allows."""
        most = max(self._episodes.values())
        for_noise, for_rare = enough_episodes(
            self.problems, most, self._seed, self._control_variates
        )
        for name, policy in self.policies.items():
            affordable = costs.affordable_episodes_on_each(policy, self._first, len(self.problems))
            self._episodes[name] = max(
                min(self._episodes[name], for_noise), min(affordable, for_rare)
            )

    def _start_ceiling(self) -> None:
        """It is found beside the policies, on another core, and on its own copy of the problems.

        An adversary always tries the problems' own order, so this ceiling holds for them too.
        """
        problems = _copied(self.problems)
        episodes = max(self._episodes.values())
        arguments = self._task, problems, episodes, self._seed, self._control_variates
        self._ceiling = in_background(partial(ceiling_of, *arguments))

    def _play_one(
        self, name: str, n_jobs: int, scheduler: str | None, progress: Callable[[float], None]
    ) -> Played:
        policy = self.policies[name]
        done = 0

        def advance(episodes: int) -> None:
            nonlocal done
            done += episodes
            progress(done / self._all_episodes(name))

        played = engine.play_policy(
            policy,
            self.problems,
            self._episodes[name],
            self._seed,
            control_variates=self._control_variates,
            search=partial(self._search, policy) if self._tries else None,
            n_jobs=n_jobs,
            scheduler=scheduler,
            progress=advance,
        )
        return with_details(played, policy, self._task, self.problems, self._seed)

    def _workers_for(self, name: str) -> int:
        """A user's own policy gets none, since it may hold what cannot be sent to a worker."""
        episodes = len(self.problems) * self._episodes[name]
        policy = policies_in(self.policies[name])[0]
        can_be_split = episodes > at_once(policy, self._first) or name in self.slow
        is_long = self.seconds(name) > costs.WORTH_WORKERS_SECONDS
        is_light = self._first.told.process.demand.nbytes < _MOST_BYTES_FOR_WORKERS
        return -1 if is_long and can_be_split and is_light and is_packaged(name) else 1

    @property
    def _yardstick(self) -> Yardstick:
        if self._hindsight is not None:
            return Hindsight(self._hindsight)
        return self._ceiling.result() if self._against == "online" else LPNew()

    def document(self) -> ComparisonJson:
        """The figures so far, the best policy first, as JSON takes them."""
        solutions = list(map(lp_new, self.problems))
        rows = engine.rank(self.played)
        best = rows[0]
        ceiling = self._ceiling.result()
        is_exact = ceiling.name == OPTIMUM and not self._tries
        return {
            "format": 1,
            "complete": len(self.played) == len(self.policies),
            "bound": best.result.bound,
            "tol": max(solution.tol for solution in solutions),
            "gap": max(solution.gap for solution in solutions),
            "online_optimum": float(np.mean(ceiling.values)) if is_exact else None,
            "ceiling": ceiling.as_json(best.result),
            "hindsight": None if self._hindsight is None else self._hindsight.mean,
            "against": self._against,
            "control_variates": self._control_variates,
            "arrivals": self._first.arrivals.name,
            "known": self._first.known,
            "forecast": self._first.has_forecast,
            "backtest": isinstance(self._task, Backtest),
            "graphs": len(self.problems),
            "counts_equally": best.result.scales is not None,
            "seed": self._seed,
            "best": best.policy,
            "warnings": warnings_of(row.result for row in rows),
            "policies": {row.policy: self._as_json(row, best) for row in rows},
        }

    def _as_json(self, row: Row, best: Row) -> PolicyJson:
        share = self._yardstick.share(row)
        guarantee_applies = self._hindsight is None or all(map(_bounds_hindsight, self.problems))
        line: PolicyJson = {
            "mean": row.estimate.mean,
            "stderr": row.estimate.stderr,
            "raw_mean": row.result.raw.mean,
            "raw_stderr": row.result.raw.stderr,
            "ratio": share.value,
            "margin": share.margin,
            "episodes": row.result.episodes,
            "guarantee": row.guarantee if guarantee_applies else None,
            "against_best": self._yardstick.lead(row, best).as_json(),
            "override_rate": row.override_rate,
        }
        if row.result.runs:
            line["runs"] = [
                self._yardstick.share(replace(row, result=run, estimate=run)).value
                for run in row.result.runs
            ]
        if row.backtest:
            line |= {"promised": row.backtest.promised.as_json(), "earned": row.earned.as_json()}
        if row.backtest and row.backtest.explained:
            line["explained"] = row.backtest.explained
        if row.orders:
            line["orders"] = [
                [problem.graph.online_labels[v] for v in order]
                for problem, order in zip(self.problems, row.orders, strict=True)
            ]
        return line

    def _search(self, policy: Policy | Runs, problem: Problem) -> OrderSearch:
        return OrderSearch(self._tries, costs.search_episodes(policy, problem))

    def _enter(self, name: str) -> None:
        """Add a policy, or those of a lineup."""
        names = [name]
        if name in LINEUPS:
            names, too_slow, rivals = LINEUPS[name](self._first)
            self.left_out += too_slow
            self._rivals += rivals
        self.policies |= {each: load_policy(each) for each in names}

    def _drop_for_rules(self) -> dict[str, str]:
        """Leave out the policies that do not handle the graph's rules, and give their reasons."""
        found = {name: refusal_of(each, self._first) for name, each in self.policies.items()}
        refusals = {name: reason for name, reason in found.items() if reason}
        if refusals.keys() == self.policies.keys():
            raise InputError("{}: {}".format(*next(iter(refusals.items()))))
        self.policies = {name: x for name, x in self.policies.items() if name not in refusals}
        return refusals

    @property
    def passed_over(self) -> list[str]:
        """The rivals that have played, but for the strongest of them."""
        ranked = [row.policy for row in engine.rank(self.played)]
        return [name for name in ranked if name in self._rivals][1:]


def _copied(problems: list[Problem]) -> list[Problem]:
    """A deep copy, which shares only the large arrays. Nothing writes to those."""
    shared: list[pickle.PickleBuffer] = []

    def is_copied(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes > _LARGE_BYTES:
            shared.append(buffer)
            return False
        return True

    return pickle.loads(pickle.dumps(problems, 5, buffer_callback=is_copied), buffers=shared)


def _count_graphs(task: Task, graphs: int | None, episodes: int | None) -> int:
    if size := task.size():
        return min(size, graphs or size)
    count = graphs or _DEFAULT_GRAPHS
    return min(count, episodes or count)


def _bounds_hindsight(problem: Problem) -> bool:
    """Whether LP-new is at least the matching in hindsight, so that a guarantee carries over."""
    edges = problem.graph.edges
    return bool((edges.probability == 1).all() and edges.patience.all())
