"""What `ValuePrices` and `DualPrices` share: probing the best list at value functions' prices."""

from abc import abstractmethod
from typing import Protocol

import numpy as np

from stochmatch_baselines.prices.kept_prices import KeptPrices, pays_to_keep_prices
from stochmatch_baselines.settings import known_problem
from stochmatch_env import Briefing, Observations, PricePolicy, Problem
from stochmatch_env.compiling import kernel
from stochmatch_env.model.arrivals.process import Countdown
from stochmatch_env.model.observation import units_left
from stochmatch_env.model.tracking import ArrivalTracker
from stochmatch_env.moved import retire_classes
from stochmatch_env.values.bid_prices import PricingMemory, bid_price
from stochmatch_env.values.price_table import PriceTable, tabled_price
from stochmatch_env.values.requests import Requests
from stochmatch_env.values.shares import needs_price_table


class BidPricePolicy(PricePolicy):
    """Prices each offline vertex by its value function, and probes the best list at those prices.

    A subclass says which requests the vertices expect. Where each row comes once, those still to
    come are treated as if they were drawn i.i.d.
    """

    keeps_prices = False  # whether, on a large graph, a price may be a little out of date

    @abstractmethod
    def offers(self, problem: Problem) -> Requests:
        """Say which requests each offline vertex expects, from which its price is computed.

        :meta private:

        Args:
            problem: the problem that the policy is told.

        Returns:
            For each offline vertex, the worth and the frequency of each kind of request.
        """

    @abstractmethod
    def table(self, problem: Problem) -> PriceTable:
        """Tabulate the prices that follow from the requests of `offers`.

        :meta private:

        Args:
            problem: the problem that the policy is told, for which `is_tabled` must hold.

        Returns:
            Each offline vertex's price, by the units and the arrivals that are left.
        """

    def precompute_for(self, briefing: Briefing) -> None:
        self._pricer_for(known_problem(self, briefing), batch=0)

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        super().reset_batch(briefing, keys)
        self._pricer = self._pricer_for(known_problem(self, briefing), len(keys))
        self._prices = np.zeros((len(keys), briefing.n_offline))

    def prices(self, shown: Observations) -> np.ndarray:
        """Give the bid prices of the legal probes. The policy must be shown every arrival.

        Args:
            shown: the current observations of the batch.

        Returns:
            An array of shape (batch, n_offline). It is NaN where a vertex cannot be probed now.
        """
        return of_legal_probes(shown, self.prices_for(shown))

    def prices_for(self, shown: Observations) -> np.ndarray:
        """Bring the bid prices up to date. This must be called at every arrival.

        :meta private:

        Args:
            shown: the current observations of the batch.

        Returns:
            The prices, of shape (batch, n_offline). Only those of legal probes are up to date.
        """
        self._pricer.update(shown, self._prices)
        return self._prices

    def _pricer_for(self, problem: Problem, batch: int) -> "Pricer":
        if is_tabled(problem):
            return _FromTable(self.table(problem))
        if self.keeps_prices and pays_to_keep_prices(problem):
            return KeptPrices(self.offers(problem), problem, batch)
        return OnArrival(self.offers(problem), problem, batch)


def of_legal_probes(shown: Observations, prices: np.ndarray) -> np.ndarray:
    """For a policy that keeps no others up to date, which must not pass for prices."""
    return np.where(shown.action_mask[:, :-1], prices, np.nan)


def is_tabled(problem: Problem) -> bool:
    """Whether prices depend on time and units alone, and have no quick closed form."""
    return problem.repeats and needs_price_table(problem)


class Pricer(Protocol):
    """Brings the prices of the legal probes up to date."""

    def update(self, shown: Observations, prices: np.ndarray) -> None: ...


class _FromTable:
    def __init__(self, table: PriceTable) -> None:
        self._table = table

    def update(self, shown: Observations, prices: np.ndarray) -> None:
        _look_up(shown, self._table, prices)


class OnArrival:
    """Works out the prices of an arrival's legal probes when it comes."""

    def __init__(self, requests: Requests, problem: Problem, batch: int) -> None:
        self._requests = requests
        self._countdown = problem.process.countdown()
        self._memory = PricingMemory.for_requests(requests)
        self.to_come = np.ones((batch, problem.graph.n_online), bool)
        self._tracker = ArrivalTracker(batch, problem.n_arrivals)

    def update(self, shown: Observations, prices: np.ndarray) -> None:
        arrived = self._tracker.update(shown)
        _price_arrivals(
            shown, arrived, self._requests, self._countdown, self.to_come, self._memory, prices
        )


@kernel
def _look_up(shown: Observations, table: PriceTable, prices: np.ndarray) -> None:
    for i in range(len(prices)):
        later = shown.arrivals_left[i, 0] - 1
        for u in shown.neighbours[i, : shown.degree[i]]:
            prices[i, u] = tabled_price(table, u, units_left(shown, i, u), later)


@kernel
def _price_arrivals(
    shown: Observations,
    arrived: np.ndarray,
    requests: Requests,
    countdown: Countdown,
    to_come: np.ndarray,
    memory: PricingMemory,
    prices: np.ndarray,
) -> None:
    for i in arrived:
        v = shown.vertex[i, 0]
        later = shown.arrivals_left[i, 0] - 1
        draws = countdown.periods or later
        if v < to_come.shape[1]:  # a matcher's stranger has no row
            to_come[i, v] = countdown.comes_again
        for u in shown.neighbours[i, : shown.degree[i]]:
            if shown.action_mask[i, u]:
                units = units_left(shown, i, u)
                prices[i, u] = bid_price(requests, u, units, to_come[i], draws, later, memory)


__getattr__ = retire_classes("_OnArrival")
