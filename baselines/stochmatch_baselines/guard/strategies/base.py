"""What the bank needs from a strategy, and what all strategies start from.

Each fixes some probe lists for each row. z(v, u) is the chance that an arrival of row v is matched
to u by those lists. With stock, each unit counts as a vertex of its own, and has an equal part of
z. The lists start as those of the LP, which prove the floor, and `lists` then improves them.

For the proof to hold, with φ the prices before an arrival and φ′ those after it:

(a) `owed` is at most Σ z(v, u) · max(w(v, u) − φ′(u), 0) over the free units, since the best list
    gains at least that; and
(b) the mean of `owed` is at least the mean fall in prices, Σ (φ − φ′) over the free units.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from stochmatch_baselines.guard.strategies.lists import improved_lists
from stochmatch_baselines.settings import HALF
from stochmatch_env import Guarantee, Observations, Problem, luck
from stochmatch_env.lp.new import solution_to_follow
from stochmatch_env.values.requests import Requests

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
        z: for each interval of time and each edge. Only some settings have several intervals.
        requests: those that z makes.
        opening_prices: Σ φ at the start. No floor can be higher.
        floor: the usual one, on the expected weight. It is at least half of LP-new.
        guarantee: that floor as a ratio to LP-new.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.solution = solution_to_follow(problem).for_one_unit()
        self.edges = problem.graph.edges
        self.capacity = problem.graph.capacity
        self.all_rows = np.ones(problem.graph.n_online, bool)
        self._set_usual_floor()

        self.steps, rates = self.intervals()
        of_lp = (
            self.solution.matches / np.where(problem.rates > 0, problem.rates, 1)[self.edges.online]
        )
        of_lp = np.tile(of_lp, (len(self.steps), 1))
        self._adopt(improved_lists(problem.graph, of_lp, self.steps, rates, self.prices_under))
        if self.opening_prices < self.floor:  # which can be, if the search went by estimates of φ
            self._adopt(of_lp)

    def papers_value(self) -> np.ndarray | None:
        """What the paper's algorithm earns from one unit of each vertex, if that is the floor."""
        return None

    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """Those that have their own lists: `steps` and `rates`, as `improved_lists` takes them."""
        return np.array([self.problem.n_arrivals]), self.problem.rates[None]

    @abstractmethod
    def prices_under(self, requests: Requests, vertices: np.ndarray) -> np.ndarray:
        """φ at the start for these offline vertices, or a close estimate, under any requests."""

    def prepare(self) -> np.ndarray:
        """Get ready to price by `self.requests`, and return each vertex's true φ at the start."""
        return self.prices_under(self.requests, np.arange(len(self.capacity)))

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

    def _set_usual_floor(self) -> None:
        bound = self.solution.upper_bound
        if (per_unit := self.papers_value()) is None:
            self.floor = bound / 2
            self.guarantee = HALF
            return
        self.floor = float(self.capacity @ per_unit)
        has_stock = self.problem.graph.has_stock
        where = "if each match went to a random unit" if has_stock else "on this graph"
        self.guarantee = Guarantee(
            self.floor / bound if bound else 1.0, f"the paper's algorithm's own value {where}"
        )

    def _adopt(self, z: np.ndarray) -> None:
        self.z = z
        frequency = z * self.problem.rates[self.edges.online]
        n_offline = len(self.capacity)
        self.requests = Requests.of(self.edges, n_offline, self.steps, self.edges.weight, frequency)
        self.opening_prices = float(self.capacity @ self.prepare())
