"""What can come of a benchmark's cell, and its form in the cell's file."""

from typing import Any, NamedTuple, TypedDict

import numpy as np

from stochmatch_benchmark.ceilings import Ceiling
from stochmatch_benchmark.engine import BacktestDetails, Figure, Played
from stochmatch_benchmark.results_json import LowestRatiosJson
from stochmatch_env import Replay, Result
from stochmatch_env.evaluation.rare_events import Unseen


class WorstCase(NamedTuple):
    """A policy's lowest ratios on the hard graphs of one setting.

    Attributes:
        ratio, graph: the lowest to LP-new, and the graph that gave it.
        graphs: how many were played.
        episodes: on which each ratio was measured.
        guarantee: its proved ratio to LP-new.
        online_ratio, online_graph: the lowest to the online optimum, and the graph that gave it.
    """

    graph: str
    graphs: int
    ratio: Figure
    episodes: int
    guarantee: float | None
    online_graph: str
    online_ratio: Figure

    def as_json(self) -> LowestRatiosJson:
        return {
            "graph": self.graph,
            "graphs": self.graphs,
            "ratio": self.ratio.as_json(),
            "episodes": self.episodes,
            "guarantee": self.guarantee,
            "online_graph": self.online_graph,
            "online_ratio": self.online_ratio.as_json(),
        }


class Refusal(NamedTuple):
    """The policy is not made for the setting."""

    reason: str


class Failure(NamedTuple):
    """The policy raised an error."""

    error: str


Outcome = Played | Ceiling | WorstCase | Refusal | Failure


class _ResultJson(TypedDict, total=False):
    """A `Result`. Cells of earlier releases may have only the first two keys."""

    bounds: list[float]  # LP-new on each problem
    values: list[list[float]]  # (problems, episodes)
    scales: list[float] | None
    adjusted: list[list[float]] | None  # the values less their control variates
    days: bool  # whether the problems are recorded days
    unseen: dict[str, Any]  # the fields of `Unseen`
    runs: list["_ResultJson"]


class OutcomeJson(_ResultJson, LowestRatiosJson, total=False):
    """It has the keys of one kind of `Outcome`."""

    override_rate: float | None
    backtest: dict[str, Any] | None  # the fields of `BacktestDetails`
    ceiling: dict[str, Any]  # the fields of `Ceiling`
    control_variates: bool  # whether the ceiling was found with them
    refused: str
    error: str


def as_json(outcome: Outcome, control_variates: bool) -> OutcomeJson:
    match outcome:
        case Played(result=result):
            return {
                "guarantee": outcome.guarantee,
                "override_rate": outcome.override_rate,
                **_result_as_json(result, control_variates),
                "backtest": outcome.backtest._asdict() if outcome.backtest else None,
            }
        case Ceiling():
            return {"ceiling": outcome._asdict(), "control_variates": control_variates}
        case WorstCase():
            return {**outcome.as_json()}
        case Refusal():
            return {"refused": outcome.reason}
        case Failure():
            return {"error": outcome.error}


def from_json(stored: OutcomeJson, control_variates: bool) -> Outcome | None:
    """The stored outcome, or None if the cell must be played again.

    That is so if it failed, or if it lacks control variates or a figure that is now wanted.
    """
    if "values" in stored:
        if control_variates and not stored.get("adjusted"):
            return None
        result = _result_from_json(stored, control_variates)
        details = stored.get("backtest")
        backtest = (
            BacktestDetails(
                Figure(*details["promised"]), details["stock"], details.get("explained")
            )
            if details
            else None
        )
        return Played(result, stored["guarantee"], stored.get("override_rate"), backtest=backtest)
    if "ceiling" in stored:
        same_method = stored["control_variates"] == control_variates
        return Ceiling(**stored["ceiling"]) if same_method else None
    if "online_ratio" in stored:
        fields: dict[str, Any] = dict(stored)
        fields |= {name: Figure(**fields[name]) for name in ("ratio", "online_ratio")}
        return WorstCase._make(fields[name] for name in WorstCase._fields)
    return Refusal(stored["refused"]) if "refused" in stored else None


def _result_as_json(result: Result, control_variates: bool) -> _ResultJson:
    return {
        "bounds": result.bounds.tolist(),
        "values": result.by_problem.tolist(),
        "scales": None if result.scales is None else result.scales.tolist(),
        "adjusted": result.samples.tolist() if control_variates else None,
        "days": set(result.arrivals) == {Replay.name},
        "unseen": result.unseen._asdict(),
        "runs": [_result_as_json(run, control_variates) for run in result.runs],
    }


def _result_from_json(stored: _ResultJson, control_variates: bool) -> Result:
    return Result(
        np.array(stored["values"]),
        np.array(stored["bounds"]),
        adjusted=np.array(stored["adjusted"]) if control_variates else None,
        scales=np.array(stored["scales"]) if stored.get("scales") else None,
        arrivals=(Replay.name,) * len(stored["bounds"]) if stored.get("days") else (),
        unseen=Unseen(**stored.get("unseen", {})),
        runs=tuple(_result_from_json(run, control_variates) for run in stored.get("runs", ())),
    )
