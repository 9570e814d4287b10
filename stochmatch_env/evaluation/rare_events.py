"""The events that a run will hardly see, worked out from its problems before it is played.

A sample's variance says nothing of a prize that no episode won. But we know each row's rate and
each edge's probability and weight, so we can tell how much a run may have missed.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stochmatch_env.evaluation.scales import scales_of
from stochmatch_env.lp.new import lp_new
from stochmatch_env.model.problem import Problem

_RARE = 0.1  # times in an episode
_RARELY_EARLY = 0.02  # times in an episode, before a policy could have sold all of its stock
_OFTEN_ENOUGH = 30  # times in a run, for a count to be nearly normal
NEGLIGIBLE_SHARE = 0.003  # of the bound

# An interval allows for this many more of the largest events than the run saw, as Agresti and
# Coull's interval for a proportion does.
MISSED_EVENTS = 2


class Events(NamedTuple):
    """Things that may happen in an episode. Both arrays have an entry for each.

    Attributes:
        rate: how often it happens in an episode, in expectation.
        size: how much it can change the episode's value.
    """

    rate: np.ndarray
    size: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence["Events"]) -> "Events":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, indices: np.ndarray) -> "Events":
        return Events(self.rate[indices], self.size[indices])

    def missed(self, episodes: int) -> float:
        """The total size of the largest `MISSED_EVENTS` that so many episodes should hold.

        If they should hold fewer, it is the expected total of all.
        """
        rate, size = self.take(np.argsort(-self.size))
        so_far = np.minimum(np.cumsum(rate) * episodes, MISSED_EVENTS)
        return float(np.diff(so_far, prepend=0) @ size)

    def episodes_needed(self, bound: float) -> int:
        """Enough to see all but a negligible share of the bound often enough, or 0 for any."""
        rate, size = self.take(np.argsort(-self.size))
        matters = np.cumsum(rate * size) > NEGLIGIBLE_SHARE * bound
        if not matters.any():
            return 0
        return _rounded_up(_OFTEN_ENOUGH / _rate_of_peers(rate, size)[matters][0])


class RareEvents(NamedTuple):
    """What some number of episodes will hardly show of one problem.

    Attributes:
        rows: the online vertices whose arrival is such an event.
        arrivals: those arrivals. A size is at least what the row can earn in expectation.
        probes: the unlikely outcomes of probes. A size is the edge's weight.
        sales: the same outcomes once control variates have credited the weight. What is left is
            that a unit is gone or not, so a size is about the unit's value.
    """

    rows: np.ndarray
    arrivals: Events
    probes: Events
    sales: Events

    @classmethod
    def of(cls, problem: Problem, episodes: int) -> "RareEvents":
        return problem.remember(("rare events", episodes), lambda: cls._find(problem, episodes))

    @classmethod
    def _find(cls, problem: Problem, episodes: int) -> "RareEvents":
        edges = problem.legal_edges
        capacity = problem.graph.capacity
        rates = problem.rates
        row_of = edges.online
        can_earn = edges.usable(rates) & (capacity > 0)[edges.offline] & (edges.weight > 0)
        probability = edges.probability * can_earn
        weight = edges.weight * (probability > 0)

        def most_in_one_turn(amounts: np.ndarray) -> np.ndarray:
            """For each row, a limit on the sum over the edges that it has the patience for."""
            total = np.bincount(row_of, amounts, len(rates))
            return np.minimum(total, edges.budgets * largest_of_row(amounts))

        def largest_of_row(amounts: np.ndarray) -> np.ndarray:
            largest = np.zeros(len(rates))
            np.maximum.at(largest, row_of, amounts)
            return largest

        worth = np.minimum(most_in_one_turn(probability * weight), largest_of_row(weight))
        arrivals = Events(rates, worth)
        share_early = min(1.0, capacity.sum(dtype=float) / problem.n_arrivals)
        is_rare = (rates < _RARE) | (rates * share_early < _RARELY_EARLY)
        is_rare &= not problem.process.is_certain
        rows = _hardly_seen(Events(rates * share_early, worth), is_rare, episodes)

        # A row is matched at most once, so it cannot probe each of many edges at every arrival.
        all_found = np.bincount(row_of, probability, len(rates))
        reach = np.minimum(most_in_one_turn(probability), 1) / np.where(all_found, all_found, 1)
        surprises = rates[row_of] * np.minimum(probability, 1 - probability)
        unit_value = lp_new(problem).contributions / np.maximum(capacity, 1)
        probes = Events(surprises * reach[row_of], weight)
        is_long_shot = surprises < _RARE
        # Any uncertain sale shows how well units are priced, so common ones are peers here too.
        sales = Events(probes.rate, np.minimum(weight, unit_value[edges.offline]))
        unseen_sales = _hardly_seen(sales, np.ones(len(weight), bool), episodes)
        return cls(
            rows,
            arrivals.take(rows),
            probes.take(_hardly_seen(probes, is_long_shot, episodes)),
            sales.take(unseen_sales[is_long_shot[unseen_sales]]),
        )

    def plain(self) -> Events:
        """Those that move an episode's value."""
        return Events.joined([self.arrivals, self.probes])

    def adjusted(self, left_of_arrival: float = math.inf) -> Events:
        """Those that move its value less the control variates.

        Args:
            left_of_arrival: the most that control variates leave of a rare arrival, if known.
        """
        size = np.minimum(self.arrivals.size, left_of_arrival)
        return Events.joined([Events(self.arrivals.rate, size), self.sales])


class Unseen(NamedTuple):
    """What a run may have missed, as a `Result` keeps it.

    Attributes:
        weight: the total, over the run, by which missed events could change its values.
        adjusted: the same for its values less the control variates.
        episodes_needed: on each problem, to see enough of those events. 0 if they hardly matter.
    """

    weight: float = 0.0
    adjusted: float = 0.0
    episodes_needed: int = 0

    @classmethod
    def worst_of(cls, several: Sequence["Unseen"]) -> "Unseen":
        """For a difference or a mean of results on the same episodes."""
        return cls._make(map(max, zip(*several, strict=True)))


def unseen_in(problems: Sequence[Problem], episodes: int) -> Unseen:
    """For so many episodes on each problem, whatever the policy."""
    rare = [RareEvents.of(problem, episodes) for problem in problems]
    scales = scales_of(problems)
    plain = pooled([each.plain() for each in rare], scales)
    adjusted = pooled([each.adjusted() for each in rare], scales)
    bound = sum(lp_new(problem).upper_bound for problem in problems)
    return Unseen(plain.missed(episodes), adjusted.missed(episodes), plain.episodes_needed(bound))


def pooled(events: Sequence[Events], scales: np.ndarray | None) -> Events:
    """The events of one episode on each of several problems, with a `Result`'s scales."""
    factors = np.ones(len(events)) if scales is None else scales
    return Events.joined([Events(x.rate, x.size * f) for x, f in zip(events, factors, strict=True)])


def _hardly_seen(events: Events, is_rare: np.ndarray, episodes: int) -> np.ndarray:
    """The indices of the rare events whose peers, all together, are not seen often either."""
    rare = np.flatnonzero(is_rare & (events.rate > 0) & (events.size > 0))
    rare = rare[np.argsort(-events.size[rare], kind="stable")]
    return rare[_rate_of_peers(*events.take(rare)) < max(_RARE, _OFTEN_ENOUGH / episodes)]


def _rate_of_peers(rate: np.ndarray, size: np.ndarray) -> np.ndarray:
    """For each event, the total rate of those at least half as large. Sizes must be falling."""
    return np.cumsum(rate)[np.searchsorted(-size, -size / 2, "right") - 1]


def _rounded_up(count: float) -> int:
    """To two significant digits."""
    unit = 10 ** max(math.floor(math.log10(count)) - 1, 0)
    return math.ceil(round(count / unit, 6)) * unit
