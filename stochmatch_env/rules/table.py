"""Any number of problems, laid end to end for the rules kernel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import record
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MIN_TOP_WEIGHT
from stochmatch_env.model.arrivals import IID, Adversarial, RandomOrder, TimeVarying
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.precision import TINY
from stochmatch_env.model.problem import Problem

FIXED_ORDER, RANDOM_ORDER, DRAWS, EQUAL_DRAWS, TIMED_DRAWS = range(5)
_MODELS = {
    Adversarial.name: FIXED_ORDER,
    RandomOrder.name: RANDOM_ORDER,
    IID.name: DRAWS,
    TimeVarying.name: TIMED_DRAWS,
}
_FIELDS = "first_row", "n_online", "n_offline", "n_arrivals", "model", "known", "first_chance"
_PROBLEM = record([(name, "i8") for name in _FIELDS])
_SHOWN_EDGE = record([("offline", "u4"), ("probability", "f4"), ("weight", "f4")])


class Table(NamedTuple):
    """Problem j owns the `n_online` rows from its `first_row` on, in every per-row array.

    After the rows, `cumulative` goes on with `n_online` entries for each period of time-varying
    arrivals, from a problem's `first_chance` on.
    """

    problems: np.ndarray  # of _PROBLEM
    edges: Edges
    shown: np.ndarray  # of _SHOWN_EDGE: the edges as observed, packed so that a row is read fast
    order: np.ndarray  # per row: the fixed order
    cumulative: np.ndarray  # per row: the chance of drawing this row or an earlier one
    guide: np.ndarray  # per row i of n: the first row whose `cumulative` reaches i / n

    @classmethod
    def of(cls, problems: Sequence[Problem]) -> "Table":
        edges = Edges.joined([problem.graph.edges for problem in problems])
        shown = np.zeros(len(edges.offline), _SHOWN_EDGE)
        shown["offline"], shown["weight"] = edges.offline, edges.weight
        shown["probability"] = np.maximum(edges.probability, TINY)

        timed = dict.fromkeys(p.arrivals for p in problems if isinstance(p.arrivals, TimeVarying))
        by_period = [each.chances.cumsum(axis=1).ravel() for each in timed]
        starts = np.cumsum([len(edges.patience), *map(len, by_period)])
        first_chance: dict[object, int] = dict(zip(timed, starts[:-1], strict=True))

        records, first_row, per_row = [], 0, []
        for problem in problems:
            n, m = problem.graph.shape
            if 0 < (top := problem.graph.edges.weight.max(initial=0)) < MIN_TOP_WEIGHT:
                raise InputError(
                    f"the largest weight, {top:g}, is too small to observe: scale the weights up"
                )
            model = _MODELS[problem.arrivals.name]
            if model == DRAWS and (problem.rates == problem.rates[0]).all():
                model = EQUAL_DRAWS  # which need no look-up
            first = first_chance[problem.arrivals] if model == TIMED_DRAWS else 0
            records.append((first_row, n, m, problem.n_arrivals, model, problem.known, first))
            first_row += n
            cumulative = np.cumsum(problem.rates)
            cumulative /= cumulative[-1] or 1
            per_row.append(
                (problem.order, cumulative, np.searchsorted(cumulative, np.arange(n) / n))
            )
        order, cumulative, guide = map(np.concatenate, zip(*per_row, strict=True))
        cumulative = np.concatenate((cumulative, *by_period))
        return cls(np.array(records, _PROBLEM), edges, shown, order, cumulative, guide)
