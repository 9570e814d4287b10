"""What the bank needs from a strategy."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from stochmatch_env import Guarantee, Observations, Problem, luck
from stochmatch_env.lp.solution import Solution

_CLOCK = 2**40  # what the episode's key is split by, far from any index that a policy uses


class Ledger(NamedTuple):
    """The state of a batch of guarded episodes."""

    balance: np.ndarray  # (batch,) in the bank
    prices: np.ndarray  # (batch, n_offline) φ′, for the current arrival's free neighbours
    owed: np.ndarray  # (batch,) by the current arrival
    # Only some strategies need the rest.
    to_come: np.ndarray  # (batch, n_online) whether each row can still come
    time_left: np.ndarray  # (batch,) on a clock that runs from 1 to 0
    clock_key: np.ndarray  # (batch,) from which that clock's times are drawn


class Strategy(ABC):
    """The guard's plan for one problem. It does not change during an episode.

    Attributes:
        opening_prices: Σ φ at the start. No floor can be higher.
        floor: the usual one, on the expected weight.
        guarantee: that floor as a ratio to LP-new.
    """

    opening_prices: float
    floor: float
    guarantee: Guarantee

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.problem = problem
        self.solution = solution
        self.edges = problem.graph.edges
        self.capacity = problem.graph.capacity
        self.all_rows = np.ones(problem.graph.n_online, bool)

    @abstractmethod
    def reprice(self, shown: Observations, arrived: np.ndarray, ledger: Ledger) -> None:
        """Set `prices` and `owed` in the episodes `arrived`, where a row has just come."""

    @property
    def highest_ratio(self) -> float:
        """The highest floor that can be asked for, as a share of LP-new."""
        bound = self.solution.upper_bound
        return max(self.opening_prices / bound, self.guarantee.ratio) if bound else 1.0

    def opening_balance(self, ratio: float | None = None) -> float:
        """Σ φ less the floor, which is that share of LP-new, or else the usual one."""
        if ratio == 0:  # which any policy earns
            return np.inf
        floor = self.floor if ratio is None else ratio * self.solution.upper_bound
        return max(self.opening_prices - floor, 0.0)  # negative only by the LP's gap

    def new_ledger(self, keys: np.ndarray, ratio: float | None = None) -> Ledger:
        """For one new episode per key. `ratio` is as for `opening_balance`."""
        batch = len(keys)
        return Ledger(
            balance=np.full(batch, self.opening_balance(ratio)),
            prices=np.zeros((batch, len(self.capacity))),
            owed=np.zeros(batch),
            to_come=np.tile(self.all_rows, (batch, 1)),
            time_left=np.ones(batch),
            clock_key=luck.derive_each(keys, _CLOCK),
        )
