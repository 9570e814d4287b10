"""An offline vertex is worth more once the vertices that can stand in for it are taken.

The bound's prices are right while those are as free as expected. Beyond that, the arrivals' side of
the bound says what is lost, and this is its first-order term.
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env import Observations, Problem, luck
from stochmatch_env.toolkit import Edges, Oracle, choose, kernel, offer, split_of_draws

MAX_OFFLINE = 32  # on a wider graph, who is taken averages out
_SAMPLES, _WORK = 32, 20_000_000


class Substitutes(NamedTuple):
    """`free` is as of the start of each period of `split_of_draws`, and of the end."""

    starts: np.ndarray  # (periods + 1,) times
    free: np.ndarray  # (periods + 1, n_offline): the chance that a vertex is free
    overlap: np.ndarray  # (n_offline, n_offline): what u's loss costs an arrival more without u′

    @classmethod
    def of(cls, problem: Problem) -> "Substitutes":
        split, edges, m = split_of_draws(problem), problem.graph.edges, problem.graph.n_offline
        survival = np.ones((len(split.steps) + 1, m))
        usable = edges.usable(problem.rates)
        survival[1:, edges.offline[usable]] = split.survival[:, usable]
        starts, free = np.append(0, np.cumsum(split.steps)), np.cumprod(survival, axis=0)

        gain = edges.weight - split.steps @ split.share / problem.n_arrivals
        count = int(np.clip(_WORK // (1 + (edges.degrees**3).sum()), 1, _SAMPLES))
        mean_free = split.steps @ (free[1:] + free[:-1]) / 2 / problem.n_arrivals
        samples = luck.uniforms(np.arange(count, dtype=np.uint64), m) < mean_free
        overlap, chance = np.zeros((m, m)), problem.rates / problem.n_arrivals / count
        _add_overlaps(edges, gain, chance, samples, Oracle.for_edges(edges), overlap)
        return cls(starts, free, overlap)

    def markup(self, shown: Observations) -> np.ndarray:
        """What to add to each price, (batch, n_offline)."""
        later = shown.arrivals_left - 1
        time = self.starts[-1] - shown.arrivals_left[:, 0]
        expected = np.column_stack([np.interp(time, self.starts, each) for each in self.free.T])
        return later * np.einsum("bi,ij->bj", expected - shown.available, self.overlap)


@kernel
def _add_overlaps(
    edges: Edges,
    gain: np.ndarray,
    chance: np.ndarray,
    samples: np.ndarray,
    oracle: Oracle,
    overlap: np.ndarray,
) -> None:
    """For two edges of a row: what each adds to its best list alone, less what both add."""
    for v in range(len(chance)):
        for one in range(edges.start[v], edges.start[v + 1]):
            for other in range(edges.start[v], one):
                if gain[one] <= 0 or gain[other] <= 0:
                    continue
                total = 0.0
                for free in samples:
                    for has_one, has_other in ((0, 0), (0, 1), (1, 0), (1, 1)):
                        count = offer(oracle, 0, one, edges.probability[one], gain[one] * has_one)
                        count = offer(
                            oracle, count, other, edges.probability[other], gain[other] * has_other
                        )
                        for e in range(edges.start[v], edges.start[v + 1]):
                            rest = free[edges.offline[e]] * (e != one) * (e != other)
                            count = offer(oracle, count, e, edges.probability[e], gain[e] * rest)
                        best = choose(oracle, count, edges.patience[v])[1]
                        total += best if has_one != has_other else -best
                overlap[edges.offline[one], edges.offline[other]] += chance[v] * total
                overlap[edges.offline[other], edges.offline[one]] += chance[v] * total
