"""The paper's three algorithms for a known graph. Each solves LP-new once, and follows it.

With stock, the paper's proofs would apply to equal copies of a vertex. These take any unit that is
left instead, which keeps each guarantee: docs/explanation/guarantees.md says why.
"""

from collections.abc import Callable
from typing import ClassVar, cast

import numpy as np

from stochmatch_baselines.paper import closed_form
from stochmatch_baselines.paper.vertex_probe import Adaptive, ListPolicy
from stochmatch_baselines.settings import HALF, ONE_MINUS_1_OVER_E, known_problem
from stochmatch_env import (
    Briefing,
    Guarantee,
    Observations,
    Problem,
    SettingError,
    Solution,
    luck,
    proved,
)
from stochmatch_env.lp.new import solution_to_follow
from stochmatch_env.model.rules import TURN_RULES


class _FollowsLP(ListPolicy):
    """Draws each arrival's list as the LP does. A subclass states its settings in the tables."""

    _settings: tuple[str, ...] = ("adversarial", "random")
    _instead = "KnownIID"  # what to use in the others
    _proved: ClassVar[dict[str, Guarantee]] = {}  # with edge weights, by setting
    _closed_forms: ClassVar[dict[str, Callable[[Solution, Problem], np.ndarray]]] = {}

    def solve(self, briefing: Briefing) -> Solution:
        """Solve LP-new for the problem that the policy is told.

        :meta private:

        Args:
            briefing: what the policy is told before the first arrival.

        Returns:
            The solution from which the policy draws its probe lists.

        Raises:
            SettingError: if the graph is unknown, or the policy does not run under these arrivals.
        """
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
    """The paper's algorithm for a known graph: follows the LP's lists.

    It solves LP-new (see `lp_new`) once, which gives each online vertex a distribution over probe
    lists. When a vertex arrives, it draws one of those lists and probes it in order. The paper, by
    Borodin, MacRury and Rakheja, calls that step VertexProbe.

    It does not adapt to what has been matched. If the list reaches an offline vertex that is taken,
    the policy simulates the probe by tossing a coin with that edge's probability, and a success
    ends the arrival's turn with no match. This keeps the arrivals independent, as the proof needs.
    `AdaptiveKnownGraph` skips such a vertex instead.

    It needs a known graph, in adversarial or random order. With vertex weights, it earns at least
    1 − 1/e of LP-new in expectation, in any order. With edge weights, it earns at least 1/2 in
    random order, and has no guarantee in adversarial order. Its name on the command line is
    ``known-graph``.

    Raises:
        SettingError: at the start of an episode, if the graph is unknown, or if the arrivals are
            i.i.d. or time-varying.
    """

    handled_rules = TURN_RULES

    _proved: ClassVar = {"random": HALF}
    _closed_forms: ClassVar = {
        "adversarial": lambda lp, problem: closed_form.in_fixed_order(lp, problem.order),
        "random": lambda lp, problem: closed_form.in_random_order(lp, thresholds=False),
    }

    @proved(under=TURN_RULES)
    def guarantee(self, problem: Problem) -> Guarantee | None:
        """Give the share of LP-new that the policy is proved to earn in expectation.

        Args:
            problem: the problem to be played.

        Returns:
            On a known graph with vertex weights, 1 − 1/e in adversarial or random order. With edge
            weights, 1/2 in random order. None in any other case, or if the forecast is wrong.
        """
        return self._guarantee(problem)

    def expected_value(self, problem: Problem) -> float:
        """Compute the policy's expected weight exactly, without playing any episodes.

        Args:
            problem: a known graph, in adversarial or random order.

        Returns:
            The expected total weight matched in an episode.

        Raises:
            SettingError: if the problem is of another setting, or its forecast is wrong.
            TooLargeError: if there is so much stock that this would take over about ten seconds.
        """
        return self._expected_value(problem)


class KnownGraphThreshold(_FollowsLP):
    """The paper's algorithm for random order: skips light edges early on.

    It draws each arrival's probe list from LP-new (see `lp_new`) as `KnownGraph` does, but it saves
    offline vertices for heavy edges by a threshold that falls over time. Each arrival is given a
    time y from 0 to 1, by sorting uniform draws. Let c(u) be the part of the LP's value that comes
    from offline vertex u, divided by its capacity. An edge to u of weight w is probed only if

        w ≥ (1 − e^(y − 1))·c(u).

    For an edge that is too light, or a vertex that is taken, the policy simulates the probe by
    tossing a coin, and a success ends the arrival's turn with no match. The paper calls this step
    VertexProbe-S.

    It needs a known graph, in random or adversarial order. It earns at least 1 − 1/e of LP-new in
    expectation in random order, with any weights. In adversarial order, that holds only with vertex
    weights. Its name on the command line is ``known-graph-threshold``.

    Raises:
        SettingError: at the start of an episode, if the graph is unknown, or if the arrivals are
            i.i.d. or time-varying.

    Example:
        Here a near-certain small weight competes with a rare prize. The threshold saves the offline
        vertex for the prize more often.

        >>> import stochmatch_env as sm
        >>> from stochmatch_baselines import KnownGraph, KnownGraphThreshold
        >>> problem = sm.Problem(sm.examples.two_arrivals(0.01), sm.RandomOrder())
        >>> print(f"{sm.lp_new(problem).upper_bound:.2f}")
        1.01
        >>> print(f"{KnownGraph().expected_value(problem):.1f}")
        0.5
        >>> print(f"{KnownGraphThreshold().expected_value(problem):.1f}")
        1.0
    """

    handled_rules = TURN_RULES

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

    @proved(under=TURN_RULES)
    def guarantee(self, problem: Problem) -> Guarantee | None:
        """Give the share of LP-new that the policy is proved to earn in expectation.

        With vertex weights no edge is ever below its threshold, so the policy has the guarantee of
        `KnownGraph` in any order.

        Args:
            problem: the problem to be played.

        Returns:
            On a known graph, 1 − 1/e in random order, and also in adversarial order if the graph
            has vertex weights. None in any other case, or if the forecast is wrong.
        """
        return self._guarantee(problem)

    def expected_value(self, problem: Problem) -> float:
        """Compute the policy's expected weight exactly, without playing any episodes.

        Args:
            problem: a known graph in random order.

        Returns:
            The expected total weight matched in an episode.

        Raises:
            SettingError: if the problem is of another setting, or its forecast is wrong.
            TooLargeError: if there is so much stock that this would take over about ten seconds.
        """
        return self._expected_value(problem)


class KnownIID(_FollowsLP):
    """The paper's algorithm for i.i.d. arrivals: follows the LP's lists.

    It solves the i.i.d. form of LP-new (see `lp_new`) once, which gives each type of online vertex
    a distribution over probe lists. For each arrival, it draws a list of that type and probes it in
    order. Like `KnownGraph`, it simulates the probe of a taken vertex by tossing a coin.

    It needs to know the graph and the arrival rates. Under i.i.d. arrivals, it earns at least
    1 − 1/e of LP-new in expectation, with any weights. It also runs under time-varying arrivals,
    but has no guarantee there, since early arrivals can use up the vertices that later and heavier
    ones want. Its name on the command line is ``known-iid``.

    Raises:
        SettingError: at the start of an episode, if the graph is unknown, or if the arrivals are in
            adversarial or random order.

    Example:
        Two arrivals each accept the one offline vertex with the chance 1/2. The LP's value is 1,
        and the vertex is matched with the chance 3/4.

        >>> import stochmatch_env as sm
        >>> from stochmatch_baselines import KnownIID
        >>> problem = sm.Problem(sm.StochasticGraph([[0.5]]), sm.IID(n_arrivals=2))
        >>> print(f"{KnownIID().expected_value(problem):.2f}")
        0.75
        >>> print(f"{KnownIID().guarantee(problem).ratio:.3f}")
        0.632
    """

    handled_rules = TURN_RULES

    _settings = ("iid", "time-varying")
    _instead = "KnownGraph or KnownGraphThreshold"
    _proved: ClassVar = {"iid": ONE_MINUS_1_OVER_E}
    _closed_forms: ClassVar = {
        "iid": lambda lp, problem: closed_form.under_iid(lp, problem.n_arrivals)
    }

    @proved(under=TURN_RULES)
    def guarantee(self, problem: Problem) -> Guarantee | None:
        """Give the share of LP-new that the policy is proved to earn in expectation.

        Args:
            problem: the problem to be played.

        Returns:
            1 − 1/e on a known graph with i.i.d. arrivals. None in any other case, or if the
            forecast is wrong.
        """
        return self._guarantee(problem)

    def expected_value(self, problem: Problem) -> float:
        """Compute the policy's expected weight exactly, without playing any episodes.

        Args:
            problem: a known graph with i.i.d. arrivals.

        Returns:
            The expected total weight matched in an episode.

        Raises:
            SettingError: if the problem is of another setting, or its forecast is wrong.
        """
        return self._expected_value(problem)


def exact_value_of(policy: object, problem: Problem) -> float | None:
    """`expected_value`, if the policy is one of the three above and has a closed form there."""
    closed_forms = vars(type(policy)).get("_closed_forms", {})  # a subclass may play otherwise
    if problem.setting not in closed_forms:
        return None
    return cast(_FollowsLP, policy)._expected_value(problem)


def _with_vertex_weights(policy: _FollowsLP, problem: Problem) -> Guarantee | None:
    """1 − 1/e if the graph has vertex weights and the policy is made for its setting.

    Whether or not the policy adapts, each arrival is matched to a free offline vertex at least as
    often as the LP says. With vertex weights it does not matter which arrival takes a vertex, so
    that gives 1 − 1/e in any order.
    """
    applies = problem.setting in policy._settings and not problem.process.varies_with_time
    return ONE_MINUS_1_OVER_E if applies and problem.graph.has_vertex_weights else None


@proved(under=TURN_RULES)
def _adaptive_guarantee(policy: _FollowsLP, problem: Problem) -> Guarantee | None:
    """Give the share of LP-new that the policy is proved to earn in expectation.

    Args:
        policy: the policy itself, which Python passes when this is called as a method.
        problem: the problem to be played.

    Returns:
        1 − 1/e if the graph has vertex weights, the policy runs in the problem's setting, the
        arrivals are not time-varying, and any forecast is true. Otherwise None.
    """
    return _with_vertex_weights(policy, problem)


class AdaptiveKnownGraph(Adaptive, _FollowsLP):
    """Follows the LP's lists, skips taken vertices, uses spare patience.

    This is `KnownGraph` with two practical changes. It skips an offline vertex that is taken,
    instead of simulating the probe. And if the arrival has patience left when the LP's list runs
    out, it goes on with the probe list of the highest expected gain, where an edge gains its weight
    less a price. At arrival t of n, the price of offline vertex u is (1 − e^(t/n − 1))·c(u). Here
    c(u) is the part of the LP's value that comes from u, divided by the units that u has left.

    It needs a known graph, in adversarial or random order. With vertex weights, it keeps the
    guarantee of 1 − 1/e of LP-new. With edge weights, nothing is proved. Its name on the command
    line is ``known-graph-adaptive``.

    Raises:
        SettingError: at the start of an episode, if the graph is unknown, or if the arrivals are
            i.i.d. or time-varying.
    """

    handled_rules = TURN_RULES

    guarantee = _adaptive_guarantee


class AdaptiveKnownGraphThreshold(Adaptive, KnownGraphThreshold):
    """Follows the LP's lists above a threshold, and uses spare patience.

    This is `KnownGraphThreshold` with the two changes of `AdaptiveKnownGraph`. It skips an edge
    that is too light or whose vertex is taken, instead of simulating the probe, and it spends any
    patience that is left when the LP's list runs out.

    It needs a known graph, in random or adversarial order. With vertex weights, it keeps the
    guarantee of 1 − 1/e of LP-new. With edge weights, nothing is proved, even in random order. It
    has no closed form, so its ``expected_value`` is None. Its name on the command line is
    ``known-graph-threshold-adaptive``.

    Raises:
        SettingError: at the start of an episode, if the graph is unknown, or if the arrivals are
            i.i.d. or time-varying.
    """

    handled_rules = TURN_RULES

    guarantee = _adaptive_guarantee
    expected_value = None  # type: ignore[assignment]  # the closed form is for the paper's own


class AdaptiveKnownIID(Adaptive, _FollowsLP):
    """Follows the i.i.d. LP, skips taken vertices, uses spare patience.

    This is `KnownIID` with the two changes of `AdaptiveKnownGraph`. It skips an offline vertex that
    is taken, instead of simulating the probe, and it spends any patience that is left when the LP's
    list runs out.

    It needs a known graph, with i.i.d. or time-varying arrivals. With vertex weights and i.i.d.
    arrivals, it keeps the guarantee of 1 − 1/e of LP-new. Nothing else is proved. Its name on the
    command line is ``known-iid-adaptive``.

    Raises:
        SettingError: at the start of an episode, if the graph is unknown, or if the arrivals are in
            adversarial or random order.
    """

    handled_rules = TURN_RULES

    _settings = KnownIID._settings
    _instead = "AdaptiveKnownGraph"
    guarantee = _adaptive_guarantee
