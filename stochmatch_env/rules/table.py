"""Any number of problems, laid end to end in the arrays that the rules kernel reads."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from stochmatch_env.checks import frozen
from stochmatch_env.compiling import record_type
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MIN_TOP_WEIGHT
from stochmatch_env.model.arrivals.sampling import Sampler
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.precision import TINY
from stochmatch_env.model.problem import Problem
from stochmatch_env.model.rules import COSTS, NEVER, RuleArrays

_PROBLEM = record_type(
    [
        ("first_row", "i8"),  # in the table's edges
        ("n_online", "i8"),
        ("n_offline", "i8"),
        ("n_arrivals", "i8"),
        ("known", "i8"),
        ("sampler_method", "i8"),
        ("first_sampler_row", "i8"),
        ("first_sampler_chance", "i8"),
    ]
)
_PACKED_EDGE = record_type(
    [
        ("offline", "u4"),
        ("probability", "f4"),  # as a policy is shown it
        ("weight", "f4"),
        ("true_probability", "f4"),
    ]
)


class Table(NamedTuple):
    """Each problem's record says where its part of the other arrays begins."""

    problems: np.ndarray  # of _PROBLEM
    edges: Edges  # the legal probes, with the true probabilities that decide them
    packed: np.ndarray  # of _PACKED_EDGE: the same edges, laid out so that a row is read fast
    sampler_rows: np.ndarray  # the arrays of each problem's `Sampler`
    sampler_cumulative: np.ndarray

    @classmethod
    def of(cls, problems: Sequence[Problem]) -> "Table":
        for problem in problems:
            _check_weights_show(problem)
        edges = Edges.joined([problem.legal_edges for problem in problems])
        told = np.concatenate([problem.told.graph.edges.probability for problem in problems])
        packed = np.zeros(len(edges.offline), _PACKED_EDGE)
        packed["offline"] = edges.offline
        packed["probability"] = np.maximum(told, TINY)
        packed["weight"] = edges.weight
        packed["true_probability"] = edges.probability

        samplers = _Samplers()
        records = []
        first_row = 0
        for problem in problems:
            sizes = *problem.graph.shape, problem.n_arrivals
            records.append((first_row, *sizes, problem.known, *samplers.add(problem)))
            first_row += problem.graph.n_online
        return cls(np.array(records, _PROBLEM), edges, packed, *samplers.joined())


class RuleTable(NamedTuple):
    """The further rules of the same problems. A problem that lacks one has its neutral values."""

    arrays: RuleArrays  # for the table's edges and rows, with no offline patience
    budget: np.ndarray  # of each row, as a turn begins
    offline_patience: np.ndarray  # (problems, the most offline vertices)
    away: np.ndarray = np.zeros((0, 0, 2), np.int32)  # a batch's own state: see `returning`

    @classmethod
    def of(cls, problems: Sequence[Problem]) -> "RuleTable":
        graphs = [problem.told.graph for problem in problems]  # whose edges are the legal probes
        each = [RuleArrays.of(graph.edges, graph.rule_values) for graph in graphs]
        arrays = RuleArrays(*(frozen(np.concatenate(parts)) for parts in zip(*each, strict=True)))
        patience = np.full((len(graphs), max(graph.n_offline for graph in graphs)), NEVER)
        for line, own in zip(patience, each, strict=True):
            line[: len(own.offline_patience)] = own.offline_patience
        budgets = [
            graph.patience if COSTS in graph.rules else np.minimum(graph.patience, graph.n_offline)
            for graph in graphs
        ]
        no_patience = frozen((), np.int64)
        return cls(arrays._replace(offline_patience=no_patience), np.concatenate(budgets), patience)


class _Samplers:
    """Problems with the same arrivals share a sampler, since its arrays can be large."""

    def __init__(self) -> None:
        self._samplers: list[Sampler] = []
        self._places: dict[Hashable, tuple[int, int, int]] = {}
        self._n_rows = 0
        self._n_chances = 0

    def add(self, problem: Problem) -> tuple[int, int, int]:
        """The method of the problem's sampler, and where its two arrays begin."""
        key = problem.process.public_key, problem.order.tobytes()
        if key not in self._places:
            sampler = problem.process.sampler()
            self._places[key] = sampler.method, self._n_rows, self._n_chances
            self._samplers.append(sampler)
            self._n_rows += len(sampler.rows)
            self._n_chances += len(sampler.cumulative)
        return self._places[key]

    def joined(self) -> tuple[np.ndarray, np.ndarray]:
        rows = np.concatenate([sampler.rows for sampler in self._samplers], dtype=np.int64)
        first, *others = (sampler.cumulative for sampler in self._samplers)
        return rows, np.concatenate([first, *others]) if others else first  # a copy could be large


def _check_weights_show(problem: Problem) -> None:
    top = problem.legal_edges.weight.max(initial=0)
    if 0 < top < MIN_TOP_WEIGHT:
        raise InputError(
            f"the largest weight, {top:g}, is too small to observe: scale the weights up"
        )
