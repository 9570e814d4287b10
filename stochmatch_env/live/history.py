"""All that a matcher has done, in plain JSON values.

A policy's own state is not stored, since that would take a pickle. It is rebuilt by making the
same calls again.
"""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from stochmatch_env.instances.clock import LogTimetable
from stochmatch_env.model.problem import Problem

PERIOD_LENGTH = "length of a period"


class Effect(NamedTuple):
    """What a call left behind, from which sales can be rebuilt without their problem."""

    at: float  # when, in seconds since 1970
    time: int  # the periods that were over afterwards
    position: list[Any]  # the same, as `ArrivalModel.position_of` gives it
    turn: dict[str, Any] | None  # the call's turn, if that is still open


class Entry(NamedTuple):
    """One call that changed a matcher's state."""

    call: list[Any]  # the name of a method of `MatcherState`, and its arguments
    answers: list[int]  # the actions that the policy gave on the way
    effect: Effect | None  # None in the files of the first matchers


@dataclass
class History:
    """The policy and the problem are those at the start. Entries "adopt" and "revise" change them.

    Attributes:
        policy: the name of its class.
        version: of this package, or None in the files of the first matchers.
        problem: its `fingerprints`.
        offline: the offline vertices' labels, in the order by which entries number them.
    """

    policy: str
    version: str | None
    problem: dict[str, str]
    seed: int
    offline: list[str] | None
    entries: list[Entry] = field(default_factory=list)

    def header(self) -> dict[str, Any]:
        """All but the entries. The seed is text, since some JSON tools round long numbers."""
        fields = {name: value for name, value in vars(self).items() if name != "entries"}
        return fields | {"seed": str(self.seed)}

    @classmethod
    def of(cls, header: dict[str, Any], entries: list[Entry]) -> "History":
        return cls(
            policy=header["policy"],
            version=header.get("version"),
            problem=header["problem"],
            seed=int(header["seed"]),
            offline=header.get("offline"),
            entries=entries,
        )

    def last(self, name: str) -> int | None:
        """The index of the latest entry for this kind of call."""
        indices = reversed(range(len(self.entries)))
        return next((i for i in indices if self.entries[i].call[0] == name), None)


def fingerprints(problem: Problem) -> dict[str, str]:
    """In single precision, since computed weights can differ by an ulp between processors."""
    graph = problem.graph
    edges = graph.edges
    parts = {
        "labels": [graph.online_labels, graph.offline_labels],
        "capacities": graph.capacity.tolist(),
        "patience": graph.patience.tolist(),
        "edges": [edges.start.tolist(), *(_rounded(each) for each in edges[1:4])],
        "arrivals": [problem.arrivals.name, problem.n_arrivals, _rounded(problem.process.demand)],
        "knowledge of the graph": bool(problem.known),
    }
    parts |= {name: _rounded(values) for name, values in graph.rule_values.items()}
    timetable = problem.arrivals.timetable
    if isinstance(timetable, LogTimetable) and timetable.clock.period_length:
        parts[PERIOD_LENGTH] = float(np.float32(timetable.clock.period_length))
    found = {name: digest(part)[:16] for name, part in parts.items()}
    if problem.has_forecast:
        found["scenarios"] = digest(list(map(_in_scenario, problem.briefing.scenarios)))[:16]
    return found


def _in_scenario(scenario: Problem) -> list[str]:
    return [_rounded(scenario.graph.edges.probability), _rounded(scenario.process.demand)]


def digest(content: Any) -> str:
    """Of any JSON value."""
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


def _rounded(values: np.ndarray) -> str:
    return hashlib.sha256(values.astype("<f4").tobytes()).hexdigest()
