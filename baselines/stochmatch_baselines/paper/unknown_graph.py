"""The paper's algorithm for an unknown graph in random order."""

import math

import numpy as np

from stochmatch_baselines.known_rows import KnownRows
from stochmatch_baselines.paper.closed_form import one_more
from stochmatch_baselines.paper.vertex_probe import Adaptive, ListPolicy
from stochmatch_env import Briefing, Guarantee, InputError, Observations, Problem, Solution
from stochmatch_env.toolkit import MAX_WEIGHT, Edges, proved, solve_edges

TOL = 1e-4
_WORK = 100_000_000
_UNAFFORDABLE = 2 * MAX_WEIGHT  # so that no spare patience is spent while only watching


class UnknownGraph(ListPolicy):
    """Pass on arrivals t < alpha·n. Then solve LP-new on all seen so far, and run VertexProbe."""

    slow = True

    def __init__(self, alpha: float = 1 / math.e) -> None:
        if not 0 <= alpha <= 1:
            raise InputError(f"alpha must be between 0 and 1, not {alpha!r}")
        self.alpha = alpha

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        super().reset_batch(briefing, keys)
        self.seen = KnownRows(len(keys))
        self.seen.open(slice(None), briefing, use_graph=False)

    def plan(self, shown: Observations, arrived: np.ndarray) -> None:
        self.seen.record(shown)
        n = self.briefing.n_arrivals
        capacity = self.briefing.units
        for i in arrived:
            t = n - shown.arrivals_left[i, 0] + 1
            if not shown.action_mask[i, :-1].any():
                continue  # no list could match anything
            if t < self.alpha * n:
                self.turns.contribution[i] = _UNAFFORDABLE
                self.turns.reserve[i] = 1
                continue
            order = np.random.default_rng(self.turns.coins[i]).permutation(t)
            solution, newest = solve_so_far(self.seen.graph_of(i), order, capacity)
            self.draw_lists(solution, np.array([i]), np.array([newest]))
            self.turns.contribution[i] = solution.for_one_unit().contributions

    @proved()
    def guarantee(self, problem: Problem) -> Guarantee | None:
        """The value at this n, which tends to 1/e.

        From arrival s = ⌈alpha·n⌉ on, arrival t commits to LP-new / n in expectation, and finds
        its vertex free with chance (s − 1) / (t − 1) or more. With stock, see `_chance_of_a_unit`.
        """
        if problem.process.setting != "random":
            return None
        n = problem.n_arrivals
        s = max(1, math.ceil(self.alpha * n))
        capacities = np.unique(np.clip(problem.graph.capacity, 1, n)).tolist()
        if sum(c + 300 for c in capacities if c > 1) * n > _WORK:  # Markov's inequality is quick
            chances = np.maximum(1 - np.cumsum(1 / np.arange(s, n)), 0)
        else:
            chances = np.min([_chance_of_a_unit(c, s, n) for c in capacities], axis=0)
        ratio = (1 + chances.sum()) / n
        return Guarantee((1 - TOL) * float(ratio), f"finite-n form of 1/e, at n = {n}")


def solve_so_far(rows: Edges, order: np.ndarray, capacity: np.ndarray) -> tuple[Solution, int]:
    """LP-new on the rows so far, put in a random `order`; and the newest row's place in that.

    The proof needs a solution that cannot tell which vertex came last. In arrival order, or from a
    warm start, ties would all go against the newest.
    """
    solution = solve_edges(rows.select(order), np.ones(len(order)), capacity, TOL)
    return solution, int(order.argmax())


def _chance_of_a_unit(capacity: int, s: int, n: int) -> np.ndarray:
    """At least, at each of the arrivals after s. Whatever came later, arrival t commits to a
    vertex with a chance of at most capacity / t, so independent commitments are the worst case."""
    if capacity == 1:
        return (s - 1) / np.arange(s, n)
    sold = np.eye(1, capacity)[0]
    chances = []
    for t in range(s, n):
        sold = one_more(sold, min(capacity / t, 1))
        chances.append(sold.sum())
    return np.array(chances)


class AdaptiveUnknownGraph(Adaptive, UnknownGraph):
    """`UnknownGraph`, skipping taken vertices and using spare patience. Nothing is proved."""

    guarantee = None  # type: ignore[assignment]
