"""Every row that can come in every period, for whatever must follow time, as durations do."""

from typing import NamedTuple

import numpy as np

from stochmatch_env.limits import check_memory
from stochmatch_env.model.edges import Edges, ranges
from stochmatch_env.model.problem import Problem


class Timeline(NamedTuple):
    """An *event* is one row in one period. It has an *entry* for each of that row's edges.

    Events are in order of time.
    """

    n_periods: int
    period: np.ndarray  # (events,)
    row: np.ndarray
    chance: np.ndarray
    start: np.ndarray  # (events + 1,) of their entries

    @classmethod
    def of(cls, problem: Problem) -> "Timeline":
        """In random order, each row comes in each period with the same chance."""
        process, edges, n = problem.process, problem.graph.edges, problem.n_arrivals
        if process.is_certain:
            period = np.flatnonzero(process.order < problem.graph.n_online)
            return cls._of_events(edges, n, period, process.order[period], np.ones(len(period)))
        chances = np.broadcast_to(process.chances, (n, problem.graph.n_online))
        periods_of_row = np.count_nonzero(process.chances, axis=0) * (n // len(process.chances))
        needed = float(periods_of_row @ (48.0 + 32 * edges.degrees))
        check_memory(needed, "durations over these periods", "Use fewer, longer periods.")
        period, row = np.nonzero(chances)
        return cls._of_events(edges, n, period, row, chances[period, row])

    @classmethod
    def _of_events(
        cls, edges: Edges, n: int, period: np.ndarray, row: np.ndarray, chance: np.ndarray
    ) -> "Timeline":
        start = np.append(0, edges.degrees[row].cumsum())
        return cls(n, period.astype(np.int64), row.astype(np.int64), chance.copy(), start)

    @property
    def n_entries(self) -> int:
        return int(self.start[-1])

    def edge_of_entry(self, edges: Edges) -> np.ndarray:
        return ranges(edges.start[self.row], np.diff(self.start))

    def per_entry(self, of_events: np.ndarray) -> np.ndarray:
        return np.repeat(of_events, np.diff(self.start))

    def thinned(self, edges: Edges, most_entries: int) -> "Timeline":
        """A fixed sample of the events, whose chances are raised to stand for them all."""
        share = most_entries / max(self.n_entries, 1)
        if share >= 1:
            return self
        kept_with = np.minimum(share * self.chance / self.chance.mean(), 1)
        kept = np.random.default_rng(0).random(len(self.row)) < kept_with
        chance = self.chance[kept] / kept_with[kept]
        return self._of_events(edges, self.n_periods, self.period[kept], self.row[kept], chance)
