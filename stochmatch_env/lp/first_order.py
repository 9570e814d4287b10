"""LP-new solved quickly to a modest gap, by an augmented Lagrangian over probe lists.

Each online vertex keeps a few weighted lists. An offline vertex has the price
max(0, λ + ρ·(load − capacity)). A sweep visits the online vertices in random order and moves mass
from their worse lists to their best one, by the step that is best for the quadratic penalty; then λ
moves halfway to the prices. Ties, which stall the simplex method, do no harm here.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochmatch_env import luck
from stochmatch_env.compiling import inlined, kernel, record_type
from stochmatch_env.limits import check_memory
from stochmatch_env.lp.lists import Lists
from stochmatch_env.lp.oracle import Oracle, best_list, certified_bound
from stochmatch_env.lp.solution import Solution
from stochmatch_env.model.edges import Edges, ranges

_STIFFNESS = 0.2  # ρ, as a share of the offline vertex's mean weight over its capacity
_SWEEPS_PER_ROUND = 8  # only the first asks the oracle, which costs more than a sweep
_MAX_ROUNDS = 2_000
_SLOTS = 12  # the lists that any row has room for
_LIST = record_type(
    [("mass", "f8"), ("value", "f8"), ("gain", "f8"), ("start", "i8"), ("length", "i8")]
)
_ENTRY = record_type([("chance", "f8"), ("offline", "i4"), ("edge", "i4")])


class _Mix(NamedTuple):
    """Row v has `used[v]` lists in use, from `lists[first[v]]` on. Its first is to pass."""

    first: np.ndarray  # (n_online + 1,)
    used: np.ndarray  # (n_online,)
    lists: np.ndarray  # of _LIST
    entries: np.ndarray  # of _ENTRY
    order: np.ndarray  # (n_online,) the order of this round's visits


class _Duals(NamedTuple):
    """One number per offline vertex in each field."""

    capacity: np.ndarray
    load: np.ndarray
    multiplier: np.ndarray  # λ
    stiffness: np.ndarray  # ρ
    prices: np.ndarray
    scratch: np.ndarray  # zero between uses
    certificate: np.ndarray  # the prices of the lowest bound so far


def descend(
    edges: Edges, rates: np.ndarray, capacity: np.ndarray, tol: float
) -> Iterator[Solution]:
    """Solutions on the way to a gap of `tol`. The last falls short if the method stalls."""
    mix = _empty_mix(edges, rates)
    duals = _first_duals(edges, rates, capacity)
    oracle = Oracle.for_edges(edges)
    bound = np.inf
    stride = min(_MAX_ROUNDS, max(20, 20_000_000 // (len(edges.offline) + 1)))
    for done in range(0, _MAX_ROUNDS, stride):
        bound = _run(edges, rates, mix, duals, oracle, done, done + stride, bound, tol)
        yield Solution.of(
            edges, rates, _lists_of(mix), duals.certificate, bound, tol, False, capacity
        )


def _empty_mix(edges: Edges, rates: np.ndarray) -> _Mix:
    budgets = edges.budgets
    # A row that arrives often spreads over more offline vertices, and so needs more lists.
    slots = _SLOTS + np.minimum(2 * rates + np.minimum(budgets, 20), edges.degrees).astype(np.int64)
    needed = float(slots @ (_LIST.itemsize + 24.0 + _ENTRY.itemsize * budgets))
    check_memory(needed, f"LP-new on {len(rates):,} online vertices", "Use a sample of the graph.")
    first = np.concatenate(([0], np.cumsum(slots)))
    room = np.repeat(budgets, slots)
    lists = np.zeros(first[-1], _LIST)
    lists["start"] = np.cumsum(room) - room
    lists["mass"][first[:-1]] = rates
    used = np.ones(len(rates), np.int64)
    return _Mix(first, used, lists, np.zeros(room.sum(), _ENTRY), used.copy())


def _first_duals(edges: Edges, rates: np.ndarray, capacity: np.ndarray) -> _Duals:
    n_offline = len(capacity)
    duals = _Duals(*np.zeros((len(_Duals._fields), n_offline)))
    p = edges.probability * edges.usable(rates)
    total = np.bincount(edges.offline, p * edges.weight, n_offline)
    chance = np.bincount(edges.offline, p, n_offline)
    duals.capacity[:] = capacity
    duals.stiffness[:] = _STIFFNESS * total / np.where(chance > 0, chance, 1) / capacity
    return duals


def _lists_of(mix: _Mix) -> Lists:
    slots = np.flatnonzero((mix.lists["mass"] > 0) & (mix.lists["length"] > 0))
    lists = mix.lists[slots]
    lengths = lists["length"]
    edge = mix.entries["edge"][ranges(lists["start"], lengths)]
    return Lists.of(np.searchsorted(mix.first, slots, "right") - 1, lengths, edge, lists["mass"])


@kernel
def _run(
    edges: Edges,
    rates: np.ndarray,
    mix: _Mix,
    duals: _Duals,
    oracle: Oracle,
    first_round: int,
    last_round: int,
    bound: float,
    tol: float,
) -> float:
    """Play rounds until the gap is within `tol`, and return the lowest bound."""
    for round_ in range(first_round, last_round):
        luck.shuffle(luck.derive(np.uint64(0), round_), mix.order)
        for sweep in range(_SWEEPS_PER_ROUND):
            for v in mix.order:
                if sweep == 0:
                    _admit_best_list(edges, v, mix, duals, oracle)
                if mix.used[v] > 1:
                    _rebalance(v, mix, duals)
            for u in range(len(duals.prices)):
                duals.multiplier[u] += (duals.prices[u] - duals.multiplier[u]) / 2
                _reprice(u, duals)

        new_bound = certified_bound(edges, rates, duals.capacity, duals.multiplier, oracle)
        if new_bound < bound:
            bound = new_bound
            for u in range(len(duals.prices)):
                duals.certificate[u] = duals.multiplier[u]
        if _feasible_value(mix, duals) >= (1 - 0.999 * tol) * bound:
            break
    return bound


@inlined
def _reprice(u: int, duals: _Duals) -> None:
    excess = duals.load[u] - duals.capacity[u]
    duals.prices[u] = max(0.0, duals.multiplier[u] + duals.stiffness[u] * excess)


@inlined
def _span(j: int, mix: _Mix) -> slice:
    return slice(mix.lists[j].start, mix.lists[j].start + mix.lists[j].length)


@inlined
def _admit_best_list(edges: Edges, v: int, mix: _Mix, duals: _Duals, oracle: Oracle) -> None:
    """Drop the row's unused lists, and give the oracle's list a slot with no mass yet."""
    lists = mix.lists
    first = mix.first[v]
    end = first + mix.used[v]
    for j in range(end - 1, first, -1):
        if lists[j].mass == 0:
            end -= 1
            _swap(lists[j], lists[end])
    mix.used[v] = end - first

    length, _ = best_list(edges, v, duals.prices, oracle)
    if length == 0 or end == mix.first[v + 1]:
        return
    for j in range(first + 1, end):
        same = lists[j].length == length
        for i in range(length):
            same = same and mix.entries[lists[j].start + i].edge == oracle.item[i]
        if same:
            return

    reach = 1.0
    value = 0.0
    for i in range(length):
        e = oracle.item[i]
        entry = mix.entries[lists[end].start + i]
        entry.edge = e
        entry.offline = edges.offline[e]
        entry.chance = reach * edges.probability[e]
        value += entry.chance * edges.weight[e]
        reach *= 1 - edges.probability[e]
    lists[end].length = length
    lists[end].value = value
    mix.used[v] += 1


@inlined
def _swap(a: np.record, b: np.record) -> None:
    a.mass, b.mass = b.mass, a.mass
    a.value, b.value = b.value, a.value
    a.start, b.start = b.start, a.start
    a.length, b.length = b.length, a.length


@inlined
def _rebalance(v: int, mix: _Mix, duals: _Duals) -> None:
    """Move mass from the row's worst list in use to its best, at the current prices."""
    lists = mix.lists
    first = mix.first[v]
    best = first
    worst = first if lists[first].mass > 0 else -1
    for j in range(first + 1, first + mix.used[v]):
        gain = lists[j].value
        for entry in mix.entries[_span(j, mix)]:
            gain -= entry.chance * duals.prices[entry.offline]
        lists[j].gain = gain
        if gain > lists[best].gain:
            best = j
        if lists[j].mass > 0 and (worst < 0 or gain < lists[worst].gain):
            worst = j
    if worst < 0 or lists[best].gain <= lists[worst].gain:
        return

    change = duals.scratch
    curvature = 0.0
    for j, sign in ((best, 1.0), (worst, -1.0)):
        for entry in mix.entries[_span(j, mix)]:
            change[entry.offline] += sign * entry.chance
    for j in (best, worst):
        for entry in mix.entries[_span(j, mix)]:
            curvature += duals.stiffness[entry.offline] * change[entry.offline] ** 2
            change[entry.offline] = 0.0

    step = min(lists[worst].mass, (lists[best].gain - lists[worst].gain) / curvature)
    for j, moved in ((best, step), (worst, -step)):
        lists[j].mass += moved
        for entry in mix.entries[_span(j, mix)]:
            duals.load[entry.offline] += moved * entry.chance
            _reprice(entry.offline, duals)


@inlined
def _feasible_value(mix: _Mix, duals: _Duals) -> float:
    """What the lists are worth once those that overload an offline vertex are scaled down."""
    value = 0.0
    for v in range(len(mix.used)):
        for j in range(mix.first[v] + 1, mix.first[v] + mix.used[v]):
            overload = 1.0
            for entry in mix.entries[_span(j, mix)]:
                overload = max(overload, duals.load[entry.offline] / duals.capacity[entry.offline])
            value += mix.lists[j].mass * mix.lists[j].value / overload
    return value
