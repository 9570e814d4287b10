"""The best online policy, by backward induction over the units that are left.

Let s be the state of the arrival process, and k the vector of the units that are left. If row v
comes and the state becomes s′, then a unit of u is worth price(u) = V(s′, k) − V(s′, k − e_u). The
best list at those prices is optimal, so

    V(s, k) = Σ over (v, s′) of chance(v, s′) · [V(s′, k) + gain of v's best list at those prices].

To index V, the entries of k are the digits of one number, which without stock is a bit mask.
Offline patience needs more than that, and has its own steps in `refusals`. So do durations, in
`returns`.
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from stochmatch_baselines.exact import refusals, returns
from stochmatch_baselines.exact.refusals import NOBODY, JointStates
from stochmatch_baselines.exact.returns import ReturningStates
from stochmatch_baselines.settings import known_problem
from stochmatch_env import (
    Briefing,
    NoEpisodeError,
    Observations,
    PricePolicy,
    Problem,
    SettingError,
    StochasticGraph,
    best_probes,
)
from stochmatch_env.compiling import concurrent, kernel, record_type
from stochmatch_env.limits import check_limit
from stochmatch_env.lp.oracle import Oracle, add_candidate, add_probe, best_gain, choose_affordable
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.problem import as_problem
from stochmatch_env.model.rules import (
    DURATIONS,
    PROBE_RULES,
    TURN_RULES,
    RuleArrays,
    require_handled,
)
from stochmatch_env.model.tracking import ArrivalTracker

_HANDLED = *PROBE_RULES, DURATIONS
MAX_STATES = 2**25  # 256 MB
MAX_ORACLE_CALLS = 2**29  # a few minutes
_QUICK_ORACLE_CALLS = 8_000_000  # about a second
_MOST_TRANSITIONS = 100_000  # that are listed at once
_TRANSITION = record_type([("state", "i8"), ("row", "i8"), ("chance", "f8"), ("next_state", "i8")])
_SETS_PER_CALL = 8  # of refused edges, which take about as long as one best list
_RETURNS_WORK = 2  # best lists, which take about as long as a state with durations does
_INSTEAD = "Use lp_new for an upper bound, and BidPrices for a strong policy."


def online_optimum(problem: Problem) -> float:
    """Compute the most that any online policy can earn in expectation, on a small problem.

    The upper bound LP-new is often out of every policy's reach, so this shows better how much room
    a policy has left. It is computed exactly, by backward induction over the arrivals and the units
    that are left. That takes time exponential in the number of offline vertices, and in random
    order in the number of online vertices too. For larger problems, use `online_bound`.

    The optimal policy is told the truth: the graph, the arrival model, and also an adversary's
    order or the sequence of a `Replay`. If the problem hides any of that from its policies, the
    value is an upper bound that they may be unable to reach.

    Args:
        problem: the problem. Any forecast in it is ignored.

    Returns:
        The expected weight that the optimal policy matches in an episode.

    Raises:
        InputError: if `problem` is not a `Problem`.
        TooLargeError: if it would take over 2²⁵ states, or choosing over 2²⁹ probe lists. Without
            stock, that allows graphs of about 60 × 17 under i.i.d. arrivals, 60 × 19 in a given
            order, and 25 vertices in all in random order.

    Example:
        Two arrivals each accept the one offline vertex with the chance 1/2. No policy can do better
        than to probe both, although LP-new is 1.

        >>> import stochmatch_env as sm
        >>> from stochmatch_baselines import online_optimum
        >>> problem = sm.Problem(sm.StochasticGraph([[0.5], [0.5]]))
        >>> print(f"{online_optimum(problem):.2f} of {sm.lp_new(problem).upper_bound:.2f}")
        0.75 of 1.00
    """
    return as_problem(problem).remember("online optimum", lambda: float(_values(problem)[-1, -1]))


def oracle_calls(problem: Problem) -> int:
    """The work that `online_optimum` takes."""
    process = problem.process
    calls = process.n_states * process.rows_per_state * _count_stocks(problem)
    if DURATIONS in problem.graph.rules:
        calls = _RETURNS_WORK * max(calls, process.n_states * process.rows_per_state * 64)
    elif problem.graph.offline_patience is None:
        return calls
    degree = int(problem.graph.edges.degrees.max())
    if degree > refusals.MOST_PROBES:
        return MAX_ORACLE_CALLS + calls
    return calls * max(int(np.mean(2.0**problem.graph.edges.degrees)) // _SETS_PER_CALL, 1)


def optimum_is_quick(problem: Problem, seconds: float = 1) -> bool:
    return problem.known and oracle_calls(problem) <= seconds * _QUICK_ORACLE_CALLS


def order_gap(graph: StochasticGraph) -> float:
    """Measure how much the order of arrivals matters to the best online policy.

    It computes `online_optimum` for every order in which the online vertices could each arrive
    once. The policy is told the order in advance.

    Args:
        graph: a graph with at most 9 online vertices.

    Returns:
        The optimum in the worst order divided by that in the best, from 0 to 1. If both are 0, it
        is 1.

    Raises:
        InputError: if `graph` is not a `StochasticGraph`.
        TooLargeError: if there are over 9 online vertices, or if the number of orders times the
            number of ways in which units can be left is over 2²⁵.
    """
    n = (problem := Problem(graph)).n_arrivals
    require_handled(graph.rules, "order_gap", "online_optimum in each order", TURN_RULES)
    check_limit(math.factorial(min(n, 30)), math.factorial(9), "orders", "Use worst_order.")
    calls = math.factorial(n) * _count_stocks(problem)
    check_limit(calls, MAX_STATES, "orders × sets of offline vertices", "Use worst_order.")
    oracle = Oracle.for_edges(graph.edges, graph.rule_arrays)
    digits = _Digits.of(problem)

    def optima(earlier: frozenset[int], after: np.ndarray) -> Iterator[float]:
        if not earlier:
            yield after[-1]
        for v in earlier:
            before = np.zeros_like(after)
            _add_arrival(graph.edges, v, 1.0, after, before, digits, oracle, graph.rule_arrays)
            yield from optima(earlier - {v}, before)

    values = np.fromiter(optima(frozenset(range(n)), np.zeros(_count_stocks(problem))), float)
    return float(values.min() / values.max()) if values.max() else 1.0


class ValueFunction(NamedTuple):
    """V of one problem, from which the exact bid prices follow."""

    values: np.ndarray  # [state of the arrival process, units left]
    digits: "_Digits | JointStates | ReturningStates"

    @classmethod
    def of(cls, problem: Problem, values: np.ndarray | None = None) -> "ValueFunction":
        values = _values(problem) if values is None else values
        if DURATIONS in problem.graph.rules:
            return cls(values, problem.remember("states", lambda: ReturningStates.of(problem)))
        digits = _Digits if problem.graph.offline_patience is None else JointStates
        return cls(values, digits.of(problem))

    def prices(self, states: np.ndarray, shown: Observations) -> np.ndarray:
        """(batch, n_offline), for each episode's state of the process after its arrival."""
        if isinstance(self.digits, ReturningStates):
            return self._with_returns(states, shown, self.digits)[0]
        if isinstance(self.digits, JointStates):
            prices = np.empty(shown.available.shape)
            numbers = self.digits.number(shown)
            refusals.set_prices(shown, self.values, states, numbers, self.digits, prices)
            return prices
        units = np.minimum(shown.units, self.digits.most)
        stock = (units @ self.digits.step)[:, None]
        one_fewer = stock - self.digits.step * (units > 0)
        return self.values[states[:, None], stock] - self.values[states[:, None], one_fewer]

    def optimal_prices(self, states: np.ndarray, shown: Observations) -> np.ndarray:
        """`prices`, changed wherever their best list would not start with an optimal probe."""
        if isinstance(self.digits, _Digits):
            return self.prices(states, shown)
        if isinstance(self.digits, ReturningStates):
            prices, best = self._with_returns(states, shown, self.digits)
        else:
            prices, best = self.prices(states, shown), np.empty(len(states), np.int64)
            numbers, turn = self.digits.number(shown), _turn_for(shown)
            refusals.set_best_actions(shown, self.values, states, numbers, self.digits, turn, best)
        differs = (best_probes(shown, prices) != best)[:, None]
        is_best = np.arange(prices.shape[1]) == best[:, None]
        nearly_all = shown.weight * (1 - 1e-6)
        changed = np.where(
            is_best, np.minimum(prices, nearly_all), np.maximum(prices, shown.weight)
        )
        return np.where(differs & (shown.action_mask[:, :-1] > 0), changed, prices)

    def _with_returns(
        self, states: np.ndarray, shown: Observations, digits: ReturningStates
    ) -> tuple[np.ndarray, np.ndarray]:
        """The legal probes' prices, with 0 for the other vertices, and the optimal actions."""
        prices, best = np.zeros(shown.available.shape), np.empty(len(states), np.int64)
        returns.set_prices_and_actions(
            shown, self.values, states, digits, _turn_for(shown), prices, best
        )
        return prices, best


def _turn_for(shown: Observations) -> refusals.Turn:
    choices = int(shown.action_mask[:, :-1].sum(axis=1).max())
    check_limit(choices, refusals.MOST_PROBES, "legal probes for the online optimum", _INSTEAD)
    return refusals.Turn.sized(choices)


class OptimalOnline(PricePolicy):
    """The exactly optimal online policy, for small problems only.

    It computes the value function by backward induction, as `online_optimum` does, which takes
    exponential time. An offline vertex's bid price is the value that the future would lose without
    one of its units. The policy probes the list with the highest expected gain, where an edge gains
    its weight less that price.

    It runs in every setting with a known graph, under every rule. No online policy earns more in
    expectation on the problem that it has solved, but it states no guarantee against LP-new. Its
    name on the command line is ``optimal-online``.

    Args:
        problem: the problem to solve now, and the only one that the policy will play. The policy is
            then told the truth, whatever the forecast says, and earns `online_optimum` of it. With
            None, it solves whichever problem it is told of at the start of an episode. It then
            trusts any forecast, and takes an adversary's order to be the order of the graph's rows.

    Raises:
        InputError: if `problem` is neither a `Problem` nor None.
        TooLargeError: when it comes to solve a problem that is too large for `online_optimum`.
        SettingError: at the start of an episode, if the graph is unknown, or if the policy was
            built for another graph or arrival model. During an episode, if a fixed order of
            arrivals is not the one that it solved for.
    """

    handled_rules = _HANDLED

    def __init__(self, problem: Problem | None = None) -> None:
        self._fixed = problem is not None
        self._solved = None if problem is None else (problem, _values(as_problem(problem)))

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        told = known_problem(self, briefing)
        if self._solved is None or not _alike(self._solved[0].told, told):
            if self._fixed:
                raise SettingError("OptimalOnline was built for another graph or arrival model")
            self._solved = told, _values(told)
        super().reset_batch(briefing, keys)
        self.problem, values = self._solved
        self._function = ValueFunction.of(self.problem, values)
        self._states = np.full(len(keys), len(values) - 1)
        self._tracker = ArrivalTracker(len(keys), briefing.n_arrivals)
        self._true_probabilities = None
        if not self.problem.has_true_probabilities:  # with a last line for nobody
            by_row = self.problem.graph.probabilities.toarray()
            self._true_probabilities = np.pad(by_row, ((0, 1), (0, 0))).astype(np.float32)

    def act_batch(self, shown: Observations) -> np.ndarray:
        prices = type(self).prices(self, shown)
        return best_probes(self._with_true_probabilities(shown), prices)

    def _with_true_probabilities(self, shown: Observations) -> Observations:
        if self._true_probabilities is None:
            return shown
        return shown._replace(probability=self._true_probabilities[shown.vertex[:, 0]]).view()

    def prices(self, shown: Observations) -> np.ndarray:
        """Give the exact bid price of every offline vertex, as for learning by imitation.

        In random order, they depend on who has come, so the policy must be shown every arrival.

        Args:
            shown: the current observations of the batch.

        Returns:
            A new array of shape (batch, n_offline), in units of weight. A vertex with no units left
            has the price 0. After `act_batch`, these are the prices that it acted on. Under
            offline patience they include the fees, and are changed at the few steps at which no
            such prices would lead to the optimal probe.

        Raises:
            SettingError: if the arrivals are not in the order that the policy solved for.
            NoEpisodeError: in random order, if an arrival was skipped.
        """
        process = self.problem.process
        rows = shown.vertex[:, 0]
        left = shown.arrivals_left[:, 0]
        if not process.can_bring(rows, left):
            raise SettingError("OptimalOnline was built for another order of arrivals")
        if not (process.is_independent or process.is_certain):
            if not self._tracker.follows_on(shown):
                raise NoEpisodeError("in random order, OptimalOnline must see every arrival")
            self._tracker.update(shown)
        self._states = process.states_after(self._states, rows, left)
        return self._function.optimal_prices(self._states, self._with_true_probabilities(shown))

    def prices_for(self, shown: Observations) -> np.ndarray:
        """Give the same as `prices`, under its earlier name.

        :meta private:

        Args:
            shown: the current observations of the batch.

        Returns:
            Each offline vertex's price, of shape (batch, n_offline).
        """
        return OptimalOnline.prices(self, shown)


class _Digits(NamedTuple):
    """One per offline vertex. A vertex that cannot run out needs none: its `step` is 0."""

    most: np.ndarray
    step: np.ndarray  # what one unit adds to the number
    now: np.ndarray  # working memory

    @classmethod
    def of(cls, problem: Problem) -> "_Digits":
        most = problem.graph.capacity * ~problem.plentiful
        step = np.cumprod(np.append(1, most[:-1] + 1)) * ~problem.plentiful
        return cls(most, step, np.zeros_like(most))


def _count_stocks(problem: Problem) -> int:
    """The ways in which units can be left, or at least 2⁶⁴."""
    if DURATIONS in problem.graph.rules:
        return returns.count_states(problem)
    if problem.graph.offline_patience is not None:
        return JointStates.of(problem).count
    capacity = problem.graph.capacity[~problem.plentiful]
    return math.prod(units + 1 for units in capacity[capacity > 0][:64].tolist())


def _alike(one: Problem, other: Problem) -> bool:
    return (one.graph, one.process.public_key) == (other.graph, other.process.public_key)


def _values(problem: Problem) -> np.ndarray:
    """V[state of the arrival process, units left]."""
    require_handled(problem.graph.rules, "the online optimum", "lp_new", _HANDLED)
    edges = problem.graph.edges
    shape = problem.process.n_states, _count_stocks(problem)
    check_limit(math.prod(shape), MAX_STATES, "states for the online optimum", _INSTEAD)
    check_limit(oracle_calls(problem), MAX_ORACLE_CALLS, "lists for the online optimum", _INSTEAD)

    if DURATIONS in problem.graph.rules:
        return returns.values_with_returns(problem)
    values = np.zeros(shape)
    rules = problem.graph.rule_arrays
    if rules is not None and len(rules.offline_patience):
        turn = refusals.Turn.sized(int(edges.degrees.max()))
        states = JointStates.of(problem)

        def add(some: np.ndarray) -> None:
            refusals.add_transitions(edges, rules, some, values, states, turn)

    else:
        oracle = Oracle.for_edges(edges, rules)
        digits = _Digits.of(problem)

        def add(some: np.ndarray) -> None:
            _add_transitions(edges, some, values, digits, oracle, rules)

    per_call = max(1, min(_QUICK_ORACLE_CALLS // shape[1], _MOST_TRANSITIONS))
    transitions = (
        (state, NOBODY if row is None else row, chance, next_state)
        for state in range(1, len(values))
        for row, chance, next_state in problem.process.transitions(state)
    )
    while some := list(islice(transitions, per_call)):  # Ctrl-C is noticed between calls
        add(np.array(some, _TRANSITION))
    return values


@concurrent
def _add_transitions(
    edges: Edges,
    transitions: np.ndarray,
    values: np.ndarray,
    digits: _Digits,
    oracle: Oracle,
    rules: RuleArrays | None,
) -> None:
    for each in transitions:
        before = values[each.state]
        after = values[each.next_state]
        if each.row == NOBODY:
            for stock in range(len(after)):
                before[stock] += each.chance * after[stock]
        else:
            _add_arrival(edges, each.row, each.chance, after, before, digits, oracle, rules)


@kernel
def _add_arrival(
    edges: Edges,
    v: int,
    chance: float,
    after: np.ndarray,
    before: np.ndarray,
    digits: _Digits,
    oracle: Oracle,
    rules: RuleArrays | None,
) -> None:
    """Add to `before`, for each stock, `chance` times its value if row v arrives now."""
    most, step, now = digits
    first = np.uint64(edges.start[v])  # unsigned numbers are quicker to index by
    end = np.uint64(edges.start[v + 1])
    patience = edges.patience[v]
    for stock in range(np.uint64(len(after))):
        count = 0
        for e in range(first, end):
            u = np.uint64(edges.offline[e])
            price = after[stock] - after[stock - np.uint64(step[u] * (now[u] > 0))]
            gain = (edges.weight[e] - price) * ((now[u] > 0) | (step[u] == 0))
            if rules is None:
                count = add_candidate(oracle, count, 0, edges.probability[e], gain)
            else:
                count = add_probe(oracle, count, e, edges.probability[e], gain, rules.leaving[v])
        if rules is None:
            best = best_gain(oracle, count, patience)
        else:
            best = choose_affordable(oracle, count, patience, rules.costs)[1]
        before[stock] += chance * (after[stock] + best)
        for digit in range(len(now)):  # count up, and at the last stock round to 0
            now[digit] = 0 if now[digit] == most[digit] else now[digit] + 1
            if now[digit]:
                break
