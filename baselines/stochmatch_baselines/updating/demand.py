"""Bid prices under uncertain demand: each scenario's own, weighted by how well it fits so far."""

import copy
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from stochmatch_baselines.exact.online import OptimalOnline, oracle_calls
from stochmatch_baselines.prices.dual_prices import DualPrices, UnflooredDualPrices
from stochmatch_baselines.updating.scenarios import (
    DemandScenarios,
    clustered_scenarios,
    default_scenarios,
    starts_by_demand,
)
from stochmatch_env import IID, Briefing, Observations, Problem, TimeVarying
from stochmatch_env.toolkit import ArrivalTracker

# Exact prices are used if all scenarios together take so few best lists. Each 8 million take about
# a second. Prices from a log serve many days, and so are worth more work.
_EXACT_WORK = 16_000_000
_EXACT_WORK_FOR_LOGS = 160_000_000
_RUNS = 24  # of like periods, by demand and again by time, for approximate prices
_MEAN_SHARE = 0.05  # of the mean forecast in each likelihood, so that no arrival rules one out
_POWER = 0.45  # on the likelihood: no scenario is just right, and real arrivals come in clumps


class SolvedScenarios(NamedTuple):
    """All that can be worked out before the first arrival. Each list has an entry per scenario."""

    problems: list[Problem]
    pricers: Sequence[OptimalOnline | DualPrices]
    log_likelihoods: list[np.ndarray]
    prior: np.ndarray

    @classmethod
    def of(
        cls, briefing: Briefing, forecast: Problem, default_deviation: float
    ) -> "SolvedScenarios":
        given = briefing.scenarios
        if not forecast.repeats:  # each row comes once, so demand is certain
            return cls([forecast], [UnflooredDualPrices()], [], np.ones(1))
        if len(given) > 1:
            scenarios = clustered_scenarios(forecast, given)
        else:
            scenarios = default_scenarios(forecast, default_deviation)

        from_log = any(each.process.is_recorded for each in given)
        count = len(scenarios.prior)
        exact = count * oracle_calls(forecast) <= (
            _EXACT_WORK_FOR_LOGS if from_log else _EXACT_WORK
        )
        problems = [_problem_of(scenarios, k, exact) for k in range(count)]
        pricers = [OptimalOnline(each) if exact else UnflooredDualPrices() for each in problems]
        mean = forecast.process.chances
        log_likelihoods = [_log_likelihoods(scenarios.chances(k), mean) for k in range(count)]
        return cls(problems, pricers, log_likelihoods, scenarios.prior)


def solved_scenarios(briefing: Briefing, default_deviation: float) -> SolvedScenarios:
    """`SolvedScenarios.of` a known graph. Only the last result is kept, as it is large."""
    global _last_solved
    last = _last_solved
    if last is None or last[0] is not briefing or last[1] != default_deviation:
        solved = SolvedScenarios.of(briefing, cast(Problem, briefing.problem), default_deviation)
        _last_solved = last = briefing, default_deviation, solved
    return last[2]


_last_solved: tuple[Briefing, float, SolvedScenarios] | None = None


def _problem_of(scenarios: DemandScenarios, k: int, exact: bool) -> Problem:
    forecast = scenarios.forecast
    n = forecast.n_arrivals
    chances = scenarios.chances(k)
    if len(chances) == 1 and np.isclose(chances.sum(), 1):
        return Problem(forecast.graph, IID(chances[0], n))
    chances = np.broadcast_to(chances, (n, forecast.graph.n_online))
    if not exact:  # approximate prices take time in proportion to how often the chances change
        starts = np.union1d(starts_by_demand(forecast, _RUNS), np.arange(_RUNS) * n // _RUNS)
        lengths = np.diff(starts, append=n)
        chances = np.repeat(np.add.reduceat(chances, starts) / lengths[:, None], lengths, axis=0)
    return Problem(forecast.graph, TimeVarying(chances))


class WeightedPrices:
    """Follows a batch of episodes. It must be shown every arrival.

    A scenario's weight is its prior times the Poisson likelihood of the arrivals so far, which is
    raised to a power below 1.
    """

    def __init__(self, solved: SolvedScenarios, keys: np.ndarray) -> None:
        self._pricers = [copy.copy(pricer) for pricer in solved.pricers]
        for pricer, problem in zip(self._pricers, solved.problems, strict=True):
            pricer.reset_batch(problem.briefing, keys)
        self._n_arrivals = solved.problems[0].n_arrivals
        self._log_likelihoods = solved.log_likelihoods
        self._tracker = ArrivalTracker(len(keys), self._n_arrivals)
        self._log_weights = np.tile(np.log(solved.prior)[:, None], len(keys))

    def prices_for(self, shown: Observations) -> np.ndarray:
        """(batch, n_offline), right for each arrival's legal probes."""
        if len(self._pricers) == 1:
            return self._pricers[0].prices_for(shown)
        weights, prices = self.by_scenario(shown)
        return (weights[:, :, None] * prices).sum(axis=0)

    def by_scenario(self, shown: Observations) -> tuple[np.ndarray, np.ndarray]:
        """The scenarios' weights, (scenarios, batch), and prices, (scenarios, batch, n_offline)."""
        self._weigh(shown, self._tracker.update(shown))
        weights = np.exp(self._log_weights - self._log_weights.max(axis=0))
        prices = np.array([pricer.prices_for(shown) for pricer in self._pricers])
        return weights / weights.sum(axis=0), prices

    def _weigh(self, shown: Observations, arrived: np.ndarray) -> None:
        period = self._n_arrivals - shown.arrivals_left[arrived, 0]
        row = shown.vertex[arrived, 0]
        for k, by_period in enumerate(self._log_likelihoods):
            line = np.minimum(period, len(by_period) - 1)
            self._log_weights[k, arrived] += _POWER * by_period[line, row]


def _log_likelihoods(chances: np.ndarray, mean_chances: np.ndarray) -> np.ndarray:
    """Of each row in each period, laid out as the chances are, with a last column for nobody.

    A row that the forecast rules out counts as nobody, since no scenario foresaw it.
    """
    chances = chances + _MEAN_SHARE * (mean_chances - chances)
    with_nobody = np.pad(chances, ((0, 0), (0, 1)))
    return np.log(np.where(with_nobody > 0, with_nobody, 1)) - chances.sum(axis=1, keepdims=True)
