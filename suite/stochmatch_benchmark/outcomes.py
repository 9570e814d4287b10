"""What can come of a benchmark's cell, and its form in the cell's file."""

from typing import Any, NamedTuple

import numpy as np

from stochmatch_benchmark.ceilings import Ceiling
from stochmatch_benchmark.engine import BacktestDetails, Figure, Played
from stochmatch_env import Replay, Result
from stochmatch_env.toolkit import Unseen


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

    def as_json(self) -> dict[str, Any]:
        figures = {"ratio": self.ratio._asdict(), "online_ratio": self.online_ratio._asdict()}
        return self._asdict() | figures


class Refusal(NamedTuple):
    """The policy is not made for the setting."""

    reason: str


class Failure(NamedTuple):
    """The policy raised an error."""

    error: str


Outcome = Played | Ceiling | WorstCase | Refusal | Failure


def as_json(outcome: Outcome, control_variates: bool) -> dict[str, Any]:
    match outcome:
        case Played(result=result):
            return {
                "guarantee": outcome.guarantee,
                "override_rate": outcome.override_rate,
                **_result_as_json(result, control_variates),
                "backtest": outcome.backtest and outcome.backtest._asdict(),
            }
        case Ceiling():
            return {"ceiling": outcome._asdict(), "control_variates": control_variates}
        case WorstCase():
            return outcome.as_json()
        case Refusal():
            return {"refused": outcome.reason}
        case Failure():
            return {"error": outcome.error}


def from_json(stored: dict[str, Any], control_variates: bool) -> Outcome | None:
    """The stored outcome, or None if the cell must be played again.

    That is so if it failed, or if it lacks control variates or a figure that is now wanted.
    """
    if "values" in stored:
        if control_variates and not stored.get("adjusted"):
            return None
        result = _result_from_json(stored, control_variates)
        details = stored.get("backtest")
        backtest = details and BacktestDetails(Figure(*details["promised"]), details["stock"])
        return Played(result, stored["guarantee"], stored.get("override_rate"), backtest=backtest)
    if "ceiling" in stored:
        same_method = stored["control_variates"] == control_variates
        return Ceiling(**stored["ceiling"]) if same_method else None
    if "online_ratio" in stored:
        fields = {name: stored[name] for name in WorstCase._fields}
        figures = {name: Figure(**stored[name]) for name in ("ratio", "online_ratio")}
        return WorstCase(**fields | figures)
    return Refusal(stored["refused"]) if "refused" in stored else None


def _result_as_json(result: Result, control_variates: bool) -> dict[str, Any]:
    return {
        "bounds": result.bounds.tolist(),
        "values": result.by_problem.tolist(),
        "scales": None if result.scales is None else result.scales.tolist(),
        "adjusted": result.samples.tolist() if control_variates else None,
        "days": set(result.arrivals) == {Replay.name},
        "unseen": result.unseen._asdict(),
        "runs": [_result_as_json(run, control_variates) for run in result.runs],
    }


def _result_from_json(stored: dict[str, Any], control_variates: bool) -> Result:
    """Cells of earlier releases lack the last few entries."""
    return Result(
        np.array(stored["values"]),
        np.array(stored["bounds"]),
        adjusted=np.array(stored["adjusted"]) if control_variates else None,
        scales=np.array(stored["scales"]) if stored.get("scales") else None,
        arrivals=(Replay.name,) * len(stored["bounds"]) if stored.get("days") else (),
        unseen=Unseen(**stored.get("unseen", {})),
        runs=tuple(_result_from_json(run, control_variates) for run in stored.get("runs", ())),
    )
