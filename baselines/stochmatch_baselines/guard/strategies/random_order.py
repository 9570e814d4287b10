"""The guard in random order.

As in the paper's threshold algorithm, each arrival gets a time, and these are n sorted uniform
draws. Here the clock runs down from 1 to 0. With the time t left, that algorithm accepts a request
to u if w ≥ (1 − e^(−t)) · c(u), where c(u) is what the LP earns from u. So a request *opens* at
some time, and is accepted from then on.

φ(u) is what that algorithm would still earn from u, if each row to come requests it with the chance
z(v, u), at a uniform time of its own. An arrival owes Σ z(v, u) · (w(v, u) − φ′(u)) over the free
units to which its request is open. Conditioning on who comes first, and when, shows that the mean
of this is the fall in prices.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmatch_baselines.guard.strategies.base import Ledger, Strategy
from stochmatch_baselines.paper import closed_form
from stochmatch_env import Observations, Problem, luck
from stochmatch_env.toolkit import Edges, Requests, inlined, kernel, units_left

# The integrand is a product of factors 1 − z·y whose z sum to 1 at most: this errs by under 1e-12.
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(5)


class _Thresholds(NamedTuple):
    """The threshold algorithm's numbers, and working memory for one vertex's requests to come."""

    requests: Requests
    contribution: np.ndarray  # c(u)
    chance: np.ndarray
    weight: np.ndarray
    opens: np.ndarray  # as a share of the time that is left


class RandomOrderStrategy(Strategy):
    """The floor is what `KnownGraphThreshold` earns, which is Σ φ at the start."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        earned = closed_form.in_random_order(self.solution, thresholds=True)
        self._raise_floor_to_papers_value(earned)
        memory = np.zeros((3, np.diff(self.requests.start).max(initial=0) + 1))
        self._thresholds = _Thresholds(self.requests, self.solution.contributions, *memory)
        prices = [_price(self._thresholds, u, self.all_rows, 1.0) for u in range(len(earned))]
        self.opening_balance = self._above_floor(prices)

    def reprice(self, shown: Observations, arrived: np.ndarray, ledger: Ledger) -> None:
        _reprice(self.edges, self.z, self._thresholds, shown, arrived, ledger)


@kernel
def _reprice(
    edges: Edges,
    z: np.ndarray,
    thresholds: _Thresholds,
    shown: Observations,
    arrived: np.ndarray,
    ledger: Ledger,
) -> None:
    for i in arrived:
        v = shown.vertex[i, 0]
        left = shown.arrivals_left[i, 0]
        ledger.to_come[i, v] = False
        # This arrival's time is the first of `left` uniform ones.
        ledger.time_left[i] *= (1 - luck.uniform(ledger.clock_key[i], left)) ** (1 / left)
        time_left = ledger.time_left[i]

        owed = 0.0
        for e in range(edges.start[v], edges.start[v + 1]):
            u = edges.offline[e]
            if not shown.available[i, u]:
                continue
            ledger.prices[i, u] = _price(thresholds, u, ledger.to_come[i], time_left)
            if time_left <= _opening_time(edges.weight[e], thresholds.contribution[u]):
                owed += units_left(shown, i, u) * z[e] * (edges.weight[e] - ledger.prices[i, u])
        ledger.owed[i] = owed


@inlined
def _opening_time(weight: float, contribution: float) -> float:
    """The time that is left when the threshold falls to this weight."""
    if weight >= (1 - 1 / math.e) * contribution:
        return 1.0
    return -np.log1p(-weight / contribution)


@kernel
def _price(thresholds: _Thresholds, u: int, to_come: np.ndarray, time_left: float) -> float:
    """φ(u): the mean weight of the first request that is made while it is open.

    Let s be the share of `time_left` that remains, and let request j open at s = o_j. Then

        φ(u) = ∫ Σ over open j of z_j · w_j · Π over the other open k of (1 − z_k · (o_k − s)) ds.

    Between one opening and the next that is a polynomial, which is integrated by quadrature.
    """
    requests, contribution, chance, weight, opens = thresholds
    count = 0
    for j in range(requests.start[0, u], requests.start[0, u + 1]):  # the heaviest opens first
        if to_come[requests.online[j]]:
            chance[count] = requests.frequency[j]
            weight[count] = requests.weight[j]
            opens[count] = min(_opening_time(requests.weight[j], contribution[u]) / time_left, 1.0)
            count += 1
    opens[count] = 0.0

    value = 0.0
    for n_open in range(1, count + 1):
        length = opens[n_open - 1] - opens[n_open]
        if not length > 0:
            continue
        for node in range(len(_NODES)):
            s = opens[n_open] + length * (_NODES[node] + 1) / 2
            integrand = 0.0
            none_made = 1.0
            for j in range(n_open):
                not_yet = 1 - chance[j] * (opens[j] - s)
                integrand = integrand * not_yet + none_made * chance[j] * weight[j]
                none_made *= not_yet
            value += length / 2 * _NODE_WEIGHTS[node] * integrand
    return value
