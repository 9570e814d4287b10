"""The baselines by name, and the settings that each is made for."""

from collections.abc import Callable
from typing import NamedTuple

from stochmatch_baselines.bayesian.popularity import BayesianPopularity, is_narrow
from stochmatch_baselines.bayesian.trend import BayesianTrend, may_have_trend
from stochmatch_baselines.bid.policy import BidPrices
from stochmatch_baselines.exact.online import OptimalOnline
from stochmatch_baselines.greedy import Greedy, PerturbedGreedy, RandomPolicy
from stochmatch_baselines.paper.known_graph import (
    AdaptiveKnownGraph,
    AdaptiveKnownGraphThreshold,
    AdaptiveKnownIID,
    KnownGraph,
    KnownGraphThreshold,
    KnownIID,
)
from stochmatch_baselines.paper.rounding import DependentRounding
from stochmatch_baselines.paper.unknown_graph import AdaptiveUnknownGraph, UnknownGraph
from stochmatch_baselines.prices.balance import Balance
from stochmatch_baselines.prices.dual_prices import DualPrices
from stochmatch_baselines.prices.forecast import ForecastPrices
from stochmatch_baselines.prices.resolving import Resolving
from stochmatch_baselines.prices.scarcity import ScarcityPrices
from stochmatch_baselines.prices.thresholds import (
    PopularityGreedy,
    ThresholdGreedy,
    UnpooledThresholdGreedy,
)
from stochmatch_baselines.prices.trend import TrendGreedy
from stochmatch_baselines.prices.value_prices import ValuePrices
from stochmatch_baselines.unweighted import MinDegree, StochasticSWOR, is_unweighted
from stochmatch_baselines.updating.policy import ThompsonPrices, UpdatingPrices
from stochmatch_env import Policy, Problem
from stochmatch_env.evaluation.policy import rules_handled_by
from stochmatch_env.model.arrivals import PROCESSES

_ONCE_EACH = ("adversarial", "random")
_DRAWN = ("iid", "time-varying")
_KNOWN = tuple(PROCESSES)
_ANY = (*_KNOWN, "unknown")


class Baseline(NamedTuple):
    """An entry of `BASELINES`: how to make a policy, and which problems it is made for.

    Attributes:
        make: returns a new policy.
        settings: the values of `Problem.setting` that the policy is made for.
        suits: says whether the policy is worth playing on a problem of one of those settings.
    """

    make: Callable[[], Policy]
    settings: tuple[str, ...]
    suits: Callable[[Problem], bool] = lambda problem: True  # within those settings


def _has_uncertain_probabilities(problem: Problem) -> bool:
    """Otherwise Thompson sampling has nothing to draw, and plays as `UpdatingPrices` does."""
    scenarios = problem.briefing.scenarios
    differ = any(each.graph != problem.graph for each in scenarios)
    return problem.has_forecast and (differ or len(scenarios) < 2)


def _suits_balance(problem: Problem) -> bool:
    """Where it is proved or a forecast may be wrong, unless it would play as `Greedy` does."""
    graph = problem.graph
    return graph.has_stock and (graph.has_vertex_weights or problem.has_forecast)


BASELINES = {
    "known-graph": Baseline(KnownGraph, _ONCE_EACH),
    "known-graph-threshold": Baseline(KnownGraphThreshold, ("random",)),
    "known-iid": Baseline(KnownIID, _DRAWN),
    "unknown-graph": Baseline(UnknownGraph, ("unknown",)),
    "known-graph-adaptive": Baseline(AdaptiveKnownGraph, _ONCE_EACH),
    "known-graph-threshold-adaptive": Baseline(AdaptiveKnownGraphThreshold, ("random",)),
    "known-iid-adaptive": Baseline(AdaptiveKnownIID, _DRAWN),
    "unknown-graph-adaptive": Baseline(AdaptiveUnknownGraph, ("unknown",)),
    "dependent-rounding": Baseline(DependentRounding, _KNOWN),
    "bid-prices": Baseline(BidPrices, _KNOWN),
    "value-prices": Baseline(ValuePrices, _KNOWN),
    "resolving": Baseline(Resolving, _KNOWN),
    "forecast-prices": Baseline(ForecastPrices, _KNOWN),
    "dual-prices": Baseline(DualPrices, _KNOWN),
    "updating-prices": Baseline(UpdatingPrices, _KNOWN, lambda problem: problem.has_forecast),
    "thompson-prices": Baseline(ThompsonPrices, _KNOWN, _has_uncertain_probabilities),
    "balance": Baseline(Balance, _ANY, _suits_balance),
    "threshold-greedy": Baseline(ThresholdGreedy, ("unknown",)),
    "threshold-greedy-unpooled": Baseline(UnpooledThresholdGreedy, ("unknown",)),
    "scarcity-prices": Baseline(ScarcityPrices, ("unknown",)),
    "popularity-greedy": Baseline(PopularityGreedy, ("unknown",)),
    "trend-greedy": Baseline(TrendGreedy, ("unknown",)),
    "bayesian-trend": Baseline(BayesianTrend, ("unknown",), may_have_trend),
    "bayesian-popularity": Baseline(BayesianPopularity, ("unknown",), is_narrow),
    "greedy": Baseline(Greedy, _ANY),
    "perturbed-greedy": Baseline(
        PerturbedGreedy, _ANY, lambda problem: problem.graph.has_vertex_weights
    ),
    "min-degree": Baseline(MinDegree, _ANY, is_unweighted),
    "stochastic-swor": Baseline(StochasticSWOR, ("iid",), is_unweighted),
    "random": Baseline(RandomPolicy, _ANY),
    "optimal-online": Baseline(OptimalOnline, ()),  # exponential, so never a default
}
PAPERS_ALGORITHMS = {
    "adversarial": "known-graph",
    "random": "known-graph-threshold",
    "iid": "known-iid",
    "time-varying": "known-iid",
    "unknown": "unknown-graph",
}


def setting_of(problem: Problem) -> str:
    """`problem.setting`."""
    return problem.setting


def baselines_for(problem: Problem) -> dict[str, Policy]:
    """Make every baseline policy that suits a problem, ready to be passed to `compare`.

    A baseline is included if it is made for the problem's setting. Some have a further condition.
    For example, `UpdatingPrices` is included only if there is a forecast, and `MinDegree` only if
    every edge surely exists and all weigh the same. `OptimalOnline` is never included, because it
    takes exponential time. Nor is one that does not handle the graph's further rules.

    Args:
        problem: the problem that the policies are to play.

    Returns:
        A new instance of each policy, by its name on the command line.

    Example:
        >>> import stochmatch_env as sm
        >>> from stochmatch_baselines import baselines_for
        >>> graph = sm.StochasticGraph([[0.5, 0.5]])
        >>> policies = baselines_for(sm.Problem(graph, sm.IID()))
        >>> "known-iid" in policies, "known-graph" in policies
        (True, False)
    """
    rules = set(problem.graph.rules)
    policies = made_for(problem).items()
    return {name: each for name, each in policies if rules <= set(rules_handled_by(each))}


def made_for(problem: Problem) -> dict[str, Policy]:
    """`baselines_for`, with those that will refuse the graph's rules."""
    return {
        name: baseline.make()
        for name, baseline in BASELINES.items()
        if problem.setting in baseline.settings and baseline.suits(problem.as_forecast())
    }


def papers_algorithm(problem: Problem) -> str:
    """The name of the paper's best algorithm for the problem's setting."""
    return PAPERS_ALGORITHMS[problem.setting]
