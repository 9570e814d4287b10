"""The paper's examples and theorems, each beside the figure computed now."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stochmatch_baselines.exact.offline import committal_optimum, noncommittal_optimum
from stochmatch_baselines.exact.online import online_optimum, order_gap
from stochmatch_baselines.paper.known_graph import KnownGraph, KnownGraphThreshold, KnownIID
from stochmatch_baselines.paper.unknown_graph import UnknownGraph
from stochmatch_env import (
    IID,
    Adversarial,
    Problem,
    RandomOrder,
    StochasticGraph,
    evaluate,
    examples,
    families,
    guarantee_of,
    lp_dp,
    lp_new,
    lp_rel,
    lp_std,
)

_ONE_MINUS = 1 - 1 / math.e
_STANDARD_ERRORS = 3.5


class Claim(NamedTuple):
    what: str
    paper: float
    computed: float
    tolerance: float = 1e-6
    at_least: bool = False

    @property
    def holds(self) -> bool:
        excess = self.computed - self.paper
        return excess >= -self.tolerance and (self.at_least or excess <= self.tolerance)


def claims() -> Iterator[Claim]:
    for group in (
        _small_examples,
        _limit_examples,
        _complete_graph,
        _relaxations,
        _known_graph_theorems,
        _unknown_graph_theorem,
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
    problem, value = Problem(examples.two_arrivals(epsilon)), (1 + 3 * epsilon - epsilon**2) / 2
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
    yield Claim("single-offline: best ratio → 1 − 1/e, n = 4,000", _ONE_MINUS, ratio, 1e-4)


def _complete_graph() -> Iterator[Claim]:
    """With full patience, no policy beats the maximum matching of the edges that exist."""
    from scipy.sparse.csgraph import maximum_bipartite_matching

    yield Claim("complete: LP-std / n, n = 30", 1, lp_std(Problem(examples.complete(30))) / 30)
    n, rng = 10_000, np.random.default_rng(0)
    existing = (families.uniform(rng, n, n, density=1 / n).probabilities for _ in range(300))
    share = np.mean([(maximum_bipartite_matching(edges) >= 0).mean() for edges in existing])
    yield Claim("complete: maximum matching / n, n = 10,000, sampled", 0.544, float(share), 1e-3)


def _relaxations() -> Iterator[Claim]:
    rng = np.random.default_rng(1)
    problems = [
        Problem(families.heavy_tail(rng, 3, 3, density=1, probability=(0.1, 1))) for _ in range(30)
    ]
    opt, new, rel, dp, std = (
        np.array(list(map(f, problems))) for f in (committal_optimum, _lp, lp_rel, lp_dp, lp_std)
    )
    for what, ratios in (
        ("LP-new / OPT", new / opt),
        ("LP-DP / LP-new", dp / new),
        ("LP-std / LP-DP", std / dp),
    ):
        yield Claim(f"theorem: {what}, lowest of 30 graphs", 1, ratios.min(), at_least=True)
    yield Claim(
        "theorem: LP-rel / LP-new, furthest of 30 graphs",
        1,
        max(rel / new, key=lambda x: abs(x - 1)),
    )


def _known_graph_theorems() -> Iterator[Claim]:
    """The lowest exact ratio over random graphs and the examples on which each is tight."""
    rng = np.random.default_rng(2)
    graphs: list[StochasticGraph] = [
        family(rng) for family in families.FAMILIES.values() for _ in range(25)
    ]
    graphs += [examples.single_offline(1_000), examples.two_arrivals(1e-4), examples.complete(30)]
    orders = [
        Problem(g, Adversarial(rng.permutation(g.n_online))) for g in graphs if g.has_vertex_weights
    ]
    in_random_order = [Problem(graph, RandomOrder()) for graph in graphs]
    theorems: list[
        tuple[str, float, KnownGraph | KnownGraphThreshold | KnownIID, list[Problem]]
    ] = [
        ("vertex weights, any order", _ONE_MINUS, KnownGraph(), orders),
        ("random order", 0.5, KnownGraph(), in_random_order),
        ("random order", _ONE_MINUS, KnownGraphThreshold(), in_random_order),
        ("i.i.d.", _ONE_MINUS, KnownIID(), [Problem(graph, IID()) for graph in graphs]),
    ]
    for setting, ratio, policy, problems in theorems:
        name, exact = type(policy).__name__, [policy.expected_value(p) / _lp(p) for p in problems]
        yield Claim(
            f"theorem: {name}, {setting}, lowest of {len(exact)}", ratio, min(exact), at_least=True
        )
        played = evaluate(policy, problems[0], 20_000)
        tolerance = _STANDARD_ERRORS * played.stderr / played.bound
        yield Claim(
            "    played, against its closed form, on the first", exact[0], played.ratio, tolerance
        )


def _unknown_graph_theorem() -> Iterator[Claim]:
    """On the secretary graph the finite-n guarantee is met with equality, and it falls to 1/e."""

    def floor(problem: Problem) -> float:
        claim = guarantee_of(UnknownGraph(), problem)
        return claim.ratio if claim else math.nan

    for n in (3, 8, 25):
        problem = Problem(examples.secretary(n), known=False)
        played = evaluate(UnknownGraph(), problem, 2_000)
        what = f"theorem: UnknownGraph on secretary, n = {n}, played"
        yield Claim(what, floor(problem), played.ratio, _STANDARD_ERRORS * played.stderr)
    problem = Problem(examples.secretary(100_000), known=False)
    yield Claim("theorem: that guarantee → 1/e, n = 100,000", 1 / math.e, floor(problem), 1e-4)


def _lp(problem: Problem) -> float:
    return lp_new(problem).upper_bound
