"""Price each offline vertex at what it would earn from the offers still to come, if it could turn
down any."""

from abc import abstractmethod

import numpy as np

from stochmatch_baselines.settings import known_problem
from stochmatch_env import BatchPolicy, Briefing, Observations, Problem, best_probes
from stochmatch_env.toolkit import (
    Ladder,
    Offers,
    Stopping,
    UnitPrices,
    future_value,
    kernel,
    tabled_price,
    unit_price,
    units_left,
)


class OfferPrices(BatchPolicy):
    """Probes the best list at the prices of some `Offers`.

    Where each row comes once, it treats those still to come as if they were drawn i.i.d.
    """

    @abstractmethod
    def offers(self, problem: Problem) -> Offers: ...

    @abstractmethod
    def table(self, problem: Problem) -> UnitPrices:
        """The same offers' prices, for a problem that `is_tabled`."""

    def precompute_for(self, briefing: Briefing) -> None:
        problem = known_problem(self, briefing)
        (self.table if is_tabled(problem) else self.offers)(problem)

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        problem = known_problem(self, briefing)
        self.prices = np.zeros((len(keys), briefing.n_offline))
        self._table = self.table(problem) if is_tabled(problem) else None
        if self._table is None:
            self._offers, self._iid = self.offers(problem), problem.repeats
            self._stopping = self._offers.stopping()
            self._ladder = Ladder.for_offers(self._offers) if briefing.has_stock else None
            self._to_come = np.ones((len(keys), briefing.n_online), bool)
            self._left = np.zeros(len(keys), np.int64)

    def act_batch(self, shown: Observations) -> np.ndarray:
        return best_probes(shown, self.prices_for(shown))

    def prices_for(self, shown: Observations) -> np.ndarray:
        """Right for each arrival's legal probes. It must see every arrival."""
        if self._table is None:
            memory = self._stopping, self._ladder, self._to_come, self._left
            _price_arrivals(shown, self._offers, self._iid, *memory, self.prices)
        else:
            _look_up(shown, self._table, self.prices)
        return self.prices


def is_tabled(problem: Problem) -> bool:
    """Whether prices depend on time and units alone, and have no quick closed form."""
    return problem.repeats and (problem.graph.has_stock or problem.arrivals.name != "iid")


@kernel
def _look_up(shown: Observations, table: UnitPrices, prices: np.ndarray) -> None:
    for i in range(len(prices)):
        for u in shown.neighbours[i, : shown.degree[i]]:
            later = shown.arrivals_left[i, 0] - 1
            prices[i, u] = tabled_price(table, u, units_left(shown, i, u), later)


@kernel
def _price_arrivals(
    shown: Observations,
    offers: Offers,
    iid: bool,
    stopping: Stopping,
    ladder: Ladder | None,
    to_come: np.ndarray,
    left: np.ndarray,
    prices: np.ndarray,
) -> None:
    n_arrivals = offers.steps.sum()
    for i in range(len(prices)):
        if left[i] == shown.arrivals_left[i, 0]:
            continue
        left[i], later = shown.arrivals_left[i, 0], shown.arrivals_left[i, 0] - 1
        if not iid and shown.vertex[i, 0] < to_come.shape[1]:
            to_come[i, shown.vertex[i, 0]] = False
        for u in shown.neighbours[i, : shown.degree[i]]:
            if not shown.action_mask[i, u]:
                continue
            if ladder is not None and shown.stock[i, u] > 1:
                prices[i, u] = unit_price(offers, u, shown.stock[i, u], to_come[i], later, ladder)
            else:
                draws = n_arrivals if iid else later
                prices[i, u] = future_value(offers, u, to_come[i], draws, later, stopping)
