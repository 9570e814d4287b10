"""A quicker way to price a wide, dense known graph: all its vertices at once, now and then.

That is possible since no input on a known graph depends on the arrival's own edges. Between two
such *sweeps*, neither the network nor `DualPrices` runs. Each price then just follows the changes
in the two anchors that are cheap to keep up to date.
"""

import numpy as np

from stochmatch_agents.pricing.inputs.schedule import RefreshSchedule
from stochmatch_agents.pricing.inputs.shortlist import shortlist
from stochmatch_baselines.prices.kept_prices import pays_to_keep_prices
from stochmatch_env import Briefing, Observations, Problem
from stochmatch_env.compiling import kernel

_WIDE = 100  # offline vertices, among which one match moves no price much

# How much of each anchor's change a price takes on. Chosen on generated graphs.
_OF_VALUE = 0.2
_OF_FORECAST = 0.7


def pays_to_sweep(problem: Problem) -> bool:
    graph = problem.graph
    return pays_to_keep_prices(problem) and graph.n_offline >= _WIDE and not graph.has_stock


class Sweeps:
    """For a batch of episodes. At each step with new arrivals, call `ask` and then `probes`."""

    def __init__(self, briefing: Briefing, batch: int) -> None:
        wide = batch, briefing.n_offline
        self._schedule = RefreshSchedule(briefing, batch, times=8, parts=2)
        self._everyone = np.arange(briefing.n_offline)
        self._neighbours = np.zeros(wide, np.int32)
        self._followed = np.zeros(wide)  # the anchors' share of each price, when it last moved

    def ask(self, shown: Observations, arrived: np.ndarray) -> tuple[Observations, Observations]:
        """What to show `DualPrices`, and what to show `ValuePrices`.

        To both, an arrival that is due for a sweep seems able to probe every free vertex. To the
        first, the other arrivals seem to have no edges.
        """
        self._due = due = self._schedule.due(shown, arrived)
        swept_degree = np.zeros_like(shown.degree)
        swept_degree[due] = len(self._everyone)
        self._neighbours[:, : shown.neighbours.shape[1]] = shown.neighbours
        self._neighbours[due] = self._everyone
        widened = shown._replace(action_mask=shown.available, neighbours=self._neighbours)
        self._swept = widened._replace(degree=swept_degree).view()
        self._widened = widened._replace(degree=np.maximum(shown.degree, swept_degree)).view()
        return self._swept, self._widened

    def probes(
        self,
        arrived: np.ndarray,
        dual: np.ndarray,
        value: np.ndarray,
        forecast: np.ndarray,
        prices: np.ndarray,
    ) -> np.ndarray:
        """Every free vertex of the episodes that are due. The others' `prices` move in place."""
        _follow(self._widened, arrived, value, forecast, self._followed, prices)
        return shortlist(self._swept, self._due, dual, None, prices)


@kernel
def _follow(
    shown: Observations,
    arrived: np.ndarray,
    value: np.ndarray,
    forecast: np.ndarray,
    followed: np.ndarray,
    prices: np.ndarray,
) -> None:
    for i in arrived:
        for u in shown.neighbours[i, : shown.degree[i]]:
            now = _OF_VALUE * value[i, u] + _OF_FORECAST * forecast[i, u]
            prices[i, u] += now - followed[i, u]
            followed[i, u] = now
