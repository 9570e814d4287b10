"""How much the guard reserves on an unknown graph, and for how long."""

import math
from typing import NamedTuple

import numpy as np

from stochmatch_baselines.paper.unknown_graph import TOL

# The shadow's first and last arrivals, as shares of all, that cost a good policy least for each
# unit of floor. They were chosen on validation graphs of uniform-unknown and heavy-tail-unknown.
_CHEAPEST = 0.12, 0.8
_SAFEST = 1 / math.e, 1.0
_STEPS = 50  # from the one to the other


class Schedule(NamedTuple):
    """Arrivals are counted from 1.

    Attributes:
        share: the chance that any one unit is reserved at the start.
        first, last: the arrivals at which the shadow plays. After them all units are released.
    """

    share: float
    first: int
    last: int

    def ratio(self, n: int) -> float:
        """The floor with n arrivals, as a share of LP-new.

        At arrival t the shadow commits to 1/n of LP-new or more. The unit is still reserved with a
        chance of at least share · (first − 1) / (t − 1).
        """
        later = (self.first - 1) / np.arange(self.first, self.last)
        return float((1 - TOL) * self.share * (1 + later.sum()) / n)

    @classmethod
    def safest(cls, n: int) -> "Schedule":
        """The one with the highest floor, which is above 1/e."""
        middle = math.ceil(n / math.e)
        firsts = range(max(middle - 1, 1), min(middle + 2, n) + 1)
        return max((cls(1.0, first, n) for first in firsts), key=lambda each: each.ratio(n))

    @classmethod
    def for_floor(cls, floor: float, n: int) -> "Schedule":
        """The cheapest that has this floor, which must be no higher than that of the `safest`."""
        shares = np.linspace(_CHEAPEST, _SAFEST, _STEPS)
        candidates = [
            cls(1.0, 1 + round(first * (n - 1)), math.ceil(last * n)) for first, last in shares
        ]
        enough = next(each for each in (*candidates, cls.safest(n)) if each.ratio(n) >= floor)
        return enough._replace(share=floor / enough.ratio(n))
