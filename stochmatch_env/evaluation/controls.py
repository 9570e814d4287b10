"""Control variates: measures of an episode's luck, each of mean 0 whatever the policy does.

Each is a sum of terms "what happened, less its mean given the past". For a probe, that is whether
the edge was found, times an amount that is fixed before it. For an arrival, it is what the row is
worth, less the mean over the rows that could have come. The policy sees none of this.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import entry, inlined, kernel, record_type
from stochmatch_env.evaluation import reference_prices
from stochmatch_env.evaluation.reference_prices import ReferencePrices
from stochmatch_env.lp.oracle import (
    Oracle,
    add_candidate,
    add_probe,
    best_gain,
    choose_affordable,
    choose_edges,
)
from stochmatch_env.model.arrivals import IID
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.observation import cost_of, leaving_of
from stochmatch_env.model.problem import Problem
from stochmatch_env.model.rules import DURATIONS, PROBE_RULES, RuleArrays, require_handled
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.kernel import NO_PROBE, State
from stochmatch_env.rules.table import Table
from stochmatch_env.values.bid_prices import single_unit_price
from stochmatch_env.values.price_table import tabled_price
from stochmatch_env.values.recursion import RankedRequests

# Each control, and the multiple of it that is right if the reference prices are.
MULTIPLES = {
    "probes": 1.0,  # times the edge's gain, less the best gain after a failure
    "arrivals": 1.0,  # the row's best list now
    "departures": 1.0,  # in random order, the row's worth later, which the future has lost
    "prices": 0.0,  # probes times the price, for a policy whose own prices are higher or lower
    "early_prices": 0.0,  # the same, times the share of arrivals left
    "scarce_prices": 0.0,  # and times the share of units taken
}
CONTROLS = record_type([(name, "f8") for name in MULTIPLES])
_PROGRESS = record_type(
    [
        ("units_taken", "i8"),
        ("total_now", "f8"),  # of `worth_now` over the rows that can come, by their chances or not
        ("total_later", "f8"),  # likewise, of `worth_later`
        # About the probe that is under way:
        ("probability", "f8"),
        ("success_gain", "f8"),  # what a success gains over a failure
        ("price", "f8"),
        ("share_left", "f8"),  # of the arrivals
    ]
)


class _Memory(NamedTuple):
    controls: np.ndarray  # (batch,) of CONTROLS
    progress: np.ndarray  # (batch,) of _PROGRESS
    worth_now: np.ndarray  # (batch, n_online) each row's best gain, at the start of the stage
    worth_later: np.ndarray  # likewise, if it came at some later time
    to_come: np.ndarray  # (batch, n_online)
    prices: np.ndarray  # (n_offline,) working memory, as is the rest
    no_prices: np.ndarray
    oracle: Oracle
    ranked: RankedRequests


class ControlVariates:
    """Steps new episodes, and adds up each one's `controls`.

    They are of one problem, or of recorded days that share a forecast.
    """

    def __init__(self, episodes: Episodes) -> None:
        problem = episodes.problem(0)
        graph = problem.graph
        batch = len(episodes.status)
        self.controls = np.zeros(batch, CONTROLS)
        self._episodes = episodes
        self._reference = reference_for(problem)
        self._rules = episodes.rule_table and episodes.rule_table.arrays
        self._measure_arrivals = _method_for(problem).measure_arrivals
        self._all_units = max(graph.capacity.sum(dtype=float), 1.0)
        self._memory = _Memory(
            controls=self.controls,
            progress=np.zeros(batch, _PROGRESS),
            worth_now=np.zeros((batch, graph.n_online)),
            worth_later=np.zeros((batch, graph.n_online)),
            to_come=np.ones((batch, graph.n_online), bool),
            prices=np.zeros(graph.n_offline),
            no_prices=np.zeros(graph.n_offline),
            oracle=Oracle.for_edges(problem.legal_edges, problem.told.graph.rule_arrays),
            ranked=self._reference.requests.ranking_memory(),
        )

    def step(self, actions: np.ndarray) -> None:
        episodes = self._episodes
        table = episodes.pool.table
        self._measure_arrivals(table, episodes.state, self._reference, self._memory, self._rules)
        _before_step(table, episodes.state, actions, self._reference, self._memory, self._rules)
        episodes.step(actions)
        _after_step(episodes.status, self._all_units, self._memory.progress, self.controls)


class _Method(NamedTuple):
    """How the luck of arrivals is measured under one kind of process."""

    prices: Callable[[Problem], ReferencePrices]
    measure_arrivals: Callable[[Table, State, ReferencePrices, _Memory, RuleArrays | None], None]


def _method_for(problem: Problem) -> _Method:
    if problem.process.is_certain:
        return _Method(reference_prices.in_fixed_order, lambda *no_luck: None)
    if problem.process.is_independent:
        return _Method(reference_prices.for_independent_draws, _measure_independent_draws)
    return _Method(reference_prices.in_random_order, _measure_draws_without_replacement)


def reference_for(problem: Problem) -> ReferencePrices:
    """The problem keeps them, and so takes them along to any worker."""
    return problem.remember("reference prices", lambda: _find_reference(problem))


def _find_reference(problem: Problem) -> ReferencePrices:
    """Any prices will do, if they have a gain for each legal edge and the true chances of rows."""
    require_handled(
        problem.graph.rules, "control variates", "plain estimates", (*PROBE_RULES, DURATIONS)
    )
    told = problem.told
    if problem.process.is_recorded:  # no chances are read, and many days can share the forecast's
        if problem.has_forecast:
            return reference_for(told)
        rates = problem.rates if problem.rates.any() else None
        return reference_for(Problem(problem.graph, IID(rates, problem.n_arrivals)))
    if not problem.graph.edges.has_ends_of(told.graph.edges):
        return reference_for(Problem(told.graph.with_own_memory(), problem.arrivals))
    if DURATIONS in problem.graph.rules:
        return reference_prices.with_returns(problem)
    return _method_for(problem).prices(problem)


@entry
def _before_step(
    table: Table,
    state: State,
    actions: np.ndarray,
    reference: ReferencePrices,
    memory: _Memory,
    rules: RuleArrays | None,
) -> None:
    for i, episode in enumerate(state.episodes):
        u = actions[i]
        if episode.playing and 0 <= u < state.units.shape[1] and state.shown.action_mask[i, u]:
            _weigh_probe(table, state, i, u, reference, memory, rules)


@entry
def _after_step(
    steps: np.ndarray, all_units: float, progress: np.ndarray, controls: np.ndarray
) -> None:
    for i, step in enumerate(steps):
        if step.probed == NO_PROBE:
            continue
        probe = progress[i]
        surprise = int(step.found) - probe.probability
        controls[i].probes += surprise * probe.success_gain
        controls[i].prices += surprise * probe.price
        controls[i].early_prices += surprise * probe.price * probe.share_left
        controls[i].scarce_prices += surprise * probe.price * probe.units_taken / all_units
        probe.units_taken += step.found


@entry
def _measure_independent_draws(
    table: Table,
    state: State,
    reference: ReferencePrices,
    memory: _Memory,
    rules: RuleArrays | None,
) -> None:
    for i, episode in enumerate(state.episodes):
        if not episode.new_arrival:
            continue
        t = episode.arrival
        worth = memory.worth_now[i]
        progress = memory.progress[i]
        is_new_stage = t % reference.stride == 0
        if is_new_stage:
            _value_rows_now(table, state, i, reference, memory, rules)
        if is_new_stage or len(reference.chance) > 1:  # else the mean is as it was
            chance = reference.chance[min(t, len(reference.chance) - 1)]
            progress.total_now = 0.0
            for row in range(len(worth)):
                progress.total_now += worth[row] * chance[row]
        v = state.order[i, t]
        memory.controls[i].arrivals += (worth[v] if v < len(worth) else 0.0) - progress.total_now


@entry
def _measure_draws_without_replacement(
    table: Table,
    state: State,
    reference: ReferencePrices,
    memory: _Memory,
    rules: RuleArrays | None,
) -> None:
    for i, episode in enumerate(state.episodes):
        if not episode.new_arrival:
            continue
        t = episode.arrival
        now = memory.worth_now[i]
        later = memory.worth_later[i]
        progress = memory.progress[i]
        if t % reference.stride == 0:
            _value_rows_now(table, state, i, reference, memory, rules)
            gain = reference.later_gain[t // reference.stride]
            free = state.shown.available[i]
            progress.total_now = 0.0
            progress.total_later = 0.0
            for v in range(len(now)):
                if memory.to_come[i, v]:
                    later[v] = _best_gain(
                        table.edges, v, gain, memory.no_prices, free, memory.oracle, rules
                    )
                    progress.total_now += now[v]
                    progress.total_later += later[v]

        v = state.order[i, t]
        rows_left = len(now) - t
        memory.controls[i].arrivals += now[v] - progress.total_now / rows_left
        memory.controls[i].departures -= later[v] - progress.total_later / rows_left
        progress.total_now -= now[v]
        progress.total_later -= later[v]
        memory.to_come[i, v] = False


@inlined
def _value_rows_now(
    table: Table,
    state: State,
    i: int,
    reference: ReferencePrices,
    memory: _Memory,
    rules: RuleArrays | None,
) -> None:
    """At the start of a stage, set `worth_now` for each row that can come."""
    t = state.episodes[i].arrival
    later = max(table.problems[0].n_arrivals - 1 - t - reference.stride // 2, 0)  # in mid-stage
    for u in range(len(reference.table.block_size)):
        memory.prices[u] = tabled_price(reference.table, u, state.units[i, u], later)
    gain = reference.gain[t // reference.stride]
    free = state.shown.available[i]
    for v in range(table.problems[0].n_online):
        if memory.to_come[i, v]:
            worth = _best_gain(table.edges, v, gain, memory.prices, free, memory.oracle, rules)
            memory.worth_now[i, v] = worth


@kernel
def _best_gain(
    edges: Edges,
    v: int,
    gain: np.ndarray,
    prices: np.ndarray,
    free: np.ndarray,
    oracle: Oracle,
    rules: RuleArrays | None,
) -> float:
    """Of row v's best list over the free vertices, with their prices taken off each edge's gain."""
    count = 0
    for e in range(np.uint64(edges.start[v]), np.uint64(edges.start[v + 1])):
        u = np.uint64(edges.offline[e])  # unsigned numbers are quicker to index by
        net = (gain[e] - prices[u]) * free[u]
        if rules is None:
            count = add_candidate(oracle, count, 0, edges.probability[e], net)
        else:
            count = add_probe(oracle, count, e, edges.probability[e], net, rules.leaving[v])
    if rules is None:
        return best_gain(oracle, count, edges.patience[v])
    return choose_affordable(oracle, count, edges.patience[v], rules.costs)[1]


@inlined
def _weigh_probe(
    table: Table,
    state: State,
    i: int,
    action: int,
    reference: ReferencePrices,
    memory: _Memory,
    rules: RuleArrays | None,
) -> None:
    """Fix what rides on the probe, in the graph's own double precision."""
    episode = state.episodes[i]
    edges = table.edges
    probe = memory.progress[i]
    n_arrivals = table.problems[0].n_arrivals
    later = n_arrivals - episode.arrival - 1
    spare_probes = state.shown.budget[i, 0] - 1
    leaving = 0.0
    if rules is not None:
        leaving = leaving_of(state.shown, i)
        spare_probes -= cost_of(state.shown, i, action) - 1
    first_of_problem = edges.start[table.problems[episode.problem].first_row]
    count = 0
    for e in range(episode.first_edge, episode.end_edge):
        u = edges.offline[e]
        if not state.shown.action_mask[i, u] or (u != action and spare_probes == 0):
            continue
        gain = reference.gain[episode.arrival // reference.stride, e - first_of_problem]
        if len(reference.table.block_size):
            gain -= tabled_price(reference.table, u, state.units[i, u], later)
        if u != action:
            count = add_probe(memory.oracle, count, e, edges.probability[e], gain, leaving)
            continue
        if len(reference.requests.steps) and state.units[i, u] == 1:
            to_come = memory.to_come[i]
            price = single_unit_price(reference.requests, u, to_come, later, later, memory.ranked)
            gain = edges.weight[e] - price
        probe.probability = edges.probability[e]
        probe.success_gain = gain
        probe.price = edges.weight[e] - gain
        probe.share_left = later / n_arrivals
    probe.success_gain -= (1 - leaving) * choose_edges(memory.oracle, count, spare_probes, rules)[1]
