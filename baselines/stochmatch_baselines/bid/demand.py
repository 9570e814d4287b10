"""Bid prices where periods are independent, for each scenario of demand and then for their mix."""

from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np

from stochmatch_baselines.bid import marginal
from stochmatch_baselines.exact.online import ValueFunction, oracle_calls
from stochmatch_baselines.updating.scenarios import DemandScenarios, clustered_scenarios
from stochmatch_env import Briefing, Observations, Problem, TimeVarying
from stochmatch_env.compiling import kernel
from stochmatch_env.model.observation import units_left
from stochmatch_env.model.tracking import ArrivalTracker
from stochmatch_env.values.price_table import PriceTable, tabled_price
from stochmatch_env.values.refusals import RefusalTable, add_prices_with_fees

EXACT_WORK = 2_000_000  # best lists for one scenario, which take about a tenth of a second
_CELLS = 2_000_000  # in the tables of all scenarios
MOST_CELLS = 500_000  # in one table
_POWER = 0.45  # on the likelihood: no scenario is just right, and real arrivals come in clumps
_MEAN_SHARE = 0.05  # of the mean forecast in each likelihood, so that no arrival rules one out

Values = ValueFunction | PriceTable | RefusalTable
"""One value function for all offline vertices together, or else one for each."""


class Likelihood(NamedTuple):
    """How likely each scenario makes the arrivals, taken as Poisson counts."""

    prior: np.ndarray  # (scenarios,)
    stretch: np.ndarray  # (periods,) of time
    log_factor: np.ndarray  # (scenarios, stretches, n_online) on the forecast's chances
    expected: np.ndarray  # (scenarios, periods) arrivals, up to and including each period

    @classmethod
    def of(cls, scenarios: DemandScenarios) -> "Likelihood":
        forecast = scenarios.forecast
        factors = _MEAN_SHARE + (1 - _MEAN_SHARE) * scenarios.factors
        shape = forecast.n_arrivals, forecast.graph.n_online
        ends = 1 + np.flatnonzero(np.diff(scenarios.stretch))
        stretches = np.split(np.broadcast_to(forecast.process.chances, shape), ends)
        by_period = np.hstack([factors[:, k] @ each.T for k, each in enumerate(stretches)])
        expected = np.minimum(by_period, 1).cumsum(axis=1)
        return cls(scenarios.prior, scenarios.stretch, np.log(factors), expected)


def solved(briefing: Briefing, forecast: Problem) -> tuple[list[Values], Likelihood | None]:
    """The value functions of each scenario, and the likelihood if there are several."""
    if len({each.process.public_key for each in briefing.scenarios}) > 1:
        return _solved_scenarios(briefing)
    key = "bid prices", forecast.demand_key
    return [forecast.graph.remember(key, lambda: _solved_forecast(forecast))], None


def _solved_forecast(forecast: Problem) -> Values:
    if oracle_calls(forecast) <= EXACT_WORK:
        return ValueFunction.of(forecast)
    return marginal.table_of(forecast, MOST_CELLS)


@lru_cache(maxsize=1)  # only the last, as it is large
def _solved_scenarios(briefing: Briefing) -> tuple[list[Values], Likelihood]:
    forecast = cast(Problem, briefing.problem)
    scenarios = clustered_scenarios(forecast, briefing.scenarios)
    count = len(scenarios.prior)

    def solve(k: int) -> Values:
        if oracle_calls(forecast) <= EXACT_WORK:
            shape = forecast.n_arrivals, forecast.graph.n_online
            chances = np.broadcast_to(scenarios.chances(k), shape)
            return ValueFunction.of(Problem(forecast.graph, TimeVarying(chances)))
        return marginal.table_in_scenario(scenarios, k, min(_CELLS // count, MOST_CELLS))

    return list(map(solve, range(count))), Likelihood.of(scenarios)


class ByScenario:
    """The scenarios' prices, weighted by how well each fits the arrivals so far."""

    def __init__(self, briefing: Briefing, forecast: Problem, batch: int) -> None:
        self._values, self._likelihood = solved(briefing, forecast)
        self._tracker = ArrivalTracker(batch, briefing.n_arrivals)
        self._evidence = np.zeros((len(self._values), batch))  # Σ log_factor over the arrivals
        self._weights = np.ones((len(self._values), batch))
        self._prices = np.zeros((batch, briefing.n_offline))

    def prices(self, shown: Observations, of_all: bool) -> np.ndarray:
        """(batch, n_offline). Unless `of_all`, only the arrivals' neighbours are up to date."""
        if self._likelihood is not None:
            self._weigh(shown, self._likelihood)
        periods_left = (shown.arrivals_left[:, 0] - 1).clip(0)
        for k, (values, weights) in enumerate(zip(self._values, self._weights, strict=True)):
            if isinstance(values, PriceTable):
                _add_prices(shown, values, weights, of_all, k > 0, self._prices)
            elif isinstance(values, RefusalTable):
                add_prices_with_fees(shown, values, weights, of_all, k > 0, self._prices)
            else:
                own = weights[:, None] * values.prices(periods_left, shown)
                self._prices = self._prices * (k > 0) + own
        return self._prices

    def _weigh(self, shown: Observations, likelihood: Likelihood) -> None:
        arrived = self._tracker.update(shown)
        period = len(likelihood.stretch) - shown.arrivals_left[arrived, 0]
        row = shown.vertex[arrived, 0]
        came = row < likelihood.log_factor.shape[2]
        stretch = likelihood.stretch[period[came]]
        self._evidence[:, arrived[came]] += likelihood.log_factor[:, stretch, row[came]]

        fit = _POWER * (self._evidence[:, arrived] - likelihood.expected[:, period])
        weights = likelihood.prior[:, None] * np.exp(fit - fit.max(axis=0))
        self._weights[:, arrived] = weights / weights.sum(axis=0)


@kernel
def _add_prices(
    shown: Observations,
    table: PriceTable,
    weights: np.ndarray,
    of_all: bool,
    keep: bool,
    prices: np.ndarray,
) -> None:
    """Add the table's prices, times each episode's weight. Unless `keep`, replace the old ones."""
    for i, weight in enumerate(weights):
        later = shown.arrivals_left[i, 0] - 1
        for j in range(prices.shape[1] if of_all else shown.degree[i]):
            u = j if of_all else shown.neighbours[i, j]
            price = tabled_price(table, u, units_left(shown, i, u), later)
            prices[i, u] = keep * prices[i, u] + weight * price
