"""Slow, plain versions of what the package computes, written straight from the definitions."""

from functools import cache
from itertools import permutations

import numpy as np
from scipy.optimize import linprog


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
    p, w = dense(problem.graph)
    n = len(p)
    columns = [
        np.concatenate((found_by(probes, p[v]), np.eye(n)[v], [found_by(probes, p[v]) @ w[v]]))
        for v in np.flatnonzero(problem.rates)
        for probes in every_list(p[v], problem.graph.patience[v])
    ]
    if not columns:
        return 0.0
    matrix = np.array(columns).T
    return _maximise(matrix[-1], matrix[:-1], [*problem.graph.capacity, *problem.rates], (0, None))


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
    scale = objective.max() or 1.0
    tight = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    result = linprog(-objective / scale, matrix, limits, bounds=bounds, options=tight)
    assert result.success
    return -result.fun * scale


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
