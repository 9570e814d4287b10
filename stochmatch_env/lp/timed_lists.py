"""Each event's best list, when an offline vertex has a price for every period of a unit's time."""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import concurrent, inlined
from stochmatch_env.lp.oracle import (
    Oracle,
    add_probe,
    choose_affordable,
    price_with_fee,
    still_there,
)
from stochmatch_env.lp.timeline import Timeline
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.rules import RuleArrays

_FULL = 1e-9  # of a unit or a refusal, below which a vertex has no room


def stretch_lengths(n_periods: int, stretch: int) -> np.ndarray:
    """The periods in each stretch. The last may be shorter than the others."""
    return np.diff(np.arange(0, n_periods, stretch), append=n_periods)


class TimedPrices(NamedTuple):
    """They are constant over *stretches* of equal length. One more stretch pads each array."""

    stretch: int  # its periods
    rate: np.ndarray  # (n_offline, stretches + 1) for one unit in one period
    before: np.ndarray  # the same shape: the price of all earlier stretches
    fee: np.ndarray  # (n_offline,) for a refusal

    @classmethod
    def of(cls, stretch: int, rate: np.ndarray, fee: np.ndarray) -> "TimedPrices":
        padded, before = np.zeros((2, len(rate), rate.shape[1] + 1))
        padded[:, :-1] = rate
        before[:, 1:] = stretch * rate.cumsum(axis=1)
        return cls(stretch, padded, before, fee.copy())


class Usage(NamedTuple):
    """What the best lists use, in expectation. The first two are shaped like `TimedPrices.rate`."""

    partly: np.ndarray  # periods of a unit's time, within a stretch
    wholly: np.ndarray  # units for the whole of every earlier stretch
    refusals: np.ndarray

    def periods(self, stretch: int) -> np.ndarray:
        """Of a unit's time, in each stretch."""
        later = self.wholly[:, :0:-1].cumsum(axis=1)[:, ::-1]
        return self.partly[:, :-1] + stretch * later


@inlined
def price_of_time(prices: TimedPrices, u: int, begin: int, end: int) -> float:
    """For one unit of u, from the period `begin` to just before `end`."""
    first, last = begin // prices.stretch, end // prices.stretch
    until_end = prices.before[u, last] + prices.rate[u, last] * (end - last * prices.stretch)
    until_begin = prices.before[u, first] + prices.rate[u, first] * (begin - first * prices.stretch)
    return until_end - until_begin


@inlined
def _best_list(
    edges: Edges,
    rules: RuleArrays,
    timeline: Timeline,
    event: int,
    prices: TimedPrices,
    room: np.ndarray,
    oracle: Oracle,
) -> tuple[int, float]:
    """Among the vertices that have `room`. `oracle.item` then lists it by edge number."""
    t, v = timeline.period[event], timeline.row[event]
    count = 0
    for e in range(edges.start[v], edges.start[v + 1]):
        u, p = edges.offline[e], edges.probability[e]
        if room[u] > _FULL:
            price = price_of_time(prices, u, t, min(t + rules.durations[e], timeline.n_periods))
            gain = edges.weight[e] - price_with_fee(price, prices.fee[u], p)
            count = add_probe(oracle, count, e, p, gain, rules.leaving[v])
    return choose_affordable(oracle, count, edges.patience[v], rules.costs)


@concurrent
def respond(
    edges: Edges,
    rules: RuleArrays,
    timeline: Timeline,
    prices: TimedPrices,
    capacity: np.ndarray,
    oracle: Oracle,
    gains: np.ndarray,
    reach: np.ndarray,
    usage: Usage,
) -> None:
    """Set each event's best gain and each entry's chance of a probe, and add up their `usage`."""
    for event, chance in enumerate(timeline.chance):
        t, v = timeline.period[event], timeline.row[event]
        length, gains[event] = _best_list(edges, rules, timeline, event, prices, capacity, oracle)
        for entry in range(timeline.start[event], timeline.start[event + 1]):
            reach[entry] = 0.0
        so_far = 1.0
        for e in oracle.item[:length]:
            u, p = edges.offline[e], edges.probability[e]
            reach[timeline.start[event] + e - edges.start[v]] = so_far
            usage.refusals[u] += chance * so_far * (1 - p)
            end = min(t + rules.durations[e], timeline.n_periods)
            for time, matches in ((end, chance * so_far * p), (t, -chance * so_far * p)):
                usage.wholly[u, time // prices.stretch] += matches
                usage.partly[u, time // prices.stretch] += matches * (time % prices.stretch)
            so_far *= still_there(p, rules.leaving[v])


@concurrent
def fill_in_order(
    edges: Edges,
    rules: RuleArrays,
    timeline: Timeline,
    prices: TimedPrices,
    left: np.ndarray,
    returning: np.ndarray,
    oracle: Oracle,
    probes: np.ndarray,
) -> None:
    """A feasible solution: each event takes its best lists in turn, for as far as they fit.

    Args:
        left: (3, n_offline), with the units, the refusals, and working memory.
        returning: zeros, (periods + 1, n_offline).
        probes: zeros, which become each entry's expected probes.
    """
    units, refusals, room = left[0], left[1], left[2]
    now = 0
    for event, unplaced in enumerate(timeline.chance):
        t, v = timeline.period[event], timeline.row[event]
        while now < t:
            now += 1
            for u in range(len(units)):
                units[u] += returning[now, u]
        while unplaced > 0:
            for u in edges.offline[edges.start[v] : edges.start[v + 1]]:
                room[u] = min(units[u], refusals[u])
            length, _ = _best_list(edges, rules, timeline, event, prices, room, oracle)
            mass, so_far = unplaced, 1.0
            for e in oracle.item[:length]:
                u, p = edges.offline[e], edges.probability[e]
                mass = min(mass, units[u] / (so_far * p), refusals[u] / (so_far * (1 - p)))
                so_far = max(so_far * still_there(p, rules.leaving[v]), 1e-300)
            unplaced -= mass
            for e in oracle.item[:length]:
                u, p = edges.offline[e], edges.probability[e]
                probes[timeline.start[event] + e - edges.start[v]] += mass
                units[u] -= mass * p
                refusals[u] -= mass * (1 - p)
                returning[min(t + rules.durations[e], timeline.n_periods), u] += mass * p
                mass *= still_there(p, rules.leaving[v])
