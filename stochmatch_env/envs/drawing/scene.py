"""What a frame shows, worked out from the observations and what each step did."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from stochmatch_env.model.observation import Observation
from stochmatch_env.model.rules import NEVER
from stochmatch_env.rules.episodes import Step
from stochmatch_env.rules.kernel import NO_PROBE


class Status(IntEnum):
    """Of an offline vertex, as the arrival sees it."""

    FREE = 0
    LEGAL = 1
    FAILED = 2
    MATCHED = 3  # to its capacity
    CLOSED = 4  # by its refusals
    AWAY = 5  # with no unit free, but one to come back


@dataclass(frozen=True)
class Scene:
    """The observation now, and what the last action did.

    Attributes:
        earned: the weight of each offline vertex's matches so far.
        capacity: of each offline vertex.
        probed: the offline vertex of the last action, if that was a legal probe.
        found: whether that probe succeeded.
        refused: the offline vertices whose probes have failed in this turn.
    """

    labels: tuple[str, ...]
    n_arrivals: int
    observation: Observation
    earned: np.ndarray
    capacity: np.ndarray
    value: float = 0.0
    event: str = "the first vertex arrives"
    probed: int | None = None
    found: bool = False
    refused: tuple[int, ...] = ()

    @classmethod
    def opening(cls, labels: tuple[str, ...], observation: Observation) -> "Scene":
        n_arrivals = int(observation["arrivals_left"][0])
        shown = _copy(observation)
        return cls(labels, n_arrivals, shown, np.zeros(len(labels)), _units(shown))

    def after(self, action: int, step: Step, observation: Observation, value: float) -> "Scene":
        """The next scene. `step` is about a batch of one episode."""
        who = f"arrival {self.arrival}"
        earned = self.earned.copy()
        refused = self.refused
        if step.invalid[0]:
            event = f"{who} wasted a probe on vertex {self.label(action)}"
        elif step.probed[0] == NO_PROBE:
            event = f"{who} passed"
        elif step.found[0]:
            weight = self.observation["weight"][action]
            earned[action] += weight
            event = f"{who} matched vertex {self.label(action)} for {weight:.3g}"
        else:
            event = f"{who} probed vertex {self.label(action)}: no edge"
            refused = (*refused, action)
            if "refusals_left" in observation and not observation["refusals_left"][action]:
                event += ", and it closed"
            if self._has_left(action, observation):
                event += ". The arrival left"
        back = _units(observation) - _units(self.observation)
        back[np.flatnonzero(step.found[:1]) + action] += 1
        if len(returned := np.flatnonzero(back > 0)):
            event += f". Back: {', '.join(map(self.label, returned[:4]))}" + "…" * (
                len(returned) > 4
            )
        return replace(
            self,
            observation=_copy(observation),
            earned=earned,
            value=value,
            event=event,
            probed=None if step.probed[0] == NO_PROBE else action,
            found=bool(step.found[0]),
            refused=refused if observation["arrivals_left"] == self._arrivals_left else (),
        )

    @property
    def _arrivals_left(self) -> int:
        return int(self.observation["arrivals_left"][0])

    def _has_left(self, refused: int, after: Observation) -> bool:
        """Whether the turn ended with that refusal, though another probe would have been legal."""
        legal = self.observation["action_mask"][:-1] == 1
        legal[refused] = False
        costs = self.observation.get("cost", np.ones(len(legal)))
        could_go_on = (costs[legal] <= self.budget - costs[refused]).any()
        return bool(could_go_on and after["arrivals_left"] != self._arrivals_left)

    @property
    def arrival(self) -> int:
        """Counted from 1. Past `n_arrivals` once the episode is over."""
        return self.n_arrivals - self._arrivals_left + 1

    @property
    def budget(self) -> int:
        return int(self.observation["budget"][0])

    @property
    def units(self) -> np.ndarray:
        return np.where(
            self.is_closed & ("stock" not in self.observation), 1, _units(self.observation)
        )

    @property
    def is_closed(self) -> np.ndarray:
        return self.observation.get("refusals_left", np.ones(len(self.labels))) == 0

    @property
    def legend(self) -> list[Status]:
        """The statuses that this problem can show."""
        needs = {Status.CLOSED: "refusals_left", Status.AWAY: "back_in"}
        return [status for status in Status if needs.get(status, "available") in self.observation]

    @property
    def next_return(self) -> np.ndarray:
        """For each vertex, the periods until a unit comes back, or 0 if none will."""
        back_in = self.observation.get("back_in", np.zeros(len(self.labels), int))
        return back_in.reshape(len(self.labels), -1)[:, 0]

    def rules_at(self, u: int) -> list[str]:
        """What the further rules say of a vertex, in a phrase each."""
        shown = self.observation
        phrases = []
        if "cost" in shown and shown["cost"][u]:
            phrases.append(f"cost {shown['cost'][u]}")
        if wait := self.next_return[u]:
            phrases.append(f"back in {wait}")
        if "duration" in shown and shown["action_mask"][u]:
            phrases.append(f"takes {shown['duration'][u]}")
        if "refusals_left" in shown and 0 < (left := shown["refusals_left"][u]) < NEVER:
            phrases.append(f"{left} to close")
        return phrases

    def stock(self, u: int) -> str:
        """What the vertex has left, if the graph has stock."""
        return f"{self.units[u]} of {self.capacity[u]} left" if "stock" in self.observation else ""

    @property
    def statuses(self) -> np.ndarray:
        shown = self.observation
        legal = shown["action_mask"][:-1] == 1
        is_taken = shown["available"] == 0
        has_failed = np.isin(np.arange(len(legal)), self.refused)
        return np.select(
            [self.is_closed, is_taken & (self.next_return > 0), is_taken, legal, has_failed],
            [Status.CLOSED, Status.AWAY, Status.MATCHED, Status.LEGAL, Status.FAILED],
            Status.FREE,
        )

    @property
    def headline(self) -> str:
        total = sum(self.capacity.tolist())
        matched = total - sum(self.units.tolist())
        verb = "away" if "back_in" in self.observation else "matched"
        now = f"arrival {self.arrival} of {self.n_arrivals}, budget {self.budget}"
        return (
            f"{now if self.arrival <= self.n_arrivals else 'finished'}  |  "
            f"{matched} of {total} {verb}, value {self.value:.4g}"
        )

    def label(self, u: int, width: int = 16) -> str:
        """A user's label, on one line and cut to fit."""
        text = "".join(c if c.isprintable() else "?" for c in self.labels[u])
        return text if len(text) <= width else text[: width - 1] + "…"

    def in_focus(self, most: int) -> np.ndarray:
        """All offline vertices if they fit; else the failed probes and the best legal edges."""
        if len(self.labels) <= most:
            return np.arange(len(self.labels))
        statuses = self.statuses
        score = self.observation["probability"] * self.observation["weight"]
        score[statuses == Status.FAILED] = np.inf
        open_ = np.flatnonzero(np.isin(statuses, (Status.LEGAL, Status.FAILED)))
        return np.sort(open_[np.argsort(-score[open_], kind="stable")[:most]])

    def overview(self, most: int) -> np.ndarray:
        """Statuses in at most `most` cells. A cell of several vertices shows a failed probe if it
        has one, then a legal one, and else what most of them are."""
        cells = np.array_split(self.statuses, min(most, len(self.labels)))
        return np.array([_summary(cell) for cell in cells])


def _summary(statuses: np.ndarray) -> Status:
    for status in (Status.FAILED, Status.LEGAL):
        if status in statuses:
            return status
    return Status(int(np.bincount(statuses).argmax()))


def _units(observation: Observation) -> np.ndarray:
    return observation.get("stock", observation["available"])


def _copy(observation: Observation) -> Observation:
    return {key: array.copy() for key, array in observation.items()}
