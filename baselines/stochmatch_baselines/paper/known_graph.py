"""The paper's three algorithms for a known graph. Each solves LP-new once, and follows it.

With stock, the paper's proofs would apply to equal copies of a vertex. These take any unit that is
left instead, which keeps each guarantee: docs/stock.md says why.
"""

import numpy as np

from stochmatch_baselines.paper import closed_form
from stochmatch_baselines.paper.vertex_probe import Adaptive, ListPolicy
from stochmatch_baselines.settings import HALF, ONE_MINUS_1_OVER_E, known_problem
from stochmatch_env import Briefing, Guarantee, Observations, Problem, Solution, luck
from stochmatch_env.toolkit import solution_to_follow


class _FollowsLP(ListPolicy):
    _arrivals: tuple[str, ...] = ("adversarial", "random")
    _instead = "KnownIID"

    def solve(self, briefing: Briefing) -> Solution:
        return solution_to_follow(
            known_problem(self, briefing, *self._arrivals, instead=self._instead)
        )

    def precompute_for(self, briefing: Briefing) -> None:
        self.solve(briefing)

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self.solution = self.solve(briefing)
        super().reset_batch(briefing, keys)
        self.turns.contribution[:] = self.solution.for_one_unit().contributions

    def plan(self, shown: Observations, arrived: np.ndarray) -> None:
        self.draw_lists(self.solution, arrived, shown.vertex[arrived, 0])


class KnownGraph(_FollowsLP):
    """VertexProbe on each arrival."""

    def guarantee(self, problem: Problem) -> Guarantee | None:
        if problem.arrivals.name == "random" and problem.known:
            return _with_vertex_weights(self, problem) or HALF
        return _with_vertex_weights(self, problem)

    def expected_value(self, problem: Problem) -> float:
        solution = self.solve(problem.briefing)
        if problem.arrivals.name == "random":
            return float(closed_form.in_random_order(solution, thresholds=False).sum())
        return float(closed_form.in_fixed_order(solution, problem.order).sum())


class KnownGraphThreshold(_FollowsLP):
    """VertexProbe-S: an arrival at time y probes only edges with w ≥ (1 − e^(y − 1))·c_u."""

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        super().reset_batch(briefing, keys)
        # Sorted uniform draws, and not t / n, make the arrivals' times independent of each other.
        self.times = np.sort(luck.uniforms(luck.derive_each(keys, 0), briefing.n_arrivals))

    def plan(self, shown: Observations, arrived: np.ndarray) -> None:
        super().plan(shown, arrived)
        time = self.times[arrived, -shown.arrivals_left[arrived, 0]]
        self.turns.threshold[arrived] = 1 - np.exp(time - 1)

    def guarantee(self, problem: Problem) -> Guarantee | None:
        if problem.arrivals.name == "random" and problem.known:
            return ONE_MINUS_1_OVER_E
        return _with_vertex_weights(self, problem)  # no edge then falls below its threshold

    def expected_value(self, problem: Problem) -> float:
        known_problem(self, problem.briefing, "random", instead="evaluate")
        return float(closed_form.in_random_order(self.solve(problem.briefing), True).sum())


class KnownIID(_FollowsLP):
    """VertexProbe on each arrival, with its type's lists from LP-new-iid.

    It also runs under time-varying arrivals, where early offers can crowd out better ones.
    """

    _arrivals = ("iid", "time-varying")
    _instead = "KnownGraph or KnownGraphThreshold"

    def guarantee(self, problem: Problem) -> Guarantee | None:
        return ONE_MINUS_1_OVER_E if problem.arrivals.name == "iid" and problem.known else None

    def expected_value(self, problem: Problem) -> float:
        solution = self.solve(problem.briefing)
        known_problem(self, problem.briefing, "iid", instead="evaluate")
        return float(closed_form.under_iid(solution, problem.n_arrivals).sum())


def _with_vertex_weights(policy: _FollowsLP, problem: Problem) -> Guarantee | None:
    """Each arrival finds a free vertex at least as often as the LP says, adaptive or not. With
    vertex weights it does not matter who finds it, so that gives 1 − 1/e in any order."""
    runs = problem.known and problem.arrivals.name in {*policy._arrivals} - {"time-varying"}
    return ONE_MINUS_1_OVER_E if runs and problem.graph.has_vertex_weights else None


class AdaptiveKnownGraph(Adaptive, _FollowsLP):
    """`KnownGraph`, skipping taken vertices and using spare patience."""

    guarantee = _with_vertex_weights


class AdaptiveKnownGraphThreshold(Adaptive, KnownGraphThreshold):
    """`KnownGraphThreshold`, skipping what it does not probe and using spare patience."""

    guarantee = _with_vertex_weights
    expected_value = None  # type: ignore[assignment]  # the closed form is for the paper's own


class AdaptiveKnownIID(Adaptive, _FollowsLP):
    """`KnownIID`, skipping taken vertices and using spare patience."""

    _arrivals, _instead = KnownIID._arrivals, "AdaptiveKnownGraph"
    guarantee = _with_vertex_weights
