"""The requests that each offline vertex of a graph can expect, over a whole episode."""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import inlined
from stochmatch_env.lp.solution import Solution
from stochmatch_env.model.edges import Edges
from stochmatch_env.values.recursion import RankedRequests


class Requests(NamedTuple):
    """Each request belongs to an edge. What it pays may change from one interval to the next.

    In interval i, offline vertex u has the requests `start[i, u]:start[i, u + 1]`, the heaviest
    first.
    """

    steps: np.ndarray  # (intervals,) the periods in each
    start: np.ndarray  # (intervals, n_offline + 1)
    online: np.ndarray  # per request: the row that makes it
    weight: np.ndarray  # per request: what it pays
    frequency: np.ndarray  # per request: how often it is made in an episode, in expectation

    @classmethod
    def of(
        cls,
        edges: Edges,
        n_offline: int,
        steps: np.ndarray,
        weight: np.ndarray,
        frequency: np.ndarray,
    ) -> "Requests":
        """From `weight`, (intervals, n_edges), and `frequency`, which may be one line for all.

        Those that pay nothing or are never made are left out.
        """
        weight, frequency = np.broadcast_arrays(weight, frequency)
        interval, e = np.nonzero((weight > 0) & (frequency > 0))
        group = interval * n_offline + edges.offline[e]
        order = np.lexsort((-weight[interval, e], group))
        interval = interval[order]
        e = e[order]
        groups = np.arange(len(steps))[:, None] * n_offline + np.arange(n_offline + 1)
        start = np.searchsorted(group[order], groups)
        return cls(steps, start, edges.online[e], weight[interval, e], frequency[interval, e])

    @classmethod
    def of_lp(cls, solution: Solution, n_arrivals: int) -> "Requests":
        """Each edge at its own weight, as often as the LP matches it."""
        edges = solution.edges
        steps = np.array([n_arrivals])
        return cls.of(edges, len(solution.prices), steps, edges.weight[None], solution.matches)

    @classmethod
    def none(cls) -> "Requests":
        """For a kernel that takes requests, but will not look at them."""
        integers = np.zeros(0, np.int64)
        return cls(integers, np.zeros((0, 0), np.int64), integers, np.zeros(0), np.zeros(0))

    def ranking_memory(self) -> RankedRequests:
        """With room for the requests of any one vertex."""
        return RankedRequests.sized(int(np.diff(self.start).max(initial=0)))


@inlined
def rank(
    requests: Requests,
    interval: int,
    u: int,
    by_row: np.ndarray,
    scale: float,
    above: float,
    ranked: RankedRequests,
) -> int:
    """Put u's requests of one interval into `ranked`, and return their number.

    A request gets the chance frequency × `by_row[its row]` × `scale`. It is left out if that is 0,
    or if it pays no more than `above`.
    """
    one = np.uint64(1)  # unsigned numbers are quicker to index by
    count = np.uint64(0)
    total_chance = 0.0
    total_earning = 0.0
    for j in range(
        np.uint64(requests.start[interval, u]), np.uint64(requests.start[interval, u + 1])
    ):
        weight = requests.weight[j]
        if weight <= above:
            break
        chance = requests.frequency[j] * by_row[np.uint64(requests.online[j])] * scale
        total_chance += chance
        total_earning += chance * weight
        ranked.weight[count] = weight
        ranked.chance[count + one] = total_chance
        ranked.earning[count + one] = total_earning
        count += np.uint64(chance > 0)
    return np.int64(count)  # type: ignore[return-value]
