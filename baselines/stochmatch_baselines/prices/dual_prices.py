"""The prices that prove the bound on online policies."""

from stochmatch_baselines.prices.offer_prices import OfferPrices
from stochmatch_env import Problem
from stochmatch_env.toolkit import Offers


class DualPrices(OfferPrices):
    """Price each offline vertex at what it still earns in `online_bound`, and probe the best list.

    There a vertex may probe whoever comes, for its share of the weight. Under i.i.d. arrivals
    that is optimal on one offline vertex, so a rare prize is waited for. In the other settings
    the shares are those of i.i.d. arrivals, and only the rows still to come are counted.
    """

    def offers(self, problem: Problem) -> Offers:
        return Offers.of_shares(problem)
