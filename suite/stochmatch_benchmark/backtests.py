"""What a backtest adds to a table: the forecast's promise, and who was sold what."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochmatch_benchmark.engine import BacktestDetails, Figure, Played
from stochmatch_benchmark.results_json import BUSY_UNITS, ExplainedJson
from stochmatch_env import Backtest, Policy, Problem, Runs, Task, luck
from stochmatch_env.evaluation.batches import is_slow
from stochmatch_env.evaluation.evaluating import simulate
from stochmatch_env.evaluation.playing import at_once, run
from stochmatch_env.evaluation.runs import policies_in
from stochmatch_env.model.rules import DURATIONS
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.pool import Pool

ALL_STOCK = "all offline vertices"
_PROMISE_EPISODES = 200
_SLOW_EPISODES = 10
_STOCK_POINTS = 40
_MOST_VERTICES = 4  # that are followed one by one


def with_details(
    played: Played, policy: Policy | Runs, task: Task, days: list[Problem], seed: int
) -> Played:
    """What was played, with its `BacktestDetails` if the task is a backtest with a forecast."""
    if not (isinstance(task, Backtest) and task.known):
        return played
    episodes = _SLOW_EPISODES if is_slow(policy) else _PROMISE_EPISODES
    simulated = simulate(policy, days[0].as_forecast(), episodes, seed, control_variates=True)
    promised = Figure.of(simulated.share_of([1.0]))
    runs = [_sales_of(each, days, seed) for each in policies_in(policy)]
    sales = _Sales(*(np.mean(each, axis=0) / len(days) for each in zip(*runs, strict=True)))
    details = BacktestDetails(promised, _stock_over_time(sales, days), _explained(sales, days))
    return played._replace(backtest=details)


class _Sales(NamedTuple):
    by_period: np.ndarray  # (periods, n_offline) less the units that come back then
    by_type: np.ndarray  # (n_online,)


def _explained(sales: _Sales, days: list[Problem]) -> ExplainedJson:
    graph = days[0].graph
    arrivals = np.mean([day.rates for day in days], axis=0)
    unsold = graph.capacity - sales.by_period.sum(axis=0)
    explained: ExplainedJson = {
        "arrivals_earlier": float(days[0].told.rates.sum()),
        "arrivals_later": float(arrivals.sum()),
        "served": _shares(graph.online_labels, sales.by_type, arrivals),
        "stock_left": _shares(graph.offline_labels, unsold, graph.capacity),
    }
    if DURATIONS in graph.rules:
        idle = graph.capacity - sales.by_period.cumsum(axis=0).mean(axis=0)
        explained["idle"] = _shares(graph.offline_labels, idle, graph.capacity)
    return explained


def _shares(labels: Sequence[str], parts: np.ndarray, wholes: np.ndarray) -> dict[str, float]:
    largest_first = np.argsort(-wholes, kind="stable")
    return {labels[i]: max(float(parts[i] / wholes[i]), 0.0) for i in largest_first if wholes[i]}


def _stock_over_time(sales: _Sales, days: list[Problem]) -> dict[str, list[float]]:
    graph = days[0].graph
    sold = sales.by_period.cumsum(axis=0)
    if DURATIONS in graph.rules:
        parts = np.array_split(sold.sum(axis=1), min(_STOCK_POINTS, len(sold)))
        return {BUSY_UNITS: [float(part.mean()) for part in parts]}
    sold = np.pad(sold, ((1, 0), (0, 0)))[_periods_at_even_demand(days[0].told)]
    if graph.n_offline > _MOST_VERTICES:
        return {ALL_STOCK: (1 - sold.sum(axis=1) / max(graph.capacity.sum(), 1)).tolist()}
    left = 1 - sold / np.maximum(graph.capacity, 1)
    return dict(zip(graph.offline_labels, left.T.tolist(), strict=True))


def _sales_of(policy: Policy, days: list[Problem], seed: int) -> _Sales:
    """Summed over the days, from the first episode that `evaluate` plays on each."""
    graph = days[0].graph
    sales = _Sales(np.zeros((days[0].n_arrivals, graph.n_offline)), np.zeros(graph.n_online))

    def step(actions: np.ndarray) -> None:
        period = episodes.status["arrival"].copy()
        row = episodes.shown.vertex[:, 0].copy()
        durations = episodes.shown.duration.copy()
        episodes.step(actions)
        last = episodes.last_step
        np.add.at(sales.by_period, (period[last.found], last.probed[last.found]), 1)
        np.add.at(sales.by_type, row[last.found], 1)
        for i in np.flatnonzero(last.found) if durations.size else ():
            if (due := period[i] + durations[i, last.probed[i]]) < len(sales.by_period):
                sales.by_period[due, last.probed[i]] -= 1

    pool = Pool(days)
    size = at_once(policy, days[0])
    for first in range(0, len(days), size):
        batch = range(first, min(first + size, len(days)))
        episodes = Episodes(pool, len(batch))
        episodes.assigned[:] = batch
        episodes.seed(slice(None), [luck.stream(seed, day) for day in batch])
        episodes.begin()
        run(policy, episodes, step)
    return sales


def _periods_at_even_demand(forecast: Problem) -> np.ndarray:
    """How many periods are over when each share of the expected arrivals has come."""
    so_far = np.append(0, forecast.process.chances.sum(axis=1).cumsum())
    periods = np.searchsorted(so_far, np.linspace(0, so_far[-1], _STOCK_POINTS, endpoint=False))
    return np.append(periods, forecast.n_arrivals)
