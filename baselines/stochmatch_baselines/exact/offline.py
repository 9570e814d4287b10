"""The paper's two benchmarks, which see every arrival first and probe in any order they like.

Both search over what is known about each online vertex. Vertices with the same edges and patience
are interchangeable, so a state is a sorted tuple.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from stochmatch_env import Problem, SettingError
from stochmatch_env.limits import check_limit
from stochmatch_env.model.problem import as_problem
from stochmatch_env.model.rules import require_handled

MAX_STATES = 2_000_000  # under a minute, and under 1 GB
MAX_PROBES = 150  # the depth of the search


class _Row(NamedTuple):
    """An online vertex part of the way through its probes."""

    budget: int
    unprobed: tuple[tuple[int, float, float], ...]  # (offline vertex, probability, weight)
    found: tuple[tuple[int, float], ...] = ()  # (offline vertex, weight); non-committal only

    def without(self, u: int, cost: int) -> "_Row":
        """The row with no edge to u left to probe, and `cost` less budget."""
        unprobed = tuple(edge for edge in self.unprobed if edge[0] != u)
        budget = min(self.budget - cost, len(unprobed))
        return _Row(budget, unprobed if budget else (), self.found)


_Rows = tuple[_Row, ...]


def committal_optimum(problem: Problem) -> float:
    """Compute the paper's offline benchmark OPT exactly, on a very small problem.

    This is the value of the best policy that sees all the arrivals in advance, and may probe their
    edges in any order. It must still probe an edge to learn whether it exists, keep within each
    arrival's patience, and match every edge that it finds. Its value lies between `online_optimum`
    and `lp_new`. The search takes exponential time, and reaches graphs of about 5 × 3 vertices.

    Args:
        problem: the problem, whose order of arrivals does not matter. Under i.i.d. arrivals, the
            value is averaged over who may come.

    Returns:
        The expected weight matched.

    Raises:
        InputError: if `problem` is not a `Problem`.
        SettingError: if the arrivals are time-varying, or a `Replay`.
        TooLargeError: if the search could need over 2,000,000 states, or an episode over 150
            probes.
    """

    def states(degree: int, budget: int) -> int:
        return 1 + sum(math.comb(degree, k) for k in range(budget))

    @cache
    def value(rows: _Rows, sold: tuple[int, ...] = ()) -> float:
        """`sold` lists the units that are gone, of the vertices that have more."""
        best = 0.0
        for row, others in _each_distinct(rows):
            for u, p, w in row.unprobed:
                if sold.count(u) + 1 < graph.capacity[u]:
                    if_found = w + value(others, tuple(sorted((*sold, u))))
                else:
                    rest = _state(other.without(u, 0) for other in others)
                    if_found = w + value(rest, tuple(each for each in sold if each != u))
                if_not = value(_state((*others, row.without(u, 1))), sold)
                best = max(best, p * if_found + (1 - p) * if_not)
        return best

    graph = as_problem(problem).graph
    m = graph.n_offline
    most = min(problem.n_arrivals, int(graph.capacity.sum(dtype=float)), 30)
    matched_sets = sum(math.comb(m + (k - 1) * graph.has_stock, k) for k in range(most))
    return _expected(problem, value, states, matched_sets, "Use lp_new, which bounds it.")


def noncommittal_optimum(problem: Problem) -> float:
    """Compute the paper's non-committal offline benchmark exactly, on a very small problem.

    This is like `committal_optimum`, but the policy need not match an edge when it finds it. It
    makes all its probes first, and then takes the heaviest matching among the edges that it found.
    Its value lies between `committal_optimum` and `lp_std`, and can be above `lp_new`. The search
    takes exponential time, and reaches graphs of about 4 × 3 vertices.

    Args:
        problem: as for `committal_optimum`.

    Returns:
        The expected weight matched.

    Raises:
        InputError: if `problem` is not a `Problem`.
        SettingError: if the arrivals are time-varying, or a `Replay`.
        TooLargeError: if the search could need over 2,000,000 states, or an episode over 150
            probes.
    """

    def states(degree: int, budget: int) -> int:
        if budget == degree:
            return 2 ** (degree + 1)
        under_way = sum(math.comb(degree, k) * 2**k for k in range(budget))
        return under_way + sum(math.comb(degree, k) for k in range(budget + 1))

    @cache
    def value(rows: _Rows) -> float:
        probes = [
            (row, others, edge) for row, others in _each_distinct(rows) for edge in row.unprobed
        ]
        if not probes:
            return heaviest_matching(rows)
        # A row that can probe all its edges will, and the sooner the better.
        forced = [probe for probe in probes if probe[0].budget == len(probe[0].unprobed)]
        best = 0.0
        for row, others, (u, p, w) in forced[:1] or probes:
            failed = row.without(u, 1)
            found = failed._replace(found=tuple(sorted((*row.found, (u, w)))))
            if_found = value(_state((*others, found)))
            if_not = value(_state((*others, failed)))
            best = max(best, p * if_found + (1 - p) * if_not)
        return best

    def heaviest_matching(rows: _Rows, taken: tuple[int, ...] = ()) -> float:
        if not rows:
            return 0.0
        options = [
            w + heaviest_matching(rows[1:], (*taken, u))
            for u, w in rows[0].found
            if taken.count(u) < capacity[u]
        ]
        return max([heaviest_matching(rows[1:], taken), *options])

    capacity = as_problem(problem).graph.capacity.tolist()
    return _expected(problem, value, states, 1, "Use lp_std, which bounds it.")


def _state(rows: Iterator[_Row] | _Rows) -> _Rows:
    return tuple(sorted(row for row in rows if row.budget or row.found))


def _each_distinct(rows: _Rows) -> Iterator[tuple[_Row, _Rows]]:
    for i, row in enumerate(rows):
        if i == 0 or row != rows[i - 1]:
            yield row, rows[:i] + rows[i + 1 :]


def _expected(
    problem: Problem,
    value: Callable[[_Rows], float],
    row_states: Callable[[int, int], int],
    shared_states: int,
    instead: str,
) -> float:
    """`value` of the graph, or its mean over the multisets that i.i.d. arrivals can form."""
    require_handled(problem.graph.rules, "an offline benchmark", "lp_new or online_optimum")
    if problem.process.varies_with_time:
        raise SettingError(f"this benchmark does not take time-varying arrivals. {instead}")
    rates = _rates_of_distinct_rows(problem)
    over = _MultisetsOfDraws(rates, problem.n_arrivals) if problem.repeats else _TheGraph(rates)
    check_limit(over.probes(), MAX_PROBES, "probes for an exact benchmark", instead)
    sizes = {row: row_states(len(row.unprobed), row.budget) if row.budget else 1 for row in rates}
    states = over.states(sizes) * shared_states
    check_limit(states, MAX_STATES, "states for an exact benchmark", instead)
    return float(sum(chance * value(_state(rows)) for chance, rows in over.outcomes()))


def _rates_of_distinct_rows(problem: Problem) -> Counter[_Row]:
    graph = problem.graph
    edges = graph.edges.select(np.arange(graph.n_online), graph.capacity > 0)
    triples = list(
        zip(edges.offline.tolist(), edges.probability.tolist(), edges.weight.tolist(), strict=True)
    )
    rates: Counter[_Row] = Counter()
    for v, budget in enumerate(edges.budgets.tolist()):
        if problem.rates[v]:
            rates[_Row(budget, tuple(triples[edges.row(v)]) if budget else ())] += problem.rates[v]
    return rates


class _TheGraph:
    """Who comes, if each row does so once. A rate is then the number of rows that are alike."""

    def __init__(self, rates: Counter[_Row]) -> None:
        self._counts = {row: int(rate) for row, rate in rates.items()}

    def probes(self) -> int:
        return sum(row.budget * count for row, count in self._counts.items())

    def states(self, sizes: dict[_Row, int]) -> int:
        return math.prod(math.comb(sizes[row] + k - 1, k) for row, k in self._counts.items())

    def outcomes(self) -> Iterator[tuple[float, _Rows]]:
        yield 1.0, tuple(Counter(self._counts).elements())


class _MultisetsOfDraws:
    """Who comes, in n i.i.d. draws."""

    def __init__(self, rates: Counter[_Row], n: int) -> None:
        self._rates = rates
        self._n = n

    def probes(self) -> int:
        return self._n * max(1, *(row.budget for row in self._rates))

    def states(self, sizes: dict[_Row, int]) -> int:
        return math.comb(sum(sizes.values()) + self._n - 1, self._n)

    def outcomes(self) -> Iterator[tuple[float, _Rows]]:
        """Each multiset, with its multinomial chance."""
        for rows in combinations_with_replacement(self._rates, self._n):
            factors = (
                (self._rates[row] / self._n) ** k / math.factorial(k)
                for row, k in Counter(rows).items()
            )
            yield math.factorial(self._n) * math.prod(factors), rows
