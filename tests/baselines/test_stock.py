"""Bounds and policies with capacities and time-varying arrivals, against brute force."""

import math
import tracemalloc
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.stats import binom

import reference
import stochmatch_baselines as sb
import stochmatch_env as sm
from stochmatch_env.evaluation.batches import is_slow
from stochmatch_env.values import decomposition, price_table
from stochmatch_env.values.bid_prices import PricingMemory, bid_price
from stochmatch_env.values.price_table import tabled_price
from stochmatch_env.values.requests import Requests
from stochmatch_env.values.shares import share_price_table
from support import (
    EVERY_MODEL,
    STOCK_ANSWERS,
    Single,
    assert_mean,
    each_stock_answer,
    problems,
    problems_of,
    small_graph,
)

HOTEL = sm.get_task("hotel-time-varying")
SMALL = problems_of(STOCK_ANSWERS[0])
each_setting = pytest.mark.parametrize("problem", SMALL.values(), ids=SMALL)


@each_stock_answer
def test_the_brute_force_answers_are_computed_and_earned(answer):
    for name, problem in problems_of(answer).items():
        bound = answer.get(f"lp_new_{name}", answer["lp_new"])
        assert sm.lp_new(problem).upper_bound == pytest.approx(bound, rel=2e-7)
        assert sb.online_optimum(problem) == pytest.approx(answer[f"online_{name}"], rel=1e-12)
        played = sm.evaluate(sb.OptimalOnline(), problem, 2_000, control_variates=True)
        assert_mean(played, answer[f"online_{name}"])
        assert_mean(played.raw, answer[f"online_{name}"])


@pytest.mark.slow
@settings(max_examples=150)
@given(problems(EVERY_MODEL, stock=True))
def test_the_chain_of_bounds(problem):
    solution, optimum = sm.lp_new(problem), sb.online_optimum(problem)
    reference.check_certificate(problem, solution)
    assert solution.value == pytest.approx(reference.written_out_lp(problem), rel=1e-6)
    assert sm.lp_rel(problem) == pytest.approx(solution.value, rel=1e-6)
    slack = 1e-6 * solution.value
    assert optimum == pytest.approx(reference.online_value(problem), rel=1e-9, abs=slack / 1e3)
    chain = [optimum, sb.online_bound(problem).value, solution.upper_bound]
    assert np.diff([*chain, sm.lp_dp(problem), sm.lp_std(problem)]).min() >= -slack


@given(problems(online=3, offline=2, stock=True))
def test_the_offline_benchmarks_lie_between(problem):
    top, committal = sm.lp_new(problem).upper_bound, sb.committal_optimum(problem)
    assert sb.online_optimum(problem) - 1e-9 * top <= committal <= top * (1 + 1e-9)
    assert (
        committal - 1e-9 * top <= sb.noncommittal_optimum(problem) <= sm.lp_std(problem) * 1.000001
    )


def test_a_guest_is_asked_once_however_many_units_there_are():
    stocked = sm.Problem(sm.StochasticGraph([[0.5]], 100, 3, capacity=3))
    copies = sm.Problem(sm.StochasticGraph([[0.5] * 3], 100, 3))
    for value in (sb.online_optimum, sb.committal_optimum, sb.noncommittal_optimum):
        assert (value(stocked), value(copies)) == (50, 87.5)


def test_two_units_go_to_the_two_best_of_three_sure_offers():
    graph = sm.StochasticGraph(np.ones((3, 1)), [[1], [4], [2]], capacity=2)
    assert (
        sb.committal_optimum(sm.Problem(graph)) == sb.noncommittal_optimum(sm.Problem(graph)) == 6
    )
    assert sb.order_gap(graph) == 1


def test_what_cannot_take_them_says_so():
    with pytest.raises(sm.SettingError, match="does not take time-varying"):
        sb.committal_optimum(SMALL["time_varying"])
    with pytest.raises(sm.SettingError, match="needs iid arrivals"):
        sb.KnownIID().expected_value(SMALL["time_varying"])
    with pytest.raises(sm.InputError, match="no time-varying arrivals"):
        sb.worst_graph(sb.Greedy(), SMALL["time_varying"].arrivals)
    task = sm.Task("small", lambda rng: small_graph(), known=False).with_capacity(2)
    with pytest.raises(sm.InputError, match="the Bayes optimum needs"):
        sb.bayes_optimum(task)


@pytest.mark.slow
@each_setting
@pytest.mark.parametrize("known", [True, False])
def test_every_baseline_plays_alike_in_both_forms_and_within_its_bounds(problem, known):
    optimum, problem = (
        sb.online_optimum(problem),
        sm.Problem(problem.graph, problem.arrivals, known),
    )
    guarded = {"guarded": sb.Guarded(sb.RandomPolicy())} if known else {}
    for name, policy in (sb.baselines_for(problem) | guarded).items():
        result = sm.evaluate(policy, problem, 30 if is_slow(policy) else 1_000)
        assert sm.evaluate(Single(policy), problem, 8).values.tolist() == result.values[:8].tolist()
        assert result.mean <= optimum + 4 * result.stderr, name
        if claim := sm.guarantee_of(policy, problem):
            assert result.interval.high >= claim.ratio, name


@each_stock_answer
def test_the_papers_algorithms_earn_their_closed_forms(answer):
    each = problems_of(answer)
    for policy, name in [
        (sb.KnownGraph(), "row_order"),
        (sb.KnownGraph(), "random"),
        (sb.KnownGraphThreshold(), "random"),
        (sb.KnownIID(), "iid"),
    ]:
        assert_mean(sm.evaluate(policy, each[name], 20_000), policy.expected_value(each[name]))


@settings(max_examples=150)
@given(problems(online=6, stock=True) | problems(online=6, stock=True, vertex_weights=True))
def test_and_those_keep_the_guarantees(problem):
    for policy in (
        (sb.KnownIID(),) if problem.repeats else (sb.KnownGraph(), sb.KnownGraphThreshold())
    ):
        claim, in_order = policy.guarantee(problem), problem.arrivals.name == "adversarial"
        if claim and not (in_order and isinstance(policy, sb.KnownGraphThreshold)):
            floor = claim.ratio * sm.lp_new(problem).value
            assert policy.expected_value(problem) >= floor * (1 - 1e-9)


@pytest.mark.parametrize("units", [2, 50, 400])
def test_with_equal_offers_they_sell_a_binomial_count_up_to_the_stock(units):
    n = 2 * units
    graph = sm.StochasticGraph(np.full((n, 1), 0.5), capacity=units)
    sold = binom.pmf(np.arange(n + 1), n, 0.5) @ np.minimum(np.arange(n + 1), units)
    for policy, model in [
        (sb.KnownGraph(), sm.Adversarial()),
        (sb.KnownGraph(), sm.RandomOrder()),
        (sb.KnownIID(), sm.IID()),
    ]:
        assert policy.expected_value(sm.Problem(graph, model)) == pytest.approx(sold, rel=1e-6)


def test_the_unknown_graph_guarantee_counts_the_ways_to_run_out():
    n, s = 6, 3
    problem = sm.Problem(sm.StochasticGraph(np.ones((n, 1)), capacity=2), known=False)

    def unit_left(t):
        chances = [2 / j for j in range(s, t)]
        outcomes = (x for x in product((0, 1), repeat=len(chances)) if sum(x) < 2)
        return sum(np.prod(np.where(x, chances, np.subtract(1, chances))) for x in outcomes)

    claim = sb.UnknownGraph().guarantee(problem).ratio
    assert claim == pytest.approx(sum(map(unit_left, range(s, n + 1))) / n, rel=2e-4)
    assert sm.evaluate(sb.UnknownGraph(), problem, 300).interval.high >= claim


def test_early_offers_can_crowd_out_the_papers_iid_algorithm():
    graph = sm.StochasticGraph([[1], [1]], [[1], [10_000]])
    problem = sm.Problem(graph, sm.TimeVarying([[1, 0], [0, 0.01]]))
    assert sm.evaluate(sb.KnownIID(), problem, 2_000, control_variates=True).ratio < 0.1
    assert sm.guarantee_of(sb.KnownIID(), problem) is None
    assert sm.guarantee_of(sb.AdaptiveKnownIID(), problem) is None


def lp_values(problem):
    """φ of each vertex, from the LP's offers."""
    edges, n = problem.graph.edges, problem.n_arrivals
    chances = getattr(problem.arrivals, "chances", [problem.rates / n] * n)
    z = sm.lp_new(problem).matches / np.maximum(problem.rates[edges.online], 1e-300)
    return [
        reference.unit_values(
            [(q[edges.online] * z * (edges.offline == u), edges.weight) for q in chances],
            min(units, n),
        )
        for u, units in enumerate(problem.graph.capacity)
    ]


def price_lookup(table, n):
    return lambda t, stock: [tabled_price(table, u, k, n - 1 - t) for u, k in enumerate(stock)]


@given(problems(("iid", "time-varying"), stock=True))
def test_value_prices_follow_the_recursion_and_earn_their_guarantee(problem):
    policy, values, top = sb.ValuePrices(), lp_values(problem), sm.lp_new(problem).value
    table, n = policy.table(problem), problem.n_arrivals
    for u, each in enumerate(values):
        for t, k in product(range(n), range(1, each.shape[1])):
            exact = each[t + 1, k] - each[t + 1, k - 1]
            assert tabled_price(table, u, k, n - 1 - t) == pytest.approx(exact, abs=1e-12 * top)
    assert table.floor == pytest.approx(sum(each[0, -1] for each in values))
    assert reference.online_value(problem, price_lookup(table, n)) >= table.floor * (1 - 1e-9)
    assert policy.guarantee(problem).ratio == (
        0.5 if problem.arrivals.name != "iid" else 1 - 1 / math.e
    )


@pytest.mark.slow
@pytest.mark.parametrize("cells", [40, 150, 600])
@pytest.mark.parametrize("timed", [False, True])
def test_a_table_that_takes_short_cuts_is_still_a_floor(cells, timed, monkeypatch):
    monkeypatch.setattr(price_table, "_CELLS", cells)
    graph = small_graph(4, 3, 2, density=1, probability=(0.3, 1)).with_capacity([11, 7])
    early, late = [0.5, 0.3, 0], [0, 0.2, 0.6]
    problem = sm.Problem(
        graph, sm.TimeVarying([early] * 30 + [late] * 20) if timed else sm.IID(None, 50)
    )
    table = sb.ValuePrices().table(problem)
    assert table.table.size < 50 * 18
    exact = sum(each[0, -1] for each in lp_values(problem))
    assert 0.7 * exact < table.floor < exact
    assert reference.online_value(problem, price_lookup(table, 50)) >= table.floor


def test_averaged_chances_give_neither_a_guarantee_nor_a_ceiling_below_lp_new(monkeypatch):
    monkeypatch.setattr(price_table, "_CELLS", 100)
    monkeypatch.setattr(decomposition, "_MOST_SHARES", 100)
    problem = HOTEL.problem("validation")
    assert sb.ValuePrices().guarantee(problem) is None
    assert sb.online_bound(problem).value == sm.lp_new(problem).upper_bound
    assert sm.evaluate(sb.DualPrices(), problem, 200).ratio > 0.8


def test_where_rows_come_once_a_unit_is_priced_by_those_still_to_come():
    problem = sm.Problem(small_graph(0, 30, 2, density=1).with_capacity(4))
    solution, edges = sm.lp_new(problem), problem.graph.edges
    offers, to_come = Requests.of_lp(solution, 30), np.arange(30) % 3 > 0
    chances = solution.matches * to_come[edges.online] * (edges.offline == 1) / 20
    exact = np.diff(reference.unit_values([(chances, edges.weight)] * 20, 4)[0])
    found = [
        bid_price(offers, 1, k, to_come, 20, 20, PricingMemory.for_requests(offers))
        for k in (1, 2, 3, 4)
    ]
    np.testing.assert_allclose(found, exact)


@pytest.mark.parametrize("name", ["dual-prices", "value-prices", "forecast-prices", "resolving"])
@pytest.mark.parametrize(
    "model", [sm.RandomOrder(), sm.IID(), sm.TimeVarying(np.full((12, 12), 0.08))]
)
def test_the_last_unit_is_kept_from_an_offer_that_a_spare_one_goes_to(name, model):
    graph = sm.StochasticGraph(np.full((12, 1), 0.5), [[1]] * 6 + [[3]] * 6, capacity=9)
    offers = []
    for gone in (1, 8):
        matcher = sm.Matcher(sb.BASELINES[name].make(), sm.Problem(graph, model))
        matcher.remove("0", gone)
        offers.append(matcher.open("0").propose())
    assert offers == ["0", None]


def test_on_the_hotel_the_ceiling_and_dual_prices_are_near_the_optimum():
    shares = []
    for problem in HOTEL.problems("test", 4):
        optimum = sb.online_optimum(problem)
        assert optimum <= sb.online_bound(problem).value <= 1.025 * optimum
        result = sm.evaluate(sb.DualPrices(), problem, 500, control_variates=True)
        assert result.stderr < result.raw.stderr / 3
        shares.append(result.mean / optimum)
    assert min(shares) > 0.98
    assert np.mean(shares) > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("model", [sm.RandomOrder(), sm.IID(None, 500)])
def test_memory_does_not_grow_with_the_capacity(model):
    def peak(units):
        problem = sm.Problem(small_graph(0, 200, 50, density=0.1).with_capacity(units), model)
        tracemalloc.start()
        for policy in (sb.DualPrices(), sb.ValuePrices(), sb.Guarded(sb.ForecastPrices())):
            assert sm.evaluate(policy, problem, 20, control_variates=True).ratio > 0.9
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(10**4)  # which compiles
    assert peak(10**12) < 1.1 * peak(10**4) < 1e8


def test_a_large_stock_is_sold_almost_as_well_as_the_lp_would():
    graph = HOTEL.problem("validation").graph
    problem = sm.Problem(
        graph.with_capacity(20 * graph.capacity), sm.families.hotel_demand(6, 4_000)
    )
    assert share_price_table(problem).table.size <= 8e6
    assert sm.evaluate(sb.DualPrices(), problem, 50).ratio > 0.975
