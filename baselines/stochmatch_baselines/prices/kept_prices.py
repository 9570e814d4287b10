"""Bid prices that are kept from one arrival to the next, to save time in a long episode.

A price is worked out again once it is stale, or when it matters most: when its vertex is on the
arrival's best list. Then the list is chosen again.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env import Observations, Problem
from stochmatch_env.compiling import kernel, record_type
from stochmatch_env.evaluation.pricing import oracle_for
from stochmatch_env.lp.oracle import Oracle, add_candidate, choose
from stochmatch_env.model.arrivals.process import Countdown
from stochmatch_env.model.observation import units_left
from stochmatch_env.model.tracking import ArrivalTracker
from stochmatch_env.values.bid_prices import PricingMemory, bid_price
from stochmatch_env.values.requests import Requests

_LONG_EPISODE = 200  # arrivals
_MANY_EDGES = 40  # for each offline vertex. With fewer, a price is quick to work out
_STALE_SHARE = 1 / 8  # of the arrivals that were left when a price was worked out
_ROUGH_STALE_SHARE = 1 / 5
_ROUNDS = 2  # of choosing the best list and refreshing its prices
_KEPT = record_type([("later", "i8"), ("units", "i8")])  # what was left when a price was worked out


class _Plan(NamedTuple):
    requests: Requests
    countdown: Countdown
    memory: PricingMemory
    to_come: np.ndarray  # (batch, n_online)
    kept: np.ndarray  # (batch, n_offline) of _KEPT
    stale_share: float = _STALE_SHARE  # a pickle of an earlier release has neither of these
    rounds: int = _ROUNDS


def pays_to_keep_prices(problem: Problem) -> bool:
    graph = problem.graph
    return problem.n_arrivals >= _LONG_EPISODE and graph.n_edges >= _MANY_EDGES * graph.n_offline


class KeptPrices:
    """For a batch of episodes. `update` must see every arrival.

    Args:
        rough: whether to keep prices longer, even those of the best list. That takes half the time,
            and cost `BidPrices` 0.003 of LP-new at most on generated graphs.
    """

    def __init__(
        self, requests: Requests, problem: Problem, batch: int, rough: bool = False
    ) -> None:
        self._plan = _Plan(
            requests,
            problem.process.countdown(),
            PricingMemory.for_requests(requests),
            np.ones((batch, problem.graph.n_online), bool),
            np.zeros((batch, problem.graph.n_offline), _KEPT),
            stale_share=_ROUGH_STALE_SHARE if rough else _STALE_SHARE,
            rounds=0 if rough else _ROUNDS,
        )
        self._tracker = ArrivalTracker(batch, problem.n_arrivals)

    @property
    def to_come(self) -> np.ndarray:
        """Whether each row can still come, (batch, n_online)."""
        return self._plan.to_come

    def update(self, shown: Observations, prices: np.ndarray) -> None:
        """Bring the prices of each new arrival's legal probes up to date, in place."""
        if len(arrived := self._tracker.update(shown)):
            _price_arrivals(shown, arrived, self._plan, oracle_for(shown), prices)


@kernel
def _price_arrivals(
    shown: Observations, arrived: np.ndarray, plan: _Plan, oracle: Oracle, prices: np.ndarray
) -> None:
    for i in arrived:
        v = shown.vertex[i, 0]
        later = shown.arrivals_left[i, 0] - 1
        if v < plan.to_come.shape[1]:  # a matcher's stranger has no row
            plan.to_come[i, v] = plan.countdown.comes_again
        for u in shown.neighbours[i, : shown.degree[i]]:
            kept = plan.kept[i, u]
            is_stale = later < (1 - plan.stale_share) * kept.later
            if shown.action_mask[i, u] and (is_stale or kept.units != units_left(shown, i, u)):
                prices[i, u] = _refreshed(shown, i, u, plan)
        for _ in range(plan.rounds):
            if not _refresh_best_list(shown, i, plan, oracle, prices[i]):
                break


@kernel
def _refresh_best_list(
    shown: Observations, i: int, plan: _Plan, oracle: Oracle, prices: np.ndarray
) -> bool:
    """Returns whether any price on the list was older than this arrival."""
    count = 0
    for u in shown.neighbours[i, : shown.degree[i]]:
        gain = (shown.weight[i, u] - prices[u]) * shown.action_mask[i, u]
        count = add_candidate(oracle, count, u, shown.probability[i, u], gain)
    length, _ = choose(oracle, count, shown.budget[i, 0])
    changed = False
    for u in oracle.item[:length]:
        if plan.kept[i, u].later != shown.arrivals_left[i, 0] - 1:
            prices[u] = _refreshed(shown, i, u, plan)
            changed = True
    return changed


@kernel
def _refreshed(shown: Observations, i: int, u: int, plan: _Plan) -> float:
    kept = plan.kept[i, u]
    later = shown.arrivals_left[i, 0] - 1
    units = units_left(shown, i, u)
    draws = plan.countdown.periods or later
    kept.later = later
    kept.units = units
    return bid_price(plan.requests, u, units, plan.to_come[i], draws, later, plan.memory)
