"""An offline vertex is worth more once the vertices that can stand in for it are taken.

The bound's prices are right while those are as free as expected. Beyond that, the arrivals' side of
the bound says what is lost, and this is its first-order term:

    markup(u) = (arrivals left) · Σ over u′ of (P(u′ is free) − [u′ is free]) · overlap(u′, u).
"""

from typing import NamedTuple

import numpy as np

from stochmatch_env import Observations, Problem, luck
from stochmatch_env.compiling import inlined, kernel
from stochmatch_env.lp.oracle import Oracle, add_candidate, choose
from stochmatch_env.model.edges import Edges
from stochmatch_env.values.decomposition import decompose_draws
from stochmatch_env.values.shares import needs_price_table

_MAX_OFFLINE = 32  # on a wider graph, who is taken averages out
_SAMPLES = 32
_WORK = 20_000_000


class Substitutes(NamedTuple):
    """`free` is as of the start of each interval of the decomposition, and of the end."""

    starts: np.ndarray  # (intervals + 1,) times
    free: np.ndarray  # (intervals + 1, n_offline): the chance that a vertex is free
    overlap: np.ndarray  # (n_offline, n_offline): what u's loss costs an arrival more without u′

    @classmethod
    def of(cls, problem: Problem) -> "Substitutes":
        decomposition = decompose_draws(problem)
        steps = decomposition.steps
        edges = problem.graph.edges
        n_offline = problem.graph.n_offline
        survival = np.ones((len(steps) + 1, n_offline))
        usable = edges.usable(problem.rates)
        survival[1:, edges.offline[usable]] = decomposition.survival[:, usable]
        free = np.cumprod(survival, axis=0)

        # Overlaps are averaged over sets of free vertices, drawn by their mean chances.
        n_samples = int(np.clip(_WORK // (1 + (edges.degrees**3).sum()), 1, _SAMPLES))
        mean_free = steps @ (free[1:] + free[:-1]) / 2 / problem.n_arrivals
        samples = luck.uniforms(np.arange(n_samples, dtype=np.uint64), n_offline) < mean_free
        gain = edges.weight - steps @ decomposition.share / problem.n_arrivals
        chance = problem.rates / problem.n_arrivals / n_samples
        overlap = np.zeros((n_offline, n_offline))
        _add_overlaps(edges, gain, chance, samples, Oracle.for_edges(edges), overlap)
        return cls(np.append(0, np.cumsum(steps)), free, overlap)

    def applied_to(self, prices: np.ndarray, shown: Observations) -> np.ndarray:
        """A first-order cut can overshoot, so it is bent to keep the price above 0."""
        markup = self.markup(shown)
        bend = np.divide(prices, prices - markup, np.ones_like(markup), where=markup < 0)
        return prices + markup * bend

    def markup(self, shown: Observations) -> np.ndarray:
        """What to add to each price, (batch, n_offline)."""
        later = shown.arrivals_left - 1
        time = self.starts[-1] - shown.arrivals_left[:, 0]
        expected = np.column_stack([np.interp(time, self.starts, each) for each in self.free.T])
        return later * np.einsum("bi,ij->bj", expected - shown.available, self.overlap)


def substitutes_in(problem: Problem) -> Substitutes | None:
    """None on a wide graph, with stock, or where the chances vary with time."""
    if problem.graph.n_offline > _MAX_OFFLINE or needs_price_table(problem):
        return None
    return problem.remember("substitutes", lambda: Substitutes.of(problem))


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
                        best = _best_gain(
                            edges, v, gain, free, (one, other), (has_one, has_other), oracle
                        )
                        total += best if has_one != has_other else -best
                overlap[edges.offline[one], edges.offline[other]] += chance[v] * total
                overlap[edges.offline[other], edges.offline[one]] += chance[v] * total


@inlined
def _best_gain(
    edges: Edges,
    v: int,
    gain: np.ndarray,
    free: np.ndarray,
    pair: tuple[int, int],
    present: tuple[int, int],
    oracle: Oracle,
) -> float:
    """Of row v's best list over the free vertices, with each edge of the pair present or not."""
    count = 0
    for k in range(2):
        e = pair[k]
        count = add_candidate(oracle, count, e, edges.probability[e], gain[e] * present[k])
    for e in range(edges.start[v], edges.start[v + 1]):
        counts = free[edges.offline[e]] * (e != pair[0]) * (e != pair[1])
        count = add_candidate(oracle, count, e, edges.probability[e], gain[e] * counts)
    return choose(oracle, count, edges.patience[v])[1]
