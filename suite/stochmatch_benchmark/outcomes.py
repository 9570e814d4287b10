"""What can come of a benchmark's cell, and its form in the cell's file."""

from typing import Any, NamedTuple

import numpy as np

from stochmatch_benchmark.ceilings import Ceiling
from stochmatch_benchmark.engine import BacktestDetails, Figure, Played
from stochmatch_env import Result


class WorstCase(NamedTuple):
    """A policy's lowest ratio to LP-new on the hard graphs of one setting."""

    graph: str  # the one that gave it
    graphs: int  # how many were played
    ratio: Figure
    episodes: int
    guarantee: float | None

    def as_json(self) -> dict[str, Any]:
        return self._asdict() | {"ratio": self.ratio._asdict()}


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
                "bounds": result.bounds.tolist(),
                "values": result.by_problem.tolist(),
                "adjusted": result.samples.tolist() if control_variates else None,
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

    That is so if it failed, or if it lacks control variates that are now wanted.
    """
    if "values" in stored:
        if control_variates and not stored.get("adjusted"):
            return None
        adjusted = np.array(stored["adjusted"]) if control_variates else None
        result = Result(np.array(stored["values"]), np.array(stored["bounds"]), adjusted=adjusted)
        details = stored.get("backtest")
        backtest = details and BacktestDetails(Figure(*details["promised"]), details["stock"])
        return Played(result, stored["guarantee"], stored.get("override_rate"), backtest=backtest)
    if "ceiling" in stored:
        same_method = stored["control_variates"] == control_variates
        return Ceiling(**stored["ceiling"]) if same_method else None
    if "ratio" in stored:
        fields = {name: stored[name] for name in WorstCase._fields}
        return WorstCase(**fields | {"ratio": Figure(**stored["ratio"])})
    return Refusal(stored["refused"]) if "refused" in stored else None
