"""What the network is told about the offline vertices that an arrival can probe."""

from typing import NamedTuple

import numpy as np

from stochmatch_baselines.prices.forecast import Demand
from stochmatch_env import Observations
from stochmatch_env.toolkit import inlined, record, units_left

ANCHORS = record([(name, "f8") for name in ("first", "second", "third", "cap", "typical")])
"""In raw weight: three prices to start from, one that no price should pass, and a usual weight."""


class Inputs(NamedTuple):
    """A row for each legal probe of each new arrival."""

    episode: np.ndarray
    vertex: np.ndarray
    features: np.ndarray  # of a record of float32
    anchors: np.ndarray  # of ANCHORS

    @classmethod
    def empty(cls, count: int, features: np.dtype) -> "Inputs":
        episode, vertex = np.empty((2, count), np.int64)
        return cls(episode, vertex, np.empty(count, features), np.empty(count, ANCHORS))

    def first(self, count: int) -> "Inputs":
        return Inputs(*(each[:count] for each in self))

    @property
    def matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """The features and the anchors, each with a row per probe."""
        return self.features[:, None].view(np.float32), self.anchors[:, None].view(np.float64)


@inlined
def logged(x: float, limit: float) -> float:
    """Half the logarithm, within ± `limit`, so that nothing outlying leaves the trained range."""
    return min(max(np.log(x) / 2, -limit), limit) if x > 0 else -limit


@inlined
def free_totals(shown: Observations, i: int, demand: Demand) -> tuple[int, int, float, float]:
    """The free vertices and the units that could still be used, and their mean price and finds."""
    free = 0
    units = 0
    price = 0.0
    finds = 0.0
    for u in range(shown.available.shape[1]):
        if shown.available[i, u]:
            free = free + 1
            units = units + min(units_left(shown, i, u), shown.arrivals_left[i, 0])
            price = price + demand.price[i, u]
            finds = finds + demand.finds[i, u]
    return max(free, 1), max(units, 1), price / max(free, 1), finds / max(free, 1)
