"""The best online policy under durations, whose state also has when each unit comes back.

A vertex's own state is the wait for each of its units, which is 0 for a free one, and its refusals
left. The joint state is the number that has those as its digits. A turn is solved as in `refusals`.
"""

import math
from itertools import combinations_with_replacement
from typing import NamedTuple, cast

import numpy as np

from stochmatch_baselines.exact.refusals import NOBODY, Turn, solve_turn
from stochmatch_env import Observations, Problem
from stochmatch_env.compiling import concurrent, inlined, kernel
from stochmatch_env.lp.oracle import price_with_fee
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.observation import RETURNS_SHOWN, cost_of, leaving_of, units_left
from stochmatch_env.model.rules import DURATIONS, RuleArrays, refusals_allowed

_MOST_OWN_CELLS = 1_000_000  # in one vertex's table of sales


class _Vertex(NamedTuple):
    """What must be followed of one offline vertex."""

    units: int  # or 0 if they cannot run out
    waits: list[int]  # that a unit can have. The last may be `gone`
    gone: int  # the wait of a unit that does not come back
    refusals: int  # or 0 if it cannot close

    @property
    def n_states(self) -> float:
        """Infinite unless they can be listed and observed. Being closed is the digit 0."""
        if self.units > RETURNS_SHOWN and len(self.waits) > 2:
            return math.inf
        of_units = math.comb(len(self.waits) + self.units - 1, self.units)
        if of_units * max(self.gone, self.units) > _MOST_OWN_CELLS:
            return math.inf
        return of_units * max(self.refusals, 1) + (self.refusals > 0)


def _vertices(problem: Problem) -> list[_Vertex]:
    graph, n = problem.graph, problem.n_arrivals
    durations = graph.rule_values[DURATIONS]
    longest, stays_away = np.zeros((2, graph.n_offline), np.int64)
    np.maximum.at(longest, graph.edges.offline, durations * (durations < n))
    np.maximum.at(stays_away, graph.edges.offline, durations >= n)
    is_ample = problem.plentiful | ((graph.capacity >= longest) & (stays_away == 0))
    patience = refusals_allowed(graph.rule_values, graph.n_offline)
    refusals = patience * (patience < problem.most_visits)
    return [
        _Vertex(int(units), [*range(top + 1), *[top + 1] * stays], top + 1, int(left))
        for units, top, stays, left in zip(
            graph.capacity * ~is_ample, longest.tolist(), stays_away.tolist(), refusals, strict=True
        )
    ]


def count_states(problem: Problem) -> int:
    """The joint states, or at least 2⁶⁴."""
    if problem.graph.n_offline > 1_000:
        return 2**64
    return int(min(math.prod(float(vertex.n_states) for vertex in _vertices(problem)), 2.0**64))


class ReturningStates(NamedTuple):
    """The vertices' own states, end to end, each with the digit to which an event takes it."""

    first: np.ndarray  # (n_offline + 1,)
    step: np.ndarray  # (n_offline,) what 1 in its digit adds to the number
    gone: np.ndarray  # (n_offline,) as in `_Vertex`
    is_free: np.ndarray  # (own states,)
    after_sale: np.ndarray  # (own states, waits)
    after_refusal: np.ndarray
    after_period: np.ndarray
    waits: np.ndarray  # (own states, RETURNS_SHOWN + 2) the free units, the refusals, and the waits

    @classmethod
    def of(cls, problem: Problem) -> "ReturningStates":
        vertices = _vertices(problem)
        width = max(vertex.gone for vertex in vertices) + 1
        tables = [
            _own_states(vertex, width, capacity > 0)
            for vertex, capacity in zip(vertices, problem.graph.capacity, strict=True)
        ]
        counts = [len(table[0]) for table in tables]
        gone = np.array([vertex.gone for vertex in vertices])
        joined = map(np.concatenate, zip(*tables, strict=True))
        return cls(np.cumsum([0, *counts]), np.cumprod([1, *counts[:-1]]), gone, *joined)

    def next_period(self) -> np.ndarray:
        """For each joint state, what it is one period later."""
        numbers = np.zeros(1, np.int64)
        for u, step in enumerate(self.step):
            digits = self.after_period[self.first[u] : self.first[u + 1]]
            numbers = (digits[:, None] * step + numbers).ravel()
        return numbers


def _own_states(vertex: _Vertex, width: int, has_units: bool) -> tuple[np.ndarray, ...]:
    """The last five fields of `ReturningStates` for one vertex, whose last state is its first."""
    by_units = list(combinations_with_replacement(vertex.waits, vertex.units))[::-1]
    levels = range(1, max(vertex.refusals, 1) + 1)
    closed = [((), 0)] * (vertex.refusals > 0)
    states = [*closed, *((waits, left) for left in levels for waits in by_units)]
    digit = {state: number for number, state in enumerate(states)}

    def changed(waits: list[int], left: int) -> int:
        return digit[tuple(sorted(waits)), left] if left else 0

    lines = []
    for waits, left in states:
        is_free = has_units and left > 0 and (not waits or waits[0] == 0)
        sold = [digit[waits, left]] * width
        for wait in vertex.waits if is_free and waits else ():
            sold[wait] = changed([*waits[1:], wait], left)
        refused = changed([*waits], left - bool(left and vertex.refusals))
        later = changed([wait - (0 < wait < vertex.gone) for wait in waits], left)
        due = [wait for wait in waits if 0 < wait < vertex.gone]
        described = [waits.count(0), left, *due, *[0] * (RETURNS_SHOWN - len(due))]
        lines.append((is_free, sold, refused, later, described))
    return tuple(np.array(column) for column in zip(*lines, strict=True))


@inlined
def _enter(
    turn: Turn, count: int, states: ReturningStates, state: int, u: int, duration: int
) -> bool:
    """Set how the probe after the first `count`, of u, changes the state. Say if u is free."""
    digit = state // states.step[u] % (states.first[u + 1] - states.first[u])
    own = states.first[u] + digit
    probe = turn.probes[count]
    probe.offline = u
    probe.by_sale = (digit - states.after_sale[own, min(duration, states.gone[u])]) * states.step[u]
    probe.by_refusal = (digit - states.after_refusal[own]) * states.step[u]
    return states.is_free[own]


def values_with_returns(problem: Problem) -> np.ndarray:
    """V[state of the arrival process, joint state at the end of the period before]."""
    edges = problem.graph.edges
    rules = cast(RuleArrays, problem.graph.rule_arrays)
    states = ReturningStates.of(problem)
    later = states.next_period()
    turn = Turn.sized(int(edges.degrees.max()))
    values = np.zeros((problem.process.n_states, len(later)))
    for of_process in range(1, len(values)):
        now = np.zeros(len(later))
        for row, chance, next_state in problem.process.transitions(of_process):
            v = NOBODY if row is None else row
            _add_arrival(edges, rules, v, float(chance), values[next_state], now, states, turn)
        values[of_process] = now[later]
    return values


@concurrent
def _add_arrival(
    edges: Edges,
    rules: RuleArrays,
    v: int,
    chance: float,
    after: np.ndarray,
    now: np.ndarray,
    states: ReturningStates,
    turn: Turn,
) -> None:
    for state in range(len(after)):
        value = after[state]
        if v != NOBODY:
            count = 0
            for e in range(edges.start[v], edges.start[v + 1]):
                probe = turn.probes[count]
                probe.probability, probe.weight = edges.probability[e], edges.weight[e]
                probe.cost = rules.costs[e]
                count += _enter(turn, count, states, state, edges.offline[e], rules.durations[e])
            value, _ = solve_turn(turn, count, edges.patience[v], rules.leaving[v], state, after)
        now[state] += chance * value


@inlined
def _state_shown(states: ReturningStates, shown: Observations, i: int) -> int:
    """The joint state, or one of the same value: a unit that is due after the end is not shown."""
    left_to_play = shown.arrivals_left[i, 0]
    number = 0
    for u in range(len(states.step)):
        first, end = states.first[u], states.first[u + 1]
        all_units, most_refusals = states.waits[end - 1, 0], states.waits[end - 1, 1]
        free = min(units_left(shown, i, u), all_units)
        refusals = shown.refusals_left[i, u] if states.waits[first, 1] == 0 else most_refusals
        for own in range(end - 1, first - 1, -1):
            fits = states.waits[own, 0] == free and states.waits[own, 1] == refusals
            for slot in range(RETURNS_SHOWN if fits and all_units else 0):
                wait = states.waits[own, 2 + slot]
                fits &= wait * (wait < left_to_play) == shown.back_in[i, u * RETURNS_SHOWN + slot]
            if fits:
                number += (own - first) * states.step[u]
                break
    return number


@kernel
def set_prices_and_actions(
    shown: Observations,
    values: np.ndarray,
    of_process: np.ndarray,
    states: ReturningStates,
    turn: Turn,
    prices: np.ndarray,
    actions: np.ndarray,
) -> None:
    """In each episode, the price of each legal probe with its fee, and the optimal action."""
    for i in range(len(actions)):
        state = _state_shown(states, shown, i)
        after = values[of_process[i]]
        count = 0
        for u in shown.neighbours[i, : shown.degree[i]]:
            if shown.action_mask[i, u]:
                _enter(turn, count, states, state, u, shown.duration[i, u])
                probe = turn.probes[count]
                probe.probability, probe.weight = shown.probability[i, u], shown.weight[i, u]
                probe.cost = cost_of(shown, i, u)
                price = after[state] - after[state - probe.by_sale]
                fee = after[state] - after[state - probe.by_refusal]
                prices[i, u] = price_with_fee(price, fee, probe.probability)
                count += 1
        _, best = solve_turn(turn, count, shown.budget[i, 0], leaving_of(shown, i), state, after)
        actions[i] = turn.probes[best].offline if best >= 0 else shown.available.shape[1]
