"""The guard in adversarial order.

Each row still to come requests u with the chance z(v, u). φ(u) is the value function of one unit
if the lightest requests come first, which is the worst order for it. An arrival takes its own row
out of those to come, and owes exactly the fall in prices, Σ over free units of (φ − φ′). Since no
order is worse than the one assumed, the best list gains at least that.
"""

import numpy as np

from stochmatch_baselines.guard.strategies.base import Ledger, Strategy
from stochmatch_baselines.paper import closed_form
from stochmatch_env import Observations, Problem
from stochmatch_env.toolkit import (
    Edges,
    Oracle,
    Requests,
    add_candidate,
    choose,
    kernel,
    price_if_lightest_first,
    units_left,
)

_SWEEPS = 3
# The bank opens with this share of what better lists add to Σ φ. Good policies need no more, and
# poor ones would waste it.
_SHARE_BANKED = 1 / 3


class AnyOrderStrategy(Strategy):
    """The floor is half of LP-new, or with vertex weights what `KnownGraph` earns.

    With vertex weights, Σ φ by the LP's lists is exactly that floor. The bank would open empty, and
    override good policies early on. So the lists are first improved, which raises Σ φ.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        graph = problem.graph
        share_banked = 1.0
        if graph.has_vertex_weights:
            any_order = np.arange(graph.n_online)  # the value is the same in all
            self._raise_floor_to_papers_value(closed_form.in_fixed_order(self.solution, any_order))
            self._improve_lists()
            share_banked = _SHARE_BANKED
        prices = [
            price_if_lightest_first(self.requests, u, self.all_rows) for u in range(graph.n_offline)
        ]
        self.opening_balance = share_banked * self._above_floor(prices)

    def reprice(self, shown: Observations, arrived: np.ndarray, ledger: Ledger) -> None:
        _reprice(self.requests, shown, arrived, ledger)

    def _improve_lists(self) -> None:
        edges = self.edges
        n_offline = len(self.capacity)
        oracle = Oracle.for_edges(edges)
        for _ in range(_SWEEPS):
            missed_later = np.empty_like(self.z)
            _sweep(edges, self.capacity, self.z, missed_later, np.empty(n_offline), oracle)
        steps = self.requests.steps
        self.requests = Requests.of(edges, n_offline, steps, edges.weight[None], self.z)


@kernel
def _reprice(requests: Requests, shown: Observations, arrived: np.ndarray, ledger: Ledger) -> None:
    for i in arrived:
        v = shown.vertex[i, 0]
        to_come = ledger.to_come[i]
        owed = 0.0
        for u in shown.neighbours[i, : shown.degree[i]]:
            if shown.available[i, u]:
                to_come[v] = True
                before = price_if_lightest_first(requests, u, to_come)
                to_come[v] = False
                ledger.prices[i, u] = price_if_lightest_first(requests, u, to_come)
                owed += units_left(shown, i, u) * (before - ledger.prices[i, u])
        to_come[v] = False
        ledger.owed[i] = owed


@kernel
def _sweep(
    edges: Edges,
    capacity: np.ndarray,
    z: np.ndarray,
    missed_later: np.ndarray,
    missed: np.ndarray,
    oracle: Oracle,
) -> None:
    """Give each row in turn the list that makes Σ φ highest, and change its `z` to that list's.

    With vertex weights φ(u) = w(u) · (1 − Π over v of (1 − z(v, u))). That is linear in one row's
    z, and a match with u is worth w(u) times the chance that all the other rows miss u.

    Args:
        missed_later: working memory, per edge: the chance that all later rows miss its vertex.
        missed: working memory, per offline vertex: the chance that all rows so far miss it.
    """
    missed[:] = 1.0
    for e in range(len(z) - 1, -1, -1):
        missed_later[e] = missed[edges.offline[e]]
        missed[edges.offline[e]] *= 1 - z[e]

    missed[:] = 1.0
    for v in range(len(edges.patience)):
        count = 0
        for e in range(edges.start[v], edges.start[v + 1]):
            u = edges.offline[e]
            gain = edges.weight[e] * missed[u] * missed_later[e] * (capacity[u] > 0)
            count = add_candidate(oracle, count, e, edges.probability[e], gain)
            z[e] = 0.0
        length, _ = choose(oracle, count, edges.patience[v])
        reached = 1.0
        for e in oracle.item[:length]:
            z[e] = reached * edges.probability[e] / capacity[edges.offline[e]]
            missed[edges.offline[e]] *= 1 - z[e]
            reached *= 1 - edges.probability[e]
