"""Baseline policies, exact optima and an adversary for `stochmatch_env`."""

from stochmatch_baselines.adversary import WorstOrder, worst_order
from stochmatch_baselines.catalogue import BASELINES, baselines_for
from stochmatch_baselines.exact.offline import committal_optimum, noncommittal_optimum
from stochmatch_baselines.exact.online import OptimalOnline, online_optimum, order_gap
from stochmatch_baselines.forecast import ForecastPrices, ThresholdGreedy
from stochmatch_baselines.greedy import Greedy, PerturbedGreedy, RandomPolicy
from stochmatch_baselines.known_graph import (
    AdaptiveKnownGraph,
    AdaptiveKnownGraphThreshold,
    AdaptiveKnownIID,
    KnownGraph,
    KnownGraphThreshold,
    KnownIID,
)
from stochmatch_baselines.resolving import Resolving
from stochmatch_baselines.rounding import DependentRounding
from stochmatch_baselines.unknown_graph import AdaptiveUnknownGraph, UnknownGraph
from stochmatch_baselines.value_prices import ValuePrices

__all__ = [
    "BASELINES",
    "AdaptiveKnownGraph",
    "AdaptiveKnownGraphThreshold",
    "AdaptiveKnownIID",
    "AdaptiveUnknownGraph",
    "DependentRounding",
    "ForecastPrices",
    "Greedy",
    "KnownGraph",
    "KnownGraphThreshold",
    "KnownIID",
    "OptimalOnline",
    "PerturbedGreedy",
    "RandomPolicy",
    "Resolving",
    "ThresholdGreedy",
    "UnknownGraph",
    "ValuePrices",
    "WorstOrder",
    "baselines_for",
    "committal_optimum",
    "noncommittal_optimum",
    "online_optimum",
    "order_gap",
    "worst_order",
]
