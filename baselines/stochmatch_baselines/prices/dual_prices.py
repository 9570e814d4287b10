"""The prices that prove the bound on online policies."""

import numpy as np

from stochmatch_baselines.prices.bid_prices import BidPricePolicy
from stochmatch_baselines.prices.substitutes import substitutes_in
from stochmatch_baselines.prices.value_prices import ValuePrices
from stochmatch_baselines.settings import known_problem
from stochmatch_env import Briefing, Observations, Problem
from stochmatch_env.values.price_table import PriceTable
from stochmatch_env.values.requests import Requests
from stochmatch_env.values.shares import share_price_table, share_requests


class DualPrices(BidPricePolicy):
    """Probes by bid prices from the upper bound on online policies.

    This is a strong general baseline for a known graph. It gives each offline vertex a bid price,
    and probes the list with the highest expected gain, where an edge gains its weight less that
    price.

    The prices come from `online_bound`, which splits each edge's weight into a share for the
    arrival and a share for the offline vertex. A vertex's price is what it would still earn from
    its shares, if it could probe any arrival that it liked. With one offline vertex and i.i.d.
    arrivals that is optimal, so the policy waits for a rare, heavy edge when it should. In
    adversarial and random order, it uses the shares for i.i.d. arrivals, and counts only the online
    vertices that are still to come. There are three refinements:

    - On a graph with up to 32 offline vertices and no stock, a price also rises as the vertices
      that could substitute for it are taken. This is not done if demand changes over time.
    - The shares suit the stock that is expected to be left, and undervalue a unit when far fewer
      are. So with stock, no price is allowed below that of `ValuePrices`.
    - To save time on a large, dense graph, a price is computed again only when it is stale, or when
      its vertex is on the list that is about to be probed.

    It runs in every setting with a known graph, and has no guarantee. `Guarded` can give it one.
    Its name on the command line is ``dual-prices``.

    Raises:
        SettingError: at the start of an episode, if the graph is unknown.

    Example:
        One offline vertex is wanted first for a weight of 1, and then for a weight of 9.

        >>> import stochmatch_env as sm
        >>> from stochmatch_baselines import DualPrices, Greedy
        >>> graph = sm.StochasticGraph([[1.0], [1.0]], weights=[[1], [9]])
        >>> problem = sm.Problem(graph, sm.Adversarial())
        >>> for policy in (Greedy(), DualPrices()):
        ...     print(f"{sm.evaluate(policy, problem, episodes=10).mean:.1f}")
        1.0
        9.0
    """

    _has_floor = True
    keeps_prices = True

    def offers(self, problem: Problem) -> Requests:
        return share_requests(problem)

    def table(self, problem: Problem) -> PriceTable:
        return share_price_table(problem)

    def precompute_for(self, briefing: Briefing) -> None:
        super().precompute_for(briefing)
        substitutes_in(known_problem(self, briefing))
        if briefing.has_stock and self._has_floor:
            ValuePrices().precompute_for(briefing)

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        super().reset_batch(briefing, keys)
        self._substitutes = substitutes_in(known_problem(self, briefing))
        self._lowest = ValuePrices() if briefing.has_stock and self._has_floor else None
        if self._lowest:
            self._lowest.reset_batch(briefing, keys)

    def prices_for(self, shown: Observations) -> np.ndarray:
        prices = super().prices_for(shown)
        if self._lowest:
            return np.maximum(prices, self._lowest.prices_for(shown))
        return prices if self._substitutes is None else self._substitutes.applied_to(prices, shown)


class UnflooredDualPrices(DualPrices):
    """`DualPrices` without the floor of `ValuePrices`, which is too high where stock is ample."""

    _has_floor = False
