"""The offers that each offline vertex can expect, and what it would earn from those to come."""

from typing import NamedTuple

import numpy as np

from stochmatch_env.compiling import kernel
from stochmatch_env.lp.new import lp_new
from stochmatch_env.lp.solution import Solution
from stochmatch_env.lp.stopping import Stopping, climb
from stochmatch_env.lp.time_indexed import split_of_draws
from stochmatch_env.model.edges import Edges
from stochmatch_env.model.problem import Problem

_PERIODS = 4  # shares are averaged over so many, since each costs time at every arrival


class Offers(NamedTuple):
    """Offline vertex u has `start[k, u]:start[k, u + 1]` in period k, the heaviest first."""

    steps: np.ndarray  # (periods,) the arrivals in each
    start: np.ndarray  # (periods, n_offline + 1)
    online: np.ndarray
    weight: np.ndarray
    frequency: np.ndarray  # how often it is made in an episode

    @classmethod
    def of(
        cls,
        edges: Edges,
        n_offline: int,
        steps: np.ndarray,
        weight: np.ndarray,
        frequency: np.ndarray,
    ) -> "Offers":
        """From a weight per period and edge, and a frequency per edge."""
        period, e = np.nonzero((weight > 0) & (frequency > 0))
        group = period * n_offline + edges.offline[e]
        order = np.lexsort((-weight[period, e], group))
        period, e = period[order], e[order]
        firsts = np.arange(len(steps))[:, None] * n_offline + np.arange(n_offline + 1)
        start = np.searchsorted(group[order], firsts)
        return cls(steps, start, edges.online[e], weight[period, e], frequency[e])

    @classmethod
    def of_lp(cls, solution: Solution, n_arrivals: int) -> "Offers":
        """Each edge, as often as the LP finds it."""
        edges, steps = solution.edges, np.array([n_arrivals])
        return cls.of(edges, len(solution.prices), steps, edges.weight[None], solution.matches)

    @classmethod
    def of_shares(cls, problem: Problem, coarse: bool = True) -> "Offers":
        """Each edge, as often as it comes and exists, for its share in `split_of_draws`."""
        key = "shares", problem.demand_key, coarse
        return problem.graph.remember(key, lambda: _of_shares(problem, coarse))

    def stopping(self) -> Stopping:
        return Stopping.sized(int(np.diff(self.start).max(initial=0)))


def _of_shares(problem: Problem, coarse: bool) -> Offers:
    split, edges = split_of_draws(problem), problem.graph.edges
    steps, share = split.steps, split.share
    frequency = problem.rates[edges.online] * edges.probability * edges.usable(problem.rates)
    if coarse:
        first = np.arange(0, len(steps), -(-len(steps) // _PERIODS))
        steps = np.add.reduceat(steps, first)
        share = np.add.reduceat(share * split.steps[:, None], first) / steps[:, None]
    # Fixed shares are all alike, and would give no reason to keep units for the best offers. But
    # with so much stock, following LP-new is all but optimal.
    fixed = split.fixed[edges.offline]
    share = np.where(fixed, edges.weight, share)
    frequency = np.where(fixed, lp_new(problem).matches, frequency)
    return Offers.of(edges, problem.graph.n_offline, steps, share, frequency)


@kernel
def future_value(
    offers: Offers, u: int, to_come: np.ndarray, draws: int, steps: int, stopping: Stopping
) -> float:
    """What u earns in the last `steps` arrivals, from the offers of the rows `to_come`.

    An offer's frequency is spread over `draws` arrivals.
    """
    value, weight, sums, earnings = 0.0, stopping.offers.gain, stopping.exposure, stopping.survival
    for k in range(len(offers.steps) - 1, -1, -1):
        if steps <= 0:
            break
        count, total, earning = np.uint64(0), 0.0, 0.0  # unsigned, which is quicker to index by
        for j in range(np.uint64(offers.start[k, u]), np.uint64(offers.start[k, u + 1])):
            if offers.weight[j] <= value:
                break
            comes = to_come[np.uint64(offers.online[j])]
            total += comes * offers.frequency[j]
            earning += comes * offers.frequency[j] * offers.weight[j]
            weight[count], sums[count], earnings[count] = offers.weight[j], total, earning
            count += np.uint64(comes)
        left, steps = min(steps, offers.steps[k]), steps - offers.steps[k]
        for lightest in range(np.int64(count) - 1, -1, -1):
            if left > 0 and weight[lightest] > value:
                spread = max(draws, sums[lightest])
                chance, worth = sums[lightest] / spread, earnings[lightest] / spread
                value, left = climb(value, weight[lightest], chance, worth, left)
    return value
