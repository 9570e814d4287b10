"""LP-new under durations, which has a mix of lists for each row in each period.

In each period, the expected units of an offline vertex that are away are at most its capacity. Its
expected refusals are at most its offline patience. Any prices for those constraints give a bound.
A small problem gets exact ones by column generation. A large one gets prices that are constant over
stretches of time, by a gradient method, and its gap is to a solution that is filled in order.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from stochmatch_env.lp import highs
from stochmatch_env.lp.oracle import Oracle
from stochmatch_env.lp.timed_lists import (
    TimedPrices,
    Usage,
    fill_in_order,
    respond,
    stretch_lengths,
)
from stochmatch_env.lp.timeline import Timeline
from stochmatch_env.model.arrivals import RandomOrder
from stochmatch_env.model.edges import ranges
from stochmatch_env.model.problem import Problem
from stochmatch_env.model.rules import RuleArrays, refusals_allowed

EXACT_TOL = 1e-7
_SMALL = 1_000  # constraints
_AFFORDABLE = 30_000  # constraints, if the caller asks for a smaller gap
_STRETCHES_IN_A_DURATION = 48
_MOST_PRICES = 100_000
_FEWEST_ITERATIONS, _MOST_ITERATIONS = 100, 800
_WORK = 1_000_000  # entries and prices, over all iterations
_WORK_IF_CERTAIN = 5_000_000  # whose dual is less smooth
_MOST_ENTRIES = 400_000  # in one iteration


class TimedSolution(NamedTuple):
    """A feasible solution, and the prices that bound its distance from the optimum."""

    timeline: Timeline
    probes: np.ndarray  # the expected number, for each entry
    prices: TimedPrices
    value: float
    upper_bound: float


def timed_solution(problem: Problem, tol: float | None = None) -> TimedSolution:
    """Only that of random order is kept on the graph, which policies are handed."""

    def solve() -> TimedSolution:
        program = _Program(problem)
        if program.n_constraints <= _SMALL:
            return _by_columns(program)
        found = _by_gradient(program)
        is_near = tol is None or found.value >= (1 - tol) * found.upper_bound
        return found if is_near or program.n_constraints > _AFFORDABLE else _by_columns(program)

    keeper = problem.graph if problem.process.setting == RandomOrder.name else problem
    return keeper.remember(("LP-new in time", tol), solve)


class _Response(NamedTuple):
    bound: float
    gains: np.ndarray  # of each event's best list
    reach: np.ndarray  # of each entry, by that list
    usage: Usage


class _Program:
    """One problem's arrays, and its value at any prices."""

    def __init__(self, problem: Problem) -> None:
        graph = problem.graph
        self.edges = graph.edges
        self.rules = cast(RuleArrays, graph.rule_arrays)
        self.timeline = Timeline.of(problem)
        self.n = problem.n_arrivals
        self.capacity = np.minimum(graph.capacity, self.n).astype(float)
        self.refusals = np.minimum(
            refusals_allowed(graph.rule_values, graph.n_offline), self.n
        ).astype(float)
        self.oracle = Oracle.for_edges(self.edges, self.rules)
        self.edge = self.timeline.edge_of_entry(self.edges)
        self.n_constraints = len(self.timeline.row) + graph.n_offline * (self.n + 1)

    def response(self, prices: TimedPrices, timeline: Timeline) -> _Response:
        gains, reach = np.empty(len(timeline.row)), np.empty(timeline.n_entries)
        usage = Usage(*map(np.zeros_like, (prices.rate, prices.rate, prices.fee)))
        arrays = self.capacity, self.oracle, gains, reach, usage
        respond(self.edges, self.rules, timeline, prices, *arrays)
        of_units = self.capacity @ prices.rate[:, :-1] @ stretch_lengths(self.n, prices.stretch)
        bound = gains @ timeline.chance + of_units + self.refusals @ prices.fee
        return _Response(float(bound), gains, reach, usage)

    def solution(self, probes: np.ndarray, prices: TimedPrices) -> TimedSolution:
        bound = self.response(prices, self.timeline).bound
        value = float(probes @ (self.edges.probability * self.edges.weight)[self.edge])
        return TimedSolution(self.timeline, probes, prices, min(value, bound), bound)


def _by_gradient(program: _Program) -> TimedSolution:
    """Adam on the dual, with a step that falls to 0."""
    edges, n, m = program.edges, program.n, len(program.capacity)
    sample = program.timeline.thinned(edges, _MOST_ENTRIES)
    free = program.response(TimedPrices.of(n, np.zeros((m, 1)), np.zeros(m)), program.timeline)
    matches = free.reach * program.timeline.per_entry(program.timeline.chance)
    matches = matches * edges.probability[program.edge] + 1e-300
    weight, duration = (
        float(values[program.edge] @ matches / max(matches.sum(), 1e-300))
        for values in (edges.weight, np.minimum(program.rules.durations, n))
    )
    stretch = max(int(duration / _STRETCHES_IN_A_DURATION), math.ceil(n * m / _MOST_PRICES))
    lengths = stretch_lengths(n, stretch)
    limits = np.column_stack((np.outer(program.capacity, lengths), program.refusals))
    scale = np.append(np.full(len(lengths), weight / max(duration, 1)), weight / 2)

    duals, mean, square = np.zeros((3, *limits.shape))
    best, lowest = TimedPrices.of(stretch, duals[:, :-1], duals[:, -1]), math.inf
    work = _WORK_IF_CERTAIN if (sample.chance == 1).all() else _WORK
    iterations = np.clip(
        work // (sample.n_entries + limits.size), _FEWEST_ITERATIONS, _MOST_ITERATIONS
    )
    for step in range(iterations):
        prices = TimedPrices.of(stretch, duals[:, :-1], duals[:, -1])
        bound, _, _, usage = program.response(prices, sample)
        if bound < lowest:
            best, lowest = prices, bound
        excess = np.column_stack((usage.periods(stretch), usage.refusals)) - limits
        mean += 0.3 * (excess - mean)
        square += max(0.05, 1 / (step + 1)) * (excess**2 - square)
        size = 0.3 * (1 - step / iterations) ** 2
        duals = np.maximum(duals + size * scale * mean / np.sqrt(square + 1e-300), 0)

    probes = np.zeros(program.timeline.n_entries)
    left = np.array([program.capacity, program.refusals, program.capacity])
    memory = left, np.zeros((n + 1, m)), program.oracle
    fill_in_order(edges, program.rules, program.timeline, best, *memory, probes)
    return program.solution(probes, best)


def _by_columns(program: _Program) -> TimedSolution:
    """The constraints are those of each vertex's periods, of its refusals, and of the events."""
    edges, timeline, n, m = program.edges, program.timeline, program.n, len(program.capacity)
    limits = np.concatenate((np.repeat(program.capacity, n), program.refusals, timeline.chance))
    model = highs.new_model(limits)
    rates = np.bincount(timeline.row, timeline.chance, len(edges.patience))
    scale = highs.weight_scale(edges, rates, program.capacity)
    columns: list[tuple[int, np.ndarray]] = []  # each an event, and the reach of its entries
    met = set()
    mass, duals = np.zeros(0), np.zeros(len(limits))
    while True:
        of_periods, fees, of_events = np.split(duals * scale, [m * n, m * n + m])
        prices = TimedPrices.of(1, of_periods.reshape(m, n), fees)
        response = program.response(prices, timeline)
        for event in np.flatnonzero(response.gains > of_events).tolist():
            reach = response.reach[timeline.start[event] : timeline.start[event + 1]]
            if (key := (event, reach.tobytes())) not in met:
                met.add(key)
                columns.append((event, reach))
                earned, constraints, uses = _column(program, event, reach)
                model.addCol(earned / scale, 0, np.inf, len(uses), constraints, uses)
        if len(columns) == len(mass):
            break
        mass, duals = highs.optimum(model)

    probes = np.zeros(timeline.n_entries)
    for (event, reach), used in zip(columns, mass, strict=True):
        probes[timeline.start[event] : timeline.start[event + 1]] += used * reach
    return program.solution(probes, prices)


def _column(
    program: _Program, event: int, reach: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """What one list earns, the constraints that it loads, and by how much."""
    edges, n, m = program.edges, program.n, len(program.capacity)
    t = program.timeline.period[event]
    e = edges.start[program.timeline.row[event]] + np.flatnonzero(reach)
    probes, u = reach[reach > 0], edges.offline[e]
    matches = probes * edges.probability[e]
    periods = np.minimum(program.rules.durations[e], n - t)
    constraints = np.concatenate((ranges(u * n + t, periods), m * n + u, [m * n + m + event]))
    uses = np.concatenate((np.repeat(matches, periods), probes - matches, [1.0]))
    return float(matches @ edges.weight[e]), constraints.astype(np.int32), uses
