"""The further rules in plain Python, by brute force, sharing no code with the package."""

from functools import cache
from itertools import permutations

import numpy as np
from scipy.optimize import linprog

from reference import next_arrivals

NEVER = 10**9


class Rules:
    def __init__(self, graph):
        self.p, self.w = graph.probabilities.toarray(), graph.weights.toarray()
        self.patience = graph.patience.tolist()
        self.cost = np.ones(graph.shape, int) if graph.costs is None else graph.costs.toarray()
        self.leaving = np.zeros(graph.n_online) if graph.leaving is None else graph.leaving
        self.units = tuple(graph.capacity.tolist())
        self.returns = graph.durations is not None
        self.duration = graph.durations.toarray() if self.returns else np.full(graph.shape, NEVER)
        closes = graph.offline_patience
        self.refusals = (NEVER,) * graph.n_offline if closes is None else tuple(closes.tolist())

    def legal(self, v, budget, probed, units, refusals):
        return [
            u
            for u in range(len(units))
            if self.p[v, u] and u not in probed and units[u] and refusals[u]
            if self.cost[v, u] <= budget
        ]

    def lists(self, v):
        """Each list that row v can afford, with the chance of reaching each of its probes."""
        edges = np.flatnonzero(self.p[v])
        for length in range(1, len(edges) + 1):
            for probes in map(list, permutations(edges, length)):
                if self.cost[v, probes].sum() <= self.patience[v]:
                    stays = (1 - self.p[v, probes]) * (1 - self.leaving[v])
                    reach = np.zeros(len(self.units))
                    reach[probes] = np.cumprod([1, *stays[:-1]])
                    yield reach


def less(counts, u):
    return tuple(x - (i == u and x != NEVER) for i, x in enumerate(counts))


def back_by(t, units, away):
    """The units in period t, and those still away as pairs of a vertex and a period."""
    back = tuple(x + sum(pair == (u, t) for pair in away) for u, x in enumerate(units))
    return back, tuple(pair for pair in away if pair[1] > t)


def lp_value(problem):
    """LP-new with a variable for every list in every period."""
    rules = Rules(problem.graph)
    n, m = problem.n_arrivals, len(rules.units)
    everyone = range(len(rules.p))
    events = [(t, *each) for t in range(n) for each in next_arrivals(problem, t, everyone)]
    events = [(t, v, chance) for t, v, chance in events if v is not None]
    earned, columns = [], []
    for number, (t, v, _) in enumerate(events):
        for reach in rules.lists(v):
            sold = reach * rules.p[v]
            in_use = [sold * (t <= later) * (later < t + rules.duration[v]) for later in range(n)]
            of_event = np.arange(len(events)) == number
            columns.append(np.concatenate((of_event, *in_use, reach - sold, reach)))
            earned.append(sold @ rules.w[v])
    if not columns:
        return 0.0
    units, refusals = np.array(rules.units), np.array(rules.refusals)
    probes = np.full(m, NEVER) if rules.returns else units + refusals - 1
    limits = np.concatenate(([chance for *_, chance in events], *[units] * n, refusals, probes))
    return -linprog(-np.array(earned), np.array(columns).T, limits).fun


def online_value(problem, choose=None):
    """Of the best policy, or of one that probes `choose(legal)`, where None is a pass."""
    rules = Rules(problem.graph)

    @cache
    def before(t, to_come, units, refusals, away):
        if t == problem.n_arrivals:
            return 0.0
        units, away = back_by(t, units, away)
        total = 0.0
        for v, chance in next_arrivals(problem, t, to_come):
            rest = to_come if problem.repeats else to_come - {v}
            budget = 0 if v is None else rules.patience[v]
            total += chance * during(t, rest, v or 0, budget, frozenset(), units, refusals, away)
        return total

    @cache
    def during(t, rest, v, budget, probed, units, refusals, away):
        def value_of(u):
            if u is None:
                return before(t + 1, rest, units, refusals, away)
            due = t + rules.duration[v, u]
            with_it = tuple(sorted([*away, (u, due)])) if due < problem.n_arrivals else away
            if_found = rules.w[v, u] + before(t + 1, rest, less(units, u), refusals, with_it)
            after = units, less(refusals, u), away
            goes_on = during(t, rest, v, budget - rules.cost[v, u], probed | {u}, *after)
            if_not = goes_on + rules.leaving[v] * (before(t + 1, rest, *after) - goes_on)
            return if_not + rules.p[v, u] * (if_found - if_not)

        legal = rules.legal(v, budget, probed, units, refusals)
        return value_of(choose(legal)) if choose else max(map(value_of, [*legal, None]))

    return before(0, frozenset(range(len(rules.p))), rules.units, rules.refusals, ())
