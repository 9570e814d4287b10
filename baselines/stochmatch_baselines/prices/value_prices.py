"""Prices that fall as time runs out, worked out from LP-new."""

from typing import NamedTuple

import numpy as np

from stochmatch_baselines.prices.bid_prices import BidPricePolicy, Pricer, is_tabled
from stochmatch_baselines.settings import HALF, ONE_MINUS_1_OVER_E
from stochmatch_env import Guarantee, Observations, Problem, lp_new, proved
from stochmatch_env.compiling import kernel
from stochmatch_env.lp.oracle import price_with_fee
from stochmatch_env.model.observation import refusals_of
from stochmatch_env.model.rules import DURATIONS, PROBE_RULES
from stochmatch_env.values.price_table import PriceTable
from stochmatch_env.values.refusals import RefusalTable, add_prices_with_fees
from stochmatch_env.values.requests import Requests
from stochmatch_env.values.returns import UnitValues, unit_quote

_PROVED = {"iid": ONE_MINUS_1_OVER_E, "time-varying": HALF}


class _WithFees(NamedTuple):
    table: RefusalTable
    ones: np.ndarray  # (batch,)

    def update(self, shown: Observations, prices: np.ndarray) -> None:
        add_prices_with_fees(shown, self.table, self.ones, False, False, prices)


class _WithReturns(NamedTuple):
    table: UnitValues

    def update(self, shown: Observations, prices: np.ndarray) -> None:
        _price_time_away(shown, self.table, prices)


@kernel
def _price_time_away(shown: Observations, table: UnitValues, prices: np.ndarray) -> None:
    for i in range(len(prices)):
        t = len(table.values) - 1 - shown.arrivals_left[i, 0]
        for u in shown.neighbours[i, : shown.degree[i]]:
            if shown.action_mask[i, u]:
                refusals = refusals_of(shown, i, u)
                price, fee = unit_quote(table, u, refusals, t, shown.duration[i, u])
                prices[i, u] = price_with_fee(price, fee, shown.probability[i, u])


class ValuePrices(BidPricePolicy):
    """Probes by bid prices from each vertex's value function under the LP.

    It solves LP-new (see `lp_new`) once, which says how often each offline vertex is requested, and
    for what weights. A vertex's bid price is what it would still earn from those requests, if it
    could turn down any of them. With stock, the price is what one more unit adds to that. The
    policy probes the list with the highest expected gain, where an edge gains its weight less the
    price.

    It runs in every setting with a known graph. In expectation, it earns at least 1 − 1/e of LP-new
    under i.i.d. arrivals, and at least 1/2 under time-varying ones. On a very large problem
    it may prove less, as `guarantee` explains. In adversarial and random order, it treats the
    online vertices still to come as if they were drawn i.i.d., and nothing is proved. Its name on
    the command line is ``value-prices``.

    Raises:
        SettingError: at the start of an episode, if the graph is unknown.
    """

    handled_rules = *PROBE_RULES, DURATIONS

    def offers(self, problem: Problem) -> Requests:
        return problem.remember(
            "LP's requests", lambda: Requests.of_lp(lp_new(problem), problem.n_arrivals)
        )

    def table(self, problem: Problem) -> PriceTable:
        def tabulate() -> PriceTable:
            return PriceTable.of(problem, self.offers(problem), problem.graph.capacity)

        return problem.graph.remember(("value prices", problem.demand_key), tabulate)

    def _pricer_for(self, problem: Problem, batch: int) -> Pricer:
        if DURATIONS in problem.graph.rules:
            return _WithReturns(UnitValues.of_lp(problem))
        if problem.graph.offline_patience is None:
            return super()._pricer_for(problem, batch)
        return _WithFees(RefusalTable.of_lp(problem), np.ones(batch))

    @proved(under=handled_rules)
    def guarantee(self, problem: Problem) -> Guarantee | None:
        """Give the share of LP-new that the policy is proved to earn in expectation.

        The list that it probes gains at least as much as the LP's own mix of lists would. So the
        weight matched, plus the prices of the free units, never falls in expectation. The policy
        therefore earns at least the sum of its opening prices. That sum is at least 1 − 1/e of the
        LP's value under i.i.d. arrivals, and at least half under time-varying ones.

        To keep a large table of prices small, units are grouped into blocks and periods into
        intervals. That can lower the opening prices, so their sum is checked.

        Args:
            problem: the problem to be played.

        Returns:
            On a known graph, 1 − 1/e under i.i.d. arrivals and 1/2 under time-varying ones, or the
            opening prices' share of LP-new if that is lower. None in any other setting, if the
            forecast is wrong, or if the arrival chances change so often that the table has to
            average them. Under offline patience it is None if the table is not exact. Under
            durations it is always that sum, or None if a vertex with stock can close.
        """
        claim = _PROVED.get(problem.setting)
        if claim and DURATIONS in problem.graph.rules:
            return _floor_with_returns(problem)
        is_closing = problem.graph.offline_patience is not None
        if claim is None or not (is_closing or is_tabled(problem)):
            return claim
        # With refusals, or grouped units or periods, only the sum of the first prices is proved.
        floor = (RefusalTable.of_lp(problem) if is_closing else self.table(problem)).floor
        value = lp_new(problem).value
        if floor >= claim.ratio * value * (1 - 1e-9):
            return claim
        return Guarantee(floor / value, "the sum of its first prices") if floor > 0 else None


def _floor_with_returns(problem: Problem) -> Guarantee | None:
    table = UnitValues.of_lp(problem)
    if (table.can_close & (table.capacity > 1)).any():  # one unit's refusals then hurt the others
        return None
    bound = lp_new(problem).upper_bound
    return Guarantee(table.total / bound if bound else 1.0, "the sum of its first prices")
