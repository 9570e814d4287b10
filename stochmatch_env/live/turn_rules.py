"""The rules for one arrival at a time, with the stock and the outcomes given from outside."""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import entry
from stochmatch_env.live.counts import RunningCounts
from stochmatch_env.model.graph import StochasticGraph
from stochmatch_env.model.observation import Observations
from stochmatch_env.model.precision import check_observable
from stochmatch_env.model.problem import Problem
from stochmatch_env.rules import kernel
from stochmatch_env.rules.episodes import Episodes
from stochmatch_env.rules.pool import Pool
from stochmatch_env.rules.table import Table


class Arrival(NamedTuple):
    time: int  # the arrivals before it
    row: int  # `n_online` for a stranger, and for nobody
    own: Table | None = None  # a stranger's edges

    @classmethod
    def of_stranger(cls, time: int, row: int, alone: StochasticGraph) -> "Arrival":
        check_observable(problem := Problem(alone))
        return cls(time, row, Table.of([problem]))


class TurnRules:
    """Holds no turn's state: each is played again from its start whenever it is looked at."""

    def __init__(self, problem: Problem) -> None:
        self.episodes = Episodes(Pool([problem]), 1)
        self._problem = problem
        self._counts = RunningCounts(*problem.graph.shape) if problem.has_forecast else None

    def count_arrival(self, arrival: Arrival) -> None:
        """Add it to the running counts, if the problem has those."""
        if self._counts:
            self._counts.add_arrival(arrival.row)

    def count_probe(self, arrival: Arrival, u: int, found: bool) -> None:
        """Add an answer to the running counts, if the problem has those."""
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

    def _play(self, arrival: Arrival, units: np.ndarray, actions: list[int], found: bool) -> bool:
        episodes = self.episodes
        shown = self.episodes.shown
        n = self._problem.n_arrivals
        episodes.state.units[0] = units
        shown.available[0] = units > 0
        table, row = (arrival.own, 0) if arrival.own else (episodes.pool.table, arrival.row)
        over = _replay(table, episodes.state, row, np.array(actions, np.int64), found)
        shown.arrivals_left[0] = n - arrival.time
        shown.vertex[0] = arrival.row if self._problem.known else arrival.time
        if self._counts:
            self._counts.write_into(shown)
        return over


@entry
def _replay(table: Table, state: kernel.State, v: int, actions: np.ndarray, found: bool) -> bool:
    kernel.arrive(table, state, 0, v)
    over = False
    for action in actions:
        over = over or kernel.apply_action(table, state, 0, action, 0.0 if found else 1.0)
    return over
