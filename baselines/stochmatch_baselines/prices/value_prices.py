"""Prices that fall as time runs out, worked out from LP-new."""

from typing import NamedTuple

import numpy as np

from stochmatch_baselines.settings import ONE_MINUS_1_OVER_E, known_problem
from stochmatch_env import (
    BatchPolicy,
    Briefing,
    Guarantee,
    Observations,
    Problem,
    Solution,
    best_probes,
    lp_new,
)
from stochmatch_env.toolkit import kernel


class Offers(NamedTuple):
    """The edges that the LP uses. Offline vertex u has `start[u]:start[u + 1]`, lightest first."""

    start: np.ndarray
    online: np.ndarray
    weight: np.ndarray
    matches: np.ndarray  # the paper's p·x̃, here called z

    @classmethod
    def of(cls, solution: Solution) -> "Offers":
        edges, used = solution.edges, np.flatnonzero(solution.matches)
        used = used[np.lexsort((edges.weight[used], edges.offline[used]))]
        start = np.searchsorted(edges.offline[used], np.arange(len(solution.prices) + 1))
        return cls(start, edges.online[used], edges.weight[used], solution.matches[used])


class ValuePrices(BatchPolicy):
    """Price each offline vertex at what it would still earn from the LP's offers, if it could
    turn down any, and probe the best list at those prices.

    That list gains at least as much as the LP's own mix, so the weight matched plus the prices of
    the free vertices never falls in expectation. Under i.i.d. arrivals the first prices sum to
    1 − 1/e of the LP or more. In the other settings it treats the vertices still to come as if
    they were drawn i.i.d., and nothing is proved.
    """

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self._offers = Offers.of(lp_new(known_problem(self, briefing)))
        self._iid_arrivals = briefing.n_arrivals if briefing.arrivals == "iid" else 0
        self._to_come = np.ones((len(keys), briefing.n_online), bool)
        self.prices = np.zeros((len(keys), briefing.n_offline))

    def act_batch(self, shown: Observations) -> np.ndarray:
        _price_neighbours(shown, self._offers, self._iid_arrivals, self._to_come, self.prices)
        return best_probes(shown, self.prices)

    def guarantee(self, problem: Problem) -> Guarantee | None:
        return ONE_MINUS_1_OVER_E if problem.arrivals.name == "iid" and problem.known else None


@kernel
def _price_neighbours(
    shown: Observations, offers: Offers, iid_arrivals: int, to_come: np.ndarray, prices: np.ndarray
) -> None:
    for i in range(len(prices)):
        later = shown.arrivals_left[i, 0] - 1
        if not iid_arrivals and shown.vertex[i, 0] < to_come.shape[1]:
            to_come[i, shown.vertex[i, 0]] = False
        for u in shown.neighbours[i, : shown.degree[i]]:
            if shown.action_mask[i, u]:
                prices[i, u] = future_value(offers, u, to_come[i], iid_arrivals or later, later)


@kernel
def future_value(offers: Offers, u: int, to_come: np.ndarray, n: int, steps: int) -> float:
    """Φ after `steps` of Φ ← Φ + Σ (z / n)·max(w − Φ, 0) from 0, over u's offers still to come.

    Until Φ passes the lightest offer that is left, the recursion is linear: Φ closes a fixed share
    of its distance to the offers' mean weight at each step. So it is solved a stretch at a time.
    """
    value, end = 0.0, offers.start[u + 1]
    for lightest in range(offers.start[u], end):
        if steps <= 0 or offers.weight[lightest] <= value or not to_come[offers.online[lightest]]:
            continue
        total, excess = 0.0, 0.0
        for j in range(lightest, end):
            z = offers.matches[j] * to_come[offers.online[j]]
            total += z
            excess += z * (offers.weight[j] - offers.weight[lightest])
        above, below = excess / total, offers.weight[lightest] - value
        decay = np.log1p(-min(total / n, 1 - 1e-16))
        needed = np.ceil(np.log1p(below / above) / -decay)  # infinite if all weigh the same
        stretch = int(max(1.0, min(needed, steps)))
        value -= (above + below) * np.expm1(decay * stretch)
        steps -= stretch
    return value
