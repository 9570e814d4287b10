"""The form of `results.json`, which is also `Results.document`. At run time these are plain dicts.

A key is `NotRequired` if some rows lack it, or if earlier releases did not write it. mypy lets you
read such a key without asking whether it is there.
"""

from typing import NotRequired, TypedDict

BUSY_UNITS = "busy units"
"""Under durations, the only key of a row's `stock`. Its values are counts, at even times."""


class FigureJson(TypedDict):
    value: float
    margin: float | None  # half the 95% interval. None if there are too few samples for one


class LeadJson(FigureJson):
    """A policy's ratio less a rival's, on the episodes that both played."""

    policy: str  # the rival


class CeilingJson(FigureJson):
    """The most that an online policy can earn, as a ratio to LP-new. Certain if the margin is 0."""

    name: str  # which ceiling it is, as in `ceilings.py`


class WorstGraphJson(TypedDict, total=False):
    """A policy's ratio on its worst test graph. It is empty if no graph stands out."""

    value: float
    margin: float | None
    index: int  # among the task's test graphs


class TableJson(TypedDict):
    """What the rows of one table have in common."""

    task: str
    patience: int | None  # None except in the sweep of patience
    setting: NotRequired[str]  # the first release did not say
    forecast: NotRequired[bool]  # only if policies were told a forecast, and then True
    forecast_error: NotRequired[float | None]  # with `forecast`. None except in the sweep of errors


class ExplainedJson(TypedDict):
    """Why a policy earned what it did in a backtest, from one episode on each of the later days."""

    arrivals_earlier: float  # on the mean day of the forecast
    arrivals_later: float  # on the mean day that was played
    served: dict[str, float]  # the share of each type's arrivals, from the commonest type down
    stock_left: dict[str, float]  # the share of each vertex's units, from the largest stock down
    idle: NotRequired[dict[str, float]]  # under durations, the share of their time that was free


class RowJson(TableJson):
    """One policy on one task. It has either an `error` or figures."""

    policy: str
    kind: str  # "paper", "hand-written", "optimal", "learned", "guarded" or "yours"
    error: NotRequired[str]  # what the policy raised

    # If it played:
    episodes: NotRequired[int]  # over all the graphs
    mean: NotRequired[float]  # weight in an episode, with any control variates
    bound: NotRequired[float]  # the mean of LP-new
    ratio: NotRequired[FigureJson]  # to LP-new
    guarantee: NotRequired[float | None]  # the ratio that is proved on all of the graphs
    worst_graph: NotRequired[WorstGraphJson]
    ratios: NotRequired[list[float]]  # on each graph

    # The same, but earlier releases lack them:
    raw_mean: NotRequired[float]  # without control variates
    override_rate: NotRequired[float | None]  # the share of steps at which a guard overrode it
    counts_equally: NotRequired[bool]  # whether `ratio` is the mean of the graphs' own ratios
    run_ratios: NotRequired[list[float]]  # of each training run. Empty unless there are several
    warnings: NotRequired[list[str]]  # of why its interval may mislead

    # In a backtest with a forecast:
    promised: NotRequired[FigureJson]  # a day's mean weight, in a simulation of the forecast
    earned: NotRequired[FigureJson]  # the same on the recorded days
    earned_by_day: NotRequired[list[float]]
    bound_by_day: NotRequired[list[float]]
    stock: NotRequired[dict[str, list[float]]]  # as in `BacktestDetails`
    explained: NotRequired[ExplainedJson]

    # Once the task's ceiling is found:
    ceiling: NotRequired[CeilingJson]
    share_of_ceiling: NotRequired[FigureJson]
    optimum_ratio: NotRequired[float]  # these two repeat them, if it is the exact online optimum
    share_of_optimum: NotRequired[FigureJson]

    # If the table has such a rival:
    against_baseline: NotRequired[LeadJson]  # the best of the paper's and the hand-written policies
    against_provable: NotRequired[LeadJson]  # the best of those that has a guarantee


class LowestRatiosJson(TypedDict, total=False):
    """The fields of a `WorstCase`. Earlier releases lack the last two."""

    graph: str  # the name of the hard graph that gave `ratio`
    graphs: int  # how many were played
    ratio: FigureJson  # the lowest to LP-new
    episodes: int  # on which each ratio was measured
    guarantee: float | None
    online_graph: str
    online_ratio: FigureJson  # the lowest to the online optimum


class WorstCaseJson(LowestRatiosJson):
    """One policy on the hard graphs. It has either an `error`, or a `setting` and its ratios."""

    policy: str
    kind: str
    setting: NotRequired[str]
    error: NotRequired[str]


class SettingsJson(TypedDict):
    """The fields of `Settings`."""

    seed: int
    graphs: int
    episodes: int  # on each graph
    slow_episodes: int  # the same, for policies that solve an LP at every arrival
    sweep: list[int]  # the values in the sweep of patience


class ResultsJson(TypedDict):
    """The whole file."""

    format: int
    complete: bool  # False while cells remain to be played
    settings: SettingsJson
    control_variates: NotRequired[bool]
    versions: dict[str, str]  # of Python and the main packages
    rows: list[RowJson]  # table by table, the best first and failures last
    worst_cases: list[WorstCaseJson]  # `load` supplies an empty list if a file has none
    days: NotRequired[dict[str, list[str]]]  # the labels of each backtest's test days
    days_may_drift: NotRequired[bool]  # whether intervals allow for days like their neighbours
    left_out: NotRequired[dict[str, str]]  # by task, which policies do not handle its rules
