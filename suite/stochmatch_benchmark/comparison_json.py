"""The form of what `stochmatch compare --json` prints. At run time these are plain dicts.

A margin that is not finite stays a float until `json_text` prints it as null.
"""

from typing import NotRequired, TypedDict

from stochmatch_benchmark.results_json import CeilingJson, ExplainedJson, FigureJson


class PolicyJson(TypedDict):
    """One policy's figures."""

    mean: float  # weight in an episode, with any control variates
    stderr: float
    raw_mean: float  # without control variates
    raw_stderr: float
    ratio: float  # to the yardstick that `against` names
    margin: float | None  # half the ratio's 95% interval, as in `FigureJson`
    episodes: int  # over all the graphs
    guarantee: float | None  # its proved ratio to LP-new, if that holds for the yardstick too
    against_best: FigureJson  # its ratio less that of the `best`, on the episodes that both played
    override_rate: float | None  # the share of steps at which a guard overrode it
    runs: NotRequired[list[float]]  # the ratio of each training run, if there are several
    promised: NotRequired[FigureJson]  # in a backtest, a day's mean weight under the forecast
    earned: NotRequired[FigureJson]  # the same on the recorded days
    explained: NotRequired[ExplainedJson]
    orders: NotRequired[list[list[str]]]  # an adversary's on each graph, by the vertices' labels


class ComparisonJson(TypedDict):
    """The whole document."""

    format: int
    complete: bool  # False if it was interrupted before every policy had played
    bound: float  # the mean of LP-new
    tol: float  # the largest tolerance to which LP-new was solved
    gap: float  # the largest certified gap of those solutions
    online_optimum: float | None  # its mean weight, if that is the ceiling and no adversary played
    ceiling: CeilingJson
    hindsight: float | None  # the mean weight of the best matching, if that is the yardstick
    against: str  # the yardstick: "lp-new", "online" for the ceiling, or "hindsight"
    control_variates: bool
    arrivals: str  # the name of the arrival model
    known: bool  # whether policies were told the graph
    forecast: bool  # whether they were told a forecast in place of the truth
    backtest: bool  # whether the graphs are a log's days
    graphs: int
    counts_equally: bool  # whether a ratio is the mean of the graphs' own ratios
    seed: int
    best: str  # the policy with the highest estimate
    warnings: list[str]  # of why the intervals may mislead
    policies: dict[str, PolicyJson]  # by name, the best first
