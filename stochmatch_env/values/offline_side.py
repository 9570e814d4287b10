"""The offline side of the `decomposition`: what each vertex earns alone, and how.

An edge is a request to its offline vertex, and pays its share. Each function here goes back in time
to find the vertices' values, by `recursion`. It then goes forward to find the chance that each
request is accepted if it is made. That chance is the derivative of the value by the share, per
request made, which the subgradient method needs.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.lp.oracle import Oracle, add_candidate, sort_by_falling_gain
from stochmatch_env.values.recursion import (
    RankedRequests,
    log_of_no_sale,
    single_unit_back,
    step_back,
    surplus,
)

# Left alone, such chances shrink to subnormal numbers, which some processors take ages over.
NEGLIGIBLE = 1e-40


class Groups(NamedTuple):
    """A group is the edges of one offline vertex in one interval.

    Groups are listed vertex after vertex, and each vertex's run back in time.
    """

    edges: np.ndarray  # group after group
    start: np.ndarray  # (groups + 1,) in `edges`
    periods: np.ndarray  # (groups,) the length of the interval
    first: np.ndarray  # (vertices + 1,) each vertex's first group
    units: np.ndarray  # (vertices,)

    @classmethod
    def of(
        cls,
        chosen: np.ndarray,
        offline: np.ndarray,
        interval: np.ndarray,
        steps: np.ndarray,
        capacity: np.ndarray,
    ) -> "Groups":
        """Of the edges in the mask `chosen`. `offline` and `interval` are per edge too."""
        edges = np.flatnonzero(chosen)
        key = offline[edges] * np.int64(len(steps)) - interval[edges]
        by_key = np.argsort(key, kind="stable")
        edges = edges[by_key]
        start = np.unique(key[by_key], return_index=True)[1]
        leaders = edges[start]
        vertices, first = np.unique(offline[leaders], return_index=True)
        return cls(
            edges=edges,
            start=np.append(start, len(edges)),
            periods=steps[interval[leaders]],
            first=np.append(first, len(start)),
            units=capacity[vertices],
        )


class Outcomes(NamedTuple):
    """What the offline vertices do. Each field has a number for each edge, about its interval."""

    accepted: np.ndarray  # the chance that the edge's request is accepted, if it is made
    closing_price: np.ndarray  # the vertex's bid price at the end of the interval
    opening_price: np.ndarray  # and at its start; with several units, in its first period
    survival: np.ndarray  # the vertex's chance of not running out in it, if it had not before


class SingleUnits(NamedTuple):
    """The vertices with one unit, and working memory for one group."""

    groups: Groups
    sorter: Oracle
    ranked: RankedRequests
    survival_of_phase: np.ndarray

    @classmethod
    def of(cls, groups: Groups) -> "SingleUnits":
        largest = int(np.diff(groups.start).max(initial=0))
        return cls(
            groups, Oracle.sized(largest, 0), RankedRequests.sized(largest), np.zeros(largest + 1)
        )


class SeveralUnits(NamedTuple):
    """The vertices with several units, and working memory for one of them."""

    groups: Groups
    values: np.ndarray  # [k]: V(k)
    chance_of_units: np.ndarray  # [k]: the chance that k units are left
    prices: np.ndarray  # of each unit in each period, the last period first

    @classmethod
    def of(cls, groups: Groups) -> "SeveralUnits":
        periods = np.add.reduceat(groups.periods, groups.first[:-1])
        values, chance_of_units = np.zeros((2, groups.units.max() + 1))
        return cls(groups, values, chance_of_units, np.zeros((groups.units * periods).max()))


@kernel
def solve_single_units(
    vertices: SingleUnits, chance: np.ndarray, share: np.ndarray, out: Outcomes
) -> float:
    """The sum of these vertices' values. `chance` is that of each edge's request, in one period."""
    groups = vertices.groups
    total = 0.0
    for vertex in range(len(groups.units)):
        latest = groups.first[vertex]
        earliest = groups.first[vertex + 1] - 1
        value = 0.0
        for g in range(latest, earliest + 1):
            value = _back_over_group(vertices, g, chance, share, value, out)
        total += value

        still_free = 1.0
        for g in range(earliest, latest - 1, -1):
            edges = groups.edges[groups.start[g] : groups.start[g + 1]]
            for e in edges:
                out.accepted[e] *= still_free
            still_free *= out.survival[edges[0]]
    return total


@inlined
def _back_over_group(
    vertices: SingleUnits,
    g: int,
    chance: np.ndarray,
    share: np.ndarray,
    value: float,
    out: Outcomes,
) -> float:
    """V(1) before the group's interval, from its `value` after it.

    This sets the group's outcomes, with `accepted` as if the unit were free when it begins.
    """
    groups = vertices.groups
    edges = groups.edges[groups.start[g] : groups.start[g + 1]]
    periods = groups.periods[g]
    if periods == 1:  # as in a fixed order. There is nothing to sort
        gain = 0.0
        survival = 1.0
        for e in edges:
            gain += surplus(chance[e], share[e], value)
            out.accepted[e] = share[e] > value
            survival -= chance[e] * out.accepted[e]
    else:
        count = _rank_by_gain(vertices, edges, chance, share, value)
        gain = single_unit_back(vertices.ranked, count, 1.0, periods, 0.0)
        for e in edges:
            out.accepted[e] = 0
        survival = _follow_single_unit(vertices, count, periods, out.accepted)
    for e in edges:
        out.closing_price[e] = value
        out.opening_price[e] = value + gain
        out.survival[e] = max(survival, 0.0)
    return value + gain


@inlined
def _rank_by_gain(
    vertices: SingleUnits, edges: np.ndarray, chance: np.ndarray, share: np.ndarray, price: float
) -> int:
    """Rank the requests by what they pay above `price`. `sorter.item` then has their edges."""
    sorter = vertices.sorter
    ranked = vertices.ranked
    count = 0
    for e in edges:
        count = add_candidate(sorter, count, e, chance[e], (share[e] - price) * (chance[e] > 0))
    sort_by_falling_gain(sorter, count)
    for j in range(count):
        ranked.weight[j] = sorter.gain[j]
        ranked.chance[j + 1] = ranked.chance[j] + sorter.probability[j]
        ranked.earning[j + 1] = ranked.earning[j] + sorter.probability[j] * sorter.gain[j]
    return count


@inlined
def _follow_single_unit(
    vertices: SingleUnits, count: int, periods: int, accepted: np.ndarray
) -> float:
    """Set `accepted` for the ranked requests, and return the chance that the unit stays unsold.

    The interval falls into phases. In phase n the vertex accepts just the n heaviest requests, for
    `ranked.periods[n]` periods. So the n-th heaviest is accepted from phase n to the end.
    """
    ranked = vertices.ranked
    edge = vertices.sorter.item
    survival_of_phase = vertices.survival_of_phase
    periods_free = 0.0  # expected, from the start of phase n on, if the unit is free then
    for n in range(count, 0, -1):
        sold = 0.0
        if ranked.periods[n] > 0:
            sold = -np.expm1(log_of_no_sale(ranked.chance[n]) * ranked.periods[n])
            periods_free = sold / ranked.chance[n] + (1 - sold) * periods_free
        accepted[edge[n - 1]] = periods_free
        survival_of_phase[n] = 1 - sold

    still_free = 1.0
    for n in range(1, count + 1):
        accepted[edge[n - 1]] = accepted[edge[n - 1]] * still_free / periods
        still_free *= survival_of_phase[n]
    return still_free


@kernel
def solve_several_units(
    vertices: SeveralUnits, chance: np.ndarray, share: np.ndarray, out: Outcomes
) -> float:
    """The same as `solve_single_units`, period by period."""
    total = 0.0
    for vertex, units in enumerate(vertices.groups.units):
        n_prices = _find_prices(vertices, vertex, chance, share)
        total += vertices.values[units]
        _follow_prices(vertices, vertex, n_prices, chance, share, out)
    return total


@inlined
def _find_prices(vertices: SeveralUnits, vertex: int, chance: np.ndarray, share: np.ndarray) -> int:
    """Leave V at the start in `values`, and return the number of `prices` that were written."""
    groups = vertices.groups
    values = vertices.values[: groups.units[vertex] + 1]
    for k in range(len(values)):
        values[k] = 0
    n_prices = 0
    for g in range(groups.first[vertex], groups.first[vertex + 1]):
        edges = groups.edges[groups.start[g] : groups.start[g + 1]]
        for _ in range(groups.periods[g]):
            first, n_prices = n_prices, n_prices + len(values) - 1
            step_back(values, edges, chance, share, vertices.prices[first:n_prices])
    return n_prices


@inlined
def _follow_prices(
    vertices: SeveralUnits,
    vertex: int,
    n_prices: int,
    chance: np.ndarray,
    share: np.ndarray,
    out: Outcomes,
) -> None:
    """Go forward in time, with the chance of each number of units, and set the outcomes.

    The price in an outcome is the mean over the units left, given that there are any.
    """
    groups = vertices.groups
    units = groups.units[vertex]
    chance_of_units = vertices.chance_of_units
    for k in range(units + 1):
        chance_of_units[k] = k == units

    for g in range(groups.first[vertex + 1] - 1, groups.first[vertex] - 1, -1):
        edges = groups.edges[groups.start[g] : groups.start[g + 1]]
        periods = groups.periods[g]
        for e in edges:
            out.accepted[e] = 0
        in_stock_at_start = max(1 - chance_of_units[0], 1e-12)
        opening_price = 0.0
        mean_price = 0.0
        for period in range(periods):
            in_stock = max(1 - chance_of_units[0], 1e-12)
            mean_price = 0.0
            n_prices -= units
            for k in range(1, units + 1):
                if chance_of_units[k] < NEGLIGIBLE:
                    continue
                price = vertices.prices[n_prices + k - 1]
                sold = 0.0
                for e in edges:
                    accepted = chance_of_units[k] * (share[e] > price)
                    out.accepted[e] += accepted / periods
                    sold += accepted * chance[e]
                mean_price += price * chance_of_units[k] / in_stock
                chance_of_units[k - 1] += sold
                chance_of_units[k] -= sold
            if period == 0:
                opening_price = mean_price
        for e in edges:
            out.closing_price[e] = mean_price
            out.opening_price[e] = opening_price
            out.survival[e] = max(1 - chance_of_units[0], 0.0) / in_stock_at_start
