"""The best probe list of one online vertex, by dynamic programming.

Probing an edge gains its weight less its offline vertex's price, if the edge exists. The best
list holds only edges of positive gain, by falling gain, so what is left to choose is which ones.
Number those candidates in that order, and let f(i, k) be the best expected gain from candidate i
on, with k probes left. Then

    f(i, k) = max(f(i + 1, k), p_i · gain_i + (1 − p_i) · f(i + 1, k − 1)).
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.model.edges import Edges


class Oracle(NamedTuple):
    """Working memory: `add_candidate` each edge, `choose`, and read the list from `item`."""

    item: np.ndarray  # (degree,) whatever the caller names an edge by
    probability: np.ndarray  # (degree,)
    gain: np.ndarray  # (degree,)
    best: np.ndarray  # (degree + 1,) f(i, k), for the current i
    take: np.ndarray  # (degree, budget + 1) whether that list starts with edge i

    @classmethod
    def sized(cls, degree: int, budget: int) -> "Oracle":
        return cls(
            np.zeros(degree + 1, np.int64),
            np.zeros(degree + 1),
            np.zeros(degree + 1),
            np.zeros(degree + 1),
            np.zeros((degree, min(degree, budget) + 1), np.bool_),
        )

    @classmethod
    def for_edges(cls, edges: Edges) -> "Oracle":
        return cls.sized(int(edges.degrees.max(initial=0)), int(edges.patience.max(initial=0)))


@inlined
def add_candidate(oracle: Oracle, count: int, item: int, probability: float, gain: float) -> int:
    """Add an edge to the `count` candidates so far, if it gains anything. Returns the new count."""
    oracle.item[count] = item
    oracle.probability[count] = probability
    oracle.gain[count] = gain
    return count + (gain > 0)


@inlined
def sort_by_falling_gain(oracle: Oracle, count: int) -> None:
    """Shell sort: in place, and as quick as insertion sort on the usual handful of edges."""
    item = oracle.item
    probability = oracle.probability
    gain = oracle.gain
    gap = 1
    while gap < count // 9:
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, count):
            moving_item = item[i]
            moving_probability = probability[i]
            moving_gain = gain[i]
            j = i
            while j >= gap and gain[j - gap] < moving_gain:
                item[j] = item[j - gap]
                probability[j] = probability[j - gap]
                gain[j] = gain[j - gap]
                j -= gap
            item[j] = moving_item
            probability[j] = moving_probability
            gain[j] = moving_gain
        gap //= 3


@kernel
def choose(oracle: Oracle, count: int, budget: int) -> tuple[int, float]:
    """The length and expected gain of the best list of at most `budget` candidates."""
    item, probability, gain, best, take = oracle
    budget = min(budget, count)
    if budget == 0:
        return 0, 0.0
    if budget == 1:
        top = 0
        for i in range(1, count):
            if probability[i] * gain[i] > probability[top] * gain[top]:
                top = i
        item[0] = item[top]
        return 1, probability[top] * gain[top]

    sort_by_falling_gain(oracle, count)
    for k in range(budget + 1):
        best[k] = 0.0
    for i in range(count - 1, -1, -1):
        for k in range(budget, 0, -1):
            starting_here = probability[i] * gain[i] + (1 - probability[i]) * best[k - 1]
            take[i, k] = starting_here >= best[k]
            best[k] = max(best[k], starting_here)

    length = 0
    for i in range(count):
        if take[i, budget - length]:
            item[length] = item[i]
            length += 1
            if length == budget or probability[i] == 1:
                break
    return length, best[budget]


@inlined
def best_gain(oracle: Oracle, count: int, budget: int) -> float:
    """The gain that `choose` finds. With up to three probes it is quicker, by keeping no list."""
    if min(budget, count) > 3:
        return choose(oracle, count, budget)[1]
    if budget > 1:
        sort_by_falling_gain(oracle, count)
    with_one = 0.0
    with_two = 0.0
    with_three = 0.0
    for i in range(np.uint64(count)):
        j = np.uint64(count - 1) - i
        earning = oracle.probability[j] * oracle.gain[j]
        failure = 1 - oracle.probability[j]
        with_three = max(with_three, earning + failure * with_two)
        with_two = max(with_two, earning + failure * with_one)
        with_one = max(with_one, earning)
    return (0.0, with_one, with_two, with_three)[min(budget, 3)]


@inlined
def best_list(edges: Edges, v: int, prices: np.ndarray, oracle: Oracle) -> tuple[int, float]:
    """`choose` among the edges of row v, which `oracle.item` then lists by edge number."""
    count = 0
    for e in range(edges.start[v], edges.start[v + 1]):
        gain = edges.weight[e] - prices[edges.offline[e]]
        count = add_candidate(oracle, count, e, edges.probability[e], gain)
    return choose(oracle, count, edges.patience[v])


@kernel
def certified_bound(
    edges: Edges, rates: np.ndarray, capacity: np.ndarray, prices: np.ndarray, oracle: Oracle
) -> float:
    """The dual value of any prices ≥ 0, which no solution of LP-new exceeds."""
    bound = 0.0
    for u in range(len(prices)):
        bound += capacity[u] * prices[u]
    for v in range(len(rates)):
        bound += rates[v] * best_list(edges, v, prices, oracle)[1]
    return bound
