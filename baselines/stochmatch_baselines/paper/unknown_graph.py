"""The paper's algorithm for an unknown graph in random order."""

import math

import numpy as np

from stochmatch_baselines.known_rows import KnownRows
from stochmatch_baselines.paper.closed_form import one_more
from stochmatch_baselines.paper.vertex_probe import Adaptive, ListPolicy
from stochmatch_env import Briefing, Guarantee, InputError, Observations, Problem, Solution, proved
from stochmatch_env.limits import MAX_WEIGHT
from stochmatch_env.lp.new import solve_edges
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.rules import TURN_RULES, RuleArrays

TOL = 1e-4
_WORK = 100_000_000
_UNAFFORDABLE = 2 * MAX_WEIGHT  # so that no spare patience is spent while only watching


class UnknownGraph(ListPolicy):
    """The paper's algorithm for an unknown graph: waits, then solves LPs.

    Like the rule for the secretary problem, it first only observes: of n arrivals, it passes on
    each arrival t < alpha·n, counting from 1. At each later arrival, it solves LP-new (see
    `lp_new`) on all the arrivals so far, draws a probe list for the newest from that solution, and
    probes it as `KnownGraph` does. Solving so many LPs makes it slow.

    It needs to know only the number of arrivals and the offline vertices' capacities. It runs in
    every setting, but has a guarantee only in random order. With the default `alpha` and no stock,
    that guarantee tends to 1/e of LP-new as n grows. Its name on the command line is
    ``unknown-graph``.

    Args:
        alpha: the share of the arrivals to observe before probing, from 0 to 1.

    Raises:
        InputError: if `alpha` is not between 0 and 1.
    """

    handled_rules = TURN_RULES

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
            solution, newest = solve_so_far(
                self.seen.graph_of(i), order, capacity, self.seen.rules_of(i)
            )
            self.draw_lists(solution, np.array([i]), np.array([newest]))
            self.turns.contribution[i] = solution.for_one_unit().contributions

    @proved(under=TURN_RULES)
    def guarantee(self, problem: Problem) -> Guarantee | None:
        """Give the share of LP-new that the policy is proved to earn, at the problem's own size.

        Let there be n arrivals, and let s = ⌈alpha·n⌉, or 1 if that is 0. From arrival s on, the
        edge that an arrival's list would find is worth at least LP-new / n in expectation. Without
        stock, that edge's offline vertex is surely free at arrival s. At a later arrival t, it is
        free with a chance of at least (s − 1)/(t − 1). So the ratio is

            (1 + Σ (s − 1)/(t − 1), for t from s + 1 to n) / n.

        With stock, each term is instead a lower bound on the chance that a unit is left, at the
        worst of the graph's capacities. In either case, the ratio is multiplied by 1 − 10⁻⁴, to
        allow for the tolerance to which the LPs are solved.

        Args:
            problem: the problem to be played. Its graph may be known or unknown.

        Returns:
            The guarantee in random order. None under other arrivals, or if the forecast is wrong.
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


def solve_so_far(
    rows: Edges, order: np.ndarray, capacity: np.ndarray, rules: RuleArrays | None = None
) -> tuple[Solution, int]:
    """LP-new on the rows so far, put in a random `order`; and the newest row's place in that.

    The proof needs a solution that cannot tell which vertex came last. In arrival order, or from a
    warm start, ties would all go against the newest.
    """
    rules = rules and rules.select(rows, order)
    solution = solve_edges(rows.select(order), np.ones(len(order)), capacity, TOL, rules=rules)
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
    """Waits, solves LPs, skips taken vertices and uses spare patience.

    This is `UnknownGraph` with the two changes of `AdaptiveKnownGraph`. It skips an offline vertex
    that is taken, instead of simulating the probe, and it spends any patience that is left when the
    LP's list runs out. It still passes on the arrivals that it only observes.

    It needs no knowledge of the graph, and runs in every setting. Nothing is proved about it, so
    its ``guarantee`` is None. Its name on the command line is ``unknown-graph-adaptive``.

    Args:
        alpha: the share of the arrivals to observe before probing, from 0 to 1.

    Raises:
        InputError: if `alpha` is not between 0 and 1.
    """

    handled_rules = TURN_RULES

    guarantee = None  # type: ignore[assignment]
