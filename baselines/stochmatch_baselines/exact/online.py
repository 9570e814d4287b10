"""The best online policy, by backward induction over the units that are left.

The price of a vertex is what the future loses without it, and the best list at those prices is
optimal. The units left are the digits of one number, which without stock is a bit mask.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochmatch_baselines.settings import known_problem
from stochmatch_env import (
    BatchPolicy,
    Briefing,
    Observations,
    Problem,
    SettingError,
    StochasticGraph,
    TimeVarying,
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
    n = problem.graph.n_online
    per_state = {"adversarial": 1, "random": (n + 1) // 2}.get(problem.arrivals.name, n)
    return _stages(problem) * _count_stocks(problem) * per_state


def optimum_is_quick(problem: Problem, seconds: float = 1) -> bool:
    return problem.known and oracle_calls(problem) <= seconds * _QUICK_ORACLE_CALLS


def order_gap(graph: StochasticGraph) -> float:
    """The online optimum in the worst order, over that in the best. 1 if both are 0."""
    n = (problem := Problem(graph)).n_arrivals
    check_limit(math.factorial(min(n, 30)), math.factorial(9), "orders", "Use worst_order.")
    calls = math.factorial(n) * _count_stocks(problem)
    check_limit(calls, MAX_STATES, "orders × sets of offline vertices", "Use worst_order.")
    oracle, digits = Oracle.for_edges(graph.edges), _Digits.of(problem)

    def optima(earlier: frozenset[int], after: np.ndarray) -> Iterator[float]:
        if not earlier:
            yield after[-1]
        for v in earlier:
            before = np.zeros_like(after)
            _add_arrival(graph.edges, v, 1.0, after, before, digits, oracle)
            yield from optima(earlier - {v}, before)

    values = np.fromiter(optima(frozenset(range(n)), np.zeros(_count_stocks(problem))), float)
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
        self._digits = _Digits.of(self.problem)
        self._to_come = np.full(len(keys), len(self._values) - 1)

    def act_batch(self, shown: Observations) -> np.ndarray:
        return best_probes(shown, self.prices_for(shown))

    def prices_for(self, shown: Observations) -> np.ndarray:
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
        units, step = np.minimum(shown.units, self._digits.most), self._digits.step
        stage, state = self._to_come[:, None], (units @ step)[:, None]
        return self._values[stage, state] - self._values[stage, state - step * (units > 0)]


class _Digits(NamedTuple):
    """One per offline vertex. A vertex that cannot run out needs none: its `step` is 0."""

    most: np.ndarray
    step: np.ndarray  # what one unit adds to the state
    now: np.ndarray  # working memory

    @classmethod
    def of(cls, problem: Problem) -> "_Digits":
        most = problem.graph.capacity * ~problem.plentiful
        step = np.cumprod(np.append(1, most[:-1] + 1)) * ~problem.plentiful
        return cls(most, step, np.zeros_like(most))


def _count_stocks(problem: Problem) -> int:
    """The ways in which units can be left, or at least 2⁶⁴."""
    capacity = problem.graph.capacity[~problem.plentiful]
    return math.prod(units + 1 for units in capacity[capacity > 0][:64].tolist())


def _alike(one: Problem, other: Problem) -> bool:
    same = one.graph == other.graph and one.arrivals.name == other.arrivals.name
    return same and one.demand_key == other.demand_key


def _stages(problem: Problem) -> int:
    if problem.arrivals.name == "random":
        return 2 ** min(problem.graph.n_online, 64)
    return problem.n_arrivals + 1


def _values(problem: Problem) -> np.ndarray:
    """V[stage, units]. The stage is the set of rows to come in random order, else their number."""
    graph, stages = problem.graph, _stages(problem)
    states = stages * _count_stocks(problem)
    check_limit(states, MAX_STATES, "states for the online optimum", _INSTEAD)
    check_limit(oracle_calls(problem), MAX_ORACLE_CALLS, "lists for the online optimum", _INSTEAD)

    values, oracle = np.zeros((stages, states // stages)), Oracle.for_edges(graph.edges)
    digits = _Digits.of(problem)
    order, chances = problem.order, problem.rates / problem.n_arrivals
    for stage in range(1, stages):
        if problem.arrivals.name == "random":
            rows = [v for v in range(graph.n_online) if stage >> v & 1]
            nexts = [(v, 1 / len(rows), stage ^ (1 << v)) for v in rows]
        elif problem.arrivals.name == "iid":
            nexts = [(v, chance, stage - 1) for v, chance in enumerate(chances)]
        elif isinstance(problem.arrivals, TimeVarying):
            now = problem.arrivals.chances[-stage]
            nexts = [(v, now[v], stage - 1) for v in np.flatnonzero(now).tolist()]
            values[stage] = (1 - now.sum()) * values[stage - 1]
        else:
            nexts = [(int(order[-stage]), 1.0, stage - 1)]
        for v, chance, after in nexts:
            _add_arrival(graph.edges, v, chance, values[after], values[stage], digits, oracle)
    return values


@kernel
def _add_arrival(
    edges: Edges,
    v: int,
    chance: float,
    after: np.ndarray,
    before: np.ndarray,
    digits: _Digits,
    oracle: Oracle,
) -> None:
    """Add to `before`, for each state, `chance` times its value if row v arrives now."""
    most, step, now = digits
    for state in range(len(after)):
        count = 0
        for e in range(edges.start[v], edges.start[v + 1]):
            u = edges.offline[e]
            price = after[state] - after[state - step[u] * (now[u] > 0)]
            gain = (edges.weight[e] - price) * ((now[u] > 0) | (step[u] == 0))
            count = offer(oracle, count, e, edges.probability[e], gain)
        before[state] += chance * (after[state] + choose(oracle, count, edges.patience[v])[1])
        for u in range(len(now)):  # count up, and at the last state round to 0
            now[u] = 0 if now[u] == most[u] else now[u] + 1
            if now[u]:
                break
