"""Bid prices where each row comes once, so that they depend on which rows are still to come."""

from typing import cast

import numpy as np

from stochmatch_baselines.bid import marginal
from stochmatch_baselines.bid.demand import MOST_CELLS
from stochmatch_baselines.exact.online import ValueFunction
from stochmatch_baselines.prices.bid_prices import OnArrival
from stochmatch_baselines.prices.kept_prices import KeptPrices, pays_to_keep_prices
from stochmatch_baselines.prices.substitutes import substitutes_in
from stochmatch_env import NoEpisodeError, Observations, Problem
from stochmatch_env.compiling import kernel
from stochmatch_env.model.observation import units_left
from stochmatch_env.model.tracking import ArrivalTracker
from stochmatch_env.values.bid_prices import PricingMemory, bid_price, price_if_lightest_first
from stochmatch_env.values.refusals import RefusalTable, add_prices_with_fees
from stochmatch_env.values.requests import Requests


class AsIfDrawn:
    """Each vertex's value function over the rows to come, as if those were drawn i.i.d.

    On a narrow graph, a price also rises as the vertex's `Substitutes` are taken.
    """

    def __init__(self, problem: Problem, batch: int) -> None:
        self._requests = marginal.requests_of(problem)
        is_plain = not problem.graph.rules  # which both shortcuts assume
        self._substitutes = substitutes_in(problem) if is_plain else None
        self._pricer = (
            KeptPrices(self._requests, problem, batch, rough=True)
            if is_plain and pays_to_keep_prices(problem)
            else OnArrival(self._requests, problem, batch)
        )
        self._tracker = ArrivalTracker(batch, problem.n_arrivals)
        self._prices = np.zeros((batch, problem.graph.n_offline))

    def prices(self, shown: Observations, of_all: bool) -> np.ndarray:
        """(batch, n_offline). Unless `of_all`, only those of legal probes are up to date."""
        _follow(self._tracker, shown)
        self._pricer.update(shown, self._prices)
        prices = self._prices
        if of_all:
            prices = prices.copy()  # so that asking for them changes no later action
            memory = PricingMemory.for_requests(self._requests)
            _price_the_rest(shown, self._requests, self._pricer.to_come, memory, prices)
        return prices if self._substitutes is None else self._substitutes.applied_to(prices, shown)


class InWorstOrder:
    """What each vertex's one unit can still earn, if its lightest request comes first.

    An adversary can also send a row while that row has other vertices to choose from. So a request
    counts only for what it is worth at the start, when those are still free.
    """

    def __init__(self, problem: Problem, batch: int) -> None:
        self._requests = marginal.requests_of(problem)
        self._to_come = np.ones((batch, problem.graph.n_online), bool)
        self._tracker = ArrivalTracker(batch, problem.n_arrivals)
        self._prices = np.zeros((batch, problem.graph.n_offline))

    def prices(self, shown: Observations, of_all: bool) -> np.ndarray:
        """(batch, n_offline). Unless `of_all`, only those of legal probes are up to date."""
        _follow(self._tracker, shown)
        _price_in_worst_order(shown, self._requests, self._to_come, of_all, self._prices)
        return self._prices


class Exactly:
    """The prices of the best policy in random order, for a small graph with further rules."""

    def __init__(self, problem: Problem, batch: int) -> None:
        self._process = problem.process
        self._values = problem.graph.remember("exact prices", lambda: ValueFunction.of(problem))
        self._states = np.full(batch, self._process.n_states - 1)
        self._tracker = ArrivalTracker(batch, problem.n_arrivals)

    def prices(self, shown: Observations, of_all: bool) -> np.ndarray:
        """(batch, n_offline)."""
        _follow(self._tracker, shown)
        rows, left = shown.vertex[:, 0], shown.arrivals_left[:, 0]
        self._states = self._process.states_after(self._states, rows, left)
        return self._values.prices(self._states, shown)


class ByTimeAlone:
    """Under offline patience, prices go by the time that is left, not by who is to come."""

    def __init__(self, problem: Problem, batch: int) -> None:
        key = "bid prices by time"
        self._table = problem.graph.remember(key, lambda: marginal.table_of(problem, MOST_CELLS))
        self._ones = np.ones(batch)
        self._prices = np.zeros((batch, problem.graph.n_offline))

    def prices(self, shown: Observations, of_all: bool) -> np.ndarray:
        """(batch, n_offline). Unless `of_all`, only the arrivals' neighbours are up to date."""
        table = cast(RefusalTable, self._table)
        add_prices_with_fees(shown, table, self._ones, of_all, False, self._prices)
        return self._prices


def _follow(tracker: ArrivalTracker, shown: Observations) -> None:
    if not tracker.follows_on(shown):
        raise NoEpisodeError("BidPrices must be reset for each episode, and see every arrival")
    tracker.update(shown)


@kernel
def _price_the_rest(
    shown: Observations,
    requests: Requests,
    to_come: np.ndarray,
    memory: PricingMemory,
    prices: np.ndarray,
) -> None:
    for i in range(len(prices)):
        later = shown.arrivals_left[i, 0] - 1
        for u in range(prices.shape[1]):
            if not shown.action_mask[i, u]:
                units = units_left(shown, i, u)
                prices[i, u] = bid_price(requests, u, units, to_come[i], later, later, memory)


@kernel
def _price_in_worst_order(
    shown: Observations, requests: Requests, to_come: np.ndarray, of_all: bool, prices: np.ndarray
) -> None:
    for i in range(len(prices)):
        v = shown.vertex[i, 0]
        if v < to_come.shape[1]:  # a matcher's stranger has no row
            to_come[i, v] = False
        for j in range(prices.shape[1] if of_all else shown.degree[i]):
            u = j if of_all else shown.neighbours[i, j]
            if shown.available[i, u]:
                prices[i, u] = price_if_lightest_first(requests, u, to_come[i])
