"""The rules for one arrival at a time, with the stock and the outcomes given from outside."""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import entry, inlined
from stochmatch_env.live.counts import RunningCounts
from stochmatch_env.live.returns import Returns
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.observation import Observations
from stochmatch_env.model.precision import check_observable
from stochmatch_env.model.problem import Problem
from stochmatch_env.model.rules import NEVER
from stochmatch_env.rules import kernel
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.pool import Pool
from stochmatch_env.rules.table import RuleTable, Table

WASTED = -1
"""Stands for a masked action among a turn's failed probes, on a graph with further rules."""


class Arrival(NamedTuple):
    time: int  # the arrivals before it
    row: int  # `n_online` for a stranger, and for nobody
    own: Table | None = None  # a stranger's edges
    own_rules: RuleTable | None = None

    @classmethod
    def of_stranger(cls, time: int, row: int, alone: StochasticGraph) -> "Arrival":
        check_observable(problem := Problem(alone))
        return cls(time, row, Table.of([problem]), RuleTable.of([problem]))


class TurnRules:
    """Holds no turn's state: each is played again from its start whenever it is looked at.

    Attributes:
        refusals_left: for each offline vertex, after the answers so far.
        returns: the units that are away.
    """

    def __init__(self, problem: Problem) -> None:
        self.episodes = Episodes(Pool([problem]), 1)
        self._problem = problem
        self._counts = RunningCounts(*problem.graph.shape) if problem.has_forecast else None
        self.refusals_left = self.episodes.pool.rule_table.offline_patience[0].copy()
        self.returns = Returns()

    def count_arrival(self, arrival: Arrival) -> None:
        """Add it to the running counts, if the problem has those."""
        if self._counts:
            self._counts.add_arrival(arrival.row)

    def count_probe(self, arrival: Arrival, u: int, found: bool) -> None:
        """Count a refusal, and add the answer to the running counts if the problem has those."""
        if not found and 0 < self.refusals_left[u] < NEVER:
            self.refusals_left[u] -= 1
        if self._counts:
            self._play(arrival, np.ones(self.episodes.n_offline, np.int64), [], False)
            self._counts.add_probe(u, self.episodes.shown.probability[0, u], found)

    def show(self, arrival: Arrival, units: np.ndarray, failed: list[int]) -> Observations | None:
        """What a policy would see after these probes have failed, or None if the turn is over."""
        return None if self._play(arrival, units, failed, False) else self.episodes.shown.view()

    def weight(self, arrival: Arrival, u: int) -> float:
        """What a match with u earns, in the graph's double precision."""
        self._play(arrival, np.ones(self.episodes.n_offline, np.int64), [u], True)
        return float(self.episodes.status["gained"][0])

    def duration(self, arrival: Arrival, u: int) -> int:
        """For how many periods a match with u takes its unit away, even past the forecast."""
        self._play(arrival, np.ones(self.episodes.n_offline, np.int64), [], False)
        place = self.episodes.shown.neighbours[0].tolist().index(u)
        durations = (arrival.own_rules or self.episodes.pool.rule_table).arrays.durations
        return int(durations[self.episodes.status["first_edge"][0] + place])

    def _play(self, arrival: Arrival, units: np.ndarray, actions: list[int], found: bool) -> bool:
        episodes = self.episodes
        shown = self.episodes.shown
        n = self._problem.n_arrivals
        table, row = (arrival.own, 0) if arrival.own else (episodes.pool.table, arrival.row)
        rules = episodes.rule_table and (arrival.own_rules or episodes.rule_table)
        played = np.array(actions, np.int64)
        over = _replay(table, episodes.state, row, units, self.refusals_left, played, found, rules)
        shown.arrivals_left[0] = n - arrival.time
        shown.vertex[0] = arrival.row if self._problem.known else arrival.time
        if shown.back_in.size:
            self.returns.write_into(shown, arrival.time, n)
        if self._counts:
            self._counts.write_into(shown)
        return over


@entry
def _replay(
    table: Table,
    state: kernel.State,
    v: int,
    units: np.ndarray,
    refusals_left: np.ndarray,
    actions: np.ndarray,
    found: bool,
    rules: RuleTable | None,
) -> bool:
    _show_stock(state, units, refusals_left)
    if rules is not None:  # a probe keeps its cost, even if its vertex has gone since
        for u in actions:
            if u != WASTED:
                state.shown.available[0, u] = 1
    kernel.arrive(table, state, 0, v, rules)
    over = False
    for action in actions:
        if rules is not None and action == WASTED:
            over = over or kernel.waste_probe(state, 0)
        else:
            over = over or kernel.apply_action(table, state, 0, action, 1.0 - found, rules)
    _show_stock(state, units, refusals_left)  # which have counted these probes already
    return over


@inlined
def _show_stock(state: kernel.State, units: np.ndarray, refusals_left: np.ndarray) -> None:
    for u, count in enumerate(units):
        state.units[0, u] = count
        state.shown.available[0, u] = count > 0 and refusals_left[u] > 0
    for u in range(state.shown.refusals_left.shape[1]):
        state.shown.refusals_left[0, u] = refusals_left[u]
