"""The prices that prove the bound on online policies."""

import numpy as np

from stochmatch_baselines.prices.bid_prices import BidPricePolicy, is_tabled
from stochmatch_baselines.prices.substitutes import MAX_OFFLINE, Substitutes
from stochmatch_baselines.prices.value_prices import ValuePrices
from stochmatch_baselines.settings import known_problem
from stochmatch_env import Briefing, Observations, Problem
from stochmatch_env.toolkit import PriceTable, Requests, share_price_table, share_requests


class DualPrices(BidPricePolicy):
    """Price each offline vertex at what it still earns in `online_bound`, and probe the best list.

    There a vertex may probe whoever comes, for its share of the weight. Under i.i.d. arrivals
    that is optimal on one offline vertex, so a rare prize is waited for. In the other settings
    the shares are those of i.i.d. arrivals, and only the rows still to come are counted. On a
    narrow graph with no stock, a price also rises as the vertex's `Substitutes` are taken.

    The shares suit the stock that is expected to be left, and undervalue a unit when there are far
    fewer. So with stock, no price is below that of `ValuePrices`.

    On a large, dense graph it works a price out again only if that is stale or on the best list.
    """

    _has_floor = True
    keeps_prices = True

    def offers(self, problem: Problem) -> Requests:
        return share_requests(problem)

    def table(self, problem: Problem) -> PriceTable:
        return share_price_table(problem)

    def precompute_for(self, briefing: Briefing) -> None:
        super().precompute_for(briefing)
        _substitutes_in(known_problem(self, briefing))
        if briefing.has_stock and self._has_floor:
            ValuePrices().precompute_for(briefing)

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        super().reset_batch(briefing, keys)
        self._substitutes = _substitutes_in(known_problem(self, briefing))
        self._lowest = ValuePrices() if briefing.has_stock and self._has_floor else None
        if self._lowest:
            self._lowest.reset_batch(briefing, keys)

    def prices_for(self, shown: Observations) -> np.ndarray:
        prices = super().prices_for(shown)
        if self._lowest:
            return np.maximum(prices, self._lowest.prices_for(shown))
        if self._substitutes is None:
            return prices
        # A first-order cut can overshoot, so it is bent to keep the price above 0.
        markup = self._substitutes.markup(shown)
        bend = np.divide(prices, prices - markup, np.ones_like(markup), where=markup < 0)
        return prices + markup * bend


class UnflooredDualPrices(DualPrices):
    """`DualPrices` without the floor of `ValuePrices`, which is too high where stock is ample."""

    _has_floor = False


def _substitutes_in(problem: Problem) -> Substitutes | None:
    if problem.graph.n_offline > MAX_OFFLINE or problem.graph.has_stock or is_tabled(problem):
        return None
    return problem.remember("substitutes", lambda: Substitutes.of(problem))
