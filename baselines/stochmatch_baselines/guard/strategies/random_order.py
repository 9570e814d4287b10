"""The guard in random order.

As in the paper's threshold algorithm, each arrival gets a time, and these are n sorted uniform
draws. Here the clock runs down from 1 to 0. Each offline vertex follows a *threshold rule*: a
request to it *opens* at some time, the heavier the sooner, and is accepted from then on.

φ(u) is what that rule would still earn from u, if each row to come requests it with the chance
z(v, u), at a uniform time of its own. An arrival owes Σ z(v, u) · (w(v, u) − φ′(u)) over the free
units to which its request is open. Conditioning on who comes first, and when, shows that the mean
of this is the fall in prices. That holds for any opening times that are fixed in advance.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stochmatch_baselines.guard.strategies.base import Ledger
from stochmatch_baselines.guard.strategies.units import UnitStrategy
from stochmatch_baselines.paper import closed_form
from stochmatch_env import Observations, luck
from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.model.observation import units_left
from stochmatch_env.values.requests import Requests

# The integrand is a product of factors 1 − z·s. Over a stretch in which the z·s change by 1 in all,
# these nodes err by under 1e-11.
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(5)
_NEGLIGIBLE = 1e-14  # a chance that the vertex is still free


class _Memory(NamedTuple):
    """Working memory, for one vertex's requests to come."""

    chance: np.ndarray
    weight: np.ndarray
    opens: np.ndarray  # as a share of the time that is left


class RandomOrderStrategy(UnitStrategy):
    """The floor is what `KnownGraphThreshold` earns. By its lists and its rule, that is Σ φ."""

    def papers_value(self) -> np.ndarray:
        return closed_form.in_random_order(self.solution, thresholds=True)

    def prices_under(self, requests: Requests, vertices: np.ndarray) -> np.ndarray:
        """This also gives each of the vertices its rule, by setting its part of `_opens`."""
        prices = np.empty(len(vertices))
        _choose_rules(requests, self._opens, vertices, self.all_rows, self._memory, prices)
        return prices

    def reprice(self, shown: Observations, arrived: np.ndarray, ledger: Ledger) -> None:
        _reprice(self.requests, self._opens, self._memory, shown, arrived, ledger)

    @cached_property
    def _opens(self) -> np.ndarray:
        """For each request, the time that is left when it opens."""
        return np.zeros(len(self.edges.offline))

    @cached_property
    def _memory(self) -> _Memory:
        return _Memory(*np.zeros((3, len(self.all_rows) + 1)))


@kernel
def _reprice(
    requests: Requests,
    opens: np.ndarray,
    memory: _Memory,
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
        for u in shown.neighbours[i, : shown.degree[i]]:
            if not shown.available[i, u]:
                continue
            price = _price(requests, opens, u, ledger.to_come[i], time_left, memory)
            ledger.prices[i, u] = price
            for j in range(requests.start[0, u], requests.start[0, u + 1]):
                if requests.online[j] == v and time_left <= opens[j]:
                    gain = requests.weight[j] - price
                    owed += units_left(shown, i, u) * requests.frequency[j] * gain
        ledger.owed[i] = owed


@kernel
def _choose_rules(
    requests: Requests,
    opens: np.ndarray,
    vertices: np.ndarray,
    all_rows: np.ndarray,
    memory: _Memory,
    prices: np.ndarray,
) -> None:
    """Give each vertex the better of two rules, and put its φ at the start in `prices`."""
    for index, u in enumerate(vertices):
        _set_papers_rule(requests, u, opens)
        by_papers_rule = _price(requests, opens, u, all_rows, 1.0, memory)
        _set_poisson_rule(requests, u, opens)
        prices[index] = _price(requests, opens, u, all_rows, 1.0, memory)
        if by_papers_rule >= prices[index]:
            _set_papers_rule(requests, u, opens)
            prices[index] = by_papers_rule


@kernel
def _set_papers_rule(requests: Requests, u: int, opens: np.ndarray) -> None:
    """With the time t left, accept w ≥ (1 − e^(−t)) · c(u), where c(u) = Σ z·w."""
    own = range(requests.start[0, u], requests.start[0, u + 1])
    contribution = 0.0
    for j in own:
        contribution += requests.frequency[j] * requests.weight[j]
    for j in own:
        if requests.weight[j] >= (1 - 1 / math.e) * contribution:
            opens[j] = 1.0
        elif requests.frequency[j] > 0:
            opens[j] = -np.log1p(-requests.weight[j] / contribution)


@inlined
def _set_poisson_rule(requests: Requests, u: int, opens: np.ndarray) -> None:
    """The rule that is optimal if each request is made at the Poisson rate z.

    Its value V grows with the time left at the rate Σ z · max(w − V, 0). A request opens at the
    time at which V equals its weight.
    """
    first = requests.start[0, u]
    end = requests.start[0, u + 1]
    rate = 0.0
    surplus = 0.0  # Σ z · (w − the weight of request j), over the heavier requests
    for j in range(first, end):  # from the heaviest down, note the time from each to the next
        lighter = requests.weight[j + 1] if j + 1 < end else 0.0
        rate += requests.frequency[j]
        rise = rate * (requests.weight[j] - lighter)
        opens[j] = (
            np.log1p(rise / surplus) / rate if surplus > 0 else 1.0 * (requests.weight[j] > lighter)
        )
        surplus += rise
    time_left = 0.0
    for j in range(end - 1, first - 1, -1):
        time_left = min(time_left + opens[j], 1.0)
        opens[j] = time_left


@kernel
def _price(
    requests: Requests,
    opens: np.ndarray,
    u: int,
    to_come: np.ndarray,
    time_left: float,
    memory: _Memory,
) -> float:
    """φ(u): the mean weight of the first request that is made while it is open.

    Let s be the share of `time_left` that remains, and let request j open at s = o_j. Then

        φ(u) = ∫ Σ over open j of z_j · w_j · Π over the other open k of (1 − z_k · (o_k − s)) ds.

    Between one opening and the next that is a polynomial, which is integrated by quadrature.
    """
    count = 0
    for j in range(requests.start[0, u], requests.start[0, u + 1]):  # the heaviest opens first
        if requests.frequency[j] > 0 and to_come[requests.online[j]]:
            memory.chance[count] = requests.frequency[j]
            memory.weight[count] = requests.weight[j]
            memory.opens[count] = min(opens[j] / time_left, 1.0)
            count += 1
    memory.opens[count] = 0.0

    value = 0.0
    total_chance = 0.0
    for n_open in range(1, count + 1):
        total_chance += memory.chance[n_open - 1]
        length = memory.opens[n_open - 1] - memory.opens[n_open]
        stretches = math.ceil(total_chance * length)
        for stretch in range(stretches):
            step = length / stretches
            for node in range(len(_NODES)):
                s = memory.opens[n_open - 1] - step * (stretch + (_NODES[node] + 1) / 2)
                integrand, still_free = _integrand(memory, n_open, s)
                value += step / 2 * _NODE_WEIGHTS[node] * integrand
            if still_free < _NEGLIGIBLE:
                return value
    return value


@inlined
def _integrand(memory: _Memory, n_open: int, s: float) -> tuple[float, float]:
    """The integrand of `_price`, and the chance that no open request has been made by then."""
    integrand = 0.0
    none_made = 1.0
    for j in range(n_open):
        not_yet = 1 - memory.chance[j] * (memory.opens[j] - s)
        integrand = integrand * not_yet + none_made * memory.chance[j] * memory.weight[j]
        none_made *= not_yet
    return integrand, none_made
