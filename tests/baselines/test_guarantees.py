"""Every guarantee holds, exactly and in play, and is printed only where it holds."""

import math
from functools import cache
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given

import reference
import stochmatch_env as sm
from stochmatch_baselines import (
    BASELINES,
    AdaptiveKnownGraph,
    AdaptiveKnownGraphThreshold,
    AdaptiveKnownIID,
    Greedy,
    KnownGraph,
    KnownGraphThreshold,
    KnownIID,
    UnknownGraph,
    ValuePrices,
)
from support import (
    assert_mean,
    each_known_answer,
    graph_of,
    graphs,
    problems,
    settings_of,
    small_graph,
)

E = round(1 - 1 / math.e, 3)
ONCE_EACH = ("adversarial", "random")
FUNNEL = sm.StochasticGraph([[1, 1], [1, 0]], [1.01, 1])
CROWD = sm.examples.secretary(10)


def heaviest_first(observation):
    return observation["weight"].argmax()


def assert_guarantee(policy, problem, value, episodes=1_000):
    """In the exact evaluation that gave `value`, and in play."""
    floor = sm.guarantee_of(policy, problem).ratio * sm.lp_new(problem).upper_bound * (1 - 2e-7)
    assert value >= floor
    played = sm.evaluate(policy, problem, episodes, control_variates=True)
    assert played.mean + 5 * played.stderr >= floor, played


@pytest.mark.parametrize(
    ("policy", "problem", "wrong"),
    [
        (KnownGraph(), sm.Problem(FUNNEL, sm.Adversarial()), Greedy()),
        (KnownGraphThreshold(), sm.Problem(FUNNEL, sm.Adversarial()), Greedy()),
        (AdaptiveKnownGraph(), sm.Problem(FUNNEL, sm.Adversarial()), Greedy()),
        (AdaptiveKnownGraphThreshold(), sm.Problem(FUNNEL, sm.Adversarial()), Greedy()),
        (KnownGraph(), sm.Problem(CROWD), Greedy()),
        (KnownGraphThreshold(), sm.Problem(sm.examples.two_arrivals(0.05)), KnownGraph()),
        (KnownIID(), sm.Problem(CROWD, sm.IID()), Greedy()),
        (ValuePrices(), sm.Problem(CROWD, sm.IID()), Greedy()),
        (UnknownGraph(), sm.Problem(CROWD, known=False), UnknownGraph(alpha=0)),
        (Greedy(), sm.Problem(sm.StochasticGraph([[0.01, 1]], [2, 1])), heaviest_first),
    ],
)
def test_in_play_a_policy_keeps_its_guarantee_where_a_near_one_does_not(policy, problem, wrong):
    floor = sm.guarantee_of(policy, problem).ratio
    right, other = sm.compare({1: policy, 2: wrong}, problem, 1_000, control_variates=True).values()
    assert other.interval.high < floor < right.ratio + 2 * right.interval.margin


@pytest.mark.parametrize(
    ("graph", "claims"),
    [
        (
            small_graph(),
            [
                {},
                {"known-graph": 0.5, "known-graph-threshold": E, "unknown-graph": 0.398},
                {"known-iid": E, "value-prices": E},
                {"unknown-graph": 0.398},
            ],
        ),
        (
            sm.families.triangular(np.random.default_rng(0), 8, 4),
            [
                (
                    once := {"greedy": 0.5, "balance": 0.5}
                    | {
                        f"known-graph{a}{b}": E
                        for a in ("", "-threshold")
                        for b in ("", "-adaptive")
                    }
                ),
                once | {"unknown-graph": 0.398},
                {
                    "greedy": 0.5,
                    "balance": 0.5,
                    "known-iid": E,
                    "known-iid-adaptive": E,
                    "value-prices": E,
                },
                {"greedy": 0.5, "balance": 0.5, "unknown-graph": 0.398},
            ],
        ),
    ],
    ids=["edge weights", "vertex weights"],
)
def test_who_claims_what_in_each_setting(graph, claims):
    for problem, expected in zip(settings_of(graph), claims, strict=True):
        found = {name: sm.guarantee_of(each.make(), problem) for name, each in BASELINES.items()}
        assert {name: round(claim.ratio, 3) for name, claim in found.items() if claim} == expected


@given(graphs(online=6))
def test_with_edge_weights_in_closed_form(graph):
    for policy, arrivals in (
        (KnownGraph(), sm.RandomOrder()),
        (KnownGraphThreshold(), sm.RandomOrder()),
        (KnownIID(), sm.IID()),
    ):
        problem = sm.Problem(graph, arrivals)
        assert_guarantee(policy, problem, policy.expected_value(problem))


@given(problems(ONCE_EACH, online=6, vertex_weights=True))
def test_with_vertex_weights_in_any_order(problem):
    assert_guarantee(KnownGraph(), problem, KnownGraph().expected_value(problem))
    plain, threshold = (
        sm.evaluate(policy, problem, 20).values for policy in (KnownGraph(), KnownGraphThreshold())
    )
    np.testing.assert_array_equal(plain, threshold)


@given(problems(vertex_weights=True))
def test_greedy_with_vertex_weights(problem):
    assert_guarantee(Greedy(), problem, reference.price_policy_value(problem, lambda *_: 0))


@given(problems(("iid",)))
def test_value_prices_under_iid_arrivals(problem):
    prices = reference.value_prices(problem, sm.lp_new(problem))
    assert_guarantee(ValuePrices(), problem, reference.price_policy_value(problem, prices))


@given(problems(vertex_weights=True))
def test_an_adaptive_form_with_vertex_weights(problem):
    """Skipping alone, evaluated exactly. Spare probes come after it, and only add matches."""
    (p, w), solution, n = reference.dense(problem.graph), sm.lp_new(problem), problem.n_arrivals

    @cache
    def value(rows, free):
        total = 0.0
        for v, chance in (
            [] if not rows else enumerate(problem.rates / n) if rows[0] is None else [(rows[0], 1)]
        ):
            found = np.zeros(p.shape[1])
            for probes, share in solution.probe_lists(v):
                found += share * reference.found_by([u for u in probes if u in free], p[v])
            total += chance * (1 - found.sum()) * value(rows[1:], free)
            total += chance * sum(found[u] * (w[v, u] + value(rows[1:], free - {u})) for u in free)
        return total

    is_iid = problem.arrivals.name == "iid"
    exact = value((None,) * n if is_iid else tuple(problem.order), frozenset(range(p.shape[1])))
    for policy in (
        [AdaptiveKnownIID()] if is_iid else [AdaptiveKnownGraph(), AdaptiveKnownGraphThreshold()]
    ):
        assert_guarantee(policy, problem, exact)


@pytest.mark.parametrize(
    "policy", [AdaptiveKnownGraph(), AdaptiveKnownGraphThreshold(), AdaptiveKnownIID()]
)
def test_an_adaptive_form_where_its_guarantee_is_tight(policy):
    arrivals = sm.IID() if isinstance(policy, AdaptiveKnownIID) else sm.Adversarial()
    problem = sm.Problem(sm.examples.single_offline(30), arrivals)
    assert_mean(sm.evaluate(policy, problem, 20_000), 1 - (1 - 1 / 30) ** 30)


def unknown_graph_value(graph):
    """Over every order, with one LP solution for each set of rows."""
    n, m = graph.shape

    @cache
    def commits(seen):
        part = graph.subgraph(sorted(seen), range(m))
        z = part.matrix(sm.lp_new(sm.Problem(part)).matches).toarray()
        return dict(zip(sorted(seen), z, strict=True))

    w, total = reference.dense(graph)[1], 0.0
    for order in permutations(range(n)):
        free = np.ones(m)
        for t in range(math.ceil(n / math.e), n + 1):
            z = commits(frozenset(order[:t]))[order[t - 1]]
            total, free = total + free @ (z * w[order[t - 1]]), free * (1 - z)
    return total / math.factorial(n)


@each_known_answer
def test_that_exact_evaluation_of_unknown_graph(answer):
    assert unknown_graph_value(graph_of(answer)) == pytest.approx(answer["unknown_graph"], abs=1e-6)
    problem = sm.Problem(graph_of(answer), known=False)
    assert_guarantee(UnknownGraph(), problem, answer["unknown_graph"], episodes=200)


@pytest.mark.slow
@given(graphs(online=4))
def test_unknown_graph_at_its_finite_n_value(graph):
    problem = sm.Problem(graph, known=False)
    assert_guarantee(UnknownGraph(), problem, unknown_graph_value(graph), episodes=100)


def test_the_finite_n_value_is_tight_and_tends_to_1_over_e():
    small, large = (sm.Problem(sm.examples.secretary(n), known=False) for n in (6, 100_000))
    assert UnknownGraph().guarantee(small).ratio == pytest.approx(
        unknown_graph_value(small.graph), rel=2e-4
    )
    assert UnknownGraph().guarantee(large).ratio == pytest.approx(1 / math.e, abs=1e-4)


@pytest.mark.parametrize(
    "graph",
    [
        sm.StochasticGraph([[1e-60, 1]], [1e30, 1e-9]),
        sm.StochasticGraph([[1, 0], [0, 1]], [1e-50, 1], [1, 0]),
    ],
)
def test_a_graph_that_float32_misstates_has_no_guarantee_and_is_not_played(graph):
    problem = sm.Problem(graph)
    assert sm.guarantee_of(Greedy(), problem) is None
    for use in (sm.evaluate, sm.Matcher):
        with pytest.raises(sm.InputError, match=r"row 0, column 0, .* float32"):
            use(Greedy(), problem)


def test_numbers_too_small_for_float32_do_no_harm_where_they_do_not_count():
    problem = sm.Problem(sm.StochasticGraph([[1e-60, 1, 1]], [1, 1e-50, 1e-9]))
    assert sm.evaluate(Greedy(), problem, 2).ratio == pytest.approx(1)
