"""The paper's three algorithms for a known graph. Each solves LP-new once, and follows it.

With stock, the paper's proofs would apply to equal copies of a vertex. These take any unit that is
left instead, which keeps each guarantee: docs/stock.md says why.
"""

from collections.abc import Callable
from typing import ClassVar, cast

import numpy as np

from stochmatch_baselines.paper import closed_form
from stochmatch_baselines.paper.vertex_probe import Adaptive, ListPolicy
from stochmatch_baselines.settings import HALF, ONE_MINUS_1_OVER_E, known_problem
from stochmatch_env import Briefing, Guarantee, Observations, Problem, SettingError, Solution, luck
from stochmatch_env.toolkit import proved, solution_to_follow


class _FollowsLP(ListPolicy):
    """Draws each arrival's list as the LP does. A subclass states its settings in the tables."""

    _settings: tuple[str, ...] = ("adversarial", "random")
    _instead = "KnownIID"  # what to use in the others
    _proved: ClassVar[dict[str, Guarantee]] = {}  # with edge weights, by setting
    _closed_forms: ClassVar[dict[str, Callable[[Solution, Problem], np.ndarray]]] = {}

    def solve(self, briefing: Briefing) -> Solution:
        """The solution of LP-new that it follows."""
        problem = known_problem(self, briefing, *self._settings, instead=self._instead)
        return solution_to_follow(problem)

    def precompute_for(self, briefing: Briefing) -> None:
        self.solve(briefing)

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        self.solution = self.solve(briefing)
        super().reset_batch(briefing, keys)
        self.turns.contribution[:] = self.solution.for_one_unit().contributions

    def plan(self, shown: Observations, arrived: np.ndarray) -> None:
        self.draw_lists(self.solution, arrived, shown.vertex[arrived, 0])

    def _guarantee(self, problem: Problem) -> Guarantee | None:
        return _with_vertex_weights(self, problem) or self._proved.get(problem.setting)

    def _expected_value(self, problem: Problem) -> float:
        if not (problem.has_true_probabilities and problem.has_true_demand):
            raise SettingError("there is no closed form under a wrong forecast: use evaluate")
        solution = self.solve(problem.briefing)
        known_problem(self, problem.briefing, *self._closed_forms, instead="evaluate")
        return float(self._closed_forms[problem.setting](solution, problem).sum())


class KnownGraph(_FollowsLP):
    """VertexProbe on each arrival."""

    _proved: ClassVar = {"random": HALF}
    _closed_forms: ClassVar = {
        "adversarial": lambda lp, problem: closed_form.in_fixed_order(lp, problem.order),
        "random": lambda lp, problem: closed_form.in_random_order(lp, thresholds=False),
    }

    @proved()
    def guarantee(self, problem: Problem) -> Guarantee | None:
        """1 − 1/e with vertex weights. With edge weights, 1/2 in random order."""
        return self._guarantee(problem)

    def expected_value(self, problem: Problem) -> float:
        """The exact expected weight."""
        return self._expected_value(problem)


class KnownGraphThreshold(_FollowsLP):
    """VertexProbe-S: an arrival at time y probes only edges with w ≥ (1 − e^(y − 1))·c_u."""

    _proved: ClassVar = {"random": ONE_MINUS_1_OVER_E}
    _closed_forms: ClassVar = {
        "random": lambda lp, problem: closed_form.in_random_order(lp, thresholds=True)
    }

    def reset_batch(self, briefing: Briefing, keys: np.ndarray) -> None:
        super().reset_batch(briefing, keys)
        # Sorted uniform draws, and not t / n, make the arrivals' times independent of each other.
        self.times = np.sort(luck.uniforms(luck.derive_each(keys, 0), briefing.n_arrivals))

    def plan(self, shown: Observations, arrived: np.ndarray) -> None:
        super().plan(shown, arrived)
        time = self.times[arrived, -shown.arrivals_left[arrived, 0]]
        self.turns.threshold[arrived] = 1 - np.exp(time - 1)

    @proved()
    def guarantee(self, problem: Problem) -> Guarantee | None:
        """1 − 1/e in random order, and with vertex weights, where no edge is too light, in any."""
        return self._guarantee(problem)

    def expected_value(self, problem: Problem) -> float:
        """The exact expected weight, in random order."""
        return self._expected_value(problem)


class KnownIID(_FollowsLP):
    """VertexProbe on each arrival, with its type's lists from LP-new-iid.

    It also runs under time-varying arrivals, where early requests can crowd out better ones.
    """

    _settings = ("iid", "time-varying")
    _instead = "KnownGraph or KnownGraphThreshold"
    _proved: ClassVar = {"iid": ONE_MINUS_1_OVER_E}
    _closed_forms: ClassVar = {
        "iid": lambda lp, problem: closed_form.under_iid(lp, problem.n_arrivals)
    }

    @proved()
    def guarantee(self, problem: Problem) -> Guarantee | None:
        """1 − 1/e under i.i.d. arrivals."""
        return self._guarantee(problem)

    def expected_value(self, problem: Problem) -> float:
        """The exact expected weight, under i.i.d. arrivals."""
        return self._expected_value(problem)


def exact_value_of(policy: object, problem: Problem) -> float | None:
    """`expected_value`, if the policy is one of the three above and has a closed form there."""
    closed_forms = vars(type(policy)).get("_closed_forms", {})  # a subclass may play otherwise
    if problem.setting not in closed_forms:
        return None
    return cast(_FollowsLP, policy)._expected_value(problem)


def _with_vertex_weights(policy: _FollowsLP, problem: Problem) -> Guarantee | None:
    """Each arrival finds a free vertex at least as often as the LP says, adaptive or not. With
    vertex weights it does not matter who finds it, so that gives 1 − 1/e in any order."""
    applies = problem.setting in policy._settings and not problem.process.varies_with_time
    return ONE_MINUS_1_OVER_E if applies and problem.graph.has_vertex_weights else None


class AdaptiveKnownGraph(Adaptive, _FollowsLP):
    """`KnownGraph`, skipping taken vertices and using spare patience."""

    guarantee = _with_vertex_weights


class AdaptiveKnownGraphThreshold(Adaptive, KnownGraphThreshold):
    """`KnownGraphThreshold`, skipping what it does not probe and using spare patience."""

    guarantee = _with_vertex_weights
    expected_value = None  # type: ignore[assignment]  # the closed form is for the paper's own


class AdaptiveKnownIID(Adaptive, _FollowsLP):
    """`KnownIID`, skipping taken vertices and using spare patience."""

    _settings = KnownIID._settings
    _instead = "AdaptiveKnownGraph"
    guarantee = _with_vertex_weights
