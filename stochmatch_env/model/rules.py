"""The further rules that a graph may have, and how everything else refuses those it lacks."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from stochmatch_env import checks
from stochmatch_env.errors import InputError, RuleError
from stochmatch_env.limits import MAX_BUDGET, MAX_COUNT, check_limit
from stochmatch_env.model.edges import Edges
from stochmatch_env.times.durations import in_seconds

COSTS, LEAVING, OFFLINE_PATIENCE = "costs", "leaving", "offline_patience"
DURATIONS = "durations"
NEVER = MAX_COUNT
"""The offline patience of a vertex that never closes, or the duration of a sale for good."""
SECONDS = np.dtype("m8[s]")


class Rule(NamedTuple):
    """How a graph holds one rule.

    Attributes:
        column: its name in a table of edges.
        per: what has a value of its own.
        neutral: the value at which the rule changes nothing. A graph with no other lacks the rule.
        entry: of the observation, by which a policy follows it.
    """

    column: str
    per: Literal["edge", "online", "offline"]
    neutral: int | float
    entry: str

    def place_of(self, edge: int, online: int, offline: int) -> int:
        """Where the rule's values hold the one for an edge that has these two ends."""
        return {"edge": edge, "online": online, "offline": offline}[self.per]

    def allows(self, values: np.ndarray) -> tuple[np.ndarray, str]:
        """Which of the values are valid, and words for what they must be."""
        if isinstance(self.neutral, float):
            return (values >= 0) & (values <= 1), "a chance between 0 and 1"
        is_whole = (values >= 1) & (values <= MAX_COUNT) & (values == np.floor(values))
        return is_whole, f"a whole number from 1 to {MAX_COUNT:,}"


RULES = {
    COSTS: Rule("cost", "edge", 1, "cost"),
    LEAVING: Rule("leaving", "online", 0.0, "leaving"),
    OFFLINE_PATIENCE: Rule("offline_patience", "offline", NEVER, "refusals_left"),
    DURATIONS: Rule("duration", "edge", NEVER, "duration"),
}
RULE_OF_COLUMN = {rule.column: name for name, rule in RULES.items()}
EVERY_RULE = tuple(RULES)
"""Declare this only for what needs no more than the mask, since it will take in any new rule."""
TURN_RULES = COSTS, LEAVING
"""Those that change only an arrival's own turn: which lists it allows, and how far it listens."""
PROBE_RULES = (*TURN_RULES, OFFLINE_PATIENCE)
"""Those that say which probes can be made."""


class RuleArrays(NamedTuple):
    """The rules as kernels take them, beside the `Edges`. A kernel takes None for no rule at all.

    numba compiles the two cases apart, so a graph with no rule pays nothing for them.
    """

    costs: np.ndarray  # (n_edges,)
    leaving: np.ndarray  # (n_online,)
    offline_patience: np.ndarray  # (n_offline,), or empty without that rule
    durations: np.ndarray  # (n_edges,)

    @classmethod
    def of(cls, edges: Edges, values: Mapping[str, Any]) -> "RuleArrays":
        """From the values of some rules, by their names."""
        return cls(
            checks.frozen(values.get(COSTS, np.ones(len(edges.offline))), np.int64),
            checks.frozen(values.get(LEAVING, np.zeros(len(edges.patience))), np.float64),
            checks.frozen(values.get(OFFLINE_PATIENCE, ()), np.int64),
            checks.frozen(values.get(DURATIONS, np.full(len(edges.offline), NEVER)), np.int64),
        )

    def select(self, edges: Edges, rows: np.ndarray) -> "RuleArrays":
        """To go with `edges.select(rows)`."""
        kept = edges.of_rows(rows)
        return self._replace(
            costs=checks.frozen(self.costs[kept]),
            leaving=checks.frozen(self.leaving[rows]),
            durations=checks.frozen(self.durations[kept]),
        )


def checked_rules(given: Mapping[str, Any], edges: Edges, n_offline: int) -> dict[str, np.ndarray]:
    """The rules that change anything, each with a value for every edge or vertex.

    Durations that were given as lengths of time keep that meaning, as `timedelta64` in seconds.
    """
    counts = {"edge": len(edges.offline), "online": len(edges.patience), "offline": n_offline}
    found = {}
    for name, rule in RULES.items():
        if given.get(name) is None:
            continue
        values, are_times = in_seconds(given[name]) if name == DURATIONS else (given[name], False)
        values = checks.numbers(values, name)
        if are_times:
            values = np.where(values > 0, np.maximum(np.rint(values), 1), values)
        if values.shape not in ((), (counts[rule.per],)):
            what = "edges" if rule.per == "edge" else f"{rule.per} vertices"
            raise InputError(
                f"{name} has shape {values.shape}: give one number, or one for each of the "
                f"{counts[rule.per]} {what}"
            )
        ok, allowed = rule.allows(values)
        checks.require(ok, values, rule.column, _place(rule, edges, values.ndim), allowed)
        if np.any(values != rule.neutral) and counts[rule.per]:
            every = np.broadcast_to(values + 0.0, counts[rule.per])
            found[name] = checks.frozen(every, np.array(rule.neutral).dtype)
            if are_times:
                found[name] = found[name].view(SECONDS)
    if COSTS in found:
        advice = "That is a patience over the common factor of its row's costs: round them."
        check_limit(
            steps_in_budget(edges, found[COSTS]).max(), MAX_BUDGET, "steps in a budget", advice
        )
    return found


def steps_in_budget(edges: Edges, costs: np.ndarray) -> np.ndarray:
    """For each row, its patience over the common factor of its costs."""
    steps = np.zeros(len(edges.patience), np.int64)
    rows = np.flatnonzero(edges.degrees)
    if len(rows):
        steps[rows] = edges.patience[rows] // np.gcd.reduceat(costs, edges.start[rows])
    return steps


def refusals_allowed(values: Mapping[str, np.ndarray], n_offline: int) -> np.ndarray:
    """Each vertex's offline patience, from a graph's `rule_values`. Without that rule, `NEVER`."""
    return values.get(OFFLINE_PATIENCE, np.full(n_offline, NEVER))


def rules_in(groups: Sequence[Collection[str]]) -> tuple[str, ...]:
    """Those that are in any of the groups, in the order of `RULES`."""
    return tuple(name for name in RULES if any(name in group for group in groups))


def rules_shown(entries: Collection[str]) -> tuple[str, ...]:
    """Those whose entries are among these keys of an observation."""
    return tuple(name for name, rule in RULES.items() if rule.entry in entries)


def require_handled(
    rules: Collection[str], who: str, instead: str, handled: Collection[str] = ()
) -> None:
    """Refuse any of the `rules` that is not `handled`, and say what to use `instead`."""
    if others := [name for name in rules if name not in handled]:
        raise RuleError(f"{who} does not handle {' or '.join(others)}: use {instead}")


def _place(rule: Rule, edges: Edges, ndim: int) -> checks.Where:
    if rule.per == "edge" and ndim:
        return lambda e: f"at row {edges.online[e]}, column {edges.offline[e]}"
    return checks.place_in((0,) * ndim, "row" if rule.per == "online" else "column")
