"""The best online policy, by backward induction over the sets of free offline vertices.

The price of a vertex is what the future loses without it, and the best list at those prices is
optimal. A set of vertices is a bit mask.
"""

import math
from collections.abc import Iterator

import numpy as np

from stochmatch_baselines.settings import known_problem
from stochmatch_env import (
    BatchPolicy,
    Briefing,
    Observations,
    Problem,
    SettingError,
    StochasticGraph,
    best_probes,
)
from stochmatch_env.toolkit import Edges, Oracle, as_problem, check_limit, choose, kernel, offer

MAX_STATES = 2**25  # 256 MB
MAX_ORACLE_CALLS = 2**29  # a few minutes
_QUICK_ORACLE_CALLS = 8_000_000  # about a second
_INSTEAD = "Use lp_new for an upper bound, and DualPrices for a strong policy."


def online_optimum(problem: Problem) -> float:
    """The most that an online policy can earn in expectation.

    That policy knows the graph, and an adversary's order too. Where the problem hides either,
    this is a ceiling that may be out of reach.
    """
    return as_problem(problem).remember("online optimum", lambda: float(_values(problem)[-1, -1]))


def oracle_calls(problem: Problem) -> int:
    """The work that `online_optimum` takes."""
    n, m = problem.graph.shape
    per_state = {"adversarial": 1, "random": (n + 1) // 2, "iid": n}[problem.arrivals.name]
    return _stages(problem) * 2 ** min(m, 64) * per_state


def optimum_is_quick(problem: Problem) -> bool:
    return problem.known and oracle_calls(problem) <= _QUICK_ORACLE_CALLS


def order_gap(graph: StochasticGraph) -> float:
    """The online optimum in the worst order, over that in the best. 1 if both are 0."""
    n, m = Problem(graph).graph.shape
    check_limit(math.factorial(min(n, 30)), math.factorial(9), "orders", "Use worst_order.")
    calls = math.factorial(n) * 2 ** min(m, 64)
    check_limit(calls, MAX_STATES, "orders × sets of offline vertices", "Use worst_order.")
    oracle = Oracle.for_edges(graph.edges)

    def optima(earlier: frozenset[int], after: np.ndarray) -> Iterator[float]:
        if not earlier:
            yield after[-1]
        for v in earlier:
            before = np.zeros_like(after)
            _add_arrival(graph.edges, v, 1.0, after, before, oracle)
            yield from optima(earlier - {v}, before)

    values = np.fromiter(optima(frozenset(range(n)), np.zeros(2**m)), float)
    return float(values.min() / values.max()) if values.max() else 1.0


class OptimalOnline(BatchPolicy):
    """The policy that earns `online_optimum(problem)`, on that problem only.

    Without a problem, it solves whichever it is briefed on, and takes an adversary's order to be
    row order.
    """

    def __init__(self, problem: Problem | None = None) -> None:
        self._fixed = problem is not None
        self._solved = None if problem is None else (problem, _values(as_problem(problem)))

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        told = known_problem(self, briefing)
        if self._solved is None or not _alike(self._solved[0], told):
            if self._fixed:
                raise SettingError("OptimalOnline was built for another graph or arrival model")
            self._solved = told, _values(told)
        self.problem, self._values = self._solved
        self._bits = 1 << np.arange(briefing.n_offline)
        self._to_come = np.full(len(keys), len(self._values) - 1)

    def act_batch(self, shown: Observations) -> np.ndarray:
        vertex, left = shown.vertex[:, 0], shown.arrivals_left[:, 0]
        if self.problem.arrivals.name == "random":
            self._to_come &= ~(1 << vertex)
        else:
            self._to_come = np.maximum(left - 1, 0)
        if (
            self.problem.arrivals.name == "adversarial"
            and ((vertex != self.problem.order[-left]) & (left > 0)).any()
        ):
            raise SettingError("OptimalOnline was built for another order of arrivals")
        stage, free = self._to_come[:, None], (shown.available @ self._bits)[:, None]
        prices = self._values[stage, free] - self._values[stage, free & ~self._bits]
        return best_probes(shown, prices)


def _alike(one: Problem, other: Problem) -> bool:
    same = one.graph == other.graph and one.arrivals.name == other.arrivals.name
    return same and np.array_equal(one.rates, other.rates)


def _stages(problem: Problem) -> int:
    if problem.arrivals.name == "random":
        return 2 ** min(problem.graph.n_online, 64)
    return problem.n_arrivals + 1


def _values(problem: Problem) -> np.ndarray:
    """V[stage, free]. The stage is the set of rows to come in random order, else their number."""
    graph, stages = problem.graph, _stages(problem)
    states = stages * 2 ** min(graph.n_offline, 64)
    check_limit(states, MAX_STATES, "states for the online optimum", _INSTEAD)
    check_limit(oracle_calls(problem), MAX_ORACLE_CALLS, "lists for the online optimum", _INSTEAD)

    values, oracle = np.zeros((stages, 2**graph.n_offline)), Oracle.for_edges(graph.edges)
    order, chances = problem.order, problem.rates / problem.n_arrivals
    for stage in range(1, stages):
        if problem.arrivals.name == "random":
            rows = [v for v in range(graph.n_online) if stage >> v & 1]
            nexts = [(v, 1 / len(rows), stage ^ (1 << v)) for v in rows]
        elif problem.arrivals.name == "iid":
            nexts = [(v, chance, stage - 1) for v, chance in enumerate(chances)]
        else:
            nexts = [(int(order[-stage]), 1.0, stage - 1)]
        for v, chance, after in nexts:
            _add_arrival(graph.edges, v, chance, values[after], values[stage], oracle)
    return values


@kernel
def _add_arrival(
    edges: Edges, v: int, chance: float, after: np.ndarray, before: np.ndarray, oracle: Oracle
) -> None:
    """Add to `before`, for each free set, `chance` times its value if row v arrives now."""
    for free in range(len(after)):
        count = 0
        for e in range(edges.start[v], edges.start[v + 1]):
            bit = 1 << edges.offline[e]
            price = after[free] - after[free & ~bit]
            gain = (edges.weight[e] - price) * (free & bit != 0)
            count = offer(oracle, count, e, edges.probability[e], gain)
        before[free] += chance * (after[free] + choose(oracle, count, edges.patience[v])[1])
