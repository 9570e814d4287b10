"""The strategies that price each unit by itself, from lists that they fix in advance.

Each fixes some probe lists for each row. z(v, u) is the chance that an arrival of row v is matched
to u by those lists. With stock, each unit counts as a vertex of its own, and has an equal part of
z. The lists start as those of the LP, which prove the floor, and `lists` then improves them.

For the proof to hold, with φ the prices before an arrival and φ′ those after it:

(a) `owed` is at most Σ z(v, u) · max(w(v, u) − φ′(u), 0) over the free units, since the best list
    gains at least that; and
(b) the mean of `owed` is at least the mean fall in prices, Σ (φ − φ′) over the free units.
"""

from abc import abstractmethod

import numpy as np

from stochmatch_baselines.guard.strategies.base import Strategy
from stochmatch_baselines.guard.strategies.lists import improved_lists
from stochmatch_baselines.settings import HALF
from stochmatch_env import Guarantee, Problem
from stochmatch_env.lp.new import solution_to_follow
from stochmatch_env.values.requests import Requests


class UnitStrategy(Strategy):
    """Its floor is at least half of LP-new.

    Attributes:
        z: for each interval of time and each edge. Only some settings have several intervals.
        requests: those that z makes.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, solution_to_follow(problem).for_one_unit())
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
