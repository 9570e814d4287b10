"""Recorded arrivals: the same rows in the same order, in every episode."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from stochmatch_env import checks
from stochmatch_env.errors import InputError
from stochmatch_env.limits import MAX_ARRIVALS, MAX_CHANCES, check_limit
from stochmatch_env.model.arrivals.base import ArrivalModel
from stochmatch_env.model.arrivals.process import Countdown, IndependentDraws, Transition
from stochmatch_env.model.arrivals.sampling import Sampler
from stochmatch_env.model.graph import StochasticGraph


@dataclass(frozen=True, init=False, repr=False)
class Replay(ArrivalModel):
    """A recorded sequence of arrivals, such as one day of a log, played in every episode.

    Only the arrivals are recorded. Whether an edge exists is still drawn by its probability.

    The policy is never shown the sequence. It is told the problem's `forecast`. If there is none,
    it is told only the number of periods and the offline vertices' capacities, as on an unknown
    graph. `task_from_log` makes a replay of each day of a log, with a forecast.

    Args:
        rows: for each period, the number of the row that arrives, or None if nobody does. A row may
            come any number of times.

    Raises:
        InputError: if there is no period, or an entry is neither None nor a whole number from 0 up.
            `Problem` raises it too, if the graph lacks one of the rows.
        TooLargeError: if there are more periods than `limits.MAX_ARRIVALS`.

    Example:
        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[0.2], [0.9]])
        >>> problem = sm.Problem(graph, sm.Replay([0, None, 1, 1]))
        >>> problem.n_arrivals, problem.rates.tolist(), problem.known
        (4, [1.0, 2.0], False)
    """

    name: ClassVar[str] = "replay"
    rows: tuple[int | None, ...]

    def __init__(self, rows: Iterable[int | None]) -> None:
        if isinstance(rows, str) or not isinstance(rows, Iterable):
            raise InputError(f"a Replay needs a list of rows, such as [0, None, 2], not {rows!r}")
        checked = tuple(
            None if row is None else checks.as_count(row, f"the row in period {period}", 0)
            for period, row in enumerate(rows)
        )
        if not checked:
            raise InputError("a Replay needs at least one period. For an empty day, give [None]")
        check_limit(len(checked), MAX_ARRIVALS, "periods")
        object.__setattr__(self, "rows", checked)

    def process_on(self, graph: StochasticGraph) -> "RecordedSequence":
        n_online = graph.n_online
        highest = max(row or 0 for row in self.rows)
        if highest >= n_online:
            raise InputError(
                f"period {self.rows.index(highest)} of the Replay has the row {highest}, but the "
                f"graph's rows are 0 to {n_online - 1}"
            )
        sequence = [n_online if row is None else row for row in self.rows]
        return RecordedSequence(np.array(sequence), n_online)

    def __repr__(self) -> str:
        arrivals = len(self.rows) - self.rows.count(None)
        return f"Replay({arrivals} arrivals in {len(self.rows)} periods)"


class RecordedSequence(IndependentDraws):
    """Independent draws in which each period's row is certain. Row `n_online` is nobody."""

    setting = "replay"
    is_certain = True
    is_exchangeable = False
    is_recorded = True
    varies_with_time = True

    def __init__(self, sequence: np.ndarray, n_online: int) -> None:
        counts = np.bincount(sequence, minlength=n_online + 1)[:n_online]
        super().__init__(len(sequence), counts.astype(float))
        self._sequence = sequence

    def describe(self) -> str:
        return f"{self.n_arrivals} recorded periods"

    def sampler(self) -> Sampler:
        return Sampler.as_listed(self._sequence)

    @property
    def order(self) -> np.ndarray:
        return self._sequence.copy()

    @property
    def chances(self) -> np.ndarray:
        n_online = len(self.rates)
        check_limit(self.n_arrivals * n_online, MAX_CHANCES, "chances (periods × online vertices)")
        return (self._sequence[:, None] == np.arange(n_online)).astype(float)

    def rates_to_come(self, later: int, unseen: np.ndarray) -> np.ndarray:
        to_come = self._sequence[self.n_arrivals - later :]
        return np.bincount(to_come, minlength=len(self.rates) + 1)[:-1].astype(float)

    def countdown(self) -> Countdown:
        return Countdown.of_chances(self.chances)

    @property
    def rows_per_state(self) -> int:
        return 1

    def transitions(self, state: int) -> list[Transition]:
        row = int(self._sequence[-state])
        return [Transition(row if row < len(self.rates) else None, 1.0, state - 1)]

    @property
    def demand(self) -> np.ndarray:
        return self._sequence

    @cached_property
    def demand_key(self) -> str:
        return hashlib.sha256(self._sequence.astype("<i8").tobytes()).hexdigest()

    @property
    def notes(self) -> dict[str, str]:
        return {"demand": self.demand_key}
