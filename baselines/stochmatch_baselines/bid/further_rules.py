"""The two steps of `marginal` that follow the rules, for a graph that has further ones.

With costs, the best place for one more probe is itself a knapsack. So here the oracle is asked
about each edge, where `marginal` has a quicker way. Prices come from one of two kinds of table, and
the other is None.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env import luck
from stochmatch_env.compiling import concurrent, inlined, kernel
from stochmatch_env.lp.oracle import (
    Oracle,
    add_probe,
    choose_affordable,
    price_with_fee,
    still_there,
)
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.rules import RuleArrays
from stochmatch_env.values.price_table import PriceTable, tabled_price
from stochmatch_env.values.refusals import RefusalTable, tabled_quote


class Quotes(NamedTuple):
    """Halfway through each interval of some episodes. All are (episodes, intervals, n_offline)."""

    price: np.ndarray
    fee: np.ndarray
    is_free: np.ndarray


class Memory(NamedTuple):
    """Working memory."""

    oracle: Oracle
    gain: np.ndarray  # (n_edges,) at its vertex's price and fee, or 0 if that is not free
    best: np.ndarray  # the edges of a row's best list

    @classmethod
    def sized(cls, edges: Edges, rules: RuleArrays) -> "Memory":
        oracle = Oracle.for_edges(edges, rules)
        return cls(oracle, np.zeros(len(edges.offline)), oracle.item.copy())


@inlined
def _quote(
    table: PriceTable | None, closing: RefusalTable | None, u: int, left: np.ndarray, later: int
) -> tuple[float, float]:
    """`left` has each vertex's units in its first line, and its refusals in the second."""
    price, fee = 0.0, 0.0
    if table is not None:
        price = tabled_price(table, u, left[0, u], later)
    if closing is not None:
        price, fee = tabled_quote(closing, u, left[0, u], left[1, u], later)
    return price, fee


@concurrent
def simulate(
    edges: Edges,
    rules: RuleArrays,
    steps: np.ndarray,
    so_far: np.ndarray,
    table: PriceTable | None,
    closing: RefusalTable | None,
    key: np.uint64,
    stock: np.ndarray,
    memory: Memory,
    quotes: Quotes,
) -> None:
    """Play an episode for each entry of `stock`, (episodes, 2, n_offline), and fill `quotes`."""
    draws = 0
    for episode, left in enumerate(stock):
        later = steps.sum()
        for interval, periods in enumerate(steps):
            for period in range(periods):
                later -= 1
                for u in range(left.shape[1] * (period == periods // 2)):
                    at = episode, interval, u
                    quotes.price[at], quotes.fee[at] = _quote(table, closing, u, left, later)
                    quotes.is_free[at] = left[0, u] > 0 and left[1, u] > 0
                draws += 1
                draw = luck.uniform(key, draws)
                if draw >= so_far[interval, -1]:  # nobody comes
                    continue
                v = int(np.searchsorted(so_far[interval], draw, "right"))
                for e in range(edges.start[v], edges.start[v + 1]):
                    u = edges.offline[e]
                    price, fee = _quote(table, closing, u, left, later)
                    gain = edges.weight[e] - price_with_fee(price, fee, edges.probability[e])
                    memory.gain[e] = gain * (left[0, u] > 0 and left[1, u] > 0)
                length, _ = _best_list(edges, rules, v, memory, -1)
                for e in memory.oracle.item[:length]:
                    draws += 2
                    is_found = luck.uniform(key, draws - 1) < edges.probability[e]
                    left[0 if is_found else 1, edges.offline[e]] -= 1
                    if is_found or luck.uniform(key, draws) < rules.leaving[v]:
                        break


@concurrent
def add_marginal_worth(
    edges: Edges,
    rules: RuleArrays,
    chances: np.ndarray,
    quotes: Quotes,
    memory: Memory,
    found: np.ndarray,
) -> None:
    """Add each edge's request in each state in which its vertex is free.

    `found` has the chances and then the earnings of a `Worth`, and `chances` is as in `Demand`.
    """
    for episode in range(len(quotes.price)):
        for interval in range(len(chances)):
            is_free = quotes.is_free[episode, interval]
            for v in range(chances.shape[1]):
                if chances[interval, v] == 0:
                    continue
                for e in range(edges.start[v], edges.start[v + 1]):
                    at = episode, interval, edges.offline[e]
                    price = price_with_fee(quotes.price[at], quotes.fee[at], edges.probability[e])
                    memory.gain[e] = (edges.weight[e] - price) * quotes.is_free[at]
                _add_row(edges, rules, v, is_free, memory, found[0, interval], found[1, interval])


@inlined
def _add_row(
    edges: Edges,
    rules: RuleArrays,
    v: int,
    is_free: np.ndarray,
    memory: Memory,
    chance: np.ndarray,
    earning: np.ndarray,
) -> None:
    """An edge of the best list is worth its price, and what the list would lose without it. Any
    other is worth what it would add to that list if it were free of charge."""
    oracle = memory.oracle
    length, gain = _best_list(edges, rules, v, memory, -1)
    best = memory.best[:length]
    for j in range(length):
        best[j] = oracle.item[j]
    for e in range(edges.start[v], edges.start[v + 1]):
        found = _chance_to_find(edges, rules.leaving[v], best, e)
        if found > 0:
            price = edges.weight[e] - memory.gain[e]
            earned = found * price + gain - _best_list(edges, rules, v, memory, e)[1]
        elif is_free[edges.offline[e]]:
            count = add_probe(oracle, 0, e, edges.probability[e], edges.weight[e], rules.leaving[v])
            for other in best:
                p = edges.probability[other]
                count = add_probe(oracle, count, other, p, memory.gain[other], rules.leaving[v])
            longer, with_it = choose_affordable(oracle, count, edges.patience[v], rules.costs)
            found = _chance_to_find(edges, rules.leaving[v], oracle.item[:longer], e)
            earned = with_it - gain
        else:
            continue
        if earned > 0:
            chance[e] += found
            earning[e] += earned * (found > 0)


@kernel
def _best_list(
    edges: Edges, rules: RuleArrays, v: int, memory: Memory, without: int
) -> tuple[int, float]:
    """The length and the gain of row v's best list, which leaves out the edge `without`."""
    count = 0
    for e in range(edges.start[v], edges.start[v + 1]):
        gain = memory.gain[e] * (e != without)
        count = add_probe(memory.oracle, count, e, edges.probability[e], gain, rules.leaving[v])
    return choose_affordable(memory.oracle, count, edges.patience[v], rules.costs)


@inlined
def _chance_to_find(edges: Edges, leaving: float, probes: np.ndarray, e: int) -> float:
    """The chance that a list reaches the edge and finds it."""
    reach = 1.0
    for each in probes:
        if each == e:
            return reach * edges.probability[e]
        reach *= still_there(edges.probability[each], leaving)
    return 0.0
