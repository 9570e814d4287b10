"""Baseline policies, exact optima and an adversary for `stochmatch_env`."""

from stochmatch_baselines.adversary.graph import SearchInterrupted, WorstGraph, worst_graph
from stochmatch_baselines.adversary.order import WorstOrder, worst_order
from stochmatch_baselines.bayesian.popularity import BayesianPopularity
from stochmatch_baselines.bayesian.trend import BayesianTrend
from stochmatch_baselines.bid.policy import BidPrices
from stochmatch_baselines.catalogue import BASELINES, baselines_for
from stochmatch_baselines.exact.bayes import BayesOptimal, bayes_optimum
from stochmatch_baselines.exact.hindsight import hindsight_optimum
from stochmatch_baselines.exact.offline import committal_optimum, noncommittal_optimum
from stochmatch_baselines.exact.online import OptimalOnline, online_optimum, order_gap
from stochmatch_baselines.greedy import Greedy, PerturbedGreedy, RandomPolicy
from stochmatch_baselines.guard.policy import Guarded
from stochmatch_baselines.guard.wrapper import GuardedActions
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
from stochmatch_baselines.unweighted import MinDegree, StochasticSWOR
from stochmatch_baselines.updating.policy import ThompsonPrices, UpdatingPrices
from stochmatch_env.evaluation.online_bound import online_bound
from stochmatch_env.moved import keep_paths, retire

__all__ = [
    "BASELINES",
    "AdaptiveKnownGraph",
    "AdaptiveKnownGraphThreshold",
    "AdaptiveKnownIID",
    "AdaptiveUnknownGraph",
    "Balance",
    "BayesOptimal",
    "BayesianPopularity",
    "BayesianTrend",
    "BidPrices",
    "DependentRounding",
    "DualPrices",
    "ForecastPrices",
    "Greedy",
    "Guarded",
    "GuardedActions",
    "KnownGraph",
    "KnownGraphThreshold",
    "KnownIID",
    "MinDegree",
    "OptimalOnline",
    "PerturbedGreedy",
    "PopularityGreedy",
    "RandomPolicy",
    "Resolving",
    "ScarcityPrices",
    "SearchInterrupted",
    "StochasticSWOR",
    "ThompsonPrices",
    "ThresholdGreedy",
    "TrendGreedy",
    "UnknownGraph",
    "UnpooledThresholdGreedy",
    "UpdatingPrices",
    "ValuePrices",
    "WorstGraph",
    "WorstOrder",
    "baselines_for",
    "bayes_optimum",
    "committal_optimum",
    "hindsight_optimum",
    "noncommittal_optimum",
    "online_bound",
    "online_optimum",
    "order_gap",
    "worst_graph",
    "worst_order",
]

keep_paths(
    __name__,
    {
        "known_graph": "paper.known_graph",
        "rounding": "paper.rounding",
        "unknown_graph": "paper.unknown_graph",
        "vertex_probe": "paper.vertex_probe",
        "forecast": "prices.forecast",
        "resolving": "prices.resolving",
        "value_prices": "prices.value_prices",
    },
)
retire(__name__, "guard.potential")
