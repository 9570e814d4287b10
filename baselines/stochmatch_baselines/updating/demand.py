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
from stochmatch_env.model.arrivals.stepwise import Stepwise
from stochmatch_env.model.tracking import ArrivalTracker

# Exact prices are used if all scenarios together take so few best lists. Each 8 million take about
# a second. Prices from a log serve many days, and so are worth more work.
_EXACT_WORK = 16_000_000
_EXACT_WORK_FOR_LOGS = 160_000_000
_RUNS = 24  # of like periods, by demand and again by time, for approximate prices
_PERIODS_AT_ONCE = 1_000  # since all periods by all rows can be a large array
_MEAN_SHARE = 0.05  # of the mean forecast in each likelihood, so that no arrival rules one out
_POWER = 0.45  # on the likelihood: no scenario is just right, and real arrivals come in clumps


class SolvedScenarios(NamedTuple):
    """All that can be worked out before the first arrival. Both lists are by scenario."""

    problems: list[Problem]
    pricers: Sequence[OptimalOnline | DualPrices]
    likelihoods: "_Likelihoods | None"
    prior: np.ndarray

    @classmethod
    def of(
        cls, briefing: Briefing, forecast: Problem, default_deviation: float
    ) -> "SolvedScenarios":
        given = briefing.scenarios
        if not forecast.repeats:  # each row comes once, so demand is certain
            return cls([forecast], [UnflooredDualPrices()], None, np.ones(1))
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
        return cls(problems, pricers, _Likelihoods.of(scenarios), scenarios.prior)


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
    if not forecast.process.varies_with_time and np.isclose(scenarios.chances(k).sum(), 1):
        return Problem(forecast.graph, IID(scenarios.chances(k)[0], n))

    def chances_in(start: int, end: int) -> np.ndarray:
        shape = end - start, forecast.graph.n_online
        return np.broadcast_to(scenarios.chances(k, slice(start, end)), shape)

    if exact:
        return Problem(forecast.graph, TimeVarying(chances_in(0, n)))
    # Approximate prices take time in proportion to how often the chances change.
    starts = np.union1d(starts_by_demand(forecast, _RUNS), np.arange(_RUNS) * n // _RUNS)
    ends = np.append(starts[1:], n)
    totals = np.vstack([np.add.reduceat(each, [0]) for each in map(chances_in, starts, ends)])
    return Problem(forecast.graph, Stepwise(ends - starts, totals / (ends - starts)[:, None]))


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
        self._likelihoods = solved.likelihoods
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
        if self._likelihoods is not None:
            self._log_weights[:, arrived] += _POWER * self._likelihoods.of_arrivals(period, row)


class _Likelihoods(NamedTuple):
    """The last two are (scenarios, lines), with a line for each of the forecast's chances."""

    scenarios: DemandScenarios
    divisor: np.ndarray  # that keeps a period's chances from summing to more than 1
    total: np.ndarray  # of the period's chances, with the mean forecast's share

    @classmethod
    def of(cls, scenarios: DemandScenarios) -> "_Likelihoods":
        mean = scenarios.forecast.process.chances
        divisor, total = np.zeros((2, len(scenarios.prior), len(mean)))
        for k, factors in enumerate(scenarios.factors):
            for start in range(0, len(mean), _PERIODS_AT_ONCE):
                some = slice(start, min(start + _PERIODS_AT_ONCE, len(mean)))
                unscaled = mean[some] * factors[scenarios.stretch[some]]
                divisor[k, some] = np.maximum(unscaled.sum(axis=1), 1)
                total[k, some] = _blended(scenarios.chances(k, some), mean[some]).sum(axis=1)
        return cls(scenarios, divisor, total)

    def of_arrivals(self, period: np.ndarray, row: np.ndarray) -> np.ndarray:
        """Their logarithms, (scenarios, arrivals).

        A row that the forecast rules out counts as nobody, since no scenario foresaw it.
        """
        means = self.scenarios.forecast.process.chances
        line = np.minimum(period, len(means) - 1)
        column = np.minimum(row, means.shape[1] - 1)
        mean = means[line, column] * (row == column)
        factor = self.scenarios.factors[:, self.scenarios.stretch[period], column]
        chance = _blended(mean * factor / self.divisor[:, line], mean)
        return np.log(np.where(chance > 0, chance, 1)) - self.total[:, line]


def _blended(chances: np.ndarray, mean_chances: np.ndarray) -> np.ndarray:
    return chances + _MEAN_SHARE * (mean_chances - chances)
