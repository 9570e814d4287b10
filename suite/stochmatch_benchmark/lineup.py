"""Which policies the names "default" and "main" stand for in `stochmatch compare`."""

from typing import NamedTuple

from stochmatch_baselines.catalogue import made_for, papers_algorithm
from stochmatch_baselines.exact.online import optimum_is_quick
from stochmatch_benchmark.costs import too_costly
from stochmatch_benchmark.policies import GUARDED, LEARNED, OPTIMAL
from stochmatch_env import Problem, guarantee_of

BID_PRICES = "bid-prices"
_PROVABLE = ("value-prices", "balance")  # that can beat the paper's algorithm, the stronger first
_FOR_UNKNOWN_GRAPHS = (
    "threshold-greedy",
    "threshold-greedy-unpooled",
    "scarcity-prices",
    "popularity-greedy",
    "trend-greedy",
    "bayesian-trend",
    "bayesian-popularity",
)


class Lineup(NamedTuple):
    """Policies by name.

    Attributes:
        names: those to play.
        too_slow: those that belong among them, but would take too long.
        rivals: those of `names` of which only the strongest is to be shown.
    """

    names: list[str]
    too_slow: list[str]
    rivals: list[str]


def default_lineup(problem: Problem) -> Lineup:
    """The agent, and every baseline that suits the problem."""
    suited = made_for(problem)
    too_slow = too_costly(suited, problem)
    names = [name for name in suited if name not in too_slow]
    if problem.has_forecast and optimum_is_quick(problem.told):
        names.append(OPTIMAL)  # the best that trusting the forecast can do
    return Lineup([*names, LEARNED], too_slow, [])


def main_lineup(problem: Problem) -> Lineup:
    """What a paper needs. On an unknown graph no heuristic is always strongest, so all play."""
    suited = made_for(problem)
    paper = papers_algorithm(problem)
    too_slow = too_costly({paper: suited[paper]}, problem)
    provable = [
        name for name in _PROVABLE if name in suited and guarantee_of(suited[name], problem)
    ]
    rivals = [name for name in _FOR_UNKNOWN_GRAPHS if name in suited]
    if problem.has_forecast and not problem.briefing.scenarios:  # which bid-prices would trust
        rivals = [BID_PRICES, "updating-prices"]
    heuristics = rivals or [BID_PRICES]
    if problem.known and not problem.has_forecast:  # where the guard has a floor at little cost
        heuristics.append(GUARDED + BID_PRICES)
    names = [paper, *provable[:1], *heuristics, "greedy", LEARNED]
    return Lineup([name for name in names if name not in too_slow], too_slow, rivals)


LINEUPS = {"default": default_lineup, "main": main_lineup}
