"""How often the 95% intervals hold the truth, and how wide they are. It prints a Markdown table.

The truth is exact for the cases on one graph. For days and for runs, it is the mean of the whole
population from which each seed draws its sample.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import lfilter

import stochmatch_env as sm
from stochmatch_baselines import Greedy, KnownIID, OptimalOnline, online_optimum
from stochmatch_benchmark.comparison import Contest
from stochmatch_benchmark.comparison_json import ComparisonJson


class Interval(NamedTuple):
    """One printed figure of one seed."""

    error: float  # the estimate less the truth
    margin: float
    warned: bool

    @classmethod
    def of(cls, estimate: sm.Estimate, truth: float, warned: object) -> "Interval":
        return cls(estimate.value - truth, estimate.margin, bool(warned))

    @property
    def holds(self) -> bool:
        return abs(self.error) <= self.margin + 1e-9


Case = Callable[[int], list[Interval]]
"""From a seed to its intervals, one for each policy or difference."""


def iid(probabilities: list, weights: list, rates: list[float]) -> sm.Problem:
    return sm.Problem(sm.StochasticGraph(probabilities, weights), sm.IID(rates))


def many_rare_types() -> sm.Problem:
    rng = np.random.default_rng(0)
    probabilities = [[0.7, 0.5], *rng.uniform(0.3, 1, (40, 2))]
    weights = [[1, 2], *rng.lognormal(4, 1, (40, 2))]
    return iid(probabilities, weights, [9.96] + [0.001] * 40)


PROBLEMS = {
    "ordinary": iid([[0.8, 0.5], [0.3, 0.6], [0.4, 0]], [[1, 2], [4, 3], [6, 0]], [3, 2, 1]),
    "rare edges": iid([[0.8, 0.5], [0.002, 0.001]], [[1, 2], [800, 900]], [5, 5]),
    "a rare type": iid([[0.8, 0.5], [0.9, 0.9]], [[1, 2], [500, 400]], [9.99, 0.01]),
    "a very rare type": iid([[0.8, 0.5], [0.9, 0.9]], [[1, 2], [5e5, 4e5]], [9.99999, 1e-5]),
    "a rare type with rare edges": iid(
        [[0.8, 0.5], [0.05, 0.02]], [[1, 2], [4e3, 9e3]], [9.97, 0.03]
    ),
    "40 types, each rare": many_rare_types(),
}
POLICIES = {"optimal-online": OptimalOnline(), "known-iid": KnownIID(), "greedy": Greedy()}


def greedy_value(problem: sm.Problem) -> float:
    """By backward induction, for i.i.d. arrivals with one probe each and no stock."""
    p = problem.graph.probabilities.toarray()
    w = problem.graph.weights.toarray()

    @cache
    def value(left: int, free: frozenset[int]) -> float:
        if not left or not free:
            return 0.0
        total = 0.0
        for v, rate in enumerate(problem.rates):
            u = max(free, key=lambda u: p[v, u] * w[v, u])
            if_found = w[v, u] + value(left - 1, free - {u})
            total += rate * (p[v, u] * if_found + (1 - p[v, u]) * value(left - 1, free))
        return total / problem.n_arrivals

    return value(problem.n_arrivals, frozenset(range(problem.graph.n_offline)))


@cache
def true_ratios(name: str) -> dict[str, float]:
    problem = PROBLEMS[name]
    values = online_optimum(problem), KnownIID().expected_value(problem), greedy_value(problem)
    return dict(zip(POLICIES, np.array(values) / sm.lp_new(problem).upper_bound, strict=True))


@cache
def command(name: str, episodes: int | None, seed: int) -> ComparisonJson:
    """What `stochmatch compare --json` prints."""
    task = sm.Task(name, PROBLEMS[name].graph, PROBLEMS[name].arrivals)
    contest = Contest(list(POLICIES), task, episodes=episodes, seed=seed)
    contest.play(n_jobs=1)
    return contest.document()


def ratios(name: str, episodes: int | None, seed: int) -> list[Interval]:
    printed = command(name, episodes, seed)
    rows = printed["policies"]
    return [
        Interval(rows[policy]["ratio"] - truth, rows[policy]["margin"], bool(printed["warnings"]))
        for policy, truth in true_ratios(name).items()
    ]


def differences(episodes: int | None, seed: int) -> list[Interval]:
    """Of the other two policies from the best, on every problem."""
    found = []
    for name in PROBLEMS:
        printed = command(name, episodes, seed)
        truth = true_ratios(name)
        for policy in sorted(POLICIES.keys() - {printed["best"]}):
            lead = printed["policies"][policy]["against_best"]
            error = lead["value"] - (truth[policy] - truth[printed["best"]])
            found.append(Interval(error, lead["margin"], bool(printed["warnings"])))
    return found


def in_python(name: str, episodes: int, seed: int) -> list[Interval]:
    """Ratios and differences from `sm.compare`, which by default has no control variates."""
    results = sm.compare(POLICIES, PROBLEMS[name], episodes, seed)
    truth = true_ratios(name)
    found = [Interval.of(x.interval, truth[policy], x.warnings) for policy, x in results.items()]
    best = results["optimal-online"]
    lead = truth["optimal-online"] - truth["greedy"]
    return [*found, Interval.of(best.minus(results["greedy"]), lead, best.warnings)]


class FlatPrice(sm.BatchPolicy):
    """It asks one price for every unit."""

    def __init__(self, price: float) -> None:
        self.price = price

    def reset_batch(self, briefing: sm.Briefing, keys: np.ndarray) -> None:
        self.prices = np.full((len(keys), briefing.n_offline), self.price)

    def act_batch(self, shown: sm.Observations) -> np.ndarray:
        return sm.best_probes(shown, self.prices)


BUSIEST = 60  # guests in a day


@cache
def day_with(guests: int) -> sm.Problem:
    """Eight rooms are sold, and every third guest pays three times as much as the others."""
    graph = sm.StochasticGraph([[1.0], [1.0]], weights=[[1], [3]], capacity=8)
    rows = [int(guest % 3 == 2) for guest in range(guests)]
    return sm.Problem(graph, sm.Replay([*rows, None]))


def guests_by_day(rng: np.random.Generator, days: int, correlation: float) -> np.ndarray:
    """Poisson counts, the logarithm of whose mean has this correlation with the next day's."""
    shocks = rng.normal(size=days + 500)
    level = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks)[-days:]
    return np.minimum(rng.poisson(12 * np.exp(0.5 * level)), BUSIEST)


def figures_of_days(days: list[sm.Problem], seed: int) -> tuple[list[sm.Estimate], list[str]]:
    """Greedy's ratio, its weight in a day, and its lead over a policy that waits."""
    greedy, waiting = sm.compare({"a": Greedy(), "b": FlatPrice(2)}, days, 1, seed).values()
    figures = [greedy.interval, greedy.share_of(np.full(len(days), 15)), greedy.minus(waiting)]
    return figures, greedy.warnings


@cache
def long_run_of_days() -> list[float]:
    shares = np.bincount(guests_by_day(np.random.default_rng(0), 5_000_000, 0)) / 5_000_000
    days = list(map(day_with, range(len(shares))))
    greedy, waiting = (shares @ sm.evaluate(x, days, 1).values for x in (Greedy(), FlatPrice(2)))
    bound = shares @ [sm.lp_new(day).upper_bound for day in days]
    return [greedy / bound, greedy / 15, (greedy - waiting) / bound]


def days(count: int, correlation: float, seed: int) -> list[Interval]:
    guests = guests_by_day(np.random.default_rng([1, seed]), count, correlation)
    figures, warned = figures_of_days([day_with(int(each)) for each in guests], seed)
    return [Interval.of(*pair, warned) for pair in zip(figures, long_run_of_days(), strict=True)]


# Each of these prices stands for the outcome of a training run.
PRICES = np.random.default_rng(0).normal(0.45, 0.08, 30)


@cache
def graphs_and_true_ratios() -> tuple[list[sm.Problem], float, float]:
    """A population of graphs, and the ratios on it of the mean run and of greedy."""
    task = sm.Task("small", partial(sm.families.uniform, n_online=20, n_offline=4), sm.IID())
    graphs = task.problems("test", 100)
    by_run = [sm.evaluate(FlatPrice(x), graphs, 500, seed).ratio for seed, x in enumerate(PRICES)]
    return graphs, float(np.mean(by_run)), sm.evaluate(Greedy(), graphs, 10_000).ratio


def runs(count: int, seed: int) -> list[Interval]:
    """The ratio of several runs, their lead over greedy, and that over other runs like them."""
    graphs, truth, of_greedy = graphs_and_true_ratios()
    rng = np.random.default_rng([2, seed])
    ours, others = (sm.Runs(map(FlatPrice, rng.choice(PRICES, count))) for _ in range(2))
    sample = [graphs[i] for i in rng.integers(len(graphs), size=10)]
    results = sm.compare({"ours": ours, "others": others, "greedy": Greedy()}, sample, 100, seed)
    result = results["ours"]
    return [
        Interval.of(result.interval, truth, result.warnings),
        Interval.of(result.minus(results["greedy"]), truth - of_greedy, result.warnings),
        Interval.of(result.minus(results["others"]), 0, result.warnings),
    ]


def cases() -> Iterator[tuple[str, str, Case]]:
    """What is varied, how it is played, and the case."""
    for episodes, how in ((None, "the command"), (50, "`--episodes 50`")):
        for name in PROBLEMS:
            yield name, how, partial(ratios, name, episodes)
        yield "paired differences on those six", how, partial(differences, episodes)
    for name in PROBLEMS:
        yield name, "`sm.compare`", partial(in_python, name, 10_000)
    for count, correlation in ((300, 0), (30, 0.9), (300, 0.5), (300, 0.9), (1_000, 0.9)):
        what = f"{count:,} days, correlation {correlation}"
        yield what, "`sm.compare`", partial(days, count, correlation)
    for count in (3, 5):
        yield f"{count} runs on 10 graphs", "`sm.Runs`", partial(runs, count)


def summary(by_seed: list[list[Interval]]) -> dict[str, float]:
    """The first two shares are those of the case's worst interval."""
    holds = np.array([[each.holds for each in seed] for seed in by_seed])
    error, margin, warned = np.array(by_seed).transpose(2, 0, 1)
    typical = np.median(margin, axis=0)
    return {
        "holds": holds.mean(axis=0).min(),
        "holds or warns": np.maximum(holds, warned).mean(axis=0).min(),
        "warns": warned.mean(),
        "narrowest": typical.min(),
        "widest": typical.max(),
        "needed": np.quantile(np.abs(error), 0.95, axis=0)[typical.argmax()],
    }


def _of_seed(seed: int) -> list[list[Interval]]:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return [case(seed) for *_, case in cases()]


def _of_seeds(seeds: range) -> list[list[list[Interval]]]:
    return list(map(_of_seed, seeds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    shares = (range(first, options.seeds, options.jobs) for first in range(options.jobs))
    pool = Parallel(options.jobs, backend="multiprocessing")
    by_seed = [seed for share in pool(map(delayed(_of_seeds), shares)) for seed in share]
    print("| case | played by | holds | holds or warns | warns | ± | needed |")
    print("|---|---|--:|--:|--:|--:|--:|")
    for (what, how, _), found in zip(cases(), zip(*by_seed, strict=True), strict=True):
        row = summary(list(found))
        print(
            f"| {what} | {how} | {row['holds']:.0%} | {row['holds or warns']:.0%} "
            f"| {row['warns']:.0%} | {row['narrowest']:.3f} to {row['widest']:.3f} "
            f"| {row['needed']:.3f} |"
        )


if __name__ == "__main__":
    main()
