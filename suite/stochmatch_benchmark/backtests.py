"""What a backtest adds to a table: the forecast's promise, and how the stock ran down."""

import numpy as np

from stochmatch_benchmark.engine import BacktestDetails, Figure, Played
from stochmatch_env import Backtest, Policy, Problem, Runs, Task, luck
from stochmatch_env.evaluation.batches import is_slow
from stochmatch_env.evaluation.evaluating import simulate
from stochmatch_env.evaluation.playing import at_once, run
from stochmatch_env.evaluation.runs import policies_in
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.pool import Pool

ALL_STOCK = "all offline vertices"
_PROMISE_EPISODES = 200
_SLOW_EPISODES = 10
_STOCK_POINTS = 40
_MOST_VERTICES = 4  # that are followed one by one


def with_details(
    played: Played,
    policy: Policy | Runs,
    task: Task,
    days: list[Problem],
    seed: int,
    stock: bool = True,
) -> Played:
    """What was played, with its `BacktestDetails` if the task is a backtest with a forecast.

    Args:
        stock: whether to follow the stock, which takes one more episode on each day.
    """
    if not (isinstance(task, Backtest) and task.known):
        return played
    episodes = _SLOW_EPISODES if is_slow(policy) else _PROMISE_EPISODES
    simulated = simulate(policy, days[0].as_forecast(), episodes, seed, control_variates=True)
    promised = Figure.of(simulated.share_of([1.0]))
    left = stock_left(policy, days, seed) if stock else {}
    return played._replace(backtest=BacktestDetails(promised, left))


def stock_left(policy: Policy | Runs, days: list[Problem], seed: int) -> dict[str, list[float]]:
    """As in `BacktestDetails`, from the first episode that `evaluate` plays on each day."""
    graph = days[0].graph
    sales = np.mean([_sales_by_period(each, days, seed) for each in policies_in(policy)], axis=0)
    sold = sales.cumsum(axis=0) / len(days)
    sold = np.pad(sold, ((1, 0), (0, 0)))[_periods_at_even_demand(days[0].told)]
    if graph.n_offline > _MOST_VERTICES:
        return {ALL_STOCK: (1 - sold.sum(axis=1) / max(graph.capacity.sum(), 1)).tolist()}
    left = 1 - sold / np.maximum(graph.capacity, 1)
    return dict(zip(graph.offline_labels, left.T.tolist(), strict=True))


def _sales_by_period(policy: Policy, days: list[Problem], seed: int) -> np.ndarray:
    """(periods, n_offline), summed over the days."""
    sales = np.zeros((days[0].n_arrivals, days[0].graph.n_offline))

    def step(actions: np.ndarray) -> None:
        period = episodes.status["arrival"].copy()
        episodes.step(actions)
        last = episodes.last_step
        np.add.at(sales, (period[last.found], last.probed[last.found]), 1)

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
