"""The best policies that are told the hidden parameters of an unknown graph, and not its rows.

Given those parameters the rows are independent, so backward induction over a sample of rows finds
the best policy. No policy that has to infer the parameters can earn more on average.
"""

import numpy as np

from stochmatch_baselines.bayesian.trend import trend_values
from stochmatch_baselines.exact.bayes import probes_at_one_price
from stochmatch_baselines.exact.online import OptimalOnline
from stochmatch_env import (
    IID,
    Adversarial,
    BatchPolicy,
    Briefing,
    Observations,
    Problem,
    RandomOrder,
    StochasticGraph,
    Task,
    best_probes,
    families,
)

_SAMPLED_ROWS = 200


def hides_trend(task: Task) -> bool:
    """Whether `ToldTrend` applies."""
    in_order = task.arrivals == Adversarial()
    return task.base_family is families.hidden_trend and in_order and not task.known


def hides_columns(task: Task) -> bool:
    """Whether `ToldColumns` applies."""
    in_any_order = task.arrivals in (Adversarial(), RandomOrder())
    return task.base_family is families.popularity and in_any_order and not task.known


class ToldTrend(BatchPolicy):
    """For one graph of a task that `hides_trend`. It is told the slope and the level."""

    def __init__(self, task: Task, split: str, index: int) -> None:
        graph = task.problem(split, index).graph
        slope, level = families.draw_trend(task.generator(split, index))
        values = trend_values(slope, *graph.shape, _patience_range(graph))
        self._prices = level * np.diff(values, prepend=0)

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        """It remembers nothing."""

    def act_batch(self, shown: Observations) -> np.ndarray:
        return probes_at_one_price(shown, self._prices)


class ToldColumns(BatchPolicy):
    """For one graph of a task that `hides_columns`. It is told each column's density and worth."""

    def __init__(self, task: Task, split: str, index: int) -> None:
        graph = task.problem(split, index).graph
        _, densities, effects = families.draw_columns(task.generator(split, index), graph.shape)
        rows = _sample_rows(densities, effects, _patience_range(graph))
        self._model = Problem(rows, IID(n_arrivals=graph.n_online))
        self._optimal = OptimalOnline(self._model)

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._optimal.reset_batch(self._model.briefing, keys)

    def act_batch(self, shown: Observations) -> np.ndarray:
        return best_probes(shown, self._optimal.prices_for(shown))  # which do not depend on the row


def _patience_range(graph: StochasticGraph) -> tuple[int, int]:
    return int(graph.patience.min()), int(graph.patience.max())


def _sample_rows(
    densities: np.ndarray, effects: np.ndarray, patience: tuple[int, int]
) -> StochasticGraph:
    """Rows of `families.popularity`. Sampling is stratified, so that a few hundred will do."""
    from scipy.special import ndtri

    rng = np.random.default_rng(0)
    sigmas = families.POPULARITY_SIGMAS

    def quantiles(count: int) -> np.ndarray:
        return (rng.permutation(count) + 0.5) / count

    by_row = sigmas.row * ndtri(np.sort(quantiles(_SAMPLED_ROWS)))
    probabilities = np.zeros((_SAMPLED_ROWS, len(densities)))
    weights = np.zeros_like(probabilities)
    for u, (density, effect) in enumerate(zip(densities, effects, strict=True)):
        count = round(density * _SAMPLED_ROWS)
        # One row from each of `count` runs, so that every column meets light rows and heavy ones.
        ends = np.arange(count + 1) * _SAMPLED_ROWS // count
        rows = rng.integers(ends[:-1], ends[1:])
        probabilities[rows, u] = np.interp(
            quantiles(count), (0, 1), families.POPULARITY_PROBABILITY
        )
        weights[rows, u] = np.exp(effect + by_row[rows] + sigmas.edge * ndtri(quantiles(count)))
    budgets = np.resize(np.arange(patience[0], patience[1] + 1), _SAMPLED_ROWS)
    return StochasticGraph(probabilities, weights, budgets)
