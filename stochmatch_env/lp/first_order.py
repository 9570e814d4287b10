"""LP-new solved quickly to a modest gap, by an augmented Lagrangian over probe lists.

Each online vertex keeps a few weighted lists. An offline vertex has the price
max(0, λ + ρ·(load − capacity)). A sweep visits the online vertices in random order and moves mass
from their worse lists to their best one, by the step that is best for the quadratic penalty; then λ
moves halfway to the prices. Ties, which stall the simplex method, do no harm here.

With offline patience a vertex has three `constraints`, and each is priced in this way.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochmatch_env import luck
from stochmatch_env.compiling import inlined, kernel, record_type
from stochmatch_env.limits import check_memory
from stochmatch_env.lp.constraints import constraints_per_vertex, limits_of, use_of
from stochmatch_env.lp.lists import Lists
from stochmatch_env.lp.oracle import Oracle, best_list, certified_bound, leaving_in, still_there
from stochmatch_env.lp.solution import Solution
from stochmatch_env.model.edges import Edges, ranges
from stochmatch_env.model.rules import RuleArrays

_STIFFNESS = 0.2  # ρ, as a share of the offline vertex's mean weight over its capacity
_SWEEPS_PER_ROUND = 8  # only the first asks the oracle, which costs more than a sweep
_MAX_ROUNDS = 2_000
_SLOTS = 12  # the lists that any row has room for
_LIST = record_type(
    [("mass", "f8"), ("value", "f8"), ("gain", "f8"), ("start", "i8"), ("length", "i8")]
)
_ENTRY = record_type([("use", "f8"), ("constraint", "i4"), ("edge", "i4")])


class _Mix(NamedTuple):
    """Row v has `used[v]` lists in use, from `lists[first[v]]` on. Its first is to pass."""

    first: np.ndarray  # (n_online + 1,)
    used: np.ndarray  # (n_online,)
    lists: np.ndarray  # of _LIST
    entries: np.ndarray  # of _ENTRY
    order: np.ndarray  # (n_online,) the order of this round's visits


class _Duals(NamedTuple):
    """One number per constraint in each field."""

    capacity: np.ndarray
    load: np.ndarray
    multiplier: np.ndarray  # λ
    stiffness: np.ndarray  # ρ
    prices: np.ndarray
    scratch: np.ndarray  # zero between uses
    certificate: np.ndarray  # the prices of the lowest bound so far


def descend(
    edges: Edges,
    rates: np.ndarray,
    capacity: np.ndarray,
    tol: float,
    rules: RuleArrays | None = None,
) -> Iterator[Solution]:
    """Solutions on the way to a gap of `tol`. The last falls short if the method stalls."""
    limits = limits_of(capacity, rules)
    kinds = len(limits) // len(capacity)
    mix = _empty_mix(edges, rates, kinds)
    duals = _first_duals(edges, rates, limits, kinds)
    oracle = Oracle.for_edges(edges, rules)
    bound = np.inf
    stride = min(_MAX_ROUNDS, max(20, 20_000_000 // (len(edges.offline) + 1)))
    for done in range(0, _MAX_ROUNDS, stride):
        bound = _run(edges, rates, mix, duals, oracle, done, done + stride, bound, tol, rules)
        yield Solution.of(
            edges,
            rates,
            _lists_of(mix, kinds),
            duals.certificate,
            bound,
            tol,
            False,
            capacity,
            rules,
        )


def _empty_mix(edges: Edges, rates: np.ndarray, kinds: int) -> _Mix:
    budgets = edges.budgets
    # A row that arrives often spreads over more offline vertices, and so needs more lists.
    slots = _SLOTS + np.minimum(2 * rates + np.minimum(budgets, 20), edges.degrees).astype(np.int64)
    needed = float(slots @ (_LIST.itemsize + 24.0 + _ENTRY.itemsize * kinds * budgets))
    check_memory(needed, f"LP-new on {len(rates):,} online vertices", "Use a sample of the graph.")
    first = np.concatenate(([0], np.cumsum(slots)))
    room = np.repeat(kinds * budgets, slots)
    lists = np.zeros(first[-1], _LIST)
    lists["start"] = np.cumsum(room) - room
    lists["mass"][first[:-1]] = rates
    used = np.ones(len(rates), np.int64)
    return _Mix(first, used, lists, np.zeros(room.sum(), _ENTRY), used.copy())


def _first_duals(edges: Edges, rates: np.ndarray, limits: np.ndarray, kinds: int) -> _Duals:
    n_offline = len(limits) // kinds
    duals = _Duals(*np.zeros((len(_Duals._fields), len(limits))))
    p = edges.probability * edges.usable(rates)
    total = np.bincount(edges.offline, p * edges.weight, n_offline)
    chance = np.bincount(edges.offline, p, n_offline)
    duals.capacity[:] = limits
    # What a match earns on average, and for the other constraints what a probe does.
    probes = np.bincount(edges.offline, p > 0, n_offline)
    counts = np.concatenate([chance, probes, probes][:kinds])
    duals.stiffness[:] = (
        _STIFFNESS * np.tile(total, kinds) / np.where(counts > 0, counts, 1) / limits
    )
    return duals


def _lists_of(mix: _Mix, kinds: int) -> Lists:
    slots = np.flatnonzero((mix.lists["mass"] > 0) & (mix.lists["length"] > 0))
    lists = mix.lists[slots]
    lengths = lists["length"]
    edge = mix.entries["edge"][ranges(lists["start"], lengths)][::kinds]
    rows = np.searchsorted(mix.first, slots, "right") - 1
    return Lists.of(rows, lengths // kinds, edge, lists["mass"])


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
    rules: RuleArrays | None,
) -> float:
    """Play rounds until the gap is within `tol`, and return the lowest bound."""
    for round_ in range(first_round, last_round):
        luck.shuffle(luck.derive(np.uint64(0), round_), mix.order)
        for sweep in range(_SWEEPS_PER_ROUND):
            for v in mix.order:
                if sweep == 0:
                    _admit_best_list(edges, v, mix, duals, oracle, rules)
                if mix.used[v] > 1:
                    _rebalance(v, mix, duals)
            for u in range(len(duals.prices)):
                duals.multiplier[u] += (duals.prices[u] - duals.multiplier[u]) / 2
                _reprice(u, duals)

        new_bound = certified_bound(edges, rates, duals.capacity, duals.multiplier, oracle, rules)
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
def _admit_best_list(
    edges: Edges, v: int, mix: _Mix, duals: _Duals, oracle: Oracle, rules: RuleArrays | None
) -> None:
    """Drop the row's unused lists, and give the oracle's list a slot with no mass yet."""
    lists = mix.lists
    first = mix.first[v]
    end = first + mix.used[v]
    for j in range(end - 1, first, -1):
        if lists[j].mass == 0:
            end -= 1
            _swap(lists[j], lists[end])
    mix.used[v] = end - first

    length, _ = best_list(edges, v, duals.prices, oracle, rules)
    kinds = constraints_per_vertex(rules)  # and so entries for each probe
    if length == 0 or end == mix.first[v + 1]:
        return
    for j in range(first + 1, end):
        same = lists[j].length == kinds * length
        for i in range(length):
            same = same and mix.entries[lists[j].start + kinds * i].edge == oracle.item[i]
        if same:
            return

    reach = 1.0
    value = 0.0
    for i in range(length):
        e = oracle.item[i]
        p = edges.probability[e]
        for kind in range(kinds):
            entry = mix.entries[lists[end].start + kinds * i + kind]
            entry.edge = e
            entry.constraint = edges.offline[e] + kind * (len(duals.prices) // kinds)
            entry.use = reach * use_of(kind, p)
        value += reach * p * edges.weight[e]
        reach *= still_there(p, leaving_in(rules, v))
    lists[end].length = kinds * length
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
            gain -= entry.use * duals.prices[entry.constraint]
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
            change[entry.constraint] += sign * entry.use
    for j in (best, worst):
        for entry in mix.entries[_span(j, mix)]:
            curvature += duals.stiffness[entry.constraint] * change[entry.constraint] ** 2
            change[entry.constraint] = 0.0

    step = min(lists[worst].mass, (lists[best].gain - lists[worst].gain) / curvature)
    for j, moved in ((best, step), (worst, -step)):
        lists[j].mass += moved
        for entry in mix.entries[_span(j, mix)]:
            duals.load[entry.constraint] += moved * entry.use
            _reprice(entry.constraint, duals)


@inlined
def _feasible_value(mix: _Mix, duals: _Duals) -> float:
    """What the lists are worth once those that overload an offline vertex are scaled down."""
    value = 0.0
    for v in range(len(mix.used)):
        for j in range(mix.first[v] + 1, mix.first[v] + mix.used[v]):
            overload = 1.0
            for entry in mix.entries[_span(j, mix)]:
                overload = max(
                    overload, duals.load[entry.constraint] / duals.capacity[entry.constraint]
                )
            value += mix.lists[j].mass * mix.lists[j].value / overload
    return value
