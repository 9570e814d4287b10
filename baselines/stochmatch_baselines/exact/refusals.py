"""The best online policy under offline patience, whose state also has the refusals that are left.

Here the best list at some prices is not quite optimal, since one refusal changes what the other
vertices are worth. So a turn is solved over the sets of edges that may have been refused in it.
"""

import math
from typing import NamedTuple

import numpy as np

from stochmatch_env import Observations, Problem
from stochmatch_env.compiling import concurrent, inlined, kernel, record_type
from stochmatch_env.lp.oracle import price_with_fee
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.observation import cost_of, leaving_of
from stochmatch_env.model.rules import RuleArrays

NOBODY = -1
MOST_PROBES = 20  # that one turn can choose from

_PROBE = record_type(
    [
        ("offline", "i8"),
        ("probability", "f8"),
        ("weight", "f8"),
        ("cost", "i8"),
        ("by_sale", "i8"),  # what that takes off the state's number
        ("by_refusal", "i8"),
    ]
)
_REFUSED = record_type([("state", "i8"), ("spent", "i8"), ("value", "f8")])


class JointStates(NamedTuple):
    """A vertex's digit is 0 once it is sold out or closed, and else counts its units and refusals.

    The joint state is the number with those digits. Each array has an entry for each vertex.
    """

    units: np.ndarray  # at the start, or 0 if they cannot run out
    refusals: np.ndarray  # likewise
    lowest: np.ndarray  # 1 for a vertex that is always open, whose digit is left out, and else 0
    radix: np.ndarray
    step: np.ndarray  # what 1 in its digit adds to the number

    @classmethod
    def of(cls, problem: Problem) -> "JointStates":
        graph = problem.graph
        patience = graph.rule_values["offline_patience"]
        units = graph.capacity * ~problem.plentiful
        refusals = patience * (patience < problem.most_visits)
        is_stocked = graph.capacity > 0
        lowest = (is_stocked & (units + refusals == 0)).astype(np.int64)
        digits = np.maximum(units, 1.0) * np.maximum(refusals, 1) * is_stocked + 1 - lowest
        radix = np.minimum(digits, 2**40).astype(np.int64)
        return cls(units, refusals, lowest, radix, np.cumprod(np.append(1, radix[:-1])))

    @property
    def count(self) -> int:  # type: ignore[override]
        """Of the joint states, or at least 2⁶⁴."""
        return math.prod(self.radix[self.radix > 1][:64].tolist())

    def number(self, shown: Observations) -> np.ndarray:
        """The joint state of each episode."""
        width = np.maximum(self.refusals, 1)
        units = np.clip(shown.units, 1, np.maximum(self.units, 1))
        digits = ((units - 1) * width + np.clip(shown.refusals_left, 1, width)) * shown.available
        return (digits - self.lowest).clip(0, self.radix - 1) @ self.step


@inlined
def digit_of(states: JointStates, state: int, u: int) -> int:
    return state // states.step[u] % states.radix[u] + states.lowest[u]


@inlined
def drops(states: JointStates, digit: int, u: int) -> tuple[int, int]:
    """What a sale and a refusal at an open vertex each take off the state's number."""
    width = max(states.refusals[u], 1)
    by_sale = 0 if states.units[u] == 0 else min(width, digit)
    by_refusal = 0 if states.refusals[u] == 0 else digit if (digit - 1) % width == 0 else 1
    return by_sale * states.step[u], by_refusal * states.step[u]


class Turn(NamedTuple):
    """Working memory: the legal probes, and each set of them as a bit mask."""

    probes: np.ndarray  # of _PROBE
    refused: np.ndarray  # of _REFUSED

    @classmethod
    def sized(cls, degree: int) -> "Turn":
        return cls(np.zeros(degree + 1, _PROBE), np.zeros(2**degree, _REFUSED))


@inlined
def _enter(
    turn: Turn, count: int, states: JointStates, state: int, u: int, p: float, w: float, cost: int
) -> int:
    """Add a probe of vertex u to the `count` so far, if that is open. Returns the new count."""
    digit = digit_of(states, state, u)
    probe = turn.probes[count]
    probe.offline = u
    probe.probability = p
    probe.weight = w
    probe.cost = cost
    probe.by_sale, probe.by_refusal = drops(states, digit, u)
    return count + (digit > 0)


@kernel
def solve_turn(
    turn: Turn, count: int, budget: int, leaving: float, state: int, after: np.ndarray
) -> tuple[float, int]:
    """The turn's value with the future's, and its best first probe, or −1 to pass.

    `after` has the future's value in each joint state.
    """
    probes, refused = turn
    refused[0].state = state
    refused[0].spent = 0
    for j in range(count):
        for without in range(1 << j):
            refused[without + (1 << j)].state = refused[without].state - probes[j].by_refusal
            refused[without + (1 << j)].spent = refused[without].spent + probes[j].cost

    best = -1
    for mask in range((1 << count) - 1, -1, -1):
        now = refused[mask]
        best = -1
        if now.spent > budget:
            continue
        now.value = after[now.state]
        for j in range(count):
            probe = probes[j]
            if mask >> j & 1 or now.spent + probe.cost > budget:
                continue
            then = refused[mask + (1 << j)]
            if_found = probe.weight + after[now.state - probe.by_sale]
            if_refused = leaving * after[then.state] + (1 - leaving) * then.value
            value = probe.probability * if_found + (1 - probe.probability) * if_refused
            if value > now.value:
                now.value = value
                best = j
    return refused[0].value, best


@concurrent
def add_transitions(
    edges: Edges,
    rules: RuleArrays,
    transitions: np.ndarray,
    values: np.ndarray,
    states: JointStates,
    turn: Turn,
) -> None:
    """Add to the values before each transition its chance times the value if it happens."""
    for each in transitions:
        before = values[each.state]
        after = values[each.next_state]
        v = each.row
        for state in range(len(after)):
            if v == NOBODY:
                before[state] += each.chance * after[state]
                continue
            count = 0
            for e in range(edges.start[v], edges.start[v + 1]):
                p, w = edges.probability[e], edges.weight[e]
                count = _enter(turn, count, states, state, edges.offline[e], p, w, rules.costs[e])
            value, _ = solve_turn(turn, count, edges.patience[v], rules.leaving[v], state, after)
            before[state] += each.chance * value


@kernel
def set_prices(
    shown: Observations,
    values: np.ndarray,
    of_process: np.ndarray,
    numbers: np.ndarray,
    states: JointStates,
    prices: np.ndarray,
) -> None:
    """Each open vertex's price, with the fee for its refusals if the arrival has an edge to it."""
    for i, state in enumerate(numbers):
        after = values[of_process[i]]
        for u in range(prices.shape[1]):
            by_sale, by_refusal = drops(states, digit_of(states, state, u), u)
            p = shown.probability[i, u] if shown.probability[i, u] > 0 else 1.0
            fee = after[state] - after[state - by_refusal * (digit_of(states, state, u) > 0)]
            price = price_with_fee(after[state] - after[state - by_sale], fee, p)
            prices[i, u] = price * shown.available[i, u]


@kernel
def set_best_actions(
    shown: Observations,
    values: np.ndarray,
    of_process: np.ndarray,
    numbers: np.ndarray,
    states: JointStates,
    turn: Turn,
    actions: np.ndarray,
) -> None:
    """The optimal action in each episode, from its state of the process and its joint state."""
    for i, state in enumerate(numbers):
        count = 0
        for u in shown.neighbours[i, : shown.degree[i]]:
            if shown.action_mask[i, u]:
                p, w = shown.probability[i, u], shown.weight[i, u]
                count = _enter(turn, count, states, state, u, p, w, cost_of(shown, i, u))
        after = values[of_process[i]]
        _, best = solve_turn(turn, count, shown.budget[i, 0], leaving_of(shown, i), state, after)
        actions[i] = turn.probes[best].offline if best >= 0 else shown.available.shape[1]
