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


def lp_value(problem):
    """LP-new with a variable for every list."""
    rules = Rules(problem.graph)
    columns = [(v, reach) for v in range(len(rules.p)) for reach in rules.lists(v)]
    if not columns:
        return 0.0
    sold = np.array([reach * rules.p[v] for v, reach in columns]).T
    probed = np.array([reach for _, reach in columns]).T
    of_row = np.array([[v == row for v, _ in columns] for row in range(len(rules.p))])
    units, refusals = np.array(rules.units), np.array(rules.refusals)
    solved = linprog(
        [-(reach * rules.p[v]) @ rules.w[v] for v, reach in columns],
        np.vstack((of_row, sold, probed - sold, probed)),
        np.concatenate((problem.rates, units, refusals, units + refusals - 1)),
    )
    return -solved.fun


def online_value(problem, choose=None):
    """Of the best policy, or of one that probes `choose(legal)`, where None is a pass."""
    rules = Rules(problem.graph)

    @cache
    def before(t, to_come, units, refusals):
        if t == problem.n_arrivals:
            return 0.0
        total = 0.0
        for v, chance in next_arrivals(problem, t, to_come):
            rest = to_come if problem.repeats else to_come - {v}
            budget = 0 if v is None else rules.patience[v]
            total += chance * during(t, rest, v or 0, budget, frozenset(), units, refusals)
        return total

    @cache
    def during(t, rest, v, budget, probed, units, refusals):
        def value_of(u):
            if u is None:
                return before(t + 1, rest, units, refusals)
            if_found = rules.w[v, u] + before(t + 1, rest, less(units, u), refusals)
            after = units, less(refusals, u)
            goes_on = during(t, rest, v, budget - rules.cost[v, u], probed | {u}, *after)
            if_not = goes_on + rules.leaving[v] * (before(t + 1, rest, *after) - goes_on)
            return if_not + rules.p[v, u] * (if_found - if_not)

        legal = rules.legal(v, budget, probed, units, refusals)
        return value_of(choose(legal)) if choose else max(map(value_of, [*legal, None]))

    return before(0, frozenset(range(len(rules.p))), rules.units, rules.refusals)
