"""What the bank needs from a strategy, and what all strategies start from.

Each fixes the solution of LP-new that the paper's algorithms follow. z(v, u) is the chance that an
arrival of row v is matched to u in that solution. With stock, each unit counts as a vertex of its
own, and has an equal part of z. The proof needs only that z comes from some lists within each row's
patience, and `any_order` uses better ones than the LP's.

For the proof to hold, with φ the prices before an arrival and φ′ those after it:

(a) `owed` is at most Σ z(v, u) · max(w(v, u) − φ′(u), 0) over the free units, since the best list
    gains at least that; and
(b) the mean of `owed` is at least the mean fall in prices, Σ (φ − φ′) over the free units.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from stochmatch_baselines.settings import HALF
from stochmatch_env import Guarantee, Observations, Problem, luck
from stochmatch_env.toolkit import Requests, solution_to_follow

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
        floor: on the expected weight. By default it is half of LP-new.
        guarantee: the floor as a ratio to LP-new.
        opening_balance: at most Σ φ at the start, less the floor.
    """

    opening_balance: float

    def __init__(self, problem: Problem) -> None:
        self.solution = solution_to_follow(problem).for_one_unit()
        self.edges = problem.graph.edges
        self.capacity = problem.graph.capacity
        rates = np.where(problem.rates > 0, problem.rates, 1)
        self.z = self.solution.matches / rates[self.edges.online]  # per edge
        self.requests = Requests.of_lp(self.solution, problem.n_arrivals)
        self.all_rows = np.ones(problem.graph.n_online, bool)
        self.floor = self.solution.upper_bound / 2
        self.guarantee = HALF

    @abstractmethod
    def reprice(self, shown: Observations, arrived: np.ndarray, ledger: Ledger) -> None:
        """Set `prices` and `owed` in the episodes `arrived`, where a row has just come."""

    def new_ledger(self, keys: np.ndarray) -> Ledger:
        """For one new episode per key."""
        batch = len(keys)
        return Ledger(
            balance=np.full(batch, self.opening_balance),
            prices=np.zeros((batch, len(self.capacity))),
            owed=np.zeros(batch),
            to_come=np.tile(self.all_rows, (batch, 1)),
            time_left=np.ones(batch),
            clock_key=luck.derive_each(keys, _CLOCK),
        )

    def _raise_floor_to_papers_value(self, earned_per_unit: np.ndarray) -> None:
        """Given what the paper's algorithm earns from one unit of each offline vertex."""
        self.floor = float(self.capacity @ earned_per_unit)
        bound = self.solution.upper_bound
        where = "on this graph" if (self.capacity == 1).all() else "with each unit as a vertex"
        self.guarantee = Guarantee(
            self.floor / bound if bound else 1.0, f"the paper's algorithm's own value {where}"
        )

    def _above_floor(self, opening_prices: list[float]) -> float:
        """Σ φ at the start, less the floor. It could be negative only by rounding."""
        return max(float(self.capacity @ opening_prices) - self.floor, 0.0)
