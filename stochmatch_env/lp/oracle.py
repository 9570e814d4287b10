"""The best probe list of one online vertex, by dynamic programming.

Probing an edge gains its weight less its offline vertex's price, if the edge exists. The best
list holds only edges of positive gain, by falling gain, so what is left to choose is which ones.
Number those candidates in that order, and let f(i, k) be the best expected gain from candidate i
on, with k probes left. Then

    f(i, k) = max(f(i + 1, k), p_i · gain_i + (1 − p_i) · f(i + 1, k − 1)).

The further rules fit the same recursion:

- With *costs*, k is the budget, and a probe takes its cost off k.
- With *leaving*, a probe ends the turn with the chance 1 − `still_there`. So it is like one of that
  probability, whose gain is lower so that it earns as much on average.
- With *offline patience*, each refusal costs a fee, which `price_with_fee` turns into a price.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.limits import check_memory
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.rules import RuleArrays, steps_in_budget


class Oracle(NamedTuple):
    """Working memory: `add_candidate` each edge, `choose`, and read the list from `item`."""

    item: np.ndarray  # (degree,) whatever the caller names an edge by
    probability: np.ndarray  # (degree,)
    gain: np.ndarray  # (degree,)
    best: np.ndarray  # (degree + 1,) f(i, k), for the current i
    take: np.ndarray  # (degree, budget + 1) whether that list starts with edge i

    @classmethod
    def sized(cls, degree: int, budget: int, has_costs: bool = False) -> "Oracle":
        """With costs, the budget is in steps of their common factor."""
        steps = budget if has_costs else min(degree, budget)
        check_memory(degree * steps, "the best probe list", "Use a lower patience.")
        return cls(
            np.zeros(degree + 1, np.int64),
            np.zeros(degree + 1),
            np.zeros(degree + 1),
            np.zeros(max(degree, steps) + 1),
            np.zeros((degree, steps + 1), np.bool_),
        )

    @classmethod
    def for_edges(cls, edges: Edges, rules: RuleArrays | None = None) -> "Oracle":
        degree = int(edges.degrees.max(initial=0))
        if rules is None:
            return cls.sized(degree, int(edges.patience.max(initial=0)))
        totals = np.bincount(edges.online, rules.costs, len(edges.patience))
        steps = np.minimum(steps_in_budget(edges, rules.costs), totals)
        return cls.sized(degree, int(steps.max(initial=0)), has_costs=True)


@inlined
def still_there(probability: float, leaving: float) -> float:
    """The chance that a turn goes on after a probe.

    The chance of reaching a place in a list is the product of this over the probes before it.
    """
    return (1 - probability) * (1 - leaving)


@inlined
def leaving_in(rules: RuleArrays | None, v: int) -> float:
    """The chance that row v leaves after a refusal."""
    if rules is None:
        return 0.0
    return rules.leaving[v]


@inlined
def price_with_fee(price: float, fee: float, probability: float) -> float:
    """The price of a match that also pays for the refusals which it takes on average."""
    return price + fee * (1 - probability) / probability if fee > 0 else price


@inlined
def add_probe(
    oracle: Oracle, count: int, item: int, probability: float, gain: float, leaving: float
) -> int:
    """`add_candidate`, for an arrival that may leave."""
    if leaving > 0 and gain > 0:
        ending = max(1 - still_there(probability, leaving), leaving)  # which rounding may lose
        return add_candidate(oracle, count, item, ending, gain * probability / ending)
    return add_candidate(oracle, count, item, probability, gain)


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


@kernel
def choose_affordable(
    oracle: Oracle, count: int, budget: int, costs: np.ndarray
) -> tuple[int, float]:
    """`choose`, where a candidate costs `costs[its item]`. With no costs at all, each costs 1."""
    item, probability, gain, best, take = oracle
    factor = 0
    total = 0
    for i in range(count * (len(costs) > 0)):
        factor = 1 if factor == 1 else math.gcd(factor, costs[item[i]])
        total += costs[item[i]]
    if factor == 0 or total == factor * count:  # all cost the same
        return choose(oracle, count, budget // max(factor, 1))

    steps = min(budget, total) // factor
    sort_by_falling_gain(oracle, count)
    for k in range(steps + 1):
        best[k] = 0.0
    for i in range(count - 1, -1, -1):
        cost = costs[item[i]] // factor
        for k in range(steps, cost - 1, -1):
            starting_here = probability[i] * gain[i] + (1 - probability[i]) * best[k - cost]
            take[i, k] = starting_here >= best[k]
            best[k] = max(best[k], starting_here)

    length = 0
    left = steps
    for i in range(count):
        cost = costs[item[i]] // factor
        if cost <= left and take[i, left]:
            item[length] = item[i]
            length += 1
            left -= cost
            if probability[i] == 1:
                break
    return length, best[steps]


@inlined
def choose_edges(
    oracle: Oracle, count: int, budget: int, rules: RuleArrays | None
) -> tuple[int, float]:
    """`choose` among candidates whose items are edge numbers."""
    if rules is None:
        return choose(oracle, count, budget)
    return choose_affordable(oracle, count, budget, rules.costs)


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
def best_list(
    edges: Edges, v: int, prices: np.ndarray, oracle: Oracle, rules: RuleArrays | None = None
) -> tuple[int, float]:
    """`choose` among the edges of row v, which `oracle.item` then lists by edge number.

    Where the rules have offline patience, `prices` are the duals of `constraints`.
    """
    if rules is not None:
        return _best_list_under(edges, v, prices, oracle, rules)
    count = 0
    for e in range(edges.start[v], edges.start[v + 1]):
        gain = edges.weight[e] - prices[edges.offline[e]]
        count = add_candidate(oracle, count, e, edges.probability[e], gain)
    return choose(oracle, count, edges.patience[v])


@inlined
def _best_list_under(
    edges: Edges, v: int, duals: np.ndarray, oracle: Oracle, rules: RuleArrays
) -> tuple[int, float]:
    m = len(rules.offline_patience)
    count = 0
    for e in range(edges.start[v], edges.start[v + 1]):
        u = edges.offline[e]
        p = edges.probability[e]
        price = duals[u]
        if m:
            price = price_with_fee(price + duals[2 * m + u], duals[m + u] + duals[2 * m + u], p)
        count = add_probe(oracle, count, e, p, edges.weight[e] - price, rules.leaving[v])
    return choose_affordable(oracle, count, edges.patience[v], rules.costs)


@kernel
def certified_bound(
    edges: Edges,
    rates: np.ndarray,
    limits: np.ndarray,
    duals: np.ndarray,
    oracle: Oracle,
    rules: RuleArrays | None = None,
) -> float:
    """The value of any duals ≥ 0, which no solution of LP-new exceeds."""
    bound = 0.0
    for j in range(len(duals)):
        bound += limits[j] * duals[j]
    for v in range(len(rates)):
        bound += rates[v] * best_list(edges, v, duals, oracle, rules)[1]
    return bound
