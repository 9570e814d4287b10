"""Slow, plain versions of what the package computes, written straight from the definitions.

`known_answer` and `stock_answer` give every number of the two files of answers in `tests/data`.
"""

import math
from functools import cache
from itertools import combinations, permutations, product

import numpy as np
from scipy.integrate import quad
from scipy.optimize import linprog

import stochmatch_env as sm


def dense(graph):
    return graph.probabilities.toarray(), graph.weights.toarray()


def every_list(p_row, patience):
    neighbours = np.flatnonzero(p_row).tolist()
    for length in range(1, min(patience, len(neighbours)) + 1):
        yield from permutations(neighbours, length)


def found_by(probes, p_row):
    """The chance that a list finds each offline vertex."""
    chances, reach = np.zeros(len(p_row)), 1.0
    for u in probes:
        chances[u] = reach * p_row[u]
        reach *= 1 - p_row[u]
    return chances


def best_list_value(p_row, gains, patience):
    return max([0.0, *(found_by(probes, p_row) @ gains for probes in every_list(p_row, patience))])


def written_out_lp(problem):
    """LP-new with a variable for every tuple."""
    graph = problem.graph
    return float((lp_matches(graph, problem.rates) * dense(graph)[1]).sum())


def lp_matches(graph, rates):
    """How often an optimum of that LP matches each pair, (n_online, n_offline)."""
    p, w = dense(graph)
    lists = [
        (v, found_by(probes, p[v]))
        for v in np.flatnonzero(rates)
        for probes in every_list(p[v], graph.patience[v])
    ]
    matches = np.zeros(p.shape)
    if lists:
        matrix = np.array([[*found, *np.eye(len(p))[v]] for v, found in lists]).T
        objective = np.array([found @ w[v] for v, found in lists])
        masses = _optimum(objective, matrix, [*graph.capacity, *rates], (0, None))
        for (v, found), mass in zip(lists, masses, strict=True):
            matches[v] += mass * found
    return matches


def subsets(items, most=None):
    """Those that are not empty, as lists."""
    sizes = range(1, (len(items) if most is None else most) + 1)
    return [list(chosen) for size in sizes for chosen in combinations(items, size)]


def edge_lp(problem, by_subsets=False):
    """LP-std, where x is how often an edge is probed. With `by_subsets`, LP-DP."""
    (p, w), graph = dense(problem.graph), problem.graph
    rows, columns = np.indices(p.shape)
    limits = [(p * (columns == u), units) for u, units in enumerate(graph.capacity)]
    for v, rate in enumerate(problem.rates):
        limits += [(p * (rows == v), rate), (rows == v, rate * graph.patience[v])]
        for chosen in subsets(range(p.shape[1])) if by_subsets else ():
            inside = (rows == v) & np.isin(columns, chosen)
            best = best_list_value(p[v] * inside[v], w[v], graph.patience[v])
            limits.append((p * w * inside, rate * best))
    matrix = [terms.ravel() for terms, _ in limits]
    bounds = [(0, rate) for rate in problem.rates[rows.ravel()]]
    return _maximise((p * w).ravel(), matrix, [limit for _, limit in limits], bounds)


def lp_rel(graph):
    """Each row probes a set with chance α, and keeps the edge to u from it with chance z."""
    p, w = dense(graph)
    n, m = p.shape
    sets = [(v, each) for v in range(n) for each in subsets(range(m), graph.patience[v])]
    alpha = np.arange(len(sets))
    z = len(sets) + np.arange(len(sets) * m).reshape(-1, m)
    objective, matrix = np.zeros(len(sets) + z.size), np.zeros((m + n, len(sets) + z.size))
    within_sets = []
    for k, (v, probed) in enumerate(sets):
        objective[z[k, probed]] = w[v, probed]
        matrix[probed, z[k, probed]] = matrix[m + v, alpha[k]] = 1
        for chosen in subsets(probed):
            within_sets.append(np.zeros(len(objective)))
            within_sets[-1][z[k, chosen]] = 1
            within_sets[-1][alpha[k]] = np.prod(1 - p[v, chosen]) - 1
    limits = [1] * (m + n) + [0] * len(within_sets)
    return _maximise(objective, [*matrix, *within_sets], limits, (0, None))


def lp_std_non(graph):
    """LP-std-non: x is the chance to probe an edge, and z ≤ p·x the chance to keep it."""
    edges, k = graph.edges, graph.n_edges
    if not k:
        return 0.0
    rows = edges.online == np.arange(graph.n_online)[:, None]
    columns = edges.offline == np.arange(graph.n_offline)[:, None]
    matrix = np.block(
        [
            [0 * rows, rows],
            [0 * columns, columns],
            [rows, 0 * rows],
            [-np.diag(edges.probability), np.eye(k)],
        ]
    )
    limits = [*np.ones(sum(graph.shape)), *graph.patience, *np.zeros(k)]
    usable = edges.weight * (graph.patience[edges.online] > 0)
    return _maximise(np.append(np.zeros(k), usable), matrix, limits, (0, 1))


def _maximise(objective, matrix, limits, bounds):
    return objective @ _optimum(objective, matrix, limits, bounds)


def _optimum(objective, matrix, limits, bounds):
    scale = objective.max() or 1.0
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    result = linprog(-objective / scale, matrix, limits, bounds=bounds, options=tight)
    assert result.success
    return result.x


def check_certificate(problem, solution):
    """The lists are feasible and worth `value`, and the prices prove `upper_bound`."""
    p, w = dense(problem.graph)
    load, value, bound = np.zeros(p.shape[1]), 0.0, solution.prices @ problem.graph.capacity
    for v, patience in enumerate(problem.graph.patience):
        lists = solution.probe_lists(v)
        assert sum(chance for _, chance in lists) <= 1 + 1e-12
        for probes, chance in lists:
            assert chance > 0
            assert len(set(probes)) == len(probes) <= patience
            load += problem.rates[v] * chance * found_by(probes, p[v])
            value += problem.rates[v] * chance * found_by(probes, p[v]) @ w[v]
        bound += problem.rates[v] * _by_recursion(p[v], w[v] - solution.prices, patience)
    assert (solution.prices >= 0).all()
    assert (load <= problem.graph.capacity * (1 + 1e-12)).all()
    np.testing.assert_allclose([value, bound], [solution.value, solution.upper_bound], rtol=1e-10)


def _by_recursion(p_row, gains, patience):
    """`best_list_value`, for rows too wide to list."""
    useful = (p_row > 0) & (gains > 0)
    best = [0.0] * (min(patience, useful.sum()) + 1)
    for gain, p in sorted(zip(gains[useful], p_row[useful], strict=True)):
        best = [0.0] + [max(best[k], p * gain + (1 - p) * best[k - 1]) for k in range(1, len(best))]
    return best[-1]


def price_policy_value(problem, prices_at):
    """The exact value of probing the best list at `prices_at(to_come, later)`, in any setting."""
    (p, w), n = dense(problem.graph), problem.n_arrivals
    kind, order = problem.arrivals.name, problem.order

    @cache
    def value(t, to_come, free):
        if t == n:
            return 0.0
        if kind == "iid":
            nexts = [(v, rate / n, to_come) for v, rate in enumerate(problem.rates)]
        else:
            rows = to_come if kind == "random" else [order[t]]
            nexts = [(v, 1 / len(rows), to_come - {v}) for v in rows]
        total = 0.0
        for v, chance, rest in nexts:
            p_row = p[v] * [u in free for u in range(p.shape[1])]
            gains = w[v] - prices_at(rest, n - t - 1)
            lists = [(), *every_list(p_row, problem.graph.patience[v])]
            found = found_by(max(lists, key=lambda probes: found_by(probes, p_row) @ gains), p_row)
            total += chance * (1 - found.sum()) * value(t + 1, rest, free)
            for u in np.flatnonzero(found):
                total += chance * found[u] * (w[v, u] + value(t + 1, rest, free - {u}))
        return total

    return value(0, frozenset(range(len(p))), frozenset(range(p.shape[1])))


def value_prices(problem, solution):
    """The recursion for Φ, one step at a time."""
    z, w = problem.graph.matrix(solution.matches).toarray(), dense(problem.graph)[1]

    def prices_at(to_come, later):
        rows, prices = sorted(to_come), np.zeros(w.shape[1])
        n = problem.n_arrivals if problem.arrivals.name == "iid" else later
        for _ in range(later):
            prices = prices + (z[rows] / n * np.maximum(w[rows] - prices, 0)).sum(axis=0)
        return prices

    return prices_at


def next_arrivals(problem, t, to_come):
    """Each row that can come at time t, or None for nobody, with its chance."""
    kind = problem.arrivals.name
    if kind in ("adversarial", "random"):
        rows = sorted(to_come) if kind == "random" else [problem.order[t]]
        return [(v, 1 / len(rows)) for v in rows]
    if kind == "replay":
        return [(problem.arrivals.rows[t], 1.0)]
    chances = problem.rates / problem.n_arrivals if kind == "iid" else problem.arrivals.chances[t]
    return [(v, x) for v, x in [*enumerate(chances), (None, 1 - chances.sum())] if x > 1e-15]


def online_value(problem, prices_at=None):
    """With stock too: of the best policy, or of the best list at `prices_at(t, stock)`."""
    p, w = dense(problem.graph)

    @cache
    def value(t, to_come, stock):
        if t == problem.n_arrivals:
            return 0.0
        total = 0.0
        for v, chance in next_arrivals(problem, t, to_come):
            rest = to_come if problem.repeats else to_come - {v}
            total += chance * (kept := value(t + 1, rest, stock))
            if v is not None:
                sold = [tuple(stock - (np.arange(len(stock)) == u)) for u in range(len(stock))]
                after = [value(t + 1, rest, each) if min(each) >= 0 else 0 for each in sold]
                gains, p_row = w[v] + after - kept, p[v] * np.greater(stock, 0)
                seen = gains if prices_at is None else w[v] - prices_at(t, stock)
                lists = [(), *every_list(p_row, problem.graph.patience[v])]
                best = max(lists, key=lambda probes: found_by(probes, p_row) @ seen)
                total += chance * found_by(best, p_row) @ gains
        return total

    return value(0, frozenset(range(len(p))), tuple(problem.graph.capacity.tolist()))


def unit_values(offers, units):
    """φ[t][k] of one vertex. `offers[t]` has the chances and the weights of those at time t."""
    values = [np.zeros(units + 1)]
    for chances, weights in reversed(offers):
        gains = np.maximum(weights - np.diff(values[0])[:, None], 0) @ chances
        values.insert(0, values[0] + np.append(0, gains))
    return np.array(values)


def committal_value(graph, arrivals):
    """OPT on these rows: probe any edge next, and keep what is found."""
    p, w = (each.tolist() for each in dense(graph))

    @cache
    def value(rows):
        """Each row is its number, its patience, and the free vertices that it has not probed."""
        best = 0.0
        for k, (v, patience, unprobed) in enumerate(rows):
            others = rows[:k] + rows[k + 1 :]
            for u in unprobed:
                found = value(still_open((x, left, _less(open_, u)) for x, left, open_ in others))
                failed = value(still_open((*others, (v, patience - 1, _less(unprobed, u)))))
                best = max(best, p[v][u] * (w[v][u] + found) + (1 - p[v][u]) * failed)
        return best

    def still_open(rows):
        return tuple(sorted(row for row in rows if row[1] and row[2]))

    neighbours = [tuple(np.flatnonzero(row).tolist()) for row in p]
    return value(still_open((v, int(graph.patience[v]), neighbours[v]) for v in arrivals))


def _less(vertices, u):
    return tuple(each for each in vertices if each != u)


def noncommittal_value(graph):
    """Probe any edge next, and at the end take the heaviest matching among those found."""
    p, w = (each.tolist() for each in dense(graph))
    edges = [(v, u) for v, u in np.ndindex(graph.shape) if p[v][u]]
    patience = graph.patience.tolist()

    @cache
    def heaviest(found):
        rest = [frozenset((x, y) for x, y in found if x != v and y != u) for v, u in found]
        return max([0.0, *(w[v][u] + heaviest(r) for (v, u), r in zip(found, rest, strict=True))])

    @cache
    def value(probed, found):
        used = [v for v, _ in probed]
        options = [
            p[v][u] * value(probed | {(v, u)}, found | {(v, u)})
            + (1 - p[v][u]) * value(probed | {(v, u)}, found)
            for v, u in edges
            if (v, u) not in probed and used.count(v) < patience[v]
        ]
        return max(options) if options else heaviest(found)

    return value(frozenset(), frozenset())


def first_to_commit(commitments, weights):
    """The weight matched if arrival t commits to u with chance `commitments[t][u]`.

    Under VertexProbe the arrivals commit independently, and each vertex goes to the first.
    """
    free, total = 1.0, 0.0
    for chances, row in zip(commitments, weights, strict=True):
        total += (free * chances) @ row
        free = free * (1 - chances)
    return total


def threshold_value(z, w):
    """The same at uniform times y, where an edge counts only if w ≥ (1 − e^(y − 1))·c_u."""
    total = 0.0
    for chances, weights in zip(z.T, w.T, strict=True):
        heavy_enough = np.maximum(1 - weights / (chances @ weights or 1), 1 / math.e)
        opens = 1 + np.log(heavy_enough)

        def earning(y, chances=chances, weights=weights, opens=opens):
            not_yet = 1 - chances * np.maximum(y - opens, 0)
            return sum(
                chances[v] * weights[v] * np.delete(not_yet, v).prod()
                for v in np.flatnonzero(y > opens)
            )

        total += quad(earning, 0, 1, points=opens)[0]
    return total


def unknown_graph_value(graph):
    """Pass on arrivals t < n / e. Then follow LP-new on the rows seen so far."""
    w, n = dense(graph)[1], graph.n_online
    solved = cache(lambda seen: lp_matches(graph, np.isin(range(n), list(seen)) * 1.0))
    values = []
    for order in map(list, permutations(range(n))):
        z = [solved(frozenset(order[:t]))[v] * (t >= n / math.e) for t, v in enumerate(order, 1)]
        values.append(first_to_commit(z, w[order]))
    return np.mean(values)


def known_answer(graph, rates):
    """An entry of `known_answers.json`."""
    once, iid = sm.Problem(graph), sm.Problem(graph, sm.IID(rates))
    w, n = dense(graph)[1], graph.n_online
    orders = list(map(list, permutations(range(n))))
    online = [online_value(sm.Problem(graph, sm.Adversarial(order))) for order in orders]
    z = lp_matches(graph, once.rates)
    followed = [first_to_commit(z[order], w[order]) for order in orders]

    z_iid = lp_matches(graph, iid.rates) / iid.rates[:, None]
    draws = list(map(list, product(range(n), repeat=iid.n_arrivals)))
    chances = np.prod(iid.rates[draws] / iid.n_arrivals, axis=1)
    offline = cache(lambda rows: committal_value(graph, rows))
    return {
        "lp_new": written_out_lp(once),
        "lp_rel": lp_rel(graph),
        "lp_dp": edge_lp(once, by_subsets=True),
        "lp_std": edge_lp(once),
        "committal_optimum": committal_value(graph, range(n)),
        "noncommittal_optimum": noncommittal_value(graph),
        "online_optimum_row_order": online[0],
        "online_optimum_random_order": online_value(once),
        "order_gap": min(online) / max(online),
        "known_graph_row_order": followed[0],
        "known_graph_random_order": np.mean(followed),
        "known_graph_threshold": threshold_value(z, w),
        "unknown_graph": unknown_graph_value(graph),
        "lp_new_iid": written_out_lp(iid),
        "lp_std_iid": edge_lp(iid),
        "committal_optimum_iid": chances @ [offline(tuple(sorted(rows))) for rows in draws],
        "online_optimum_iid": online_value(iid),
        "known_iid": chances @ [first_to_commit(z_iid[rows], w[rows]) for rows in draws],
    }


def stock_answer(problems):
    """An entry of `stock_answers.json`, from its problems by the endings of its keys."""
    return {
        "lp_new": written_out_lp(problems["random"]),
        **{f"lp_new_{name}": written_out_lp(problems[name]) for name in ("iid", "time_varying")},
        **{f"online_{name}": online_value(problem) for name, problem in problems.items()},
    }
