"""What control variates and the guard cost, and how close and how quick `online_bound` is."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import stochmatch_agents
import stochmatch_env as sm
from stochmatch_baselines import DualPrices, ForecastPrices, Guarded, online_bound, online_optimum
from timing import Row, seconds, side_by_side

KNOWN = [name for name, task in sm.TASKS.items() if task.known][:7]


def rows(gmission: Path | None) -> Iterator[Row]:
    sm.evaluate(ForecastPrices(), sm.Problem(sm.examples.order_gap()), 2, control_variates=True)
    for name in KNOWN:
        gains, costs = np.array(list(map(gain_and_cost, sm.TASKS[name].problems("test", 10)))).T
        measured = f"a {gains.min():.1f} to {gains.max():.1f}× narrower interval"
        yield f"Control variates on `{name}`", f"{measured}, in {np.median(costs):.1f}× the time"

    for name in ("uniform-iid", "heavy-tail-iid", "triangular-adversarial", "tiny-random"):
        problems = sm.TASKS[name].problems("test", 30)
        bounds, optima = np.array([(online_bound(p).value, online_optimum(p)) for p in problems]).T
        mean, most = bounds.sum() / optima.sum() - 1, (bounds / optima).max() - 1
        yield f"The online bound on `{name}`", f"{mean:.1%} above the optimum, at most {most:.1%}"
    hotels = sm.TASKS["hotel-time-varying"].problems("test", 30)
    optima = np.array(list(map(online_optimum, hotels)))
    above = np.array([online_bound(each).value for each in hotels]) / optima - 1
    yield (
        "The online bound on `hotel-time-varying`",
        f"{above.mean():.1%} above the optimum, at most {above.max():.1%}",
    )
    earned = sm.evaluate(DualPrices(), hotels, 1_000, control_variates=True).samples.mean(axis=1)
    measured = f"{earned.sum() / optima.sum():.1%} of the optimum"
    measured += f", at least {(earned / optima).min():.1%}"
    yield "`dual-prices` on that task", measured
    real = [sm.Problem(sm.load_graph(gmission, 3))] if gmission else []
    for problem in real:
        lp, bound = seconds(partial(sm.lp_new, problem)), seconds(partial(online_bound, problem))
        measured = f"{bound:.1f} s, {bound / lp:.1f}× the time of LP-new"
        yield "The online bound on gMission, with patience 3", measured

    graphs = [sm.TASKS[name].problem("test") for name in KNOWN] + real
    for name, policy in (
        ("forecast-prices", ForecastPrices()),
        ("learned", stochmatch_agents.load()),
    ):
        costs = [guard_cost(policy, each) for each in graphs]
        measured = f"{min(costs):.1f} to {max(costs):.1f}× the time without it"
        yield f"The guard around `{name}`", measured


def guard_cost(policy: sm.Policy, problem: sm.Problem) -> float:
    episodes = 20 if problem.n_arrivals > 100 else 500
    plays = (partial(sm.evaluate, each, problem, episodes) for each in (policy, Guarded(policy)))
    plain, guarded = side_by_side(*plays, rounds=2)
    return guarded / plain


def gain_and_cost(problem: sm.Problem) -> tuple[float, float]:
    """The time counts finding the reference prices."""
    episodes, results = 400 if problem.n_arrivals > 100 else 2_000, []

    def play(control_variates: bool) -> None:
        policy = ForecastPrices()
        results.append(sm.evaluate(policy, problem, episodes, control_variates=control_variates))

    sm.lp_new(problem)
    plain, quiet = seconds(partial(play, False)), seconds(partial(play, True))
    return results[0].stderr / results[1].stderr, quiet / plain
