"""Prices that fall as time runs out, worked out from LP-new."""

from stochmatch_baselines.prices.offer_prices import OfferPrices
from stochmatch_baselines.settings import ONE_MINUS_1_OVER_E
from stochmatch_env import Guarantee, Problem, lp_new
from stochmatch_env.toolkit import Offers


class ValuePrices(OfferPrices):
    """Price each offline vertex at what it would still earn from the LP's offers, if it could
    turn down any, and probe the best list at those prices.

    That list gains at least as much as the LP's own mix, so the weight matched plus the prices of
    the free vertices never falls in expectation. Under i.i.d. arrivals the first prices sum to
    1 − 1/e of the LP or more. In the other settings it treats the vertices still to come as if
    they were drawn i.i.d., and nothing is proved.
    """

    def offers(self, problem: Problem) -> Offers:
        return problem.remember(
            "LP's offers", lambda: Offers.of_lp(lp_new(problem), problem.n_arrivals)
        )

    def guarantee(self, problem: Problem) -> Guarantee | None:
        return ONE_MINUS_1_OVER_E if problem.arrivals.name == "iid" and problem.known else None
