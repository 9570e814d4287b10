"""The claims that exact values and closed forms settle."""

import math
from collections.abc import Callable, Iterator
from itertools import permutations

import numpy as np

from stochmatch_baselines.exact.offline import committal_optimum, noncommittal_optimum
from stochmatch_baselines.exact.online import online_optimum, order_gap
from stochmatch_baselines.paper.claims.claim import ONE_MINUS_1_OVER_E, Claim
from stochmatch_baselines.paper.known_graph import KnownGraph, KnownGraphThreshold, KnownIID
from stochmatch_baselines.paper.unknown_graph import UnknownGraph
from stochmatch_env import (
    IID,
    Adversarial,
    Problem,
    RandomOrder,
    StochasticGraph,
    examples,
    families,
    guarantee_of,
    lp_dp,
    lp_new,
    lp_rel,
    lp_std,
)

_Value = Callable[[Problem], float]
_FAMILIES = families.uniform, families.heavy_tail, families.triangular, families.spatial


def computed_claims() -> Iterator[Claim]:
    for group in (
        _small_examples,
        _limit_examples,
        _complete_graph,
        _relaxations,
        _iid_relaxations,
        _guarantees,
        _gaps,
    ):
        yield from group()


def _small_examples() -> Iterator[Claim]:
    graph = examples.order_gap()
    for order, value in (((0, 1), 1.0), ((1, 0), 1.25)):
        problem = Problem(graph, Adversarial(order))
        yield Claim(f"order-gap: online optimum in order {order}", value, online_optimum(problem))
    yield Claim("order-gap: their ratio", 0.8, order_gap(graph))

    problem = Problem(examples.noncommittal_gap())
    free = noncommittal_optimum(problem)
    yield Claim(
        "noncommittal-gap: OPT / non-committal", 0.856269, committal_optimum(problem) / free
    )
    yield Claim("noncommittal-gap: LP-new / non-committal", 0.856269, _lp(problem) / free)

    epsilon = 0.01
    problem = Problem(examples.two_arrivals(epsilon))
    value = (1 + 3 * epsilon - epsilon**2) / 2
    yield Claim("two-arrivals: LP-new = 1 + ε, ε = 0.01", 1 + epsilon, _lp(problem))
    yield Claim("two-arrivals: KnownGraph, ε = 0.01", value, KnownGraph().expected_value(problem))


def _limit_examples() -> Iterator[Claim]:
    problem = Problem(examples.two_arrivals(1e-5))
    ratio = KnownGraph().expected_value(problem) / committal_optimum(problem)
    yield Claim("two-arrivals: KnownGraph / OPT → 1/2, ε = 1e-5", 0.5, ratio, 1e-4)

    problem = Problem(examples.single_offline(50))
    yield Claim("single-offline: LP-new, n = 50", 1, _lp(problem))
    yield Claim("single-offline: OPT, n = 50", 1 - (1 - 1 / 50) ** 50, committal_optimum(problem))
    problem = Problem(examples.single_offline(4_000), Adversarial())
    ratio = online_optimum(problem) / _lp(problem)
    yield Claim("single-offline: best ratio → 1 − 1/e, n = 4,000", ONE_MINUS_1_OVER_E, ratio, 1e-4)


def _complete_graph() -> Iterator[Claim]:
    """With full patience, no policy beats the maximum matching of the edges that exist."""
    from scipy.sparse.csgraph import maximum_bipartite_matching

    yield Claim("complete: LP-std / n, n = 30", 1, lp_std(Problem(examples.complete(30))) / 30)
    n = 10_000
    rng = np.random.default_rng(0)
    existing = (families.uniform(rng, n, n, density=1 / n).probabilities for _ in range(300))
    share = np.mean([(maximum_bipartite_matching(edges) >= 0).mean() for edges in existing])
    yield Claim("complete: maximum matching / n, n = 10,000, sampled", 0.544, float(share), 1e-3)


def _relaxations() -> Iterator[Claim]:
    problems = [Problem(graph) for graph in _tiny_graphs()]
    yield _lowest("LP-new / OPT", _lp, committal_optimum, problems)
    yield _lowest("LP-DP / LP-new", lp_dp, _lp, problems)
    yield _lowest("LP-std / LP-DP", lp_std, lp_dp, problems)
    yield _lowest("LP-std / non-committal", lp_std, noncommittal_optimum, problems)
    yield _furthest("LP-rel / LP-new", lp_rel, _lp, problems)
    unit = [Problem(graph.with_patience(1)) for graph in _tiny_graphs()]
    yield _furthest("patience 1: LP-std / LP-new", lp_std, _lp, unit)


def _iid_relaxations() -> Iterator[Claim]:
    arrivals = IID([0.4, 1.6, 1.0])
    problems = [Problem(graph, arrivals) for graph in _tiny_graphs()]
    yield _lowest("i.i.d.: LP-new / OPT", _lp, committal_optimum, problems)
    yield _lowest("i.i.d.: LP-std / LP-new", lp_std, _lp, problems)
    yield _lowest("i.i.d.: LP-std / non-committal", lp_std, noncommittal_optimum, problems[:10])
    unit = [Problem(graph.with_patience(1), arrivals) for graph in _tiny_graphs()]
    yield _furthest("i.i.d., patience 1: LP-std / LP-new", lp_std, _lp, unit)


def _guarantees() -> Iterator[Claim]:
    """In closed form, over random graphs and the examples on which each is tight."""
    rng = np.random.default_rng(2)
    graphs = [family(rng) for family in _FAMILIES for _ in range(25)]
    graphs += [examples.single_offline(1_000), examples.two_arrivals(1e-4), examples.complete(30)]
    orders = [
        Problem(g, Adversarial(rng.permutation(g.n_online))) for g in graphs if g.has_vertex_weights
    ]
    random, iid = ([Problem(g, model) for g in graphs] for model in (RandomOrder(), IID()))
    plain = KnownGraph().expected_value
    threshold = KnownGraphThreshold().expected_value
    yield _lowest("KnownGraph, vertex weights", plain, _lp, orders, ONE_MINUS_1_OVER_E)
    yield _lowest("KnownGraph, random order", plain, _lp, random, 0.5)
    yield _lowest("KnownGraphThreshold", threshold, _lp, random, ONE_MINUS_1_OVER_E)
    yield _lowest("KnownIID", KnownIID().expected_value, _lp, iid, ONE_MINUS_1_OVER_E)
    floor = guarantee_of(UnknownGraph(), Problem(examples.secretary(100_000), known=False))
    limit = floor.ratio if floor else math.nan
    yield Claim("UnknownGraph's guarantee → 1/e, n = 100,000", 1 / math.e, limit, 1e-4)


def _gaps() -> Iterator[Claim]:
    """The corollaries: what a policy that does not adapt keeps of OPT, and the order gap."""
    floor = ONE_MINUS_1_OVER_E
    rng = np.random.default_rng(3)
    edge_weighted = [Problem(graph) for graph in (*_tiny_graphs(), examples.two_arrivals(1e-4))]
    weighted = [
        Problem(StochasticGraph(graph.probabilities, rng.uniform(1, 3, 3), graph.patience))
        for graph in _tiny_graphs()
    ]

    def in_worst_order(problem: Problem) -> float:
        ordered = (Problem(problem.graph, Adversarial(order)) for order in permutations(range(3)))
        return min(map(KnownGraph().expected_value, ordered))

    threshold = KnownGraphThreshold().expected_value
    opt = committal_optimum
    yield _lowest("adaptivity gap, vertex weights", in_worst_order, opt, weighted, floor)
    yield _lowest("adaptivity gap, random order", threshold, opt, edge_weighted, floor)
    gap = min(order_gap(problem.graph) for problem in weighted)
    yield Claim("order gap, vertex weights, lowest of 30", floor, gap, at_least=True)


def _tiny_graphs() -> list[StochasticGraph]:
    rng = np.random.default_rng(1)
    return [families.heavy_tail(rng, 3, 3, density=1, probability=(0.1, 1)) for _ in range(30)]


def _lowest(
    what: str, above: _Value, below: _Value, problems: list[Problem], floor: float = 1.0
) -> Claim:
    lowest = min(above(problem) / below(problem) for problem in problems)
    return Claim(f"{what}, lowest of {len(problems)}", floor, lowest, at_least=True)


def _furthest(what: str, above: _Value, below: _Value, problems: list[Problem]) -> Claim:
    ratios = [above(problem) / below(problem) for problem in problems]
    return Claim(f"{what}, furthest of {len(ratios)}", 1, max(ratios, key=lambda x: abs(x - 1)))


def _lp(problem: Problem) -> float:
    return lp_new(problem).upper_bound
