"""Prices that fall as time runs out, worked out from LP-new."""

from stochmatch_baselines.prices.bid_prices import BidPricePolicy, is_tabled
from stochmatch_baselines.settings import HALF, ONE_MINUS_1_OVER_E
from stochmatch_env import Guarantee, Problem, lp_new
from stochmatch_env.toolkit import PriceTable, Requests, proved

_PROVED = {"iid": ONE_MINUS_1_OVER_E, "time-varying": HALF}


class ValuePrices(BidPricePolicy):
    """Price each offline vertex at what it would still earn from the LP's requests, if it could
    turn down any, and probe the best list at those prices.

    That list gains at least as much as the LP's own mix, so the weight matched plus the prices of
    the free vertices never falls in expectation. Under i.i.d. arrivals the first prices sum to
    1 − 1/e of the LP or more, and under time-varying ones to half. Where each row comes once, it
    treats those still to come as if they were drawn i.i.d., and nothing is proved.
    """

    def offers(self, problem: Problem) -> Requests:
        return problem.remember(
            "LP's requests", lambda: Requests.of_lp(lp_new(problem), problem.n_arrivals)
        )

    def table(self, problem: Problem) -> PriceTable:
        def tabulate() -> PriceTable:
            return PriceTable.of(problem, self.offers(problem), problem.graph.capacity)

        return problem.graph.remember(("value prices", problem.demand_key), tabulate)

    @proved()
    def guarantee(self, problem: Problem) -> Guarantee | None:
        claim = _PROVED.get(problem.setting)
        if claim is None or not is_tabled(problem):
            return claim
        # A table may have grouped units or periods, so the sum of its first prices is checked.
        floor = self.table(problem).floor
        value = lp_new(problem).value
        if floor >= claim.ratio * value * (1 - 1e-9):
            return claim
        return Guarantee(floor / value, "the sum of its first prices") if floor > 0 else None
