"""LP-new solved exactly, by column generation: HiGHS mixes lists, the oracle proposes more."""

from collections.abc import Iterator

import numpy as np

from stochmatch_env.compiling import kernel
from stochmatch_env.lp import highs
from stochmatch_env.lp.constraints import limits_of, uses_of
from stochmatch_env.lp.lists import Lists
from stochmatch_env.lp.oracle import Oracle, best_list, certified_bound
from stochmatch_env.lp.solution import Solution
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.rules import RuleArrays


def generate_columns(start: Solution) -> Iterator[Solution]:
    """Ever better solutions from `start` on, until no list can improve them."""
    edges = start.edges
    rates = start.rates
    capacity = start.units
    rules = start.rules
    limits = limits_of(capacity, rules)
    oracle = Oracle.for_edges(edges, rules)
    master = _Master(start)
    duals = start.duals
    bound = start.upper_bound
    master.add(start.lists)
    master.add(
        _lists_gaining_over(np.zeros(len(rates)), edges, np.zeros(len(limits)), oracle, rules)
    )

    while True:
        lists, new_duals, row_prices = master.solve()
        if (new_bound := certified_bound(edges, rates, limits, new_duals, oracle, rules)) < bound:
            duals = new_duals
            bound = new_bound
        yield Solution.of(edges, rates, lists, duals, bound, start.tol, True, capacity, rules)
        # The dual constraint holds the row's price alone: its rate is in the dual objective.
        if not master.add(_lists_gaining_over(row_prices, edges, new_duals, oracle, rules)):
            return


def concentrated(solution: Solution) -> Solution:
    """The best mix of the solution's own lists, at a vertex: worth no less, with few lists."""
    edges = solution.edges
    rates = solution.rates
    master = _Master(solution, solver="ipm")  # ends with a crossover
    if not master.add(solution.lists):
        return solution
    lists, _, _ = master.solve()
    certificate = solution.duals, solution.upper_bound, solution.tol
    return Solution.of(edges, rates, lists, *certificate, True, solution.capacity, solution.rules)


class _Master:
    """LP-new over the lists met so far. The offline vertices' rows come first."""

    def __init__(self, like: Solution, solver: str = "choose") -> None:
        self._edges = like.edges
        self._rates = like.rates
        self._rules = like.rules
        self._n_offline = len(like.units)
        self._limits = limits_of(like.units, like.rules)
        self._scale = highs.weight_scale(like.edges, like.rates, like.units)
        self._model = highs.new_model(np.concatenate((self._limits, like.rates)))
        self._model.setOptionValue("solver", solver)
        self._model.setOptionValue("presolve", "off")
        self._model.setOptionValue("simplex_strategy", 4)  # primal: new columns keep it feasible
        self._met: set[tuple[int, ...]] = set()
        self._columns: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def add(self, lists: Lists) -> bool:
        """Add the lists that are new, and say whether any was."""
        entries = lists.edge.tolist()
        start = lists.start.tolist()
        is_new = self._rates[lists.online] > 0
        for j in range(len(is_new)):
            probes = tuple(entries[start[j] : start[j + 1]])
            is_new[j] &= probes not in self._met
            self._met.add(probes)
        if not is_new.any():
            return False

        lists = lists._replace(mass=is_new).used()
        count = len(lists.mass)
        heads = lists.start[:-1]
        chances = lists.chances(self._edges, self._rules)
        constraint, use = uses_of(self._edges, self._n_offline, self._rules, chances, lists.edge)
        firsts = heads * use.shape[1]
        self._model.addCols(
            count,
            np.add.reduceat(chances * self._edges.weight[lists.edge], heads) / self._scale,
            np.zeros(count),
            np.full(count, np.inf),
            use.size + count,
            firsts + np.arange(count),
            np.insert(constraint.ravel(), firsts, len(self._limits) + lists.online),
            np.insert(use.ravel(), firsts, 1.0),
        )
        self._columns.append((lists.online, lists.lengths, lists.edge))
        return True

    def solve(self) -> tuple[Lists, np.ndarray, np.ndarray]:
        """The best mix, the offline vertices' duals, and the rows' prices."""
        mass, duals = highs.optimum(self._model)
        online, lengths, edge = map(np.concatenate, zip(*self._columns, strict=True))
        prices, row_prices = np.split(duals * self._scale, [len(self._limits)])
        return Lists.of(online, lengths, edge, mass), prices, row_prices


def _lists_gaining_over(
    row_prices: np.ndarray,
    edges: Edges,
    prices: np.ndarray,
    oracle: Oracle,
    rules: RuleArrays | None,
) -> Lists:
    lengths = np.zeros(len(row_prices), np.int64)
    edge = np.zeros(len(edges.offline), np.int64)
    _price_rows(row_prices, edges, prices, oracle, lengths, edge, rules)
    rows = np.flatnonzero(lengths)
    return Lists.of(rows, lengths[rows], edge[: lengths.sum()], np.ones(len(rows)))


@kernel
def _price_rows(
    row_prices: np.ndarray,
    edges: Edges,
    prices: np.ndarray,
    oracle: Oracle,
    lengths: np.ndarray,
    edge: np.ndarray,
    rules: RuleArrays | None,
) -> None:
    written = 0
    for v in range(len(row_prices)):
        length, gain = best_list(edges, v, prices, oracle, rules)
        if gain > row_prices[v]:
            lengths[v] = length
            for i in range(length):
                edge[written + i] = oracle.item[i]
            written += length
