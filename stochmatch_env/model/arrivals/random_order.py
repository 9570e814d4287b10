"""Random order: every row arrives once, and every order is as likely."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from stochmatch_env.model.arrivals.base import ArrivalModel
from stochmatch_env.model.arrivals.process import EachRowOnce, Transition
from stochmatch_env.model.arrivals.sampling import Sampler
from stochmatch_env.model.graph import StochasticGraph


@dataclass(frozen=True)
class RandomOrder(ArrivalModel):
    """Every online vertex arrives once, in a uniformly random order.

    Each episode draws a new order. This is the default arrival model of a `Problem`.

    Example:
        >>> import stochmatch_env as sm
        >>> graph = sm.StochasticGraph([[0.2], [0.5], [0.9]])
        >>> problem = sm.Problem(graph, sm.RandomOrder())
        >>> problem.setting, problem.n_arrivals
        ('random', 3)
    """

    name: ClassVar[str] = "random"

    def process_on(self, graph: StochasticGraph) -> "RandomPermutation":
        return RandomPermutation(graph.n_online)


class RandomPermutation(EachRowOnce):
    """Its state is the set of rows still to come, as a bit mask."""

    setting = "random"
    is_certain = False
    is_independent = False
    is_exchangeable = True

    def describe(self) -> str:
        return "random order"

    def sampler(self) -> Sampler:
        return Sampler.shuffled()

    @property
    def n_states(self) -> int:
        return 2 ** min(self.n_arrivals, 64)  # which is past every limit already

    @property
    def rows_per_state(self) -> int:
        return (self.n_arrivals + 1) // 2

    def transitions(self, state: int) -> list[Transition]:
        rows = [v for v in range(self.n_arrivals) if state & (1 << v)]
        return [Transition(v, 1 / len(rows), state ^ (1 << v)) for v in rows]

    def states_after(
        self, states: np.ndarray, rows: np.ndarray, arrivals_left: np.ndarray
    ) -> np.ndarray:
        return states & ~(1 << rows)
