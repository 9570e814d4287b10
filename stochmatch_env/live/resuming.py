"""Rebuild a matcher's state from its history, under the same problem or a revised one.

Calls that were made under this very problem are made again, with their recorded answers standing.
That brings the policy to just where it was. Calls under an earlier problem cannot be, so their
recorded effects are booked instead, and the policy is then shown who came.
"""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple, cast

import numpy as np

from stochmatch_env.errors import InputError
from stochmatch_env.evaluation.policy import PolicyLike
from stochmatch_env.files.messages import listed
from stochmatch_env.live.history import PERIOD_LENGTH, Effect, Entry, History, fingerprints
from stochmatch_env.live.state import CALLS, CALLS_ON_A_TURN, MatcherState, OpenTurn, Stranger
from stochmatch_env.live.turn_rules import Arrival
from stochmatch_env.model.problem import Problem
from stochmatch_env.version import __version__

_ADVICE = "To go on with this one, give same_policy=False"


def resume(
    history: History, policy: PolicyLike, problem: Problem, same_policy: bool, path: object | None
) -> MatcherState:
    """The state after the history, with entries added for any change of policy or problem.

    Args:
        same_policy: refuse another policy, or one that has changed within this release.
        path: of the file that the history came from, if any.
    """
    source = path or "the day"
    if unknown := {entry.call[0] for entry in history.entries} - set(CALLS):
        raise InputError(f"{source} is damaged: it has the unknown call {unknown.pop()!r}")
    state = MatcherState(policy, _in_stored_order(problem, history, source))
    adopted = history.last("adopt")
    name, version = (
        (history.policy, history.version) if adopted is None else history.entries[adopted].call[1:]
    )
    if same_policy and name != state.policy.name:
        raise InputError(f"{source} was saved with {name}, not {state.policy.name}. {_ADVICE}")

    revised = history.last("revise")
    stored = history.problem if revised is None else history.entries[revised].call[1]
    current = fingerprints(state.problem)
    if changed := [part for part in current | stored if stored.get(part) != current.get(part)]:
        entries = history.entries
        if any(entry.effect is None for entry in entries):
            entries = _with_effects(history, state.problem, changed, source)
        _take_over(state, entries, history.seed)
        if PERIOD_LENGTH in changed and state.rules.returns.due:
            raise InputError(
                f"{source} has units away, whose returns count in periods of another length. Keep "
                "that length, or wait until they are back"
            )
        state.now = time.time()
        state.revise(current)
        if path:  # which may be a slip
            _log("%s goes on under a problem with other %s", path, " and ".join(changed))
    else:
        first_replayed = revised or 0
        _take_over(state, history.entries[:first_replayed], history.seed)
        _replay(state, history.entries[first_replayed:])

    if departures := state.policy.departures:
        differs = f"this one differs in {departures} of {state.policy.decisions} decisions"
        if same_policy and version == __version__:
            raise InputError(f"{source} was saved with another {name}: {differs}. {_ADVICE}")
        _log("%s was saved with another %s: %s, and those stand", source, name, differs)
    if departures or (name, version) != (state.policy.name, __version__):
        state.now = time.time()
        state.adopt(state.policy.name, __version__)
    return state


def _with_effects(
    history: History, problem: Problem, changed: list[str], source: object
) -> list[Entry]:
    """The first matchers stored no effects. On the same graph their calls give the same sales,
    whatever the forecast is, since each answer of the policy was stored."""
    if of_graph := [part for part in changed if part not in ("arrivals", "scenarios")]:
        raise InputError(
            f"{source} was saved for a problem with other {of_graph[0]}, by a release that did "
            "not record prices. Load it with that problem, and then call revise"
        )
    state = MatcherState(lambda observation: 0, problem)
    state.reset_policy(history.seed)
    _replay(state, history.entries)
    return state.entries


def _log(message: str, *values: object) -> None:
    logging.getLogger(__package__).warning(message, *values)


def _in_stored_order(problem: Problem, history: History, source: object) -> Problem:
    """Entries number the offline vertices, and an edited file may list them in another order."""
    graph = problem.graph
    if history.offline is None or history.offline == list(graph.offline_labels):
        return problem
    if others := sorted(set(history.offline) ^ set(graph.offline_labels)):
        raise InputError(
            f"{source} is for other offline vertices: only one of the two problems has "
            f"{listed(others, 4)}"
        )
    column = {label: u for u, label in enumerate(graph.offline_labels)}
    columns = [column[label] for label in history.offline]
    return problem.with_graphs(lambda each: each.subgraph(range(graph.n_online), columns))


def _replay(state: MatcherState, entries: Sequence[Entry]) -> None:
    state.policy.script = chain.from_iterable(entry.answers for entry in entries)
    for (name, *arguments), _, effect in entries:
        state.now = effect.at if effect else time.time()
        getattr(state, name)(*arguments)


class _Visit(NamedTuple):
    label: str
    stranger: Stranger | None
    period: int  # of the current problem


def _take_over(state: MatcherState, entries: Sequence[Entry], seed: int) -> None:
    """Book the effects of calls under other problems, and start the policy after them."""
    visits: list[_Visit] = []
    before = None
    opened: dict[int, int] = {}  # each turn's period. It and the returns are on the entries' clock
    for entry in entries:
        effect = cast(Effect, entry.effect)
        if entry.call[0] == "open":
            opened[len(visits)] = effect.time - 1
        elif entry.call[0] == "revise" and before:
            opened = {number: opened[number] + effect.time - before.time for number in state.turns}
            state.rules.returns.shift(effect.time - before.time)
        elif entry.call[0] == "report" and entry.call[2]:
            state.sell(entry.call[1], opened[entry.call[1]])
        _book(state, entry, visits, before)
        before = effect
    state.entries = list(entries)
    state.time = _period_after(state, before)
    state.rules.returns.shift(state.time - before.time if before else 0)
    state.release()
    if (oversold := np.flatnonzero(state.free < 0)).size:
        u = oversold[0]
        capacity = state.problem.graph.capacity[u]
        raise InputError(
            f"the revised capacity of {state.offline[u]!r} is {capacity}, but "
            f"{capacity - state.free[u]} are gone or held already"
        )
    state.reset_policy(seed)
    _carry_turns_over(state, visits)
    _show_the_past(state, visits)


def _book(state: MatcherState, entry: Entry, visits: list[_Visit], before: Effect | None) -> None:
    name, *arguments = entry.call
    effect = cast(Effect, entry.effect)
    if name == "open":
        label, stranger = arguments
        visits.append(_Visit(label, stranger, _period_after(state, before)))
        state.rules.count_arrival(state.arrival_of(*visits[-1]))
        state.latest += 1
        state.arrived.add(label)
        state.turns[state.latest] = OpenTurn(label, Arrival(0, 0))  # see `_carry_turns_over`
    elif name == "restock":
        state.free[arguments[0]] += arguments[1]
    elif name == "reschedule":
        state.rules.returns.move(arguments[0], arguments[1], state.free)
    elif name in CALLS_ON_A_TURN:
        number = arguments[0]
        turn = state.turns[number]
        held_before = turn.held
        if name == "report":
            arrival = state.arrival_of(*visits[number])
            state.rules.count_probe(arrival, cast(int, held_before), arguments[1])
            state.outcomes[number, state.offline[cast(int, held_before)]] = arguments[1]
        is_sold = name == "report" and arguments[1]
        if held_before is not None and not is_sold:
            state.free[held_before] += 1
        if name == "expire":
            state.expired.add(number)

        stored = effect.turn or {"held": None}
        turn = replace(turn, **stored)
        if turn.held is not None:
            state.free[turn.held] -= 1
            state.held_since.setdefault(number, effect.at)
        else:
            state.held_since.pop(number, None)
        if effect.turn:
            state.turns[number] = turn
        else:
            del state.turns[number]


def _period_after(state: MatcherState, effect: Effect | None) -> int:
    """The same time of the same day, if the current forecast has it. Else the same count."""
    if effect is None:
        return 0
    if isinstance(effect.position[0], int):  # its forecast had no labels
        return effect.time
    try:
        return state.problem.arrivals.period_at(*effect.position)
    except InputError:
        return effect.time


def _carry_turns_over(state: MatcherState, visits: list[_Visit]) -> None:
    """An offer that is held stands, at its price. Later ones need an edge in the new graph."""
    latest = state.turns.get(state.latest)
    if latest and latest.plan is None:  # it is still with the policy, and so is the current arrival
        state.time = max(state.time, 1)
        visits[-1] = visits[-1]._replace(period=state.time - 1)
    for number, turn in state.turns.items():
        turn.arrival = state.arrival_of(*visits[number])
        turn.units = state.units_for(turn)
        if turn.plan:
            shown = state.rules.show(turn.arrival, np.ones_like(state.free), turn.failed)
            turn.plan = [u for u in turn.plan if shown and shown.action_mask[0, u]]


def _show_the_past(state: MatcherState, visits: list[_Visit]) -> None:
    """Policies must see every period. Of two visits that now fall in one, they see the later."""
    by_period = {visit.period: visit for visit in visits}
    current = state.turns.get(state.latest)
    for period in range(min(state.time, state.problem.n_arrivals)):
        visit = by_period.get(period)
        nobody = Arrival(period, state.problem.graph.n_online)
        arrival = nobody if visit is None else state.arrival_of(*visit)
        is_current = current is not None and current.arrival.time == period
        units = current.units if current and is_current else state.free
        if shown := state.rules.show(arrival, cast(np.ndarray, units), []):
            state.policy.show(shown)
